"""The bound on float32 estimates of lengths, on which the TSP kernels' exactness rests."""

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines.cuda.tsp.estimates import estimates_for
from kopt_gpu.kernels.metrics import GEO_RADIUS, Kind
from kopt_gpu.problems import reduction_of
from kopt_gpu.problems.tsp.geometry import METRICS

N = 150
SPHERICAL = ("GEO", "GEOM", "haversine")


def estimated_lengths(rule, sites):
    """As lengths.cu finds them, in float32 throughout."""
    steps = np.abs(sites[:, None] - sites)
    if rule.kind == Kind.MANHATTAN:
        return steps.sum(axis=2)
    if rule.kind == Kind.MAXIMUM:
        return steps.max(axis=2)
    if rule.kind == Kind.SQUARED:
        return (steps * steps).sum(axis=2)
    norms = np.sqrt((steps * steps).sum(axis=2))
    if rule.kind in (Kind.GEO, Kind.GEOM, Kind.SPHERE):
        return np.float32(2 * (rule.radius or GEO_RADIUS)) * np.arcsin(np.minimum(norms, 1))
    return norms


def assert_within_bounds(problem):
    """Returns the bound on the error, as a share of the longest length."""
    core = reduction_of(problem).core
    (sites,), ((error, longest),) = estimates_for(core.rule, core.points[None])
    exact = core.lengths(np.arange(N)[:, None], np.arange(N))
    offset = 0.5 if core.rule.kind in (Kind.CEIL, Kind.ATT, Kind.GEO, Kind.GEOM) else 0
    assert np.abs(exact - offset - estimated_lengths(core.rule, sites)).max() <= error
    assert exact.max() <= longest
    return error / longest


@pytest.mark.parametrize("metric", [name for name in METRICS if name not in SPHERICAL])
@pytest.mark.parametrize(("extent", "origin"), [(1e-3, 0), (30, 0), (1e11, 0), (1e3, 1e13)])
def test_estimates_in_flat_space(metric, extent, origin):
    points = np.random.default_rng(0).random((N, METRICS[metric].dimensions or 11))
    share = assert_within_bounds(kopt.TSP(origin + extent * points, metric=metric))
    if extent > 1e6:
        assert share < 1e-5  # or moves would seldom be told apart


@pytest.mark.parametrize("metric", SPHERICAL)
@pytest.mark.parametrize("degrees", [1e-6, 0.1, 80])
@pytest.mark.parametrize("antipodes", [False, True])
def test_estimates_on_the_sphere(metric, degrees, antipodes):
    points = 5 + degrees * np.random.default_rng(0).random((N, 2))
    if antipodes:
        points[::2] = points[::2] * (-1, 1) + (0, 180)
    assert_within_bounds(kopt.TSP(points, metric=metric))
