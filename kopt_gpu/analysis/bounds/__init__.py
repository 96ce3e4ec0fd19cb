"""Proven bounds on the best cost. `docs/design/bounds.md` says how they are found."""

import math

from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import InputError, positive_number
from kopt_gpu.problems import QAP, TSP


def lower_bound(problem: QAP | TSP, time_limit: float | None = None) -> int | float:
    """Prove how good a solution can be: none is better than this number.

    For a TSP it is the Held–Karp bound, which is typically 1% below the optimum. For a QAP it is
    the better of the Gilmore–Lawler and the projected eigenvalue bound. That is loose: often 10% to
    50% below the optimum, so a wide gap does not show that a solution is poor.

    Parameters
    ----------
    problem : QAP or TSP
        The problem, in any form.
    time_limit : float, optional
        In seconds; compiling is not counted. Less time gives a weaker bound, but always a true one,
        and the call may end early. With no limit it does a set amount of work, and so gives the
        same result each time.

    Returns
    -------
    int or float
        No solution costs less; with ``maximize``, none costs more. It is an int if the problem's
        costs are. It may be ``inf`` if every tour has a forbidden edge.

    Raises
    ------
    InputError
        If `problem` is not one QAP or TSP, or `time_limit` is not a positive, finite number.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.TSP([[0, 0], [3, 0], [6, 0], [6, 4], [0, 4]], metric="EUC_2D")
    >>> kopt.lower_bound(problem)
    20
    >>> problem.cost([0, 1, 2, 3, 4])  # so this tour is optimal
    20
    """
    if not isinstance(problem, QAP | TSP):
        raise InputError(f"lower_bound needs one QAP or TSP, not {type(problem).__name__}")
    seconds = math.inf if time_limit is None else positive_number("time_limit", time_limit)

    # Loading SciPy and Numba is slow, so it is done only on demand, and before the clock starts.
    if isinstance(problem, QAP):
        from kopt_gpu.analysis.bounds.qap import qap_bound

        with Clock().portion(seconds) as clock:
            return qap_bound(problem, clock)

    from kopt_gpu.analysis.bounds.tsp import tsp_bound

    with Clock().portion(seconds) as clock:
        clock.adopt_thread()
        return tsp_bound(problem, clock)
