"""A replacement for scipy.optimize.quadratic_assignment.

SciPy's own FAQ checks the arguments and gives the start. So the errors are SciPy's, and the answer
is never worse than its own.
"""

import warnings
from typing import Any

import numpy as np

from kopt_gpu.driver.solve import solve
from kopt_gpu.problems import QAP

_OURS = ("time_limit", "threads")
_TWO_OPT = ("maximize", "rng", "partial_match", "partial_guess")


def _pairs(given: Any) -> dict[int, int]:
    return {} if given is None else dict(np.atleast_2d(given).astype(int).tolist())


def _two_opt_start(a: Any, b: Any, options: dict[str, Any]) -> Any:
    """SciPy's 2opt takes minutes at n = 100. One step of FAQ completes the guess instead."""
    from scipy import optimize

    if unknown := [name for name in options if name not in _TWO_OPT]:
        message = f"Unknown solver options: {', '.join(map(str, unknown))}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=3)

    def completed(pairs: Any) -> Any:
        step = {"maximize": options.get("maximize", False), "partial_match": pairs, "maxiter": 1}
        return optimize.quadratic_assignment(a, b, options=step)

    start, guess = completed(options.get("partial_match")), options.get("partial_guess")
    if guess is None:
        return start
    try:
        completed(guess)
    except ValueError as error:
        message = str(error).replace("partial_match", "partial_guess").replace("seeds", "entries")
        raise ValueError(message) from None
    fixed = _pairs(options.get("partial_match"))
    pairs = {s: x for s, x in _pairs(guess).items() if x not in fixed.values()} | fixed
    return completed(sorted(pairs.items()) or None)


def _seed(rng: Any) -> int:
    """With no generator the result repeats, as SciPy's default one does."""
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31 - 1))
    return 0 if rng is None or rng is np.random else int(np.random.default_rng(rng).integers(2**53))


def quadratic_assignment(
    A: Any, B: Any, method: str = "faq", options: dict[str, Any] | None = None
) -> Any:
    """Minimise trace(A.T @ P @ B @ P.T), with SciPy's arguments, options and result.

    `options` may also have `time_limit` and `threads`. `nit` counts FAQ's iterations and our
    improvements.
    """
    from scipy import optimize

    options = dict(options or {})
    ours = {name: options.pop(name) for name in _OURS if name in options}
    if method.lower() == "2opt":
        found = _two_opt_start(A, B, options)
    else:
        found = optimize.quadratic_assignment(A, B, method, options)
    if not len(found.col_ind):
        return found
    a, b, fixed = np.atleast_2d(A), np.atleast_2d(B), _pairs(options.get("partial_match"))
    problem = QAP(a, b, fixed=fixed, maximize=options.get("maximize", False))
    # With every pair fixed, SciPy lists them in the order given, not by row.
    start = [fixed[s] for s in range(len(a))] if len(fixed) == len(a) else found.col_ind
    result = solve(problem, initial=start, seed=_seed(options.get("rng")), **ours)
    kind = np.float64 if "f" in (a.dtype.kind, b.dtype.kind) else np.int64
    nit = found.nit + len(result.history) - 1
    return optimize.OptimizeResult(col_ind=result.solution, fun=kind(result.cost), nit=nit)
