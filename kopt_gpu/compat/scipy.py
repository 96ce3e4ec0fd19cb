"""A replacement for scipy.optimize.quadratic_assignment.

SciPy's own FAQ checks the arguments and gives the start. So the errors are SciPy's, and the answer
is never worse than its own. On a graph matching that is large or timed, FAQ would take longer than
the whole search, so there SciPy only checks the arguments.
"""

import time
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import SparseMatrix
from kopt_gpu.compat import scipy_graphs
from kopt_gpu.compat.scipy_graphs import Matrix, Options
from kopt_gpu.driver.solve import solve
from kopt_gpu.errors import positive_number
from kopt_gpu.problems import QAP

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Faq = Callable[..., "OptimizeResult"]  # SciPy's function, or one with its arguments

_TWO_OPT_OPTIONS = ("maximize", "rng", "partial_match", "partial_guess")
# The bounds of a drawn seed. Others would change the results that a given `rng` leads to.
_RANDOM_STATE_SEEDS = 2**31 - 1
_GENERATOR_SEEDS = 2**53
# FAQ's time grows as n³. From about this size it takes seconds, and 14 of them at twice the size.
_LEAST_SIZE_WITHOUT_FAQ = 500
_LEAST_SECONDS = 0.001  # for the search, if checking the arguments took all of the time limit


def quadratic_assignment(
    A: ArrayLike | SparseMatrix,
    B: ArrayLike | SparseMatrix,
    method: str = "faq",
    options: Options | None = None,
) -> "OptimizeResult":
    """Minimise trace(A.T @ P @ B @ P.T) over permutation matrices P, in place of SciPy.

    The arguments, the result and the errors are those of `scipy.optimize.quadratic_assignment`.
    SciPy gives a start, and the method "auto" improves it.

    A graph matching goes straight to "auto" if it has a `time_limit`, or 500 nodes or more. FAQ is
    then not run, so nothing assures that the answer is as good as its own. A graph matching has at
    least 50 nodes, zeros in 40% of each matrix, and a gain from every overlap of two edges.

    Parameters
    ----------
    A, B : array_like or sparse matrix
        Square matrices of one size.
    method : {"faq", "2opt"}, default "faq"
        With "faq", the start is SciPy's own answer, so the result is never worse than that. With
        "2opt", it is the option `partial_guess`, completed by one step of FAQ. Where FAQ is not
        run, the start is that guess, or the nearest permutation to a matrix `P0`, if one is given.
    options : dict, optional
        SciPy's options for the method, such as `maximize`, `partial_match` and `rng`, and also
        `time_limit` and `threads` as in `solve`. With no `rng`, the search has a fixed seed.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `col_ind` has the row of B for each row of A, and `fun` is its cost. `nit` counts FAQ's
        iterations and the improvements after them.

    Raises
    ------
    ValueError
        Where SciPy raises it, with the same message.
    InputError
        If `QAP` refuses the matrices, or `solve` refuses `time_limit` or `threads`.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> A = [[0, 1, 5], [1, 0, 2], [5, 2, 0]]
    >>> B = [[0, 1, 3], [1, 0, 9], [3, 9, 0]]
    >>> found = kopt.compat.quadratic_assignment(A, B)
    >>> found.col_ind.tolist(), int(found.fun)
    ([1, 2, 0], 40)
    """
    from scipy import optimize

    began = time.perf_counter()
    options = dict(options or {})
    time_limit = options.pop("time_limit", None)
    threads = options.pop("threads", None)
    maximize = options.get("maximize", False)
    distance = scipy_graphs.as_matrix(A)
    flow = scipy_graphs.as_matrix(B)

    is_matching = scipy_graphs.is_matching(distance, flow, maximize)
    faq_is_slow = time_limit is not None or distance.shape[0] >= _LEAST_SIZE_WITHOUT_FAQ
    skips_faq = is_matching and faq_is_slow
    has_floats = distance.dtype.kind == "f" or flow.dtype.kind == "f"
    form = scipy_graphs.compressed if skips_faq else _dense
    distance = form(distance)
    flow = form(flow)

    faq: Faq = scipy_graphs.faq_without_steps if skips_faq else optimize.quadratic_assignment
    if method.lower() == "2opt":
        start = _two_opt_start(faq, distance, flow, options)
    else:
        start = faq(distance, flow, method, options)
    n = len(start.col_ind)
    if n == 0:
        return start

    fixed = _pairs(options.get("partial_match"))
    problem = QAP(distance, flow, fixed=fixed, maximize=maximize)
    # With every pair fixed, SciPy lists them in the order given, not by row.
    initial = [fixed[row] for row in range(n)] if len(fixed) == n else start.col_ind
    result = solve(
        problem,
        initial=None if skips_faq and not _gives_a_start(options) else initial,
        time_limit=_time_left(time_limit, began) if skips_faq else time_limit,
        seed=_seed(options.get("rng")),
        threads=threads,
    )

    cost = np.float64(result.cost) if has_floats else np.int64(result.cost)
    improvements = len(result.history) - 1
    return optimize.OptimizeResult(col_ind=result.solution, fun=cost, nit=start.nit + improvements)


