"""`initial` for many runs, checked as a whole array where it lies."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.checks.foreign import as_cupy, is_foreign, to_numpy
from kopt_gpu.checks.inputs import ArrayInput
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, namespace, on_device_of, to_host
from kopt_gpu.problems import Core, Translation

Starts = ArrayInput | Iterable[ArrayInput]  # a row for each run
RowCheck = Callable[[int, ArrayInput], np.ndarray]  # a row as a solution, or an error that names it

_HOST_PIECE = 1 << 15  # entries that are checked at a time, in the cache


def rows_of(initial: Starts) -> Sequence[ArrayInput]:
    """The starts, as an array that is on the host or is CuPy's, or as a list."""
    table: Any = as_cupy(initial)
    if table is None:
        table = to_numpy(initial) if is_foreign(initial) else initial
    is_array = isinstance(table, np.ndarray) or namespace(table) is not np
    if is_array and table.ndim == 2:
        return cast("Sequence[ArrayInput]", table)
    is_flat = is_array and table.ndim < 2 and table.dtype != object
    rows = list(table) if isinstance(table, Iterable) and not is_flat else None
    if rows is None or (rows and np.isscalar(rows[0])):
        raise no_rows()
    return rows


def no_rows() -> InputError:
    return InputError("initial must have a row for each run; for one start, pass [start]")


def checked_starts(
    problems: Translation[Core], rows: Sequence[ArrayInput], check_row: RowCheck
) -> Array:
    """A solution for each row, which may be the user's own array. Only bad rows leave a device."""
    with on_device_of(rows):
        table = _whole_numbers(rows)
        if table is None or table.shape != (len(rows), problems.n):
            return np.array([check_row(i, row) for i, row in enumerate(rows)])
        for i in np.flatnonzero(~_are_valid(problems, table)).tolist():
            check_row(i, table[i])
    return table


def _whole_numbers(rows: Sequence[ArrayInput]) -> Array | None:
    if getattr(rows, "dtype", None) in (np.int32, np.int64) and not np.ma.isMaskedArray(rows):
        return rows
    try:
        table = inputs.as_array_in_place("initial", rows)  # type: ignore[arg-type]
    except InputError:
        return None  # the row at fault will be named
    return table.astype(np.int64, copy=False) if inputs.is_whole(table) else None


def _are_valid(problems: Translation[Core], table: Array) -> np.ndarray:
    if namespace(table) is not np or not problems.have_one_form:
        return to_host(problems.surely_valid(table))
    size = max(_HOST_PIECE // table.shape[1], 1)
    pieces = (table[first : first + size] for first in range(0, len(table), size))
    return np.concatenate([problems.surely_valid(piece) for piece in pieces])
