"""`auto` and `softassign` on graph matchings."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from tsp_jobs import job_of

import kopt_gpu as kopt
from kopt_gpu.kernels import softassign
from kopt_gpu.methods.graphs import annealing
from kopt_gpu.problems.graphs.core import FREE


def planted(graph, drop=0.0, seed=0, weights=False, **options):
    """A problem with a shuffled copy of the graph, less some edges; and the true solution."""
    random = np.random.default_rng(seed)
    whole = nx.to_scipy_sparse_array(graph, weight=None, format="coo")
    if not graph.is_directed():
        whole = sparse.triu(whole)
    if weights:
        whole.data = random.integers(1, 9, whole.nnz) * 0.37
    part = whole.copy()
    part.data = part.data * (random.random(part.nnz) >= drop)
    if not graph.is_directed():
        whole, part = whole + whole.T, part + part.T
    order = random.permutation(len(graph))
    problem = kopt.QAP(whole.tocsr()[order][:, order], part.tocsr(), maximize=True, **options)
    return problem, order


GRAPHS = {
    "social": nx.powerlaw_cluster_graph(300, 3, 0.5, seed=1),
    "hubs": nx.barabasi_albert_graph(3000, 2, seed=1),
    "directed": nx.gnp_random_graph(200, 0.03, seed=1, directed=True),
    "dense": nx.gnp_random_graph(80, 0.4, seed=1),
    "tree": nx.random_labeled_tree(200, seed=1),
    "star": nx.star_graph(2500),
    "no edges": nx.empty_graph(60),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_subgraph_is_found_and_proven(name):
    problem, truth = planted(GRAPHS[name], drop=0.02)
    result = kopt.solve(problem, time_limit=60, seed=0)
    assert (result.cost, result.stop_reason) == (problem.cost(truth), "optimal")


@pytest.mark.parametrize("name", ["social", "directed"])
def test_weighted_graphs(name):
    problem, truth = planted(GRAPHS[name], weights=True)
    result = kopt.solve(problem, time_limit=60, seed=0)
    assert result.optimal
    assert result.cost == pytest.approx(problem.cost(truth))


def test_known_pairs_tell_apart_what_looks_alike():
    graph = nx.random_regular_graph(6, 400, seed=0)
    _, truth = planted(graph)
    problem, _ = planted(graph, fixed={s: truth[s] for s in range(40)})
    assert np.array_equal(kopt.solve(problem, time_limit=60, seed=0).solution, truth)


@pytest.mark.parametrize("method", ["auto", "softassign"])
def test_a_similarity_chooses_among_symmetries(method):
    graph = nx.cycle_graph(60)
    _, truth = planted(graph)
    problem, _ = planted(graph, linear=sparse.coo_array((np.ones(60), (range(60), truth))))
    assert np.array_equal(kopt.solve(problem, method, seed=0).solution, truth)


def test_unrelated_graphs_repeat_and_are_not_called_optimal():
    a, b = (nx.to_numpy_array(nx.gnp_random_graph(50, 0.2, seed)) for seed in (1, 2))
    problem = kopt.QAP(a, b, maximize=True, fixed={0: 1})
    first, second = (kopt.solve(problem, seed=3, threads=threads) for threads in (1, 2))
    assert first.solution.tolist() == second.solution.tolist()
    assert not first.optimal
    assert first.cost >= kopt.solve(problem, "tabu", seed=3).cost - 4


@pytest.mark.parametrize("method", ["auto", kopt.Softassign(steps=2)], ids=["auto", "softassign"])
@pytest.mark.parametrize("time_limit", [1e-4, 0.05])
def test_the_result_is_no_worse_than_the_start(method, time_limit):
    problem, truth = planted(nx.random_regular_graph(4, 100, seed=0), drop=0.1, weights=True)
    (result,) = kopt.solve_many([problem], method, initial=[truth], time_limit=time_limit)
    assert result.cost >= problem.cost(truth)


def test_a_large_graph_needs_no_square_array():
    problem, truth = planted(nx.fast_gnp_random_graph(20_000, 3e-4, seed=0))
    kopt.solve(planted(GRAPHS["social"])[0], seed=0)  # compiling takes memory too
    tracemalloc.start()
    try:
        result = kopt.solve(problem, time_limit=120, seed=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.cost == problem.cost(truth)
    assert peak < problem.n**2 / 4


@pytest.mark.parametrize("directed", [False, True])
def test_softassign_finds_a_small_pair_on_every_backend(backend, directed):
    graph = nx.gnp_random_graph(24, 0.2, seed=2, directed=directed)
    problem, truth = planted(graph, drop=0.05)
    result = kopt.solve(problem, kopt.Softassign(steps=15), seed=0, backend=backend)
    assert (result.cost, result.backend) == (problem.cost(truth), backend)


def test_fused_softassign_is_as_good_as_the_array_kernels():
    problem, truth = planted(GRAPHS["social"], drop=0.05, fixed={})
    for backend in "numba", "numpy":
        cost = kopt.solve(problem, kopt.Softassign(steps=50), seed=0, backend=backend).cost
        assert cost >= 0.99 * problem.cost(truth)


@pytest.mark.parametrize("halted", [False, True])
def test_a_step_in_blocks_equals_the_whole_step_unless_it_is_halted(monkeypatch, halted):
    monkeypatch.setattr(annealing, "_BLOCK_ROWS", 7)
    random = np.random.default_rng(0)
    a, b = random.random((2, 2, 20, 20), np.float32)
    matrices = softassign.Matrices(a=a, b=b, bias=random.random((20, 20), np.float32))
    job = job_of(kopt.taillard(20))
    ops = job.device.ops
    before = softassign.step(ops, matrices, None, softassign.start(ops, 20), 0)
    wanted = before if halted else softassign.step(ops, matrices, None, before, 1)
    if halted:
        job.clock.stop()
    found = annealing._step_in_blocks(job, matrices, before, 1)
    assert np.allclose(found.shares, wanted.shares, rtol=1e-4)


def test_softassign_takes_any_qap():
    random = np.random.default_rng(0)
    problem = kopt.QAP(
        random.integers(-3, 20, (14, 14)) * 0.37,
        random.integers(-3, 20, (11, 11)),
        linear=random.integers(-99, 99, (14, 11)),
        fixed={4: 0},
    )
    result = kopt.solve(problem, "softassign", seed=0)
    descents = kopt.restarts(problem, "bi2ls", count=100, seed=0)
    assert result.cost == problem.cost(result.solution) < 1.15 * descents.costs.mean()


@pytest.mark.parametrize(
    "parameters", [{"steps": 0}, {"feature_weight": -1}, {"feature_weight": "a"}]
)
def test_bad_parameters_of_softassign_are_refused(parameters):
    with pytest.raises(kopt.InputError, match=next(iter(parameters))):
        kopt.Softassign(**parameters)


def test_a_constant_in_the_similarity_changes_nothing():
    problem, truth = planted(GRAPHS["social"], linear=np.full((300, 300), -6))
    result = kopt.solve(problem, time_limit=30, seed=0)
    assert (result.cost, result.optimal) == (problem.cost(truth), True)


def unrelated(scale):
    return [
        nx.to_numpy_array(nx.gnp_random_graph(50, 0.1, seed), dtype=int) * scale for seed in (1, 2)
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["auto", "softassign"])
@pytest.mark.parametrize(("scale", "similarity"), [(80_000_000, 0), (1e-160, 1), (1, 1e40)])
def test_weights_of_any_scale(method, scale, similarity):
    linear = np.random.default_rng(0).random((50, 50)) * similarity if similarity else None
    problem = kopt.QAP(*map(sparse.csr_array, unrelated(scale)), linear=linear, maximize=True)
    assert kopt.solve(problem, method, seed=0).cost > 1.4 * problem.cost(range(50))


def test_an_edge_that_drowns_all_others_in_rounding_proves_nothing():
    a, b = unrelated(1.5)
    a[0, 1] = a[1, 0] = b[0, 1] = b[1, 0] = 1e8
    assert not kopt.solve(kopt.QAP(a, b, maximize=True), seed=0).optimal


@pytest.mark.parametrize(("is_late", "first_two"), [(False, [1, 0]), (True, [0, 1])])
def test_many_blurred_shares_are_rounded_greedily_only_once_time_is_up(is_late, first_two):
    n = 400
    shares = np.full((n, n), 0.001)
    shares[:2, :2] = [[0.4, 0.39], [0.39, 0.1]]
    shares[np.arange(2, n), np.arange(n - 1, 1, -1)] = 0.3
    partners = annealing._rounded(shares, np.full(n, FREE), is_late=is_late)
    assert partners.tolist() == [*first_two, *range(n - 1, 1, -1)]
