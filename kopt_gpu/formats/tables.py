"""A TSP from a table: whether that holds points, or a matrix."""

from collections.abc import Sequence

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import delimited, headers, matrix_tables, point_tables
from kopt_gpu.formats.cell_numbers import looks_numeric
from kopt_gpu.formats.cells import HEADER_ROWS, Grid
from kopt_gpu.formats.source import Arguments, Hints, Source

# A square of bare numbers that is wider than this is taken for a matrix, not for points.
_MOST_AXES = 3


def claims(source: Source) -> bool:
    return source.suffix in delimited.SUFFIXES


def read(source: Source) -> Arguments:
    arguments = tsp_of(grid_in(source), source.hints)
    source.text.warn_if_guessed(arguments.get("labels"))
    return arguments


def grid_in(source: Source) -> Grid:
    """The cells of a file of delimited text."""
    return delimited.parse(source.text.content, source.hints.separator, source.hints.decimal)


def tsp_of(grid: Grid, hints: Hints) -> Arguments:
    """Points under a header, or else points without one, or else a matrix."""
    if not _is_surely_a_matrix(grid, hints):
        points = _points_with_header(grid, hints.columns) or _bare_points(grid, hints.table)
        if points is not None:
            return points
    distances, labels = matrix_tables.square_matrix(grid)
    return Arguments(distances=distances, labels=labels)


def is_matrix(values: np.ndarray, table: str | None) -> bool:
    """Whether bare numbers are distances, and not points. `table` is the user's word on that."""
    if table is not None:
        return table == "matrix"
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        return False
    _check_not_ambiguous(values)
    return True


def _check_not_ambiguous(values: np.ndarray) -> None:
    """A small square is taken for a matrix only if its diagonal is zero."""
    n = len(values)
    if values.shape == (n, n) and 1 < n <= _MOST_AXES and values.diagonal().any():
        raise InputError(
            f"{n} rows of {n} numbers could be points or a matrix; "
            "say which with --table coordinates or --table matrix"
        )


def _is_surely_a_matrix(grid: Grid, hints: Hints) -> bool:
    """A labelled matrix must be known before any header, since its cities may be called X and Y."""
    if hints.table is not None:
        return hints.table == "matrix"
    too_long = len(grid.rows) > grid.width + HEADER_ROWS
    if hints.columns or too_long:
        return False
    return matrix_tables.has_both_labels(matrix_tables.without_titles(grid))


def _points_with_header(grid: Grid, chosen: Sequence[str] | None) -> Arguments | None:
    """The points below the first row that names coordinates: the `chosen`, or any usual ones."""
    for top, row in enumerate(grid.rows[:HEADER_ROWS]):
        if chosen:
            columns = headers.chosen_columns(row, chosen)
        else:
            columns = headers.coordinate_columns(row, grid.lines[top])
        if columns:
            return point_tables.with_header(grid.from_row(top), columns)
    if chosen:
        raise InputError(f"no header row has all of the columns {', '.join(chosen)}")
    return None


def _bare_points(grid: Grid, table: str | None) -> Arguments | None:
    """Points with no header: two numbers a row, perhaps after a name, or more on request."""
    grid = matrix_tables.without_titles(grid)
    first_row = grid.rows[0]
    first_column = 1 if matrix_tables.is_text(first_row[0]) else 0
    columns = list(range(first_column, grid.width))
    is_numeric = bool(columns) and all(looks_numeric(first_row[i]) for i in columns)

    if table == "coordinates":
        if not is_numeric:
            raise InputError(
                "there are no x and y or latitude and longitude columns; use --columns"
            )
        return point_tables.without_header(grid, columns)
    if not is_numeric:
        return None
    if len(grid.rows) == len(columns):
        if len(columns) <= _MOST_AXES:
            _check_not_ambiguous(matrix_tables.matrix(grid).values)
        return None
    if len(columns) != 2:
        raise InputError(
            f"{len(grid.rows)} rows of {len(columns)} numbers are no square matrix; if they are "
            "points, add a header that names x and y, or pass --table coordinates; "
            "if each row is an instance, use read_many or kopt batch"
        )
    return point_tables.without_header(grid, columns)
