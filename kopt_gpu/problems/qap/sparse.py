"""A QAP's matrices in compressed rows: checked and costed in time that follows their entries.

SciPy is imported only when one is made, so that a dense problem does not wait for it.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.problems.qap.matrices import (
    EMPTY,
    Matrices,
    check_item_count,
    check_linear_shape,
    number_type,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_INT32 = 2**31 - 1


class SparseMatrices(NamedTuple):
    """Of one instance, and of one number type, with sorted indices and no stored zeros."""

    distance: "csr_array"  # (locations, locations)
    flow: "csr_array"  # (items, items)
    linear: "csr_array | None"  # (locations, items)

    @staticmethod
    def of(dense: Matrices) -> "SparseMatrices":
        """From one instance's arrays."""
        return SparseMatrices(
            distance=_compressed(dense.distance),
            flow=_compressed(dense.flow),
            linear=None if dense.linear is None else _compressed(dense.linear),
        )

    def dense(self) -> Matrices:
        """Read-only, with a first axis for the one instance."""
        return Matrices(
            distance=inputs.frozen_stack(self.distance.toarray()),
            flow=inputs.frozen_stack(self.flow.toarray()),
            linear=None if self.linear is None else inputs.frozen_stack(self.linear.toarray()),
        )

    def entries(self) -> Matrices:
        """Each matrix's stored values as one row, which is all that a bound on the costs needs."""
        return Matrices(
            distance=self.distance.data[None],
            flow=self.flow.data[None],
            linear=None if self.linear is None else self.linear.data[None],
        )

    def astype(self, dtype: type[np.number]) -> "SparseMatrices":
        return SparseMatrices(
            distance=self.distance.astype(dtype, copy=False),
            flow=self.flow.astype(dtype, copy=False),
            linear=None if self.linear is None else self.linear.astype(dtype, copy=False),
        )

    def squared(self, sign: int) -> "SquareMatrices":
        """With spare items, which have no flow, and with the flows and linear term times `sign`."""
        from scipy.sparse import csr_array

        shape = self.distance.shape
        flow = sign * self.flow
        flow.resize(shape)
        linear = csr_array(shape, dtype=flow.dtype) if self.linear is None else sign * self.linear
        linear.resize(shape)
        return SquareMatrices(distance=self.distance, flow=flow, linear=linear)

    def cost(self, solution: np.ndarray) -> int | float:
        """Each flow is moved to the locations of its two items, where it meets their distance."""
        from scipy.sparse import csr_array

        locations = np.flatnonzero(solution != EMPTY)
        items = solution[locations]
        location_of = np.empty_like(items)
        location_of[items] = locations

        flows = self.flow.tocoo(copy=False)
        cells = (location_of[flows.row], location_of[flows.col])
        placed_flow = csr_array((flows.data, cells), shape=self.distance.shape)
        total = self.distance.multiply(placed_flow).data.sum()
        if self.linear is not None:
            total += self.linear[locations, items].sum()
        return total.item()


class SquareMatrices(NamedTuple):
    """All three are (locations, locations)."""

    distance: "csr_array"
    flow: "csr_array"
    linear: "csr_array"


def checked_sparse(
    distance: TableInput, flow: TableInput, linear: TableInput | None
) -> SparseMatrices:
    """Our own copies. The errors and the number type are those that dense matrices would get."""
    stored = sum(stored_count(matrix) for matrix in (distance, flow, linear))
    limits.check_sparse_qap(max(getattr(distance, "shape", ())), stored)
    given = SparseMatrices(
        distance=as_square("distance", distance),
        flow=as_square("flow", flow),
        linear=None if linear is None else _as_table("linear", linear),
    )

    locations = finite("distance", given.distance).shape[0]
    items = finite("flow", given.flow).shape[0]
    check_item_count(items, locations)
    if given.linear is not None:
        check_linear_shape(finite("linear", given.linear).shape, locations, items)
    return given.astype(number_type(given.entries(), locations))


def stored_count(data: TableInput | None) -> int:
    """As far as it is known without a copy."""
    return getattr(data, "nnz", math.prod(getattr(data, "shape", ())))


def as_square(name: str, data: TableInput) -> "csr_array":
    if not inputs.is_sparse(data):
        return _compressed(inputs.as_square(name, data, limits.check_qap))
    table = _as_table(name, data)
    inputs.check_square(name, table.shape)
    return table


def _as_table(name: str, data: TableInput) -> "csr_array":
    from scipy.sparse import csr_array

    if not inputs.is_sparse(data):
        return _compressed(inputs.as_table(name, data, limits.check_sparse_qap))
    limits.check_sparse_qap(max(data.shape))
    inputs.check_table(name, tuple(data.shape))
    values, cells = inputs.stored_entries(name, data)
    return _canonical(csr_array((values, cells), shape=data.shape))


def _compressed(table: np.ndarray) -> "csr_array":
    from scipy.sparse import csr_array

    return _canonical(csr_array(table))


def _canonical(matrix: "csr_array") -> "csr_array":
    """One form for equal matrices, so that kernels are compiled for one type of index."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if matrix.nnz <= _MOST_INT32:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def finite(name: str, matrix: "csr_array") -> "csr_array":
    """The same matrix, if it holds no NaN and no infinity."""
    bad = np.flatnonzero(~np.isfinite(matrix.data))
    if len(bad):
        first = bad[0]
        row = np.searchsorted(matrix.indptr, first, side="right") - 1
        raise inputs.bad_cell(name, (row, matrix.indices[first]), matrix.data[first])
    return matrix
