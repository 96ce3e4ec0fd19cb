"""Places and nodes that are known only by their mentions, where a slip would make one more."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from kopt_gpu.checks.inputs import FLOAT_EXACT_UP_TO
from kopt_gpu.errors import InputError
from kopt_gpu.tables.cells import key

# An integer that prints as it was written, which 007 does not. It fits 64 bits.
_ID = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
# An id that has been a float: 7.0 from pandas, or 7.000e+00 from NumPy.
_FLOAT = re.compile(r"-?(0|[1-9]\d*)\.(0+|\d+e\+\d\d)", re.ASCII)
_MARKS = re.compile(r"[\s.,;:_-]+")
_DIGIT = re.compile(r"\d")  # with digits, marks matter: 1-11 is not 11-1
_UMLAUT = "\N{COMBINING DIAERESIS}"
_ACCENT = re.compile("[\u0300-\u036f]")


def without_point(cell: str) -> str:
    """7 for an id that is written as a float. Any other cell stays as it is."""
    if _FLOAT.fullmatch(cell) and abs(float(cell)) < FLOAT_EXACT_UP_TO:
        return str(int(float(cell))) if float(cell).is_integer() else cell
    return cell


def as_ids(names: Sequence[str]) -> np.ndarray | None:
    plain = [without_point(name) for name in names]
    return np.array(plain, np.int64) if all(map(_ID.fullmatch, plain)) else None


def first_twins(names: Sequence[str]) -> np.ndarray:
    """For each name, the first that differs from it only in case, spaces, marks or accents."""
    first_with: dict[str, int] = {}
    twins = []
    for index, name in enumerate(names):
        form = key(name) if _DIGIT.search(name) else _MARKS.sub("", key(name)) or name
        if not form.isascii():
            apart = unicodedata.normalize("NFD", form)
            form = _ACCENT.sub("", apart)
            spelt_out = _ACCENT.sub("", apart.replace(_UMLAUT, "e"))
            first = first_with.setdefault(spelt_out, first_with.get(form, index))
            first_with.setdefault(form, first)
        twins.append(first_with.setdefault(form, index))
    return np.array(twins, np.int64)


def merged(
    names: Sequence[str], ends: np.ndarray, spelling: str | None, ignores_case: bool
) -> np.ndarray:
    """For each name, the first that means the same. `ends` has the two names of each edge.

    An edge between two twins shows that the table tells such names apart.
    """
    apart = np.arange(len(names))
    twins = apart if spelling == "exact" else first_twins(names)
    respelt = np.flatnonzero(twins != apart)
    if spelling == "loose" or not len(respelt):
        return twins
    tails, heads = ends.T
    if ((twins[tails] == twins[heads]) & (tails != heads)).any():
        return apart
    pairs_would_merge = len(np.unique(twins[ends], axis=0)) < len(np.unique(ends, axis=0))
    for index in respelt.tolist():
        name, twin = names[index], names[twins[index]]
        if not ignores_case or pairs_would_merge or key(name) != key(twin):
            raise InputError(
                f"{twin!r:.40} and {name!r:.40} could be one name or two; spell them alike, or "
                'pass spelling="loose" for one, or spelling="exact" for two'
            )
    return twins
