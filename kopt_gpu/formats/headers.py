"""Which columns of a table hold the coordinates and the names, by what their headers say."""

import re
from collections.abc import Sequence

from kopt_gpu.errors import InputError
from kopt_gpu.formats.cell_numbers import looks_numeric
from kopt_gpu.formats.cells import Row, key

# What each axis may be called.
_X = {"x", "easting"}
_Y = {"y", "northing"}
_Z = {"z"}
_LATITUDE = {"lat", "latitude"}
_LONGITUDE = {"lon", "lng", "long", "longitude"}
# If a table has several of these, the first counts.
_COORDINATE_SYSTEMS = ((_LATITUDE, _LONGITUDE), (_X, _Y, _Z), (_X, _Y))
# What a column of names may be called, best first.
_NAMES = ("name", "label", "city", "stop", "place", "location", "site", "customer", "address")
# A longer header is a sentence, in which "x" or "long" means something else.
_MOST_WORDS = 3

_UNIT = re.compile(r"\(.*?\)|\[.*?\]")
_COORDINATE = re.compile(r"coord(inate)?s?")
_WORD = re.compile(r"[^\W_]+")


def coordinate_columns(header: Row, line: int) -> list[int]:
    """A column for each axis, or none at all. An error cites the header's `line`."""
    header_words = [_words_of(cell) for cell in header]
    for axes in _COORDINATE_SYSTEMS:
        candidates = [_columns_called(axis, header_words) for axis in axes]
        columns = [found[0] for found in candidates if found]
        if len(set(columns)) < len(axes):
            continue
        for found in candidates:
            if len(found) > 1:
                raise InputError(
                    f"line {line}: both {header[found[0]]!r} and {header[found[1]]!r} could be a "
                    "coordinate; choose with --columns"
                )
        return columns
    return []


def chosen_columns(header: Row, chosen: Sequence[str]) -> list[int]:
    """The columns that the user has named, or none if one of them is missing."""
    keys = [key(cell) for cell in header]
    if all(key(name) in keys for name in chosen):
        return [keys.index(key(name)) for name in chosen]
    return []


def latitude_axis(header: Row, coordinates: list[int]) -> int | None:
    """Which of the coordinates is the latitude, 0 or 1, if they are a latitude and a longitude."""
    header_words = [_words_of(header[i]) for i in coordinates]
    latitudes = _columns_called(_LATITUDE, header_words)
    longitudes = _columns_called(_LONGITUDE, header_words)
    if len(coordinates) == 2 and latitudes and longitudes and latitudes[0] != longitudes[0]:
        return latitudes[0]
    return None


def name_column(header: Row, first_row: Row, coordinates: list[int]) -> int | None:
    """The column that is called a name, or else the first that holds text, or else an id."""
    header_words = [[] if i in coordinates else _words_of(cell) for i, cell in enumerate(header)]
    for name in _NAMES:
        columns = _columns_called({name}, header_words)
        if columns:
            return columns[0]
    for i, cell in enumerate(first_row):
        if cell and i not in coordinates and not looks_numeric(cell):
            return i
    ids = _columns_called({"id"}, header_words)
    return ids[0] if ids else None


def _columns_called(names: set[str], header_words: list[list[str]]) -> list[int]:
    """The columns with one of these names, or else with one among their words, as in stop_lat."""
    mentions = [i for i, words in enumerate(header_words) if names.intersection(words)]
    exact = [i for i in mentions if len(header_words[i]) == 1]
    return exact or [i for i in mentions if len(header_words[i]) <= _MOST_WORDS]


def _words_of(cell: str) -> list[str]:
    """The words that tell what a column is: of "X coordinate (m)", just "x"."""
    name = _UNIT.sub(" ", key(cell))
    name = _COORDINATE.sub(" ", name)
    return _WORD.findall(name)
