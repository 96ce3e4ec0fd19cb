"""Which columns of a table of pairs hold the origins, the destinations and the values."""

import re
import warnings
from collections.abc import Sequence

from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers
from kopt_gpu.tables.cells import Row, Table, key
from kopt_gpu.tables.quantities import looks_like_quantity

_ORIGINS = {"from", "origin", "orig", "source", "src", "start", "input", "in"}
_DESTINATIONS = {"to", "destination", "dest", "dst", "target", "end", "near"}
# Words that say only how a place is identified, as in "origin_id" and "From City".
_IDS = {"id", "fid", "oid", "object", "index", "no", "code", "key"}
_PLACES = {*headers.NAMES, "node", "point", "zone", "station", "room", "item", "department"}
# Columns of numbers with these words measure nothing between two places.
_NOT_MEASURES = {*_IDS, *_PLACES, *headers.AXES, "rank", "row"}
_MEASURES = {
    *("distance", "dist", "length", "km", "kilometers", "kilometres", "meters", "metres", "miles"),
    *("time", "duration", "hours", "minutes", "min", "seconds"),
    *("cost", "weight", "value", "flow", "trips"),
}
# Where a word begins inside another, as in OriginName, InputID and TARGETID.
_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=[a-z]{4})(?=(?:id|name)$)|(?<=to)(?=id$))")
_WORD = re.compile(r"[^\W_]+")
_SAMPLE_ROWS = 200  # enough to tell whether a column holds numbers


def end_columns(header: Row) -> list[int]:
    """The columns of the origins and of the destinations, or none. Names go before ids."""
    header_words = [_words_of(cell) for cell in header]
    ends = []
    for called in _ORIGINS, _DESTINATIONS:
        fitting = [column for column, words in enumerate(header_words) if _is_called(words, called)]
        if not fitting:
            return []
        ends.append(max(fitting, key=lambda column: "name" in header_words[column]))
    return ends


def names_one_end(header: Row) -> bool:
    ends = _ORIGINS | _DESTINATIONS
    return sum(_is_called(_words_of(cell), ends) for cell in header) == 1


def has_own_coordinates(header: Row) -> bool:
    """Whether the rows are places, whose "start" and "end" may then be opening hours."""
    ends = _ORIGINS | _DESTINATIONS
    others = tuple("" if _words_of(cell) & ends else cell for cell in header)
    return headers.names_coordinates(others)


def value_column(table: Table, ends: list[int], wanted: Sequence[str] | None) -> int:
    """The first column of the `wanted`, or else the only one that can hold the values."""
    header, body = table
    for name in wanted or ():
        chosen = headers.chosen_columns(header, [name]) or headers.numbered_columns(header, [name])
        if chosen:
            return chosen[0]
    numeric = [
        column
        for column in range(len(header))
        if column not in ends
        and _may_measure(header[column])
        and any(looks_like_quantity(row[column]) for row in body.rows[:_SAMPLE_ROWS])
    ]
    measures = [column for column in numeric if _words_of(header[column]) & _MEASURES]
    candidates = measures or numeric
    if not candidates:
        raise InputError("it lists pairs, but no column has a number for each, such as a distance")
    if len(candidates) > 1:
        titles = " and ".join(repr(headers.title_of(header, column)) for column in candidates)
        raise InputError(f"{titles:.200} could each be the pairs' values; choose with --weight")
    if wanted or len(numeric) > 1:
        title = headers.title_of(header, candidates[0])
        remark = "--weight chooses another column"
        if wanted:
            remark = f"their table has no column {' or '.join(map(repr, wanted))}"
        warnings.warn(f"the pairs' values are read from {title!r}; {remark}", stacklevel=1)
    return candidates[0]


def _is_called(words: set[str], called: set[str]) -> bool:
    return bool(words & called) and words - called <= _IDS | _PLACES


def _may_measure(title: str) -> bool:
    words = _words_of(title)
    return bool(words & _MEASURES) or not words & _NOT_MEASURES


def _words_of(cell: str) -> set[str]:
    return set(_WORD.findall(key(_JOINT.sub(" ", cell))))
