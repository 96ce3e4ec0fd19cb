"""Which columns of a table hold the coordinates and the names, by what their headers say."""

import re
from collections.abc import Sequence

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.tables.angles import is_angle
from kopt_gpu.tables.cell_numbers import looks_numeric
from kopt_gpu.tables.cells import HEADER_ROWS, Grid, Row, Table, key
from kopt_gpu.tables.point_cells import point_in
from kopt_gpu.tables.quantities import looks_like_quantity
from kopt_gpu.tables.words import parse as plain_numbers

# What each axis may be called.
_X = {"x", "easting"}
_Y = {"y", "northing"}
_Z = {"z"}
_LATITUDE = {"lat", "latitude"}
_LONGITUDE = {"lon", "lng", "long", "longitude"}
AXES = _X | _Y | _Z | _LATITUDE | _LONGITUDE
# If a table has several of these, the first counts.
_COORDINATE_SYSTEMS = ((_LATITUDE, _LONGITUDE), (_X, _Y, _Z), (_X, _Y), ({"east"}, {"north"}))
_REGIONS = {"south", "west"}  # beside these, east and north are places
# What a column of names may be called, best first.
NAMES = ("name", "label", "city", "stop", "place", "location", "site", "customer", "address")
_NUMBERS = {"no", "nr", "number"}  # of a room, say. The report must not count them anew
# A longer header is a sentence, in which "x" or "long" means something else.
_MOST_WORDS = 3
_MOST_LISTED = 200  # characters of the headers, in a message

_UNIT = re.compile(r"\(.{0,100}?\)|\[.{0,100}?\]")  # bounded, or open brackets take long
_COORDINATE = re.compile(r"coord(inate)?s?")
_WORD = re.compile(r"[^\W_]+")
# Where an axis is joined to another word, as in PosX, xpos and GPSLatitude.
_POSITION = r"pos|position|mid|center|centre|loc|location|point"
_JOINED_AXIS = re.compile(
    rf"(?i:\b(?:{_POSITION})([xyz])\b|\b([xyz])(?:{_POSITION})\b|(latitude|longitude))"
    r"|(?<=[a-z])(Lat|Long?|Lng)\b"
)
_LATITUDE_WITHIN = re.compile(r"lat")
_LONGITUDE_WITHIN = re.compile(r"lon|lng")
_ON_THE_GLOBE = re.compile(r"wgs ?84|4326|gps|geog")
_GROUPS = re.compile(r"(route|tour|instance|vehicle|trip)([ _]?(id|no))?")
_COLUMN_NUMBER = re.compile(r"col([1-9]\d{0,5})", re.IGNORECASE | re.ASCII)


def names_coordinates(header: Row) -> bool:
    return bool(_axis_candidates(header))


def coordinate_columns(header: Row, line: int) -> list[int]:
    """A column for each axis, or none at all. An error cites the header's `line`."""
    candidates = _axis_candidates(header)
    for found in candidates:
        if len(found) > 1:
            raise InputError(
                f"line {line}: both {header[found[0]]!r} and {header[found[1]]!r} could be a "
                "coordinate; choose with columns="
            )
    return [found[0] for found in candidates]


def _axis_candidates(header: Row) -> list[list[int]]:
    """The columns that could be each axis. Joined words count only if no others will do."""
    for titles in header, map(_with_axes_apart, header):
        header_words = [_words_of(title) for title in titles]
        has_regions = any(_REGIONS.intersection(words) for words in header_words)
        for axes in _COORDINATE_SYSTEMS[:-1] if has_regions else _COORDINATE_SYSTEMS:
            candidates = [_columns_called(axis, header_words) for axis in axes]
            if len({found[0] for found in candidates if found}) == len(axes):
                return candidates
    return []


def chosen_columns(header: Row, chosen: Sequence[str]) -> list[int]:
    """The columns that the user has named, or none if one of them is missing."""
    keys = [key(cell) for cell in header]
    if all(key(name) in keys for name in chosen):
        return [keys.index(key(name)) for name in chosen]
    return []


def numbered_columns(header: Row, chosen: Sequence[str]) -> list[int]:
    """The columns that the user calls col1, col2 and so on, or none unless all are such."""
    found = [_COLUMN_NUMBER.fullmatch(str(name)) for name in chosen]
    columns = [int(number[1]) - 1 for number in found if number]
    return columns if len(columns) == len(chosen) and max(columns) < len(header) else []


def named_column(header: Row, name: str) -> int:
    """The one column that the user means, by its header or its number."""
    columns = chosen_columns(header, [name]) or numbered_columns(header, [name])
    if not columns:
        raise _no_column(header, name)
    return columns[0]


def _no_column(header: Row, name: str) -> InputError:
    return InputError(f"there is no column {name!r}; the table has {listed(header)}")


def listed(header: Row) -> str:
    """The titles, for a message."""
    titles = ", ".join(title_of(header, column) for column in range(len(header)))
    return " ".join(titles[:_MOST_LISTED].split())


def title_of(header: Row, column: int) -> str:
    """What the user can call a column."""
    return header[column] or f"col{column + 1}"


