"""What a table means: points, or a matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats.cells import Grid, looks_numeric
from kopt_gpu.formats.matrix_tables import (
    has_both_labels,
    is_text,
    matrix,
    square_matrix,
    without_titles,
)
from kopt_gpu.formats.point_tables import coordinate_columns, points

_HEADER_ROWS = 50  # how far down a header may be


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
    labelled = kind is None and not columns and wide and has_both_labels(without_titles(grid).rows)
    if kind != "matrix" and not labelled:
        for top, header in enumerate(grid.rows[:_HEADER_ROWS]):
            if found := coordinate_columns(header, grid.lines[top], columns):
                return points(grid, top, found)
        if columns:
            raise InputError(f"no header row has all of the columns {', '.join(columns)}")
        if (bare := _bare_points(without_titles(grid), kind)) is not None:
            return bare
    distances, labels = square_matrix(grid)
    return {"distances": distances, "labels": labels}


def _bare_points(grid: Grid, kind: str | None) -> dict[str, Any] | None:
    """Points with no header: two numbers a row, perhaps after a name, or more on request."""
    first = grid.rows[0]
    columns = list(range(int(is_text(first[0])), len(first)))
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
    return points(grid, -1, columns)
