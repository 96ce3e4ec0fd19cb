"""What a table means: points with names, or a labelled matrix."""

import collections
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import cells
from kopt_gpu.formats.cells import Grid, looks_numeric
from kopt_gpu.problems import limits

_AXES = {
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "z": ("z",),
    "latitude": ("lat", "latitude"),
    "longitude": ("lon", "lng", "long", "longitude"),
}
_NAMES = ("name", "label", "city", "stop", "place", "location", "site", "customer", "address", "id")
_BLANKS = ("", "-", "\u2013", "\u2014")
_HEADER_ROWS = 50  # how far down a header may be


class Matrix(NamedTuple):
    values: np.ndarray
    rows: list[str] | None
    columns: list[str] | None


def key(label: Any) -> str:
    """Labels match whatever their case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())


def _words(header: str) -> list[str]:
    header = re.sub(r"\(.*?\)|\[.*?\]", " ", key(header))
    return re.findall(r"[^\W_]+", re.sub(r"coord(inate)?s?", " ", header))


def _column(header: Sequence[str], names: Sequence[str], line: int) -> int | None:
    """The column with one of these names, or else with one among its words, as in stop_lat."""
    words = [_words(cell) for cell in header]
    found = [i for i, w in enumerate(words) if len(w) == 1 and w[0] in names]
    found = found or [i for i, w in enumerate(words) if len(w) < 4 and set(w) & set(names)]
    if len(found) > 1 and line:
        raise InputError(
            f"line {line}: both {header[found[0]]!r} and {header[found[1]]!r} could be a "
            "coordinate; choose with --columns"
        )
    return found[0] if found else None


def _coordinate_columns(
    header: Sequence[str], line: int, chosen: Sequence[str] | None
) -> list[int]:
    if chosen:
        keys = [key(cell) for cell in header]
        return (
            [keys.index(key(name)) for name in chosen] if set(map(key, chosen)) <= set(keys) else []
        )
    for axes in ("latitude", "longitude"), ("x", "y", "z"), ("x", "y"):
        if len({_column(header, _AXES[axis], 0) for axis in axes} - {None}) == len(axes):
            return [_column(header, _AXES[axis], line) or 0 for axis in axes]
    return []


def _name_column(header: Sequence[str], first_row: Sequence[str], taken: list[int]) -> int | None:
    free = ["" if i in taken else cell for i, cell in enumerate(header)]
    named = (_column(free, [name], 0) for name in _NAMES[:-1])
    texts = (
        i for i, cell in enumerate(first_row) if cell and i not in taken and not looks_numeric(cell)
    )
    return next((i for i in (*named, *texts, _column(free, ["id"], 0)) if i is not None), None)


def _points(grid: Grid, top: int, columns: list[int]) -> dict[str, Any]:
    """The rows below the header at `top`, or from the first row if that is -1."""
    header = grid.rows[top] if top >= 0 else ("",) * len(grid.rows[0])
    kept = [i for i in range(top + 1, len(grid.rows)) if grid.rows[i] != header]
    if not kept:
        raise InputError(f"line {grid.lines[top]}: there are no rows below the header")
    limits.check_tsp_points(len(kept))
    rows, last = [grid.rows[i] for i in kept], grid.rows[kept[-1]]
    if any(key(cell).rstrip(":") in ("total", "totals", "sum", "grand total") for cell in last):
        raise InputError(f"line {grid.lines[kept[-1]]}: this looks like a row of totals; remove it")
    width = max(i for i, cell in enumerate(header) if cell) + 1 if top >= 0 else len(header)
    if grid.separator in (",", " ") and width < len(header):
        line = next((grid.lines[i] for i in kept if any(grid.rows[i][width:])), None)
        if line:
            raise InputError(
                f"line {line}: there are more cells than headers; quote any that holds "
                f"{grid.separator!r}, or set --separator"
            )

    def place(i: int) -> str:
        column = columns[i % len(columns)]
        return f"line {grid.lines[kept[i // len(columns)]]}, column {header[column] or column + 1}"

    values = cells.numbers(grid, [row[i] for row in rows for i in columns], place)
    if np.isinf(values).any():
        raise InputError(f"{place(int(np.isinf(values).argmax()))}: a coordinate must be finite")
    arguments: dict[str, Any] = {"coordinates": values.reshape(len(rows), -1)}
    axes = [header[i] for i in columns]
    if len(axes) == 2 and {_column(axes, _AXES[a], 0) for a in ("latitude", "longitude")} == {0, 1}:
        way = -1 if _column(axes, _AXES["latitude"], 0) else 1
        arguments |= {"coordinates": arguments["coordinates"][:, ::way], "metric": "haversine"}
    if (names := _name_column(header, rows[0], columns)) is not None and any(
        row[names] for row in rows
    ):
        arguments["labels"] = [unicodedata.normalize("NFC", row[names]) for row in rows]
    return arguments


def _without_titles(grid: Grid) -> Grid:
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


def _is_text(cell: str) -> bool:
    return cell not in _BLANKS and not looks_numeric(cell)


def _has_both_labels(rows: Sequence[Sequence[str]]) -> bool:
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
    grid = _labels_first(_without_titles(grid))
    rows, first = grid.rows, grid.rows[0]
    both = _has_both_labels(rows)
    left = int(both or 2 * sum(_is_text(row[0]) for row in rows[1:]) >= len(rows))
    top = int(
        both
        or bool(left and not first[0])
        or 2 * sum(map(_is_text, first[left:])) > len(first) - left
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


def unlabelled_kind(values: np.ndarray, kind: str | None) -> str:
    """Whether bare numbers are `coordinates` or `distances`."""
    if kind is None and values.ndim == 2 and values.shape[0] == values.shape[1]:
        if 1 < len(values) <= 3 and values.diagonal().any():
            raise InputError(
                f"{len(values)} rows of {len(values)} numbers could be points or a matrix; "
                "say which with --table coordinates or --table matrix"
            )
        return "distances"
    return "distances" if kind == "matrix" else "coordinates"


def tsp(grid: Grid, columns: Sequence[str] | None, kind: str | None) -> dict[str, Any]:
    """The arguments of `TSP`. `kind` is coordinates, matrix, or None to tell from the table."""
    wide = len(grid.rows[0]) + _HEADER_ROWS >= len(grid.rows)
    labelled = (
        kind is None and not columns and wide and _has_both_labels(_without_titles(grid).rows)
    )
    if kind != "matrix" and not labelled:
        for top, header in enumerate(grid.rows[:_HEADER_ROWS]):
            if found := _coordinate_columns(header, grid.lines[top], columns):
                return _points(grid, top, found)
        if columns:
            raise InputError(f"no header row has all of the columns {', '.join(columns)}")
        if (bare := _bare_points(_without_titles(grid), kind)) is not None:
            return bare
    distances, labels = square_matrix(grid)
    return {"distances": distances, "labels": labels}


def _bare_points(grid: Grid, kind: str | None) -> dict[str, Any] | None:
    """Points with no header: two numbers a row, perhaps after a name, or more on request."""
    first = grid.rows[0]
    columns = list(range(int(_is_text(first[0])), len(first)))
    if not columns or not all(looks_numeric(first[i]) for i in columns):
        if kind:
            raise InputError(
                "there are no x and y or latitude and longitude columns; use --columns"
            )
        return None
    if kind is None and len(grid.rows) == len(columns):
        if len(columns) <= 3:
            unlabelled_kind(matrix(grid).values, None)  # refuses what could be either
        return None
    if kind is None and len(columns) != 2:
        raise InputError(
            f"{len(grid.rows)} rows of {len(columns)} numbers are no square matrix; if they are "
            "points, add a header that names x and y, or pass --table coordinates"
        )
    return _points(grid, -1, columns)
