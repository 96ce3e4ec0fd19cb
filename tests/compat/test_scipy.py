"""The replacement for SciPy's `quadratic_assignment`."""

import instances
import numpy as np
import pytest
from scipy import optimize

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
