"""What an array function does around its searches, compiled: NumPy's calls would outlast them."""

import functools
from typing import Self

import numpy as np

from kopt_cpu.compiler.lanes import padded
from kopt_cpu.qap.batch import fill_costs
from kopt_cpu.rng import TOP, fill_run_keys
from kopt_cpu.tsp import plain_tours
from kopt_gpu.kernels import rng
from kopt_gpu.kernels.metrics import Kind, Rule
from kopt_gpu.problems import Renumbering, TSPCore, TSPStack
from kopt_gpu.problems.qap.matrices import Matrices
from kopt_gpu.problems.stack import Several
from kopt_gpu.problems.tsp import fixed_point, hilbert
from kopt_gpu.problems.tsp.cities import MOST_COORDINATE
from kopt_gpu.problems.tsp.fixed_edges import Chains


def run_keys(seed: int, count: int) -> np.ndarray:
    keys = np.empty((count, 2), np.uint32)
    fill_run_keys(rng.seed_key(seed), keys)
    return keys


def first_bad_row(rows: np.ndarray) -> int:
    return plain_tours.first_bad_row(rows, np.zeros(rows.shape[1], np.int64))


def assignment_costs(matrices: Matrices, solutions: np.ndarray) -> np.ndarray:
    costs = np.empty(len(solutions), matrices.distance.dtype)
    fill_costs(matrices.distance, matrices.flow, solutions, costs)
    return costs


@functools.cache
def _curve(n: int) -> plain_tours.Curve:
    return plain_tours.Curve(steps=hilbert.steps_of_curve(), levels=hilbert.levels_for(n))


@functools.cache
def _limits(longest_allowed: int) -> plain_tours.Limits:
    return plain_tours.Limits(
        length_bits=fixed_point.bits_for(longest_allowed),
        most_scale_exponent=fixed_point.MOST_SCALE_EXPONENT,
        most_coordinate=MOST_COORDINATE,
        wide_span=fixed_point.WIDE_SPAN,
    )


def _blank_cores(kind: Kind, instances: int, n: int) -> TSPStack:
    no_chains = np.empty((instances, 0), np.int64)
    point_count, matrix_size = (0, n) if kind == Kind.MATRIX else (n, 0)
    return TSPStack(
        rule=Rule(kind),
        points=np.empty((instances, point_count, 2)),
        matrix=np.empty((instances, matrix_size, matrix_size), np.int64),
        partners=np.empty((instances, 0, 2), np.int32),
        chains=Chains(head=no_chains, place=no_chains),
        city=np.empty((instances, n), np.int64),
        unit=np.empty(instances),
    )


def as_kernels_read(array: np.ndarray) -> np.ndarray:
    """As int64 or float64, contiguous and writable. Numba would compile anew for any other."""
    wide = array.astype(np.float64 if array.dtype.kind == "f" else np.int64, "C", copy=False)
    return wide if wide.flags.carray else wide.copy()


class PlainTours(Renumbering[TSPCore]):
    """A `TSPReduction` of plain round trips, as far as a search needs it."""

    cores: TSPStack

    def __init__(self, cores: TSPStack) -> None:
        self.n = cores.city.shape[1]
        self.cores = cores

    @classmethod
    def from_points(cls, points: np.ndarray) -> Self | None:
        """None for points that are bad, or that the kernels do not take."""
        instances, n, dimensions = points.shape
        if dimensions != 2 or n > plain_tours.MOST_CITIES:
            return None
        points = as_kernels_read(points.astype(np.float64, copy=False))
        limits = _limits(fixed_point.longest_allowed(n, fixed_edges=0))
        scratch = np.empty(n, np.int64), np.full(padded(n), TOP, np.uint32)
        cores = _blank_cores(Kind.EUCLIDEAN, instances, n)
        made = plain_tours.from_points(
            points, _curve(n), limits, *scratch, cores.points, cores.city, cores.unit
        )
        return cls(cores) if made else None

    @classmethod
    def from_matrices(cls, distances: np.ndarray) -> Self | None:
        """Likewise. An unsigned entry that int64 cannot hold becomes negative, and is not taken."""
        instances, n, _ = distances.shape
        if n > plain_tours.MOST_CITIES:
            return None
        limits = _limits(fixed_point.longest_allowed(n, fixed_edges=0) - 1)
        cores = _blank_cores(Kind.MATRIX, instances, n)
        cores.city[:] = np.arange(n)
        made = plain_tours.from_matrices(
            as_kernels_read(distances), limits, cores.matrix, cores.unit
        )
        return cls(cores) if made else None

    def several(self, which: Several) -> "PlainTours":
        return PlainTours(self.cores[which])

    def encode(self, solutions: np.ndarray) -> np.ndarray:
        permutations = np.empty(solutions.shape, np.int32)
        plain_tours.encode(self.cores.city, solutions, np.empty(self.n, np.int32), permutations)
        return permutations

    def decode(self, permutations: np.ndarray) -> np.ndarray:
        solutions = np.empty(permutations.shape, np.int64)
        plain_tours.decode(self.cores.city, permutations, solutions)
        return solutions
