"""How square minimisation problems become cores, and the proof of which number type holds them.

Arrays have a first axis for the instance, of length 1 if all instances share the array.
"""

import math
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.problems.qap_core import QAPStack

_LANES = 16  # of the vectors in which the compiled kernels read a row
_CACHE_LINE_BYTES = 64
_CELLS = (1, 2)  # the axes of one instance's matrix

# A bound that is summed in float64 is raised by this share, to make up for rounding.
ROUNDING_MARGIN = 1e-9
# A float gain must be this share of the largest sum to count: 64 times float64's precision.
# Below it, rounding noise could keep a search swapping for ever.
_NOISE = 2.0**-46
# Floats stay well inside float64's range, which ends near 1e-308 and 1e308.
_LEAST_FLOAT = 1e-300
_MOST_FLOAT = 1e300


class _NumberType(NamedTuple):
    dtype: type[np.number]
    value_bits: int  # it holds every integer below 2**value_bits
    cost_bits: int  # and so does the wider type in which its costs are summed


_FASTEST_FIRST = (
    _NumberType(np.float32, value_bits=24, cost_bits=53),
    _NumberType(np.int32, value_bits=31, cost_bits=63),
    _NumberType(np.float64, value_bits=53, cost_bits=53),
    _NumberType(np.int64, value_bits=63, cost_bits=63),
)


def too_large() -> InputError:
    return InputError(
        "the numbers are too large: costs could overflow 64-bit arithmetic; scale the matrices down"
    )


def make_cores(distance: np.ndarray, flow: np.ndarray, linear: np.ndarray) -> QAPStack:
    """The arrays are all int64 or all float64."""
    # An item's flow to itself costs what its own location makes it cost: that is a linear term.
    linear = linear + _diagonals(distance)[:, :, None] * _diagonals(flow)[:, None, :]
    instances, n, _ = linear.shape
    distances, flows = _layers(_without_diagonal(distance), _without_diagonal(flow))

    bounds = _bounds(distances, flows, linear)
    if distance.dtype.kind == "i":
        dtype = _exact_type(bounds)
        least_gain = np.ones(instances, np.int64)
        penalty = 2 * bounds.gain.astype(np.int64) + 3
    elif max(bounds.value.max(), bounds.cost.max()) < _MOST_FLOAT:
        dtype = np.float64
        least_gain = np.maximum(bounds.sums * _NOISE, _LEAST_FLOAT)
        penalty = 2.5 * bounds.gain
    else:
        raise too_large()

    matrices = [*distances, *flows, linear.mT]
    width = n + -n % _LANES
    planes = _aligned_zeros((instances, len(matrices), n, width), np.dtype(dtype))
    for number, matrix in enumerate(matrices):
        planes[:, number, :, :n] = matrix
    return QAPStack(planes, limits=np.column_stack([least_gain, penalty]).astype(dtype))


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """They start on a cache line, so the compiled kernels can read them with no copy."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE_BYTES // dtype.itemsize, dtype)
    first = -spare.ctypes.data % _CACHE_LINE_BYTES // dtype.itemsize
    return spare[first : first + size].reshape(shape)


def _diagonals(matrices: np.ndarray) -> np.ndarray:
    return matrices.diagonal(axis1=1, axis2=2)


def _without_diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.where(np.eye(matrices.shape[-1], dtype=bool), 0, matrices)


def _layers(distance: np.ndarray, flow: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """One symmetric matrix lets the other be added to its transpose, which halves the work."""
    if np.array_equal(distance, distance.mT):
        return [distance], [flow + flow.mT]
    if np.array_equal(flow, flow.mT):
        return [distance + distance.mT], [flow]
    return [distance, distance.mT], [flow, flow.mT]


class _Span:
    """For each matrix, the smallest interval that holds 0 and all its entries."""

    def __init__(self, matrices: np.ndarray) -> None:
        low = matrices.min(axis=_CELLS, initial=0)
        high = matrices.max(axis=_CELLS, initial=0)
        self.width = high.astype(np.float64) - low
        self.magnitude = np.maximum(-low, high).astype(np.float64)
        self.one_sign = (low == 0) | (high == 0)


def _largest_column_sums(matrices: np.ndarray) -> np.ndarray:
    sums = np.abs(matrices, dtype=np.float64).sum(axis=1)
    return sums.max(axis=1, initial=0) * (1 + ROUNDING_MARGIN)


class _Bounds(NamedTuple):
    """On absolute values, for each instance."""

    gain: np.ndarray  # of any swap
    sums: np.ndarray  # of products; their rounding follows the data's units
    value: np.ndarray  # any number that a kernel meets, partial sums among them
    cost: np.ndarray


@np.errstate(over="ignore")  # an infinite bound is refused like any that is too large
def _bounds(distances: list[np.ndarray], flows: list[np.ndarray], linear: np.ndarray) -> _Bounds:
    """What no search can exceed.

    An entry of the placement table is what one item would cost at one location: a column of
    distances times a column of flows, plus the linear term. It and each of its partial sums lie in
    an interval of width `spread` around 0. A `term` bounds the product of a difference of two
    distances and a difference of two flows, summed over the layers.

    A gain is two differences of entries and two terms. Tabu search subtracts the penalty from it,
    which is about twice the gain's bound, and an update's partial sums add at most twelve terms.
    """
    spread = _Span(linear).width
    term = np.zeros_like(spread)
    widest = np.zeros_like(spread)
    for distance, flow in zip(distances, flows, strict=True):
        distance_span = _Span(distance)
        flow_span = _Span(flow)
        reach = np.minimum(
            _largest_column_sums(distance) * flow_span.magnitude,
            _largest_column_sums(flow) * distance_span.magnitude,
        )
        one_sign = distance_span.one_sign & flow_span.one_sign
        spread += np.where(one_sign, reach, 2 * reach)
        term += distance_span.width * flow_span.width
        widest = np.maximum(widest, np.maximum(distance_span.width, flow_span.width))

    gain = 2 * spread + 2 * term
    sums = 3 * gain + 12 * term
    # Entries are subtracted before they are multiplied, even if the other matrix is all zeros.
    value = np.maximum(sums + 8, 2 * widest)  # the 8 covers the constants in the penalty
    return _Bounds(gain=gain, sums=sums, value=value, cost=2 * linear.shape[-1] * spread)


def _exact_type(bounds: _Bounds) -> type[np.number]:
    value = float(bounds.value.max())
    cost = float(bounds.cost.max())
    for candidate in _FASTEST_FIRST:
        if value < 2**candidate.value_bits and cost < 2**candidate.cost_bits:
            return candidate.dtype
    raise too_large()
