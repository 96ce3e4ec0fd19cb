"""`lower_bound` never passes the optimum, in any form of problem, and comes close where it can."""

import _thread
import itertools
import math

import numpy as np
import pytest
from scipy import sparse

import kopt_gpu as kopt
from kopt_gpu.analysis.bounds import ascent, qap
from kopt_gpu.analysis.bounds.qap_dense import gilmore_lawler, projected_eigenvalues
from kopt_gpu.analysis.bounds.rearrangement import rearrangement_bound
from kopt_gpu.problems import reduction_of
from kopt_gpu.problems.tsp.geometry import METRICS

NUMBERS = {
    "small": lambda rng, shape: rng.integers(0, 4, shape),
    "whole": lambda rng, shape: rng.integers(0, 1000, shape),
    "negative": lambda rng, shape: rng.integers(-50, 50, shape),
    "floats": lambda rng, shape: rng.normal(size=shape),
    "tenths": lambda rng, shape: rng.integers(1, 4, shape) / 10,
    "tiny": lambda rng, shape: rng.random(shape) * 1e-162,
    "vast": lambda rng, shape: rng.random(shape) * 1e140,
}


def shortest(problem):
    tours = np.array(list(itertools.permutations(range(problem.n))))
    reduction = reduction_of(problem)
    tours = tours[reduction.surely_valid(tours)]
    return min(reduction.measure(tours).tolist())


def any_route(rng, n):
    """Ends and fixed edges that some order of the cities has."""
    order = rng.permutation(n).tolist()
    closed = rng.random() < 0.5
    edges = list(itertools.pairwise([*order, order[0]] if closed and n > 2 else order))
    share = rng.choice([0, 0, 0.3, 1])
    route = {"closed": closed, "fixed_edges": 2 * [e for e in edges if rng.random() < share]}
    if rng.random() < 0.5:
        route["start"] = order[0]
    if not closed and rng.random() < 0.5:
        route["end"] = order[-1]
    return route


def check_tours(problems, margin=0.0):
    """Each bound is true, and at this size most are the optimum."""
    tight = []
    for problem in problems:
        bound = kopt.lower_bound(problem)
        best = shortest(problem)
        assert bound <= best
        if best < math.inf:
            assert isinstance(bound, int) == reduction_of(problem).cities.whole
            tight.append(bound >= best - 1e-3 * abs(best) - margin)
    assert np.mean(tight) > 0.8


@pytest.mark.parametrize("metric", METRICS)
def test_no_tour_of_points_is_shorter(metric):
    rng = np.random.default_rng(1)

    def problem(n):
        dimensions = METRICS[metric].dimensions or rng.integers(1, 5) + (metric == "correlation")
        points = rng.uniform(-80, 80, (n, dimensions)) * rng.choice([1, 0.01])
        if rng.random() < 0.3:
            points = points[rng.integers(0, n, n)]
        return kopt.TSP(points, metric=metric, **any_route(rng, n))

    check_tours(problem(n) for n in [1, 2, 3, *[4, 5, 6, 7] * 4])


@pytest.mark.parametrize("scale", [0, 1e-170, 1e-161, 1e140])
def test_no_tour_is_shorter_at_extreme_scales(scale):
    rng = np.random.default_rng(2)
    check_tours((kopt.TSP(rng.random((6, 2)) * scale) for _ in range(5)), margin=1e-150)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("kind", [*NUMBERS, "huge", "forbidden", "sentinels"])
def test_no_tour_of_a_matrix_is_shorter(kind, symmetric):
    rng = np.random.default_rng(3)

    def problem(n):
        distances = NUMBERS.get(kind, NUMBERS["negative"])(rng, (n, n))
        if kind == "huge":
            distances = distances * 2**44 + 1
        elif kind == "forbidden":
            distances = np.where(rng.random((n, n)) < 0.2, np.inf, distances / rng.choice([1, 7]))
        elif kind == "sentinels":
            distances[rng.random((n, n)) < 0.05] = 2**61
        if symmetric:
            distances = np.triu(distances) + np.triu(distances, 1).T
        return kopt.TSP(distances=distances, **any_route(rng, n))

    check_tours(problem(n) for n in [1, 2, 3, *[4, 5, 6, 7] * 4])


def test_far_clusters_are_joined_twice():
    """A tree crosses the gap once, so only large penalties on whole clusters show the second."""
    points = np.random.default_rng(4).random((300, 2))
    points[150:, 0] += 100
    assert kopt.lower_bound(kopt.TSP(points)) > 2 * 99 + 15


def test_a_bound_with_no_time_limit_repeats():
    points = np.random.default_rng(5).random((200, 2))
    assert kopt.lower_bound(kopt.TSP(points)) == kopt.lower_bound(kopt.TSP(points))


def test_with_no_time_a_bound_is_still_true():
    tsp = kopt.TSP(np.random.default_rng(6).random((200, 2)))
    assert 0 <= kopt.lower_bound(tsp, time_limit=1e-9) <= kopt.lower_bound(tsp)
    problem = kopt.taillard(12)
    assert 0 < kopt.lower_bound(problem, time_limit=1e-9) <= kopt.lower_bound(problem)


