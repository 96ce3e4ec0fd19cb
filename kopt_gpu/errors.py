"""The two exceptions that users meet, and the checks of plain arguments."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message is one line that names the cause, and the file and line if any."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search. `result` is the best so far; `restarts` has those that had ended."""

    def __init__(self, result: Any, restarts: Any = None) -> None:
        super().__init__(result, restarts)
        self.result, self.restarts = result, restarts

    def __str__(self) -> str:
        return "the search was interrupted; .result holds the best so far"


def whole_number(name: str, value: Any, least: int, most: float = 2**30) -> int:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if value > most:
        raise InputError(f"{name} must be at most {most:,}, not {value:,}")
    return int(value)


def real_number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or value != value:
        raise InputError(f"{name} must be a number, not {value!r}")
    return value  # type: ignore[return-value]


def positive_number(name: str, value: Any) -> float:
    if not 0 < real_number(name, value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        close = difflib.get_close_matches(str(value).lower(), choices, n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        raise InputError(f"unknown {name} {value!r}{hint}; choose from {', '.join(choices)}")
    return value


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f'{what} is not installed; in your clone of kopt-gpu, run: pip install ".[{extra}]"'
    )
