"""A TSP from a table: whether that holds points, pairs or a matrix."""

import math

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers, matrices, pairs, points
from kopt_gpu.tables.angles import is_angle
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.cell_numbers import looks_numeric
from kopt_gpu.tables.cells import HEADER_ROWS, MISSING, Grid
from kopt_gpu.tables.matrices import SquareMatrix
from kopt_gpu.tables.quantities import looks_like_quantity

# A square of bare numbers that is wider than this is taken for a matrix, not for points.
MOST_AXES = 3
_MOST_DIGITS = 18  # of a count or an id, which then fits 64 bits


def tsp_of(grid: Grid, hints: Hints) -> Arguments:
    """Pairs under a header, or else points, or else a matrix."""
    # A labelled matrix must be known before any header, since its cities may be called X and Y.
    if hints.table != "coordinates" and not hints.columns and matrices.is_labelled(grid):
        return _from_matrix(matrices.square_matrix(grid))
    pairs = None if hints.table == "coordinates" else pairs.find(grid, hints)
    if pairs is not None:
        return _from_matrix(pairs.square_matrix(pairs, absent=math.inf))
    try:
        points = None if hints.table == "matrix" else _points(grid, hints)
        return points or _from_matrix(matrices.square_matrix(grid))
    except matrices.NotSquareError:
        points = points_with_header(grid, hints) if hints.or_points else None
        if points is not None:
            return points
        pairs.check_not_unmarked(grid)
        raise


def is_matrix(values: np.ndarray, table: str | None) -> bool:
    """Whether bare numbers are distances, and not points. `table` is the user's word on that."""
    if table is not None:
        return table == "matrix"
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        return False
    _check_not_ambiguous(values)
    return True


def _from_matrix(matrix: SquareMatrix) -> Arguments:
    return Arguments(distances=matrix.values, labels=matrix.labels, unit=matrix.unit)


def _check_not_ambiguous(values: np.ndarray, advice: str = "") -> None:
    """A small square is taken for a matrix only if its diagonal is zero."""
    n = len(values)
    if values.shape == (n, n) and 1 < n <= MOST_AXES and values.diagonal().any():
        raise InputError(
            f"{n} rows of {n} numbers could be points or a matrix; "
            f"say which with --table coordinates or --table matrix{advice}"
        )


def _points(grid: Grid, hints: Hints) -> Arguments | None:
    return (
        points_with_header(grid, hints)
        or _points_in_one_column(grid, hints)
        or _bare_points(grid, hints)
    )


def points_with_header(grid: Grid, hints: Hints) -> Arguments | None:
    """The points below the first row that names coordinates: the chosen, or any usual ones."""
    if hints.columns:
        table, columns = headers.table_with(grid, hints.columns)
        return points.read(table, columns, hints)
    for top, row in enumerate(grid.rows[:HEADER_ROWS]):
        if headers.names_coordinates(row):
            table = grid.under_header(top)
            columns = headers.coordinate_columns(table.header, grid.lines[top])
            return points.read(table, columns, hints)
    return None


def _points_in_one_column(grid: Grid, hints: Hints) -> Arguments | None:
    """They are known by their cells, whatever their header is."""
    sample = grid.rows[: 2 * HEADER_ROWS]
    found: dict[int, int] = {}  # the first row of each column that has them
    for column in range(min(grid.width, HEADER_ROWS)):
        holds = [points.holds_points(row[column]) for row in sample]
        if any(holds[:HEADER_ROWS]):
            top = holds.index(True)
            is_most_of_table = sum(holds) > (len(sample) - top) / 2
            if is_most_of_table and not any(map(looks_numeric, grid.rows[top - 1] if top else ())):
                found[column] = top
    if not found:
        return None
    column, *others = found
    table = grid.under_header(found[column] - 1) if found[column] else grid.headless()
    if others:
        titles = [headers.title_of(table.header, each) for each in found]
        raise InputError(f"both {titles[0]!r} and {titles[1]!r} hold points; choose with --columns")
    return points.read(table, [column], hints)


def _bare_points(grid: Grid, hints: Hints) -> Arguments | None:
    """Points with no header: two numbers a row, perhaps after a name or an id, or more if asked."""
    grid = _without_count(matrices.without_titles(grid))
    first_row = grid.rows[0]
    first_column = 1 if _begins_with_names(grid) else 0
    columns = list(range(first_column, grid.width))
    # Only a matrix has blanks, so in a longer table any cell that is no number is a fault.
    is_long = len(grid.rows) > grid.width + 1
    has_points_below = is_long and all(_is_coordinate(grid.rows[1][i]) for i in columns)
    enough = any if has_points_below and len(columns) == 2 else all
    is_numeric = bool(columns) and enough(_is_coordinate(first_row[i]) for i in columns)

    if hints.table == "coordinates":
        if not is_numeric:
            raise InputError(
                "there are no x and y or latitude and longitude columns; use --columns"
            )
        return points.read(grid.headless(), columns, hints)
    if not is_numeric:
        return None
    is_numbered = first_column == 0 and grid.width == 3 and _counts_its_rows(grid)
    if len(grid.rows) == len(columns) and not is_angle(first_row[-1]):
        if len(columns) <= MOST_AXES:
            advice = "; for an id, x and y, pass --columns col2,col3" if is_numbered else ""
            _check_not_ambiguous(matrices.matrix(grid).values, advice)
        return None
    if is_numbered and len(grid.rows) > MOST_AXES:  # or it may be a matrix that was cut short
        return points.read(grid.headless(), columns[1:], hints, names=0)
    if len(columns) == 2:
        return points.read(grid.headless(), columns, hints)
    if abs(len(grid.rows) - len(columns)) == 1:
        matrices.check_no_totals(grid)
    raise matrices.NotSquareError(
        f"{len(grid.rows)} rows of {len(columns)} numbers are no square matrix; if they are "
        "points, add a header that names x and y, or pass --table coordinates; "
        "if each row is an instance, use read_many or kopt batch"
    )


def _is_coordinate(cell: str) -> bool:
    return looks_like_quantity(cell) or is_angle(cell)


def _begins_with_names(grid: Grid) -> bool:
    """A matrix may begin with n/a, on its diagonal, and a name may look like 5m or N1."""
    first = grid.rows[0][0]
    if first in MISSING:
        return not all(looks_like_quantity(row[0]) for row in grid.rows[1:HEADER_ROWS])
    if _is_coordinate(first) and not looks_numeric(first):
        return looks_numeric(grid.rows[0][-1]) and grid.width > 2
    return matrices.is_text(first)


def _whole_number(cell: str) -> int | None:
    is_whole = cell.isascii() and cell.isdigit() and len(cell) <= _MOST_DIGITS
    return int(cell) if is_whole else None


def _without_count(grid: Grid) -> Grid:
    """Drop a first line that has only the number of points."""
    count = _whole_number(grid.rows[0][0])
    found = len(grid.rows) - 1
    if not count or any(grid.rows[0][1:]) or not 1 < grid.width <= found or not all(grid.rows[1]):
        return grid
    if count != found:
        raise InputError(f"line {grid.lines[0]}: it counts {count} points, but {found} follow")
    return grid.from_row(1)


def _counts_its_rows(grid: Grid) -> bool:
    """Whether the first column numbers the rows from 0 or from 1, in any order."""
    ids = {_whole_number(row[0]) for row in grid.rows}
    first = 0 if 0 in ids else 1
    return len(ids) > 1 and ids == set(range(first, first + len(grid.rows)))
