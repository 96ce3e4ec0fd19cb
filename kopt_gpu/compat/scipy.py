"""A replacement for scipy.optimize.quadratic_assignment.

SciPy's own FAQ checks the arguments and gives the start. So the errors are SciPy's, and the answer
is never worse than its own.
"""

import warnings
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from kopt_gpu.driver.solve import solve
from kopt_gpu.problems import QAP

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Options = dict[str, Any]  # as SciPy takes them: each name has its own type

_OUR_OPTIONS = ("time_limit", "threads")
_TWO_OPT_OPTIONS = ("maximize", "rng", "partial_match", "partial_guess")
# The bounds of a drawn seed. Others would change the results that a given `rng` leads to.
_RANDOM_STATE_SEEDS = 2**31 - 1
_GENERATOR_SEEDS = 2**53


def quadratic_assignment(
    A: ArrayLike, B: ArrayLike, method: str = "faq", options: Options | None = None
) -> "OptimizeResult":
    """Minimise trace(A.T @ P @ B @ P.T) over permutation matrices P, in place of SciPy.

    The arguments, the result and the errors are those of `scipy.optimize.quadratic_assignment`.
    SciPy gives a start, and the method "auto" improves it.

    Parameters
    ----------
    A, B : array_like
        Square matrices of one size.
    method : {"faq", "2opt"}, default "faq"
        With "faq", the start is SciPy's own answer, so the result is never worse than that. With
        "2opt", it is the option `partial_guess`, completed by one step of FAQ.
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

    options = dict(options or {})
    our_options = {name: options.pop(name) for name in _OUR_OPTIONS if name in options}
    if method.lower() == "2opt":
        start = _two_opt_start(A, B, options)
    else:
        start = optimize.quadratic_assignment(A, B, method, options)
    n = len(start.col_ind)
    if n == 0:
        return start

    distance = np.atleast_2d(A)
    flow = np.atleast_2d(B)
    fixed = _pairs(options.get("partial_match"))
    problem = QAP(distance, flow, fixed=fixed, maximize=options.get("maximize", False))
    # With every pair fixed, SciPy lists them in the order given, not by row.
    initial = [fixed[row] for row in range(n)] if len(fixed) == n else start.col_ind
    result = solve(problem, initial=initial, seed=_seed(options.get("rng")), **our_options)

    has_floats = distance.dtype.kind == "f" or flow.dtype.kind == "f"
    cost = np.float64(result.cost) if has_floats else np.int64(result.cost)
    improvements = len(result.history) - 1
    return optimize.OptimizeResult(col_ind=result.solution, fun=cost, nit=start.nit + improvements)


def _two_opt_start(a: ArrayLike, b: ArrayLike, options: Options) -> "OptimizeResult":
    """SciPy's 2opt takes minutes at n = 100. One step of FAQ completes the guess instead."""
    from scipy import optimize

    unknown = [str(name) for name in options if name not in _TWO_OPT_OPTIONS]
    if unknown:
        message = f"Unknown solver options: {', '.join(unknown)}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=3)

    def completed(pairs: ArrayLike | None) -> "OptimizeResult":
        step = {"maximize": options.get("maximize", False), "partial_match": pairs, "maxiter": 1}
        return optimize.quadratic_assignment(a, b, options=step)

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
