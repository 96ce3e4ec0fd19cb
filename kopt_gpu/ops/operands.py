"""An array function's arguments, with their leading axes broadcast and made into one."""

import math
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, namespace

Named = dict[str, Array]  # by the arguments' names: the solutions first, and then the tables


class Operands(NamedTuple):
    rows: Array  # (count, n)
    tables: Named  # each has one instance for all the rows, or one for each
    leading: tuple[int, ...]  # the result's first axes
    rows_name: str

    def name_of_row(self, row: int) -> str:
        index = ", ".join(map(str, np.unravel_index(row, self.leading)))
        return f"{self.rows_name}[{index}]" if index else self.rows_name


def flattened(arguments: Named) -> Operands:
    (rows_name, rows), *tables = arguments.items()
    if rows.dtype.kind not in "iu" or not rows.ndim or not rows.shape[-1]:
        raise InputError(
            f"{rows_name} must be integers of shape (..., n), "
            f"not {rows.dtype} of shape {rows.shape}"
        )
    leading = rows.shape[:-1]
    for name, table in tables:
        _check_table(name, table.shape, rows_name, n=rows.shape[-1])
        if table.ndim > 2 and table.shape[:-2] != leading:
            leading = _broadcast(leading, table.shape[:-2], arguments)

    def flat(array: Array, own_axes: int, may_be_shared: bool) -> Array:
        own_shape = array.shape[-own_axes:]
        is_shared = may_be_shared and array.size == math.prod(own_shape)
        if not is_shared and array.shape[:-own_axes] != leading:
            array = namespace(array).broadcast_to(array, leading + own_shape)
        return array.reshape(-1, *own_shape)

    return Operands(
        rows=flat(rows, 1, may_be_shared=False),
        tables={name: flat(table, 2, may_be_shared=True) for name, table in tables},
        leading=leading,
        rows_name=rows_name,
    )


def _check_table(name: str, shape: tuple[int, ...], rows_name: str, n: int) -> None:
    is_points = name == "points"
    if len(shape) < 2 or shape[-2] != n or not (shape[-1] > 0 if is_points else shape[-1] == n):
        raise InputError(
            f"{name} must have the shape (..., {n}, {'d' if is_points else n}), "
            f"since the last axis of {rows_name} has {n} entries; its shape is {shape}"
        )


def _broadcast(one: tuple[int, ...], other: tuple[int, ...], arguments: Named) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(one, other)
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arguments.items())
        raise InputError(f"the leading axes do not broadcast: {shapes}") from None
