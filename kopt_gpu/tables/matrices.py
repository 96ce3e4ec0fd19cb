"""Tables that hold a matrix, with or without labels."""

import dataclasses
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers, quantities, totals
from kopt_gpu.tables.cell_numbers import looks_numeric
from kopt_gpu.tables.cells import HEADER_ROWS, MISSING, Grid, Row, key, labels_in
from kopt_gpu.tables.quantities import looks_like_quantity

_COUNT = re.compile(r"[1-9]\d{0,17}", re.ASCII)
_BLANKS = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
# A title, and perhaps a date or a unit beside it.
_MOST_TITLE_CELLS = 2
_CELLS_OF_POINT = 3  # a name, x and y


class NotSquareError(InputError):
    """The table has the wrong shape for a matrix, so it may have been meant as something else."""


class Matrix(NamedTuple):
    values: np.ndarray
    row_labels: list[str] | None
    column_labels: list[str] | None
    unit: str | None


class SquareMatrix(NamedTuple):
    values: np.ndarray
    labels: list[str] | None  # of the rows and of the columns alike
    unit: str | None


class _Margins(NamedTuple):
    """How many rows above the numbers, and columns to their left, hold labels: 0 or 1 of each."""

    top: int
    left: int


def square_matrix(grid: Grid, blanks_are_zero: bool = False) -> SquareMatrix:
    """A matrix with its columns in the order of its rows."""
    grid = _trimmed(grid)
    top, left = _margins(grid)
    height = len(grid.rows) - top
    width = grid.width - left
    if height != width and height and width:
        if abs(height - width) == 1:
            check_no_totals(grid)
        if top and left:
            _check_same_labels(grid)
        raise NotSquareError(
            f"the table is no square matrix ({height} rows of {width} cells) "
            "and has no columns x and y, latitude and longitude, or from and to; "
            f"name them with columns=. Its first row is {headers.listed(grid.rows[0])}"
        )
    values, row_labels, column_labels, unit = _matrix(grid, blanks_are_zero)
    labels = row_labels or column_labels
    totals.check_none(values, labels[-1] if labels else "")
    if row_labels and column_labels:
        values = values[:, positions(column_labels, row_labels, "the rows and the columns")]
    return SquareMatrix(values=values, labels=labels, unit=unit)


def matrix(grid: Grid, blanks_are_zero: bool = False) -> Matrix:
    """Unless `blanks_are_zero`, only the diagonal and one whole triangle may be blank."""
    return _matrix(_trimmed(grid), blanks_are_zero)


def check_no_totals(grid: Grid) -> None:
    """For a table that has one row or one column too many for a square."""
    try:
        values = _matrix(grid, blanks_are_zero=True).values
    except InputError:
        return  # its shape is the first thing to mend
    totals.check_none(values)


def _check_same_labels(grid: Grid) -> None:
    """A pivot table leaves out the row or the column of a label that has no values there."""
    rows = {key(row[0]): row[0] for row in grid.rows[1:]}
    columns = {key(title): title for title in grid.rows[0][1:]}
    if 2 * len(rows.keys() & columns.keys()) <= len(columns):  # these are titles, and no labels
        return
    if "" in rows:
        line = grid.lines[[row[0] for row in grid.rows].index("", 1)]
        raise NotSquareError(f"line {line}: this row of the matrix has no label")
    for ours, theirs, lacking in (rows, columns, "column"), (columns, rows, "row"):
        for label in (label for label in ours if label not in theirs):
            raise NotSquareError(
                f"the table is no square matrix: {ours[label]!r:.40} has no {lacking}; "
                "give each label a row and a column, or list the pairs"
            )


def _trimmed(grid: Grid) -> Grid:
    """Only the numbers and their labels."""
    grid = totals.without_totals(_as_a_spreadsheet_has_it(grid))
    return totals.without_totals(_with_labels_first(grid))  # whose totals may have been first


def _matrix(grid: Grid, blanks_are_zero: bool) -> Matrix:
    top, left = _margins(grid)
    body = [list(row[left:]) for row in grid.rows[top:]]
    width = grid.width - left
    if not body or not width:
        raise InputError(f"line {grid.lines[0]}: the table has labels but no numbers")
    limits.check_tsp_matrix(max(len(body), width))
    _fill_blanks(body, blanks_are_zero)

    def place(index: int) -> str:
        row, column = divmod(index, width)
        return f"line {grid.lines[top + row]}, column {left + column + 1}"

    values, unit = quantities.parse(grid, [cell for row in body for cell in row], place)
    return Matrix(
        values=values.reshape(-1, width),
        row_labels=labels_in(grid.rows[top:], 0) if left else None,
        column_labels=list(grid.rows[0][left:]) if top else None,
        unit=unit,
    )


def positions(labels: Sequence[str], wanted: Sequence[object], what: str) -> list[int]:
    """Where each wanted label is among `labels`. The error calls the two lists `what`."""
    position_of = {key(label): i for i, label in enumerate(labels)}
    wanted_keys = [key(label) for label in wanted]
    unmatched = set(position_of) ^ set(wanted_keys)
    if unmatched:
        label = next(str(label) for label in (*labels, *wanted) if key(label) in unmatched)
        raise InputError(f"the labels of {what} do not match: {label!r:.40} is in only one")
    if not len(position_of) == len(labels) == len(wanted):
        raise InputError(f"the labels of {what} do not match: one appears more than once")
    return [position_of[label] for label in wanted_keys]


def without_titles(grid: Grid) -> Grid:
    """Drop the titles above the table, and the columns that only they used."""
    top = 0
    while top < len(grid.rows) - 1 and _is_title(grid.rows[top]):
        top += 1
    return grid.from_row(top).without_empty_columns()


