"""Tables that hold a matrix, with or without labels."""

import collections
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import cells
from kopt_gpu.formats.cells import Grid, key, looks_numeric
from kopt_gpu.problems import limits

_BLANKS = ("", "-", "\u2013", "\u2014")


class Matrix(NamedTuple):
    values: np.ndarray
    rows: list[str] | None
    columns: list[str] | None


def without_titles(grid: Grid) -> Grid:
    """Drop leading rows that have only a cell or two of text."""
    top, width = 0, len(grid.rows[0])
    while top < len(grid.rows) - 1:
        filled = [cell for cell in grid.rows[top] if cell]
        short = len(filled) < width - 1 or (len(filled) < width and grid.rows[top][0])
        if not short or len(filled) > 2 or all(map(looks_numeric, filled)):
            break
        if not filled[-1].strip("0.,-"):
            break  # the first row of a lower triangle
        top += 1
    rows = grid.rows[top:]
    used = [i for i in range(width) if any(row[i] for row in rows)]
    return grid._replace(rows=[tuple(row[i] for i in used) for row in rows], lines=grid.lines[top:])


def is_text(cell: str) -> bool:
    return cell not in _BLANKS and not looks_numeric(cell)


def has_both_labels(rows: Sequence[Sequence[str]]) -> bool:
    """Numeric labels must be told from data by a corner that is no number."""
    across, down = rows[0][1:], [row[0] for row in rows[1:]]
    same = len(across) == len(down) > 0 and set(map(key, across)) == set(map(key, down))
    return same and all(across) and not looks_numeric(rows[0][0])


def _labels_first(grid: Grid) -> Grid:
    """Where some column repeats the header's names, put it first, and drop columns of remarks."""
    (header, *body), columns = grid.rows, range(len(grid.rows[0]))
    names = set(map(key, header)) - {""}
    texts = [i for i in columns if not any(looks_numeric(row[i]) for row in body)]
    labels = next((i for i in texts if body and all(key(row[i]) in names for row in body)), None)
    if labels is None:
        return grid
    down = {key(row[labels]) for row in body}
    kept = [
        labels,
        *(i for i in columns if i != labels and (i not in texts or key(header[i]) in down)),
    ]
    return grid._replace(rows=[tuple(row[i] for i in kept) for row in grid.rows])


def matched(labels: Sequence[Any], wanted: Sequence[Any], what: str) -> list[int]:
    """Where each wanted label is among `labels`."""
    keys = [key(label) for label in labels]
    repeated = [k for k, count in collections.Counter(keys).items() if count > 1]
    odd = set(keys) ^ set(map(key, wanted))
    if repeated or odd or len(labels) != len(wanted):
        cause = f"{min(odd)!r} is in only one" if odd else "one appears more than once"
        raise InputError(f"the labels of {what} do not match: {cause}")
    places = {k: i for i, k in enumerate(keys)}
    return [places[key(label)] for label in wanted]


def matrix(grid: Grid, blank: str | None = None) -> Matrix:
    """A matrix, labelled or not. Empty cells are `blank`, or else only a triangle may be empty."""
    grid = _labels_first(without_titles(grid))
    rows, first = grid.rows, grid.rows[0]
    both = has_both_labels(rows)
    left = int(both or 2 * sum(is_text(row[0]) for row in rows[1:]) >= len(rows))
    top = int(
        both
        or bool(left and not first[0])
        or 2 * sum(map(is_text, first[left:])) > len(first) - left
    )
    body, size = [list(row[left:]) for row in rows[top:]], len(first) - left
    if not body or not size:
        raise InputError(f"line {grid.lines[0]}: the table has labels but no numbers")
    limits.check_tsp_matrix(max(len(body), size))
    empty = np.array([[cell in _BLANKS for cell in row] for row in body])
    square = len(body) == size
    upper = np.triu(np.ones(empty.shape, bool), 1)
    mirrored = blank is None and square and (empty[upper].all() or empty.T[upper].all())
    for r, c in zip(*np.nonzero(empty), strict=True):
        body[r][c] = blank or ("0" if r == c else body[c][r] if mirrored else "")

    def place(i: int) -> str:
        return f"line {grid.lines[top + i // size]}, column {left + i % size + 1}"

    values = cells.numbers(grid, [cell for row in body for cell in row], place).reshape(-1, size)
    names = [unicodedata.normalize("NFC", row[0]) for row in rows[top:]] if left else None
    return Matrix(values, names, list(first[left:]) if top else None)


def square_matrix(grid: Grid, blank: str | None = None) -> tuple[np.ndarray, list[str] | None]:
    """A matrix with its columns in the order of its rows, and their labels."""
    values, rows, columns = matrix(grid, blank)
    if values.shape[0] != values.shape[1]:
        raise InputError(
            f"the table is no square matrix ({values.shape[0]} rows of {values.shape[1]} numbers) "
            "and has no x and y or latitude and longitude columns; name them with --columns"
        )
    if rows and columns:
        values = values[:, matched(columns, rows, "the rows and the columns")]
    return values, rows or columns
