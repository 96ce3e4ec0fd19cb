"""The row and the column of totals that spreadsheets add to a matrix."""

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.tables.cells import Grid, is_total

# In a smaller matrix, an entry may well be the sum of the others by chance.
_LEAST_TERMS = 3


def without_totals(grid: Grid) -> Grid:
    """Drop those that are labelled so. A place that is called Total has the usual diagonal."""
    columns = [i for i, cell in enumerate(grid.rows[0]) if i and is_total(cell)]
    rows = [i for i, row in enumerate(grid.rows) if i and is_total(row[0])]
    if columns and rows and grid.rows[rows[0]][columns[0]] in ("0", grid.rows[1][1]):
        return grid
    if rows:
        grid = grid.with_rows([i for i in range(len(grid.rows)) if i not in rows])
    if columns:
        grid = grid.with_columns([i for i in range(grid.width) if i not in columns])
    return grid


def check_none(values: np.ndarray, last_label: str = "") -> None:
    """Refuse totals that only their numbers give away."""
    height, width = values.shape
    in_column = _ends_in_sums(values[: width - 1])
    in_row = _ends_in_sums(values.T[: height - 1])
    if height == width:
        has_grand_total = values[-1, -1] != 0 and _ends_in_sums(values[-1:])
        if in_column and in_row and (has_grand_total or is_total(last_label)):
            raise InputError("the last row and the last column look like totals; remove them")
    elif in_column and width == height + 1:
        raise InputError("the last column looks like totals; remove it")
    elif in_row and height == width + 1:
        raise InputError("the last row looks like totals; remove it")


def _ends_in_sums(rows: np.ndarray) -> bool:
    if rows.shape[1] <= _LEAST_TERMS or not np.isfinite(rows[:, -1]).all():
        return False
    with np.errstate(all="ignore"):
        return bool(np.allclose(rows[:, :-1].sum(axis=1), rows[:, -1]))
