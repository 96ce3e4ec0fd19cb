"""The entries of any library's matrix, sparse or dense, without a dense copy."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.checks.foreign import is_foreign, on_host
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.errors import InputError


class Entries(NamedTuple):
    """Those that are not zero, or that a sparse matrix stores."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def place(self, entry: int) -> str:
        return f"row {self.rows[entry]}, column {self.columns[entry]}"


def entries_of(matrix: TableInput) -> Entries:
    """The caller has checked that it has two axes."""
    if hasattr(matrix, "tocoo"):
        stored = matrix.tocoo()
        rows = np.asarray(on_host(stored.row))
        columns = np.asarray(on_host(stored.col))
        values = stored.data
    else:
        table = _table(matrix)
        rows, columns = np.nonzero(table)
        values = table[rows, columns]
    return Entries(
        rows=rows.astype(np.int64),
        columns=columns.astype(np.int64),
        values=inputs.as_array("values", values),
    )


def _table(matrix: inputs.ArrayInput) -> np.ndarray:
    if np.ma.is_masked(matrix):
        raise InputError("the matrix has masked entries; fill them with 0")
    if isinstance(matrix, np.ndarray) or is_foreign(matrix):
        table = np.asarray(on_host(matrix))
        if table.dtype.kind in "biuf":
            return table
    return inputs.as_array("matrix", matrix)
