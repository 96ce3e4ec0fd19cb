"""The replacement for SciPy's `quadratic_assignment`."""

import instances
import numpy as np
import pytest
from scipy import optimize, sparse

from kopt_gpu.compat import quadratic_assignment

A = instances.distances(14, 1, symmetric=False) % 30
B = instances.distances(14, 2) % 30


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("faq", {}),
        ("FAQ", {"partial_match": [[5, 1], [0, 7]], "P0": "randomized", "shuffle_input": True}),
        ("2opt", {"partial_match": [3, 3], "partial_guess": [[0, 1], [2, 9]]}),
    ],
)
def test_never_worse_than_scipy(method, options, maximize):
    ours, theirs = (
        solver(A, B, method, options | {"maximize": maximize, "rng": np.random.default_rng(1)})
        for solver in (quadratic_assignment, optimize.quadratic_assignment)
    )
    assert set(ours) == set(theirs)
    assert ours.fun == (A * B[ours.col_ind][:, ours.col_ind]).sum()
    assert ours.fun >= theirs.fun if maximize else ours.fun <= theirs.fun
    for row, column in np.reshape(options.get("partial_match", []), (-1, 2)):
        assert ours.col_ind[row] == column


@pytest.mark.parametrize(
    "arguments",
    [
        (A[:3], B),
        (A, B[:3, :3]),
        (A, B, "faq", {"partial_match": [[0, 1], [2, 1]]}),
        (A, B, "faq", {"maxiter": 0}),
        (A, B, "faq", {"P0": "random"}),
        (A, B, "2opt", {"partial_match": [[0, 99]]}),
        (A, B, "2opt", {"partial_guess": [[0, -1]]}),
        (A, B, "2opt", {"partial_guess": np.ones((15, 2))}),
        (A, B, "3opt"),
    ],
)
def test_the_errors_are_those_of_scipy(arguments):
    with pytest.raises(ValueError) as theirs:
        optimize.quadratic_assignment(*arguments)
    with pytest.raises(ValueError) as ours:
        quadratic_assignment(*arguments)
    assert str(ours.value) == str(theirs.value)


@pytest.mark.parametrize("method", ["faq", "2opt"])
def test_unknown_options_empty_matrices_and_a_full_match(method):
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: colour"):
        quadratic_assignment(A[:3, :3], B[:3, :3], method, {"colour": 1})
    assert quadratic_assignment(np.empty((0, 0)), np.empty((0, 0)), method).fun == 0
    options = {"partial_match": [[2, 0], [0, 1], [1, 2]]}
    assert quadratic_assignment(A[:3, :3], B[:3, :3], method, options).col_ind.tolist() == [1, 2, 0]


GRAPH = np.triu(np.random.default_rng(0).random((60, 60)) < 0.1, 1).astype(int)
ORDER = np.random.default_rng(1).permutation(60)
SHUFFLED = GRAPH[ORDER][:, ORDER]
TIMED = {"maximize": True, "time_limit": 0.05}
EACH_FORM = pytest.mark.parametrize("convert", [np.asarray, np.ndarray.tolist, sparse.csr_array])


@pytest.fixture
def faq_sizes(monkeypatch):
    """The size of each problem that SciPy solves."""
    sizes = []
    faq = optimize.quadratic_assignment

    def recorded(*arguments, **keywords):
        found = faq(*arguments, **keywords)
        sizes.append(len(found.col_ind))
        return found

    monkeypatch.setattr(optimize, "quadratic_assignment", recorded)
    return sizes


@EACH_FORM
@pytest.mark.parametrize("method", ["faq", "2opt"])
def test_a_timed_graph_matching_skips_faq(convert, method, faq_sizes):
    options = TIMED | {"partial_match": [[4, 9]]}
    found = quadratic_assignment(convert(GRAPH), convert(SHUFFLED), method, options)
    assert max(faq_sizes) == 1
    assert (found.col_ind[4], type(found.fun)) == (9, np.int64)
    assert found.fun == (GRAPH * SHUFFLED[found.col_ind][:, found.col_ind]).sum()


def test_a_large_graph_matching_skips_faq_without_a_time_limit(faq_sizes):
    loops = np.eye(500)
    assert quadratic_assignment(loops, loops, options={"maximize": True}).fun == 500
    assert max(faq_sizes) == 1


@EACH_FORM
@pytest.mark.parametrize("options", [{"maximize": True}, {"time_limit": 0.05}])
def test_a_small_untimed_matching_and_other_problems_start_from_faq(convert, options, faq_sizes):
    quadratic_assignment(convert(GRAPH), convert(SHUFFLED), options=options)
    assert faq_sizes == [60]


@pytest.mark.parametrize(
    ("method", "start"),
    [
        ("faq", {"P0": np.eye(60)[ORDER]}),
        ("2opt", {"partial_guess": np.column_stack([np.arange(60), ORDER])}),
    ],
)
def test_a_graph_matching_keeps_a_perfect_start(method, start):
    assert quadratic_assignment(SHUFFLED, GRAPH, method, TIMED | start).fun == GRAPH.sum()


@EACH_FORM
@pytest.mark.parametrize(
    ("other", "method", "options"),
    [
        (SHUFFLED[:55], "faq", {}),
        (SHUFFLED[:55, :55], "faq", {}),
        (SHUFFLED, "faq", {"partial_match": [[0, 1], [2, 1]]}),
        (SHUFFLED, "faq", {"partial_match": [[0, 60]]}),
        (SHUFFLED, "faq", {"maxiter": 0}),
        (SHUFFLED, "faq", {"tol": 0}),
        (SHUFFLED, "faq", {"P0": "random"}),
        (SHUFFLED, "faq", {"P0": np.eye(60), "partial_match": [[0, 1]]}),
        (SHUFFLED, "faq", {"P0": np.ones((60, 60))}),
        (SHUFFLED, "2opt", {"partial_guess": [[0, -1]]}),
        (SHUFFLED, "3opt", {}),
    ],
)
def test_a_graph_matching_has_the_errors_of_scipy(convert, other, method, options):
    with pytest.raises(ValueError) as theirs:
        optimize.quadratic_assignment(GRAPH, other, method, options)
    with pytest.raises(ValueError) as ours:
        quadratic_assignment(convert(GRAPH), convert(other), method, options | TIMED)
    assert str(ours.value) == str(theirs.value)