def table_with(grid: Grid, chosen: Sequence[str]) -> tuple[Table, list[int]]:
    """The table that has the columns which the user chose, by their headers or their numbers."""
    sample = grid.rows[:HEADER_ROWS]
    for top, row in enumerate(sample):
        if chosen_columns(row, chosen):
            table = grid.under_header(top)
            return table, chosen_columns(table.header, chosen)
    columns = numbered_columns(sample[0], chosen)
    if not columns:
        header = max(sample, key=lambda row: _fit(row, chosen))
        absent = [name for name in chosen if not chosen_columns(header, [name])]
        raise _no_column(header, absent[0])
    top = next((i for i, row in enumerate(sample) if is_value(row[columns[-1]])), 0)
    has_header = top > 0 and all(sample[top - 1][column] for column in columns)
    return (grid.under_header(top - 1) if has_header else grid.from_row(top).headless()), columns


def _fit(row: Row, chosen: Sequence[str]) -> tuple[int, int]:
    """How like the header a row is: it has most of the chosen, or else more words than a title."""
    keys = set(map(key, row)) - {""}
    chosen_count = sum(key(name) in keys for name in chosen)
    word_count = sum(not is_value(cell) for cell in keys)
    return chosen_count, word_count


def is_value(cell: str) -> bool:
    """Whether the cell is a number, an angle or a point, and so no header or note."""
    return looks_like_quantity(cell) or is_angle(cell) or point_in(cell) is not None


def is_x(title: str) -> bool:
    """Whether the column is an x, or begins with one."""
    words = _words_of(_with_axes_apart(title))
    return not _X.isdisjoint(words) or words == ["xy"]


def latitude_axis_within(title: str) -> int | None:
    """For a column of whole points, if it is called something like "lat,lon" or "LngLat"."""
    latitude = _LATITUDE_WITHIN.search(key(title))
    longitude = _LONGITUDE_WITHIN.search(key(title))
    return int(longitude.start() < latitude.start()) if latitude and longitude else None


def says_degrees(title: str) -> bool:
    """For a column of whole points."""
    return bool(_ON_THE_GLOBE.search(key(title))) or latitude_axis_within(title) is not None


def names_groups(title: str) -> bool:
    return _GROUPS.fullmatch(key(title)) is not None


def latitude_axis(header: Row, coordinates: list[int]) -> int | None:
    """Which of the coordinates is the latitude, 0 or 1, if they are a latitude and a longitude."""
    header_words = [_words_of(_with_axes_apart(header[i])) for i in coordinates]
    latitudes = _columns_called(_LATITUDE, header_words)
    longitudes = _columns_called(_LONGITUDE, header_words)
    if len(coordinates) == 2 and latitudes and longitudes and latitudes[0] != longitudes[0]:
        return latitudes[0]
    return None


def name_column(header: Row, sample: Sequence[Row], coordinates: list[int]) -> int | None:
    """The column that is called a name, or else the first that holds text, or else an id.

    Text that keeps repeating in the `sample` rows, as yes and no do, counts last.
    """
    header_words = [[] if i in coordinates else _words_of(cell) for i, cell in enumerate(header)]
    for name in NAMES:
        columns = _columns_called({name}, header_words)
        if columns:
            return columns[0]
    texts = [
        i
        for i, cell in enumerate(sample[0])
        if cell and i not in coordinates and not looks_numeric(cell)
    ]
    varied = [i for i in texts if any(row[i] != sample[0][i] for row in sample)]
    text = next(iter(varied or texts), None)
    if text is not None and 2 * len({row[text] for row in sample}) > len(sample):
        return text
    numbers = _numbering_column(header_words, sample, coordinates)
    return text if numbers is None else numbers


def _numbering_column(
    header_words: list[list[str]], sample: Sequence[Row], coordinates: list[int]
) -> int | None:
    """An id; or a first column that is called a number, or whose numbers rise, as for rooms."""
    for column in _columns_called({"id"}, header_words):
        return column
    first = next((i for i, cell in enumerate(sample[0]) if cell), None)
    if first is None or first in coordinates:
        return None
    if not _NUMBERS.isdisjoint(header_words[first]):
        return first
    numbers = plain_numbers([key(row[first]) for row in sample])
    if numbers is None or not np.isfinite(numbers).all():
        return None
    # Those from 0 are indices already.
    rise = numbers[0] >= 1 and (np.diff(numbers) > 0).all() and not (numbers % 1).any()
    return first if rise else None


def _columns_called(names: set[str], header_words: list[list[str]]) -> list[int]:
    """The columns with one of these names, or else with one among their words, as in stop_lat."""
    mentions = [i for i, words in enumerate(header_words) if names.intersection(words)]
    exact = [i for i in mentions if len(header_words[i]) == 1]
    return exact or [i for i in mentions if len(header_words[i]) <= _MOST_WORDS]


def _with_axes_apart(cell: str) -> str:
    return _JOINED_AXIS.sub(r" \1\2\3\4 ", cell)


def _words_of(cell: str) -> list[str]:
    """The words that tell what a column is: of "X coordinate (m)", just "x"."""
    name = _UNIT.sub(" ", key(cell))
    name = _COORDINATE.sub(" ", name)
    return _WORD.findall(name)
