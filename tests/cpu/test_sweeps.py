"""The sweeps that a batch falls back on, beside the same moves priced by whole costs."""

import itertools

import instances
import numpy as np
import pytest
from tsp_jobs import job_of

import kopt_gpu as kopt
from kopt_gpu.engines.numba.sweeps import Sweeper
from kopt_gpu.problems import reduction_of


def swept(problem, steps):
    """The core's start, the solution that the steps make of it, and the cost of any such."""
    job = job_of(problem)
    reduction = reduction_of(problem)
    sweeper = Sweeper(job)
    start = next(sweeper.go_on(job, 0)).solutions[0].tolist()
    (piece,) = sweeper.go_on(job, steps)
    return (
        start,
        piece.solutions[0].tolist(),
        lambda p: reduction.cost(reduction.decode(np.array(p))),
    )


@pytest.mark.parametrize("symmetric", [0, 1])
def test_swaps(symmetric):
    p, found, cost = swept(instances.qap(9, symmetric=symmetric), steps=3 * 9)
    for apart, r in itertools.product((1, 2, 3), range(9)):
        s = (r + apart) % 9
        swapped = [p[{r: s, s: r}.get(t, t)] for t in range(9)]
        p = min(p, swapped, key=cost)
    assert found == p


def test_reversals():
    tour, found, cost = swept(instances.tsp(20), steps=5)
    for span in range(2, 7):
        for i in range(1, 20 - span):
            tour = min(tour, tour[:i] + tour[i : i + span][::-1] + tour[i + span :], key=cost)
    assert found == tour


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_matrix_starts_from_nearest_neighbours(symmetric):
    distances = instances.distances(12, symmetric=symmetric)
    start, _, _ = swept(kopt.TSP(distances=distances), steps=0)
    tour = start if symmetric else [node // 2 for node in start[::2]]
    for i in range(1, 12):
        assert distances[tour[i - 1], tour[i]] == distances[tour[i - 1], tour[i:]].min()
    tied = kopt.TSP(distances=distances, fixed_edges=[(3, 7)])
    _, found, _ = swept(tied, steps=9)
    tied.cost(reduction_of(tied).decode(np.array(found)))  # which refuses a broken edge


def test_shifts_of_a_directed_tour():
    problem = kopt.TSP(distances=instances.distances(12, symmetric=False))
    tour, found, cost = swept(problem, steps=3)
    for span in 4, 6, 8:
        for i in range(2, 24 - span, 2):
            for cut in i + 2, i + span - 2:
                shifted = tour[:i] + tour[cut : i + span] + tour[i:cut] + tour[i + span :]
                tour = min(tour, shifted, key=cost)
    assert found == tour


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_a_toy_may_have_no_move(n):
    directed = kopt.TSP(distances=instances.distances(n, symmetric=False))
    for problem in instances.qap(n), instances.tsp(n), directed:
        start, found, cost = swept(problem, steps=3)
        assert cost(found) <= cost(start)


def test_a_batch_says_which_instances_it_had_no_time_for():
    batch = kopt.TSP.batch(np.random.default_rng(0).random((3000, 50, 2)))
    with pytest.warns(RuntimeWarning, match="searched"):
        found = kopt.solve_many(batch, time_limit=1e-6)
    assert not found.searched[-1]
    assert found[-1].stop_reason == "not_searched"
    assert kopt.solve_many(batch[:9], "2opt").searched.all()
