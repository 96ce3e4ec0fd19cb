"""Names that are probably one name, typed in two ways."""

import re
import warnings
from collections.abc import Iterable

from kopt_gpu.tables.cells import key

_MARKS = re.compile(r"[\s.,;:_-]+")
_DIGIT = re.compile(r"\d")  # with digits, marks matter: 1-11 is not 11-1


def warn_of_twins(names: Iterable[str]) -> None:
    """Where places or nodes are known only by their mentions, a slip would make one more."""
    first_spelling: dict[str, str] = {}
    for name in names:
        if _DIGIT.search(name):
            continue
        twin = first_spelling.setdefault(_MARKS.sub("", key(name)), name)
        if twin != name:
            warnings.warn(
                f"{twin!r:.40} and {name!r:.40} are read as two names; "
                "if they are one, spell them alike",
                stacklevel=1,
            )
            return