def without_count(grid: Grid) -> Grid:
    """Drop a first line that has only the number of rows, as PHYLIP and many programs write."""
    count, *others = grid.rows[0]
    found = len(grid.rows) - 1
    if not _COUNT.fullmatch(count) or any(others) or not 1 < grid.width <= found + 1:
        return grid
    if not all(grid.rows[1]) or (grid.width > found and not is_text(grid.rows[1][0])):
        return grid  # it is the top of a triangle
    if int(count) != found:
        raise InputError(f"line {grid.lines[0]}: it counts {count} points, but {found} follow")
    return grid.from_row(1)


def counts_its_rows(grid: Grid) -> bool:
    """Whether the first column numbers the rows from 0 or from 1, in any order."""
    ids = {row[0] for row in grid.rows}
    first = 0 if "0" in ids else 1
    return len(ids) > 1 and ids == set(map(str, range(first, first + len(grid.rows))))


def _as_a_spreadsheet_has_it(grid: Grid) -> Grid:
    """R writes no corner, so its header is a cell short."""
    grid = without_count(without_titles(grid))
    header, *body = grid.rows
    if header[-1] or not body or set(header[:-1]) != {row[0] for row in body}:
        return grid
    return dataclasses.replace(grid, rows=[("", *header[:-1]), *body])


def is_text(cell: str) -> bool:
    return cell not in _BLANKS and not looks_numeric(cell)


def is_labelled(grid: Grid) -> bool:
    """Whether the table is a matrix whose rows and columns have the same labels."""
    too_long = len(grid.rows) > grid.width + HEADER_ROWS
    return not too_long and _has_both_labels(totals.without_totals(_as_a_spreadsheet_has_it(grid)))


def _has_both_labels(grid: Grid) -> bool:
    """Whether the first row and the first column have the same labels, in any order.

    Labels can be numbers. They are then told from data by a corner that is not one.
    """
    corner, *across = grid.rows[0]
    down = [row[0] for row in grid.rows[1:]]
    if not across or len(across) != len(down):
        return False
    same = set(map(key, across)) == set(map(key, down))
    # A symmetric matrix has the same first row and column too.
    is_diagonal = looks_like_quantity(corner) or (
        corner in MISSING and all(map(looks_like_quantity, down))
    )
    return same and all(across) and not is_diagonal


def _is_title(row: Row) -> bool:
    """Whether the row has only a cell or two of text, and is no part of a small table."""
    filled = [cell for cell in row if cell]
    is_header = all(row[1:])  # whose corner may be empty
    if is_header or len(filled) > _MOST_TITLE_CELLS or all(map(looks_numeric, filled)):
        return False
    # A title may have a year beside it. With a fraction, it is a point that lacks a coordinate.
    if len(row) == _CELLS_OF_POINT and len(filled) > 1 and _is_fraction(filled[-1]):
        return False
    ends_in_zero = not filled[-1].strip("0.,-:")  # as does the first row of a lower triangle
    return not ends_in_zero


def _is_fraction(cell: str) -> bool:
    return cell.count(".") + cell.count(",") == 1 and looks_numeric(cell)


def _with_labels_first(grid: Grid) -> Grid:
    """If a column repeats the header's names, put it first, and drop the columns of remarks."""
    header, *body = grid.rows
    if not body:
        return grid
    names = set(map(key, header)) - {""}
    text_columns = [i for i in range(grid.width) if not any(looks_numeric(row[i]) for row in body)]
    label_columns = (i for i in text_columns if all(key(row[i]) in names for row in body))
    label_column = next(label_columns, None)
    if label_column is None:
        return grid
    # A column with no number belongs to the matrix if it is named after a row: it is just blank.
    row_names = {key(row[label_column]) for row in body}
    remarks = {i for i in text_columns if key(header[i]) not in row_names}
    others = [i for i in range(grid.width) if i != label_column and i not in remarks]
    return grid.with_columns([label_column, *others])


def _margins(grid: Grid) -> _Margins:
    """The first column, and the first row, hold labels if they are mostly text."""
    if _has_both_labels(grid):
        return _Margins(top=1, left=1)
    first_row, *other_rows = grid.rows
    # Among plain numbers, 9:00 or 5m is a label.
    inner = [*grid.rows[-1][1:], *(row[-1] for row in other_rows)]
    has_units = any(is_text(cell) and looks_like_quantity(cell) for cell in inner)

    def is_label(cell: str) -> bool:
        return is_text(cell) and not (has_units and looks_like_quantity(cell))

    texts_down = sum(is_label(row[0]) for row in other_rows)
    left = 1 if texts_down >= len(grid.rows) / 2 else 0
    across = first_row[left:]
    texts_across = sum(map(is_label, across))
    has_empty_corner = left == 1 and not first_row[0]
    top = 1 if has_empty_corner or texts_across > len(across) / 2 else 0
    return _Margins(top=top, left=left)


def _fill_blanks(body: list[list[str]], blanks_are_zero: bool) -> None:
    """Write in each blank cell what it stands for."""
    for i, cells in enumerate(body[: len(body[0])]):
        if cells[i] in MISSING:  # on the diagonal
            cells[i] = ""
    blank = np.array([[cell in _BLANKS for cell in row] for row in body])
    mirrored = _has_blank_triangle(blank)
    for row, column in zip(*np.nonzero(blank), strict=True):
        if blanks_are_zero or row == column:
            body[row][column] = "0"
        elif mirrored:
            body[row][column] = body[column][row]
        else:
            body[row][column] = ""  # to be refused as empty, even if it had a dash


def _has_blank_triangle(blank: np.ndarray) -> bool:
    height, width = blank.shape
    if height != width:
        return False
    upper = np.triu(np.ones(blank.shape, bool), 1)
    return bool(blank[upper].all() or blank.T[upper].all())
