"""A QAP of sparse matrices is the same problem as its dense copy, and needs no n×n array."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import kopt_gpu as kopt
from kopt_gpu.checks import limits
from kopt_gpu.problems import reduction_of

N = 14


def table(rows, columns, seed):
    """Asymmetric, with both signs and a diagonal."""
    random = np.random.default_rng(seed)
    return random.integers(-5, 10, (rows, columns)) * (random.random((rows, columns)) < 0.4)


def arguments(items=N, linear=False, scale=1, **options):
    matrices = {"distance": table(N, N, 0) * scale, "flow": table(items, items, 1)}
    if linear:
        matrices["linear"] = table(N, items, 2)
    return matrices, options


FORMS = {
    "plain": arguments(),
    "maximize": arguments(maximize=True),
    "linear": arguments(linear=True),
    "spares": arguments(items=10, linear=True),
    "fixed": arguments(fixed={3: 1, 0: 7}),
    "floats": arguments(scale=0.25, linear=True),
    "whole floats": arguments(scale=1.0),
    "no distances": arguments(scale=0, linear=True),
    "everything": arguments(items=11, linear=True, scale=0.5, maximize=True, fixed={13: 2}),
    "toy": arguments(items=12, linear=True, maximize=True, fixed={i: 7 - i for i in range(8)}),
    "all fixed": arguments(fixed={i: i for i in range(N)}),
}
EACH_FORM = pytest.mark.parametrize("form", FORMS)


def twins(form):
    matrices, options = FORMS[form]
    compressed = {name: sparse.coo_array(matrix) for name, matrix in matrices.items()}
    return kopt.QAP(**compressed, **options), kopt.QAP(**matrices, **options)


def ring(n):
    nodes = np.arange(n)
    return sparse.coo_array((np.ones(n), (nodes, np.roll(nodes, 1))))


@EACH_FORM
def test_the_attributes_and_the_digest_are_the_dense_ones(form):
    thin, full = twins(form)
    for name in "distance", "flow", "linear":
        found, wanted = getattr(thin, name), getattr(full, name)
        assert np.array_equal(found, wanted)
        assert wanted is None or (found.dtype == wanted.dtype and not found.flags.writeable)
    assert reduction_of(thin).digest() == reduction_of(full).digest()


@EACH_FORM
@pytest.mark.parametrize("method", ["auto", "fikls"])
def test_a_dense_method_finds_the_same(form, method):
    thin, full = (kopt.restarts(problem, method, count=2, seed=1) for problem in twins(form))
    assert thin.costs.tolist() == full.costs.tolist()
    assert thin.best.solution.tolist() == full.best.solution.tolist()
    assert type(thin.best.cost) is type(full.best.cost)


@EACH_FORM
def test_the_graph_core_has_the_costs_of_the_problem(form):
    thin, full = twins(form)
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(N), (5, 1)), axis=1)
    for problem in thin, full, pickle.loads(pickle.dumps(thin)):
        graphs = reduction_of(problem).graphs
        permutations = graphs.core.arrange(orders)
        solutions = graphs.decode(permutations)
        wanted = [full.cost(solution) for solution in solutions]
        assert [problem.cost(solution) for solution in solutions] == wanted
        assert graphs.costs(permutations, None).tolist() == wanted
        core_costs = graphs.core.costs(graphs.encode(solutions))
        assert [graphs.cost_difference(cost) for cost in core_costs] == wanted
        for matrix in graphs.core.distance, graphs.core.flow, graphs.core.linear:
            assert (matrix.shape, matrix.dtype) == ((N, N), full.flow.dtype)
            assert matrix.has_sorted_indices and matrix.data.all()
            assert matrix.indices.dtype == np.int32


def test_a_dense_problem_with_few_flows_has_the_same_cost_as_two_graphs():
    few_flows = table(N - 2, N - 2, 1) * np.eye(N - 2, k=1, dtype=int)
    problem = kopt.QAP(table(N, N, 0), few_flows, linear=table(N, N - 2, 2))
    solution = kopt.solve(problem, "bi2ls", seed=0).solution
    assert reduction_of(problem).graphs.cost(solution) == problem.cost(solution)


@pytest.mark.parametrize("layout", ["csr", "csc", "lil", "dok", "dia", "bsr"])
def test_any_layout_will_do_and_the_other_matrices_may_be_dense(layout):
    matrices, _ = FORMS["spares"]
    distance = sparse.coo_matrix(matrices["distance"]).asformat(layout)
    mixed = kopt.QAP(distance, matrices["flow"].tolist(), linear=matrices["linear"])
    assert reduction_of(mixed).digest() == reduction_of(kopt.QAP(**matrices)).digest()


def test_repeated_entries_are_summed_in_a_copy():
    given = sparse.coo_array(([1, 2, 0], ([0, 0, 1], [1, 1, 0])))
    problem = kopt.QAP(given, given)
    given.data[:] = 9
    assert (problem.cost([0, 1]), given.nnz) == (9, 3)


def spoiled(value):
    matrix = np.eye(4)
    matrix[2, 1] = matrix[3, 0] = value
    return matrix


@pytest.mark.parametrize(
    "bad",
    [
        {"distance": spoiled(np.nan)},
        {"flow": spoiled(-np.inf)},
        {"linear": spoiled(-np.inf)},
        {"distance": np.ones((4, 5))},
        {"distance": np.ones(4)},
        {"flow": np.ones((0, 0))},
        {"flow": np.eye(5)},
        {"linear": np.ones((4, 3))},
        {"distance": np.full((4, 4), 2**40), "flow": np.full((4, 4), 2**40)},
        {"distance": np.eye(4) * 1e200, "flow": np.eye(4) * 1e200},
    ],
)
def test_the_errors_are_the_dense_ones(bad):
    matrices = {"distance": np.eye(4), "flow": np.eye(4)} | bad
    with pytest.raises(kopt.InputError) as wanted:
        kopt.QAP(**matrices)
    with pytest.raises(kopt.InputError) as found:
        kopt.QAP(**{name: sparse.coo_array(matrix) for name, matrix in matrices.items()})
    assert str(found.value) == str(wanted.value)


def test_too_many_entries_for_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 10**8)
    with pytest.raises(kopt.InputError, match=r"sparse QAP of size 1,000,000 needs about"):
        kopt.QAP(ring(10**6), ring(10**6))


def test_beyond_the_dense_limit_what_needs_dense_matrices_says_so():
    problem = kopt.QAP(ring(20_000), ring(20_000))
    assert problem.linear is None
    for use in lambda: problem.distance, lambda: kopt.solve(problem, "tabu"):
        with pytest.raises(kopt.InputError, match=r"dense matrices.*limit of 16,000"):
            use()


def test_a_toy_of_any_size_is_solved_exactly():
    n = 20_000
    fixed = {node: node for node in range(5, n)}
    result = kopt.solve(kopt.QAP(ring(n), ring(n), fixed=fixed, maximize=True))
    assert (result.cost, result.optimal) == (n, True)


def test_a_large_problem_takes_memory_by_its_edges(tmp_path):
    n = 200_000
    graph = ring(n)
    tracemalloc.start()
    try:
        problem = kopt.QAP(graph, graph, linear=graph, fixed={0: 0}, maximize=True)
        reduction_of(problem).graphs.core.costs(np.arange(n)[None])
        assert problem.cost(np.arange(n)) == n
        assert (kopt.QAP(graph, graph).best_known, repr(problem)) == (None, f"QAP(name=None, {n=})")
        for name in "big.sln", "big.json":
            kopt.write_solution(tmp_path / name, problem, np.arange(n))
            assert len(kopt.read_solution(tmp_path / name, problem)) == n
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1000 * n


def test_a_dense_problem_does_not_import_scipy():
    program = (
        "import sys, kopt_gpu as kopt; problem = kopt.taillard(60);"
        "kopt.solve(problem, time_limit=0.01, backend='numpy');"
        "assert 'scipy.sparse' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_no_qaplib_instance_is_a_graph_matching(data):
    for path in (data / "qaplib").glob("*.dat"):
        assert not reduction_of(kopt.read(path)).matchings[0], path.name
