"""Tables with a row for each origin and destination, as GIS tools and databases export them."""

import itertools
import operator
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers, pair_headers, quantities
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.cells import HEADER_ROWS, MISSING, Grid, Table, key
from kopt_gpu.tables.matrices import SquareMatrix, is_text, without_titles
from kopt_gpu.tables.quantities import looks_like_quantity
from kopt_gpu.tables.spellings import warn_of_twins

_COLUMNS = 3  # an origin, a destination and a value
_NO_VALUE = {"", "-", *MISSING}
_ID_AS_FLOAT = re.compile(r"(?<=\d)\.0+$")  # as a data frame writes a column that has a gap
_SAMPLE_ROWS = 5000  # enough for the names of one column to come up in the other


class PairTable(NamedTuple):
    table: Table
    origin: int
    destination: int
    value: int


class _Pairs(NamedTuple):
    labels: list[str]
    origins: np.ndarray  # for each row, an index into the labels
    destinations: np.ndarray


def find(grid: Grid, hints: Hints) -> PairTable | None:
    """Where the pairs are, if the header or the user says that the table has such."""
    if hints.columns:
        return _chosen(grid, hints)
    for top, row in enumerate(grid.rows[:HEADER_ROWS]):
        ends = pair_headers.end_columns(row)
        if not ends:
            continue
        if hints.table != "pairs" and _is_other_table(grid, top, ends):
            return None
        return _with_values(grid.under_header(top), ends, hints)
    if hints.table != "pairs":
        return None
    grid = without_titles(grid)
    if grid.width < _COLUMNS:
        raise InputError("a table of pairs needs an origin, a destination and a value in each row")
    has_header = not any(map(looks_like_quantity, grid.rows[0][2:]))
    return _with_values(grid.under_header(0) if has_header else grid.headless(), [0, 1], hints)


def check_not_unmarked(grid: Grid) -> None:
    """For a table that is nothing else: say so if its first two columns seem to be pairs."""
    if grid.width < _COLUMNS:
        if pair_headers.names_one_end(grid.rows[0]):
            raise InputError("a table of pairs needs a column of origins and one of destinations")
        return
    rows = grid.rows[:_SAMPLE_ROWS]
    origins = {row[0] for row in rows}
    destinations = {row[1] for row in rows}
    ends = {cell for row in rows[1:] for cell in row[:2]}  # the first row may be a header
    are_repeated = len(origins) < len(rows) and len(rows) > grid.width
    are_places = all(map(is_text, ends)) or (are_repeated and all(map(str.isdigit, ends)))
    if are_places and origins & destinations:
        raise InputError(
            "its rows look like pairs of places, but no header names them from and to; pass "
            "--table pairs if each is an origin, a destination and a value, "
            "or --table coordinates if they are points"
        )


def square_matrix(found: PairTable, absent: float) -> SquareMatrix:
    """If no pair is listed in both directions, each value holds for both."""
    found.table.check()
    pairs = _pairs(found)
    values, unit = _values(found)
    n = len(pairs.labels)
    limits.check_tsp_matrix(n)
    cells = pairs.origins * n + pairs.destinations
    matrix = np.zeros((n, n), values.dtype)
    matrix.flat[cells] = values
    _check_no_conflict(found, cells, values, kept=matrix.ravel()[cells])

    listed = np.zeros((n, n), bool)
    listed.flat[cells] = True
    np.fill_diagonal(listed, False)
    if not (listed & listed.T).any():
        matrix = np.where(listed.T, matrix.T, matrix)
        listed = listed | listed.T
    has_value = listed & np.isfinite(matrix)
    np.fill_diagonal(has_value, True)
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), posinf=0))
    if not has_value.all():
        matrix = np.where(has_value, matrix, absent)
    return SquareMatrix(values=matrix, labels=pairs.labels, unit=unit)


