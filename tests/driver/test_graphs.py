"""The driver gives a method the core that it asks for, and passes on its proof of an optimum."""

import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse

import kopt_gpu as kopt
from kopt_gpu.engines.job import Slice
from kopt_gpu.methods import choose
from kopt_gpu.methods.auto.graphs import GraphAuto
from kopt_gpu.methods.auto.qap import QAPAuto
from kopt_gpu.methods.base import Method
from kopt_gpu.problems import GraphCore

N = 50


def graph(n=N, density=0.1, seed=0):
    edges = np.random.default_rng(seed).random((n, n)) < density
    np.fill_diagonal(edges, False)
    return edges.astype(int)


@dataclass(frozen=True, kw_only=True)
class Identity(Method[GraphCore]):
    """It tries one permutation, which is optimal if the two graphs are the same."""

    name = "identity"
    solves = kopt.QAP
    on_graphs = True

    def search(self, job):
        core = job.core
        are_same = (core.distance != core.flow).nnz == 0
        yield Slice(
            np.arange(core.n)[None] if are_same else job.first_solutions(), optimal=are_same
        )


def with_entry(matrix, row, column, value):
    changed = matrix.copy()
    changed[row, column] = value
    return changed


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("distance", "flow", "maximize", "wanted"),
    [
        (graph(), graph(), True, GraphAuto),
        (graph(), -graph(), False, GraphAuto),
        (-graph(), graph(), False, GraphAuto),
        (-graph(), -graph(), True, GraphAuto),
        (graph(), graph(20), True, GraphAuto),
        (graph(density=0.5), graph(), True, GraphAuto),
        (with_entry(graph(), 3, 3, -1), graph(), True, GraphAuto),
        (with_entry(graph(), 3, 4, -1), graph(), True, QAPAuto),
        (graph(), graph(), False, QAPAuto),
        (graph(), -graph(), True, QAPAuto),
        (graph(), graph(density=0.7), True, QAPAuto),
        (graph(density=0.7), graph(), True, QAPAuto),
        (graph(N - 1), graph(N - 1), True, QAPAuto),
    ],
)
def test_auto_chooses_from_the_data_alone(convert, distance, flow, maximize, wanted):
    problem = kopt.QAP(convert(distance), convert(flow), maximize=maximize)
    assert type(choose.to_run(problem, QAPAuto(), None, "auto")) is wanted


def test_auto_takes_any_problem_that_is_too_large_to_be_dense_as_graphs():
    vast = sparse.eye_array(20_000, k=1)
    assert type(choose.to_run(kopt.QAP(vast, vast), QAPAuto(), None, "auto")) is GraphAuto


def test_a_proof_is_reported_by_every_function():
    flows = [graph(), graph(seed=1)]
    same, other = (kopt.QAP(graph(), flow, maximize=True) for flow in flows)
    assert kopt.solve(same, Identity(), time_limit=60).stop_reason == "optimal"
    assert kopt.solve(other, Identity()).stop_reason == "finished"
    assert kopt.restarts(same, Identity(), count=3).best.optimal
    assert not kopt.restarts(other, Identity(), count=3).best.optimal
    batch = kopt.QAP.batch(graph(), flows, maximize=True)
    for problems in [same, other], batch:
        for limit in None, 60:
            results = kopt.solve_many(problems, Identity(), time_limit=limit)
            assert [result.stop_reason for result in results] == ["optimal", "finished"]
    assert kopt.solve_many(batch, Identity()).optimal.tolist() == [True, False]


def test_starts_and_options_pass_through_the_graph_core():
    options = {"fixed": {2: 5}, "linear": graph()[:, :40]}
    problem = kopt.QAP(sparse.csr_array(graph()), graph(40), **options)
    start = kopt.solve(problem, Identity(), seed=1).solution
    assert (start[2], np.count_nonzero(start == -1)) == (5, 10)
    batch = kopt.QAP.batch(graph(), [graph(40)], **options)
    found = [
        kopt.solve(problem, Identity(), initial=start),
        kopt.restarts(problem, Identity(), initial=[start]).best,
        kopt.solve_many([problem], Identity(), initial=[start])[0],
        kopt.solve_many(batch, Identity(), initial=[start])[0],
    ]
    for result in found:
        assert (result.solution.tolist(), result.cost) == (start.tolist(), problem.cost(start))


def test_a_batch_may_mix_matchings_with_other_problems():
    flows = [graph(seed=1), graph(density=0.9), graph(seed=2)]
    batch = kopt.QAP.batch(graph(), flows, fixed={0: 3}, maximize=True)
    together = kopt.solve_many(batch, seed=1)
    apart = kopt.solve_many(list(batch), seed=1)
    assert together.solutions.tolist() == [result.solution.tolist() for result in apart]
    assert together.costs.tolist() == [result.cost for result in apart]


def test_graphs_go_to_a_cluster():
    distributed = pytest.importorskip("distributed")
    problem = kopt.QAP(sparse.csr_array(graph()), graph(), maximize=True)
    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**options) as client:
        assert kopt.restarts(problem, Identity(), count=2, client=client).best.optimal
        assert kopt.solve_many([problem], Identity(), client=client)[0].optimal


def test_the_driver_takes_memory_by_the_edges():
    n = 200_000
    chain = sparse.eye_array(n, k=1)
    tracemalloc.start()
    try:
        problem = kopt.QAP(chain, chain, maximize=True)
        results = [
            kopt.solve(problem, Identity()),
            kopt.restarts(problem, Identity(), count=1).best,
            kopt.solve_many([problem], Identity(), time_limit=60)[0],
        ]
        found = {(result.cost, result.gap_percent, len(result.labels)) for result in results}
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert found == {(n - 1, None, n)}
    assert peak < 1000 * n
