"""Problems whose near neighbours mislead, solved with no time limit."""

import numpy as np
import pytest

import kopt_gpu as kopt


@pytest.mark.parametrize("places", [1, 3, 100, 400])
def test_many_rows_at_few_places_cost_what_the_places_do(places):
    random = np.random.default_rng(0)
    points = random.random((places, 2))
    rows = kopt.TSP(points[random.integers(places, size=50_000)])
    assert kopt.solve(rows, seed=1).cost <= 1.01 * kopt.solve(kopt.TSP(points), seed=1).cost


def test_repeated_points_keep_their_ends_fixed_edges_start_and_target():
    random = np.random.default_rng(0)
    rows = (1000 * random.random((400, 2)))[random.integers(400, size=2000)]
    problem = kopt.TSP(rows, metric="GEO", closed=False, start=5, end=9, fixed_edges=[(1, 2)])
    found = kopt.solve(problem, seed=1)
    assert problem.cost(found.solution) == found.cost
    again = kopt.restarts(problem, "auto", count=1, initial=[found.solution], seed=2)
    assert again.best.cost <= found.cost
    target = 1.05 * found.cost
    assert kopt.solve(problem, target=target, time_limit=60).stop_reason == "target"


@pytest.mark.parametrize("closed", [True, False])
def test_a_fee_for_entering_each_city_changes_no_tour(closed):
    random = np.random.default_rng(0)
    n = 1000 if closed else 200
    ways = np.asarray(kopt.Points(1000 * random.random((n, 2)))) * random.uniform(1, 1.3, (n, n))
    options = {"closed": closed, "start": 0}
    free = kopt.TSP(distances=ways.round(), **options)
    with_fees = kopt.TSP(distances=ways.round() + random.integers(1000, size=n), **options)
    found = kopt.solve(with_fees, seed=1).solution
    assert free.cost(found) <= 1.01 * kopt.solve(free, seed=1).cost


def sparse_graph(n, seed, chords):
    """With the length of its planted tour."""
    random = np.random.default_rng(seed)
    matrix = np.full((n, n), np.inf)
    order = random.permutation(n)
    for a, b in random.integers(n, size=(2, chords)), (order, np.roll(order, 1)):
        matrix[a, b] = matrix[b, a] = random.integers(1, 100, len(a))
    matrix = np.minimum(matrix, matrix.T)
    return matrix, matrix[order, np.roll(order, 1)].sum()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("chords", [100, 250, 500])
def test_a_planted_tour_is_found_in_a_sparse_graph(seed, chords):
    matrix, planted = sparse_graph(500, seed, chords)
    assert kopt.solve(kopt.TSP(distances=matrix), seed=seed).cost <= 1.01 * planted


def test_a_sparse_graph_that_is_not_quite_symmetric_gets_its_tour_too():
    matrix, planted = sparse_graph(300, 0, 120)
    matrix[0] += 1
    problem = kopt.TSP(distances=matrix)
    assert not problem.symmetric
    assert kopt.solve(problem, seed=1).cost <= planted + 1


@pytest.mark.parametrize("options", [{}, {"closed": False, "start": 3}, {"fixed_edges": [(0, 1)]}])
@pytest.mark.parametrize("directed", [False, True])
def test_a_sparse_graph_may_have_any_form(options, directed):
    matrix, _ = sparse_graph(200, 0, 100)
    ring = np.arange(200)
    matrix[ring, np.roll(ring, -1)] = 60
    matrix = matrix if directed else np.minimum(matrix, matrix.T)
    problem = kopt.TSP(distances=matrix, **options)
    result = kopt.solve(problem, seed=1)
    assert problem.cost(result.solution) == result.cost < 200 * 60


def test_a_search_that_finds_no_tour_does_not_claim_that_there_is_none():
    half, _ = sparse_graph(20, 0, 30)
    matrix = np.block([[half, np.full_like(half, np.inf)], [np.full_like(half, np.inf), half]])
    with pytest.raises(kopt.InputError, match="the search found no tour"):
        kopt.solve(kopt.TSP(distances=matrix), time_limit=0.1, seed=1)