def _dense(matrix: Matrix) -> np.ndarray:
    """SciPy's FAQ takes no sparse matrix."""
    if isinstance(matrix, np.ndarray):
        return matrix
    return inputs.as_table("the matrix", matrix, limits.check_qap)


def _gives_a_start(options: Options) -> bool:
    return options.get("partial_guess") is not None or not isinstance(options.get("P0", ""), str)


def _time_left(time_limit: float | None, began: float) -> float | None:
    if time_limit is None:
        return None
    positive_number("time_limit", time_limit)
    return max(time_limit - (time.perf_counter() - began), _LEAST_SECONDS)


def _two_opt_start(faq: Faq, a: Matrix, b: Matrix, options: Options) -> "OptimizeResult":
    """SciPy's 2opt takes minutes at n = 100. One step of FAQ completes the guess instead."""
    from scipy import optimize

    unknown = [str(name) for name in options if name not in _TWO_OPT_OPTIONS]
    if unknown:
        message = f"Unknown solver options: {', '.join(unknown)}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=3)

    def completed(pairs: ArrayLike | None) -> "OptimizeResult":
        step = {"maximize": options.get("maximize", False), "partial_match": pairs, "maxiter": 1}
        return faq(a, b, options=step)

    match = options.get("partial_match")
    guess = options.get("partial_guess")
    start = completed(match)  # also with a guess, so that SciPy checks the match first
    if guess is None:
        return start
    try:
        completed(guess)  # FAQ checks it as a match; its errors are then put in the words of 2opt
    except ValueError as error:
        message = str(error).replace("partial_match", "partial_guess").replace("seeds", "entries")
        raise ValueError(message) from None
    return completed(_merged(match, guess) or None)


def _merged(match: ArrayLike | None, guess: ArrayLike) -> list[tuple[int, int]]:
    """The pairs of the match, and those of the guess that do not conflict with them."""
    fixed = _pairs(match)
    taken = set(fixed.values())
    guessed = {row: column for row, column in _pairs(guess).items() if column not in taken}
    return sorted((guessed | fixed).items())


def _pairs(given: ArrayLike | None) -> dict[int, int]:
    """A match or a guess as {row of A: row of B}."""
    if given is None:
        return {}
    return dict(np.atleast_2d(given).astype(int).tolist())


def _seed(rng: int | np.random.Generator | np.random.RandomState | ModuleType | None) -> int:
    """With no generator the result repeats, as SciPy's default one does."""
    if rng is None or isinstance(rng, ModuleType):  # SciPy takes `numpy.random` to mean None
        return 0
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(_RANDOM_STATE_SEEDS))
    return int(np.random.default_rng(rng).integers(_GENERATOR_SEEDS))