def test_ctrl_c_ends_the_ascent(monkeypatch):
    monkeypatch.setattr(ascent, "climb", lambda *_: _thread.interrupt_main())
    with pytest.raises(KeyboardInterrupt):
        kopt.lower_bound(kopt.TSP(np.random.default_rng(7).random((50, 2))), time_limit=1000)


def all_costs(problem):
    items = [*range(len(problem.flow)), *[-1] * (problem.n - len(problem.flow))]
    solutions = np.array(list(set(itertools.permutations(items))))
    return [problem.cost(row) for row in solutions[reduction_of(problem).surely_valid(solutions)]]


def any_qap(rng, n, numbers):
    def square(size):
        matrix = numbers(rng, (size, size)) * (rng.random((size, size)) < rng.choice([0.4, 1]))
        return matrix + matrix.T if rng.random() < 0.5 else matrix

    items = n if rng.random() < 0.6 else rng.integers(1, n + 1)
    fixed = 0 if rng.random() < 0.6 else rng.integers(1, items + 1)
    form = sparse.csr_array if rng.random() < 0.3 else np.asarray
    return kopt.QAP(
        form(square(n)),
        square(items),
        linear=numbers(rng, (n, items)) if rng.random() < 0.5 else None,
        fixed=zip(rng.permutation(n)[:fixed], rng.permutation(items)[:fixed], strict=True),
        maximize=rng.random() < 0.5,
    )


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("kind", [*NUMBERS, "huge"])
def test_no_assignment_is_better(kind, dense, monkeypatch):
    if not dense:
        monkeypatch.setattr(qap, "_MOST_DENSE", 0)
    rng = np.random.default_rng(8)
    numbers = NUMBERS.get(kind, lambda rng, shape: rng.integers(-(2**26), 2**26, shape))
    for n in [1, *[2, 3, 4, 5] * 12]:
        problem = any_qap(rng, n, numbers)
        costs = all_costs(problem)
        bound = kopt.lower_bound(problem)
        assert type(bound) is type(costs[0])
        assert bound >= max(costs) if problem.maximize else bound <= min(costs)


def test_gilmore_lawler_is_the_cheapest_sum_of_cheapest_rows():
    rng = np.random.default_rng(9)
    distance, flow = (matrix + matrix.T for matrix in rng.integers(-9, 9, (2, 5, 5)))
    orders = list(itertools.permutations(range(5)))
    prices = np.full((5, 5), np.inf)
    for order in orders:
        for location, item in enumerate(order):
            price = distance[location] @ flow[item, order]
            prices[location, item] = min(prices[location, item], price)
    expected = min(prices[range(5), order].sum() for order in orders)
    assert gilmore_lawler(reduction_of(kopt.QAP(distance, flow)).core) == expected


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_eigenvalue_bound_is_exact_when_flows_mirror_distances(symmetric):
    distance = np.random.default_rng(10).normal(size=(8, 8))
    distance = distance + distance.T if symmetric else distance
    np.fill_diagonal(distance, 0)
    problem = kopt.QAP(distance, -distance)
    best = problem.cost(np.arange(8))
    assert best - 1e-6 < projected_eigenvalues(reduction_of(problem).core) <= best


def test_the_rearrangement_bound_sorts_the_unstored_zeros_too():
    rng = np.random.default_rng(11)
    off_diagonal = ~np.eye(6, dtype=bool)
    for lowest in range(-4, 2):
        distance = rng.integers(lowest, 3, (6, 6)) * off_diagonal
        flow = rng.integers(-1, 4, (6, 6)) * off_diagonal
        expected = np.sort(distance[off_diagonal]) @ np.sort(flow[off_diagonal])[::-1]
        assert rearrangement_bound(reduction_of(kopt.QAP(distance, flow)).graphs.core) == expected


def test_a_problem_too_large_to_be_dense_gets_a_bound():
    path = sparse.eye_array(20_000, k=1, dtype=int)
    assert kopt.lower_bound(kopt.QAP(path, path, maximize=True)) == 19_999


@pytest.mark.parametrize(
    ("file", "least"),
    [
        ("qaplib/nug12.dat", 493),
        ("qaplib/nug30.dat", 5266),
        ("tsplib/p654.tsp", 34_590),
        ("tsplib/gr666.tsp", 292_400),
        ("atsp/rbg323.atsp", 1326),
        ("atsp/p43.atsp", 5600),
    ],
)
def test_published_instances_keep_their_bounds(data, file, least):
    problem = kopt.read(data / file)
    assert least <= kopt.lower_bound(problem) <= problem.best_known


@pytest.mark.parametrize("limit", [0, -1, math.inf, math.nan, "1"])
def test_a_bad_time_limit_is_refused(limit):
    with pytest.raises(kopt.InputError, match="time_limit must be"):
        kopt.lower_bound(kopt.taillard(5), limit)


def test_anything_but_one_problem_is_refused():
    with pytest.raises(kopt.InputError, match="needs one QAP or TSP, not TSPBatch"):
        kopt.lower_bound(kopt.TSP.batch(np.zeros((2, 5, 2))))
