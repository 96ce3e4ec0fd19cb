"""The Gilmore–Lawler and the projected eigenvalue bound, for a core of two or more locations."""

import math
import sys
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from kopt_gpu.problems import QAPCore

EPSILON = 2.0**-52  # twice the relative error of one operation on floats
_EXACT_SUM_BITS = 50  # float64 holds integers of 53 bits; an assignment adds a few sums together
# Times n² EPSILON times a matrix's norm, it exceeds the rounding in the products that project the
# matrix and that check its eigenvalues. A product of n terms errs by n EPSILON times two norms.
_PRODUCT_ERRORS = 32


class _Spectrum(NamedTuple):
    """Of a Hermitian matrix, on the vectors whose entries sum to 0."""

    values: np.ndarray  # ascending
    error: float  # on the norm of their difference from the true ones
    norm: float  # Frobenius's, of the whole matrix


def gilmore_lawler(core: QAPCore) -> Fraction:
    """Price each item at each location as if its largest flows could go the shortest ways.

    The caller allows for the rounding of the prices.
    """
    prices = core.linear.T.astype(np.float64)
    for distance, flow in zip(core.distance_layers, core.flow_layers, strict=True):
        # A pair is priced from both its ends, and the core counts it once.
        prices += _sorted_rows(distance) @ _sorted_rows(flow)[:, ::-1].T / 2
    return _cheapest_assignment(prices)


def _sorted_rows(matrix: np.ndarray) -> np.ndarray:
    """Without the diagonal."""
    n = len(matrix)
    return np.sort(matrix[~np.eye(n, dtype=bool)].reshape(n, n - 1)).astype(np.float64)


def _cheapest_assignment(prices: np.ndarray) -> Fraction:
    """Or slightly less: the prices are rounded down to a grid on which SciPy's sums are exact."""
    _, bits = math.frexp(np.abs(prices).max())
    exponent = bits + len(prices).bit_length() - _EXACT_SUM_BITS
    on_grid = np.floor(np.ldexp(prices, -exponent))
    return int(on_grid[linear_sum_assignment(on_grid)].sum()) * Fraction(2) ** exponent


def projected_eigenvalues(core: QAPCore) -> Fraction:
    """The bound of Hadley, Rendl and Wolkowicz.

    A permutation matrix keeps the vector of ones, and is orthogonal on the vectors that sum to 0.
    So a cost is a constant, a linear term from the rows' sums, and a quadratic part that is no less
    than the two spectra multiplied in opposite orders.
    """
    n = core.n
    distance = _hermitian(core.distance_layers[0])
    flow = _hermitian(core.flow_layers[0])
    if core.layers == 1:  # the core counts each pair once
        flow /= 2
    distance_sums = distance.sum(axis=1)
    flow_sums = flow.sum(axis=1)
    prices = core.linear.T + 2 / n * np.outer(distance_sums.conj(), flow_sums).real
    constant = -distance_sums.mean().real * flow_sums.mean().real

    ours = _spectrum(distance)
    theirs = _spectrum(flow)
    quadratic = ours.values @ theirs.values[::-1]
    # By Cauchy and Schwarz. The first errors also exceed the rounding in the other two terms.
    error = ours.error * theirs.norm + theirs.error * ours.norm + ours.error * theirs.error
    return _cheapest_assignment(prices) + Fraction(constant + quadratic - error)


def _hermitian(matrix: np.ndarray) -> np.ndarray:
    """Its symmetric part plus i times the rest, which keeps the scalar product of two matrices."""
    matrix = matrix.astype(np.float64)
    if np.array_equal(matrix, matrix.T):
        return matrix
    return (matrix + matrix.T) / 2 + 0.5j * (matrix - matrix.T)


def _spectrum(matrix: np.ndarray) -> _Spectrum:
    """LAPACK's answer is checked, not trusted.

    By Hoffman and Wielandt, eigenvalues move no more than the residual's norm. By Ostrowski,
    vectors that are not quite orthonormal scale them by no more than their own error.
    """
    n = len(matrix)
    unit = max(float(np.abs(matrix).max()), sys.float_info.min)  # so that no square overflows
    scaled = matrix / unit
    projected = _projected(scaled)
    values, vectors = np.linalg.eigh(projected)

    residual = np.linalg.norm(projected - (vectors * values) @ vectors.conj().T)
    skew = np.linalg.norm(vectors.conj().T @ vectors - np.eye(n - 1))
    norm = float(np.linalg.norm(scaled))
    error = residual + skew * np.linalg.norm(values) + _PRODUCT_ERRORS * n * n * EPSILON * norm
    return _Spectrum(values=values * unit, error=float(error) * unit, norm=norm * unit)


def _projected(matrix: np.ndarray) -> np.ndarray:
    """Reflect the vector of ones onto the first axis, as Householder does, and drop that axis."""
    normal = np.ones(len(matrix))
    normal[0] += math.sqrt(len(matrix))
    normal *= math.sqrt(2 / (normal @ normal))
    matrix = matrix - np.outer(normal, normal @ matrix)
    matrix = matrix - np.outer(matrix @ normal, normal)
    return matrix[1:, 1:]