def _chosen(grid: Grid, hints: Hints) -> PairTable | None:
    """Three chosen columns are axes in space, unless the first two name places."""
    chosen = hints.columns or ()
    if hints.table == "pairs" and len(chosen) != _COLUMNS:
        raise InputError("for pairs, --columns must name the origin, the destination and the value")
    if len(chosen) != _COLUMNS:
        return None
    table, (origin, destination, value) = headers.table_with(grid, chosen)
    are_named_ends = pair_headers.end_columns((table.header[origin], table.header[destination]))
    are_names = all(is_text(table.body.rows[0][column]) for column in (origin, destination))
    if hints.table == "pairs" or are_named_ends or are_names:
        return PairTable(table, origin=origin, destination=destination, value=value)
    return None


def _is_other_table(grid: Grid, top: int, ends: list[int]) -> bool:
    """Whether a header with words such as start and end is above places, times or a matrix."""
    cells = [row[column] for row in grid.rows[top + 1 : top + 2] for column in ends]
    are_times = bool(cells) and all(map(quantities.is_duration, cells))
    has_points = pair_headers.has_own_coordinates(grid.rows[top])
    return are_times or has_points or _is_over_a_matrix(grid, top)


def _is_over_a_matrix(grid: Grid, top: int) -> bool:
    """A matrix may have cities called Start and End. Its diagonal gives it away."""
    height = len(grid.rows) - top - 1
    if not 1 < height <= grid.width:
        return False
    body = grid.rows[top + 1 :]
    row_names = {key(row[0]) for row in body}
    if row_names <= set(map(key, grid.rows[top])):
        return True
    return height == grid.width and len({row[i] for i, row in enumerate(body)}) == 1


def _with_values(table: Table, ends: list[int], hints: Hints) -> PairTable:
    value = pair_headers.value_column(table, ends, hints.weight)
    return PairTable(table, origin=ends[0], destination=ends[1], value=value)


def _column(found: PairTable, column: int) -> list[str]:
    return list(map(operator.itemgetter(column), found.table.body.rows))


def _pairs(found: PairTable) -> _Pairs:
    """Places are numbered as they first appear. Only distinct spellings are looked at closely."""
    origins = _column(found, found.origin)
    destinations = _column(found, found.destination)
    spellings = dict.fromkeys(itertools.chain(origins, destinations))
    if "" in spellings:
        row = origins.index("") if "" in origins else destinations.index("")
        raise InputError(f"line {found.table.body.lines[row]}: a pair needs both of its places")

    labels: list[str] = []
    index_of_key: dict[str, int] = {}
    index_of: dict[str, int] = {}
    for spelling in spellings:
        index = index_of_key.setdefault(key(_ID_AS_FLOAT.sub("", spelling)), len(labels))
        index_of[spelling] = index
        if index == len(labels):
            labels.append(unicodedata.normalize("NFC", spelling))
    warn_of_twins(labels)

    def indices(names: list[str]) -> np.ndarray:
        return np.fromiter(map(index_of.__getitem__, names), np.int64, len(names))

    return _Pairs(labels=labels, origins=indices(origins), destinations=indices(destinations))


def _values(found: PairTable) -> quantities.Quantities:
    """A pair that is listed with no value, as when there is no road, gets inf."""
    header, body = found.table

    def place(row: int) -> str:
        return f"line {body.lines[row]}, column {header[found.value] or found.value + 1}"

    cells = _column(found, found.value)
    if not _NO_VALUE.isdisjoint(cells):
        cells = ["inf" if cell in _NO_VALUE else cell for cell in cells]
    return quantities.parse(body, cells, place)


def _check_no_conflict(
    found: PairTable, cells: np.ndarray, values: np.ndarray, kept: np.ndarray
) -> None:
    """`kept` is what the matrix has for each row, which differs if a later row overwrote it."""
    overwritten = np.flatnonzero(values != kept)
    if not len(overwritten):
        return
    first = overwritten[0]
    other = np.flatnonzero((cells == cells[first]) & (values != values[first]))[0]
    body = found.table.body
    row = body.rows[first]
    raise InputError(
        f"lines {body.lines[first]} and {body.lines[other]} give different values from "
        f"{row[found.origin]!r:.40} to {row[found.destination]!r:.40}; keep one row for each pair"
    )
