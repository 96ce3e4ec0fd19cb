"""What `auto` does for sparse and for clustered QAPs."""

import itertools

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job
from kopt_gpu.methods.auto.portfolio import share_time
from kopt_gpu.methods.auto.structure import is_clustered
from kopt_gpu.methods.qap.tabu import Improved
from kopt_gpu.methods.tally import Tally
from kopt_gpu.problems import reduction_of


def symmetric(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def hidden_grid(rows, columns):
    """Flows along a grid, whose edges alone are 1 apart: so the optimum is the flows' sum."""
    random = np.random.default_rng(0)
    n = rows * columns
    x, y = np.divmod(np.arange(n), columns)
    is_edge = abs(x[:, None] - x) + abs(y[:, None] - y) == 1
    flow = symmetric(random.integers(1, 11, (n, n))) * is_edge
    distance = np.where(is_edge, 1, symmetric(random.integers(2, 11, (n, n))))
    shuffle = random.permutation(n)
    return distance[shuffle][:, shuffle], flow


def grouped(groups, size):
    random = np.random.default_rng(0)
    between = [symmetric(random.integers(50, 500, (groups, groups))) for _ in range(2)]
    noise = [symmetric(random.integers(1, 5, (groups * size,) * 2)) for _ in range(2)]
    blocks = [np.kron(matrix, np.ones((size, size), int)) for matrix in between]
    return kopt.QAP(blocks[0] + noise[0], blocks[1] + noise[1])


@pytest.mark.parametrize("sparse_first", [False, True])
def test_a_hidden_grid_is_found(sparse_first):
    distance, flow = hidden_grid(6, 7)
    problem = kopt.QAP(flow, distance) if sparse_first else kopt.QAP(distance, flow)
    assert kopt.solve(problem, seed=0).cost == flow.sum()


def test_groups_are_told_from_noise_and_from_sparse_flows():
    problems = [grouped(6, 5), kopt.taillard(30), kopt.QAP(*hidden_grid(5, 6))]
    assert [is_clustered(reduction_of(each).core) for each in problems] == [True, False, False]


def test_islands_repeat_and_beat_many_descents():
    problem = grouped(6, 5)
    first, again = (kopt.solve(problem, seed=1, threads=threads) for threads in (1, 2))
    assert first.solution.tolist() == again.solution.tolist()
    assert first.cost <= kopt.restarts(problem, "bi2ls", count=200, seed=1).best.cost


@pytest.mark.parametrize(("rival_gains", "turns"), [(False, range(8, 12)), (True, range(100, 130))])
def test_the_search_that_gains_gets_the_turns(rival_gains, turns):
    core = reduction_of(kopt.taillard(5)).core
    job = Job([core], np.zeros((1, 2), np.uint32), None, devices.find("numba")[0], Clock())
    rival_turns = itertools.count()

    def main():
        yield from [None] * (60 if rival_gains else 120)

    def alternative():
        for turn in rival_turns:
            cost = -turn if rival_gains else 1
            yield Improved(np.arange(5)[None], np.array([cost]))

    reports = [piece for piece in share_time(job, main(), [alternative()], 1, Tally(job)) if piece]
    taken = next(rival_turns)
    assert taken in turns
    assert len(reports) == (taken if rival_gains else 0)
