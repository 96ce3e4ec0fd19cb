"""The two exceptions that users meet, and the checks of plain arguments."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any, cast


class InputError(ValueError):
    """Bad input. The message is one line that names the cause, and the file and line if any.

    Attributes
    ----------
    results : list or None
        If `solve_many` met problems with no feasible tour: its list of results, with None at those
        problems. Otherwise None.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> try:
    ...     kopt.solve(kopt.taillard(12), time_limit=0)
    ... except kopt.InputError as error:
    ...     print(error)
    time_limit must be a positive, finite number, not 0
    """

    results: Any = None  # results are a higher layer


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search. Uncaught, it ends the program as any Ctrl-C does.

    Attributes
    ----------
    result : Result or list
        The best so far. From `solve_many` it is the list, with None at the problems not yet solved.
    restarts : Restarts or None
        From `restarts`, the runs that had ended.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> try:
    ...     result = kopt.solve(kopt.taillard(20), time_limit=0.1)
    ... except kopt.Interrupted as stop:
    ...     result = stop.result
    >>> len(result.solution)
    20
    """

    def __init__(self, result: Any, restarts: Any = None) -> None:
        super().__init__(result, restarts)
        self.result = result
        self.restarts = restarts

    def __str__(self) -> str:
        return "the search was interrupted; .result holds the best so far"


def whole_number(name: str, value: object, least: int, most: float = 2**30) -> int:
    """The default `most` leaves room to add two such numbers in a kernel's 32 bits."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value:,}")
    return int(value)


def real_number(name: str, value: object) -> float:
    """The value as it is, since a large integer would be rounded as a float."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value != value:  # only NaN differs from itself
        raise InputError(f"{name} must be a number, not {value!r}")
    return cast("float", value)


def positive_number(name: str, value: object) -> float:
    number = real_number(name, value)
    if not 0 < number < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")
    return float(number)


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" (did you mean {close[0]}?)" if close else ""
    raise InputError(f"unknown {name} {value!r}{hint}; choose from {', '.join(choices)}")


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f'{what} is not installed; in your clone of kopt-gpu, run: pip install ".[{extra}]"'
    )
