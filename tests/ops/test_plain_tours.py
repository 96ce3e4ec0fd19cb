"""The compiled way to a core and back equals the general one, or declines."""

import instances
import numpy as np
import pytest

from kopt_gpu.engines.numba.whole_arrays import PlainTours
from kopt_gpu.problems import TSPReduction
from kopt_gpu.problems.tsp.cities import MatrixCities, PointCities
from kopt_gpu.problems.tsp.reduction import ROUND_TRIP

SIZES = [5, 16, 17, 50, 300]
POINTS = {
    "uniform": lambda random, shape: random.random(shape),
    "repeated": lambda random, shape: random.integers(0, 3, shape) * 1.0,
    "clustered": lambda random, shape: (
        random.normal(size=shape) * 10.0 ** random.integers(-9, 3, shape)
    ),
    "on a line": lambda random, shape: random.random(shape) * [0, 1] + 1e9,
    "at one place": lambda random, shape: np.ones(shape),
    "tiny": lambda random, shape: random.random(shape) * 1e-310,
}
MATRICES = {
    "integers": lambda random, shape: random.integers(0, 1000, shape),
    "whole floats": lambda random, shape: random.integers(0, 10**9, shape) * 1.0,
    "floats": lambda random, shape: random.random(shape),
    "tiny": lambda random, shape: (1 + random.random(shape)) * 1e-305,
    "zeros": lambda random, shape: np.zeros(shape),
}


def assert_same(plain, general, count):
    for field in "points", "matrix", "city", "unit":
        assert np.array_equal(getattr(plain.cores, field), getattr(general.cores, field)), field
    assert plain.core.shape == general.core.shape
    rows = instances.permutations(count, plain.n)
    assert np.array_equal(plain.encode(rows), general.encode(rows))
    assert np.array_equal(plain.decode(rows.astype(np.int32)), general.decode(rows))


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("kind", POINTS)
def test_points(kind, n):
    points = POINTS[kind](np.random.default_rng(n), (3, n, 2))
    general = TSPReduction(PointCities(points.copy(), "euclidean"), ROUND_TRIP)
    assert_same(PlainTours.from_points(points), general, count=3)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("kind", MATRICES)
def test_matrices(kind, n):
    halves = MATRICES[kind](np.random.default_rng(n), (3, n, n))
    distances = halves + halves.mT
    general = TSPReduction(MatrixCities(distances.copy()), ROUND_TRIP)
    assert_same(PlainTours.from_matrices(distances), general, count=3)


@pytest.mark.parametrize("entry", [-1.0, np.inf, np.nan, 1e12, 2.0**60])
def test_a_matrix_that_needs_more_than_scaling_is_declined(entry):
    distances = instances.distances(6)[None] / 7
    assert PlainTours.from_matrices(distances) is not None
    distances[0, 1, 2] = distances[0, 2, 1] = entry
    assert PlainTours.from_matrices(distances) is None
