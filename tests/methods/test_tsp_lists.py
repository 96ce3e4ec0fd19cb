"""Neighbour lists, candidate lists and the first tours."""

import itertools

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.neighbours import nearest
from kopt_gpu.engines.numba.tsp import measured
from kopt_gpu.kernels import rng
from kopt_gpu.methods.tsp import patching
from kopt_gpu.methods.tsp.greedy import _random_order, greedy_tour
from kopt_gpu.methods.tsp.lists import HASTY_SHAPE, LK_SHAPE, Lists
from kopt_gpu.problems import reduction_of
from kopt_gpu.problems.tsp.geometry import METRICS


@pytest.mark.parametrize("metric", METRICS)
def test_neighbour_lists_are_right_for_each_metric(metric):
    coordinates = instances.points(90, dimensions=METRICS[metric].dimensions or 4) / 12.3
    problem = kopt.TSP(coordinates, metric=metric)
    core = reduction_of(problem).core
    matrix = np.array(naive.core_matrix(problem))
    np.fill_diagonal(matrix, 2**62)
    near = measured(core, nearest(core, 7, Clock()))
    assert near.length == pytest.approx(np.sort(matrix)[:, :7], rel=1e-12)


@pytest.mark.parametrize("shape", [LK_SHAPE, HASTY_SHAPE])
def test_candidates_include_the_nearest_in_each_quadrant(shape):
    core = reduction_of(kopt.TSP(np.random.default_rng(0).random((300, 2)) ** 4)).core
    for point, row in zip(core.points, Lists(core, Clock(), shape).for_lk.city, strict=True):
        dx, dy = (core.points - point).T
        for sign_x, sign_y in itertools.product((1, -1), repeat=2):
            inside = np.flatnonzero((dx * sign_x > 0) & (dy * sign_y > 0))
            assert not len(inside) or inside[np.hypot(dx, dy)[inside].argmin()] in row


def test_the_greedy_tour_takes_the_shortest_edges_that_fit():
    reduction = reduction_of(kopt.TSP([[x, 0.01 * x * x] for x in (0, 1, 3, 6, 10, 15, 21)]))
    assert reduction.decode(greedy_tour(reduction.core, Clock())).tolist() == list(range(7))


def test_patching_joins_two_cycles_by_the_cheapest_trade_of_successors():
    distances = np.full((6, 6), 100)
    for city, successor in [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)]:
        distances[city, successor] = 1
    distances[1, 5] = distances[4, 2] = 10
    reduction = reduction_of(kopt.TSP(distances=distances))
    tour = patching.patched_tour(reduction.core, Clock())
    assert reduction.decode(tour).tolist() == [0, 1, 5, 3, 4, 2]


@pytest.mark.parametrize("longest", [1000, 0], ids=["distinct", "tied"])
def test_edges_are_ordered_as_by_a_stable_sort_of_their_scaled_lengths(longest):
    random = np.random.default_rng(0)
    lengths = random.integers(0, longest + 1, 500)
    edges = np.arange(300) if longest else random.integers(0, 50, 300)
    key = np.array([3, 4], np.uint32)
    scaled = (lengths[edges] + 0.5) * rng.draw(key[None], edges)
    assert np.array_equal(_random_order(lengths, edges, key), np.argsort(scaled, kind="stable"))
