"""Graph matchings among SciPy's arguments: how they are known, and checked without running FAQ."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from kopt_gpu.checks import inputs
from kopt_gpu.checks.inputs import SparseMatrix
from kopt_gpu.problems.graphs.matching import are_matchings
from kopt_gpu.problems.qap.data import DenseData, checked_data
from kopt_gpu.problems.qap.matrices import Matrices

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Options = dict[str, Any]  # as SciPy takes them: each name has its own type
Matrix = np.ndarray | SparseMatrix


def as_matrix(data: ArrayLike | SparseMatrix) -> Matrix:
    """As SciPy reads it, but a sparse matrix stays one."""
    return data if inputs.is_sparse(data) else np.atleast_2d(cast("ArrayLike", data))


def is_matching(a: Matrix, b: Matrix, maximize: bool) -> bool:
    """Whether `auto` takes them as two graphs. Bad dense ones are left for SciPy to refuse."""
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        if not (_is_sound(a) and _is_sound(b) and a.shape == b.shape):
            return False
        views = Matrices(distance=np.asarray(a)[None], flow=np.asarray(b)[None], linear=None)
        return bool(are_matchings(DenseData(views), maximize)[0])
    _check_shapes_and_match(a, b, match=None)
    data = checked_data(compressed(a), compressed(b), linear=None)
    return bool(are_matchings(data, maximize)[0])


def _is_sound(table: np.ndarray) -> bool:
    is_square = table.shape == (len(table), len(table))
    has_numbers = table.dtype.kind in "biuf" and not np.ma.is_masked(table)
    return is_square and has_numbers and bool(np.isfinite(table).all())


def compressed(matrix: Matrix) -> SparseMatrix:
    """With it, a `QAP` makes no dense copy and no dense core."""
    from scipy.sparse import coo_array

    if not isinstance(matrix, np.ndarray):
        return matrix
    cells = np.nonzero(matrix)
    values = inputs.as_array("the matrix", np.asarray(matrix)[cells])
    return coo_array((values, cells), shape=matrix.shape)


def faq_without_steps(
    a: Matrix, b: Matrix, method: str = "faq", options: Options | None = None
) -> "OptimizeResult":
    """SciPy's function with its errors and warnings, whose answer is FAQ's own start.

    That is `partial_match`, completed by the nearest permutation to a matrix `P0`, or in order.
    """
    from scipy import optimize

    options = dict(options or {})
    match = options.pop("partial_match", None)
    weights = None if isinstance(options.get("P0", ""), str) else np.atleast_2d(options.pop("P0"))
    _check_shapes_and_match(a, b, match)
    optimize.quadratic_assignment([[0]], [[0]], method, options)  # checks the other options

    n = a.shape[0]
    pairs = np.empty((0, 2), int) if match is None else np.atleast_2d(match).astype(int)
    matched_rows, matched_columns = pairs.T
    free_columns = np.delete(np.arange(n), matched_columns)
    if weights is not None:
        _check_doubly_stochastic(weights, len(free_columns))
        _, order = optimize.linear_sum_assignment(weights, maximize=True)
        free_columns = free_columns[order]

    columns = np.empty(n, np.int64)
    columns[matched_rows] = matched_columns
    columns[np.delete(np.arange(n), matched_rows)] = free_columns
    return optimize.OptimizeResult(col_ind=columns, nit=0)


def _check_shapes_and_match(a: Matrix, b: Matrix, match: ArrayLike | None) -> None:
    """SciPy checks these first, and then refuses to make no iterations, before it does any work."""
    from scipy import optimize

    blank_a = np.broadcast_to(0, a.shape)  # a view, which takes no memory
    blank_b = np.broadcast_to(0, b.shape)
    options = {"partial_match": match, "maxiter": 0, "rng": np.random.default_rng(0)}
    try:
        optimize.quadratic_assignment(blank_a, blank_b, options=options)
    except ValueError as error:
        if "maxiter" not in str(error):
            raise


def _check_doubly_stochastic(weights: np.ndarray, size: int) -> None:
    """In SciPy's words. It has no way to check this and then stop."""
    if weights.shape != (size, size):
        raise ValueError("`P0` matrix must have shape m' x m', where m'=n-m")
    sums = np.concatenate([weights.sum(axis=0), weights.sum(axis=1)])
    if (weights < 0).any() or not np.allclose(sums, 1):
        raise ValueError("`P0` matrix must be doubly stochastic")
