"""A QAP's checked matrices, held as they were given. The other form is made only on demand."""

import functools
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, namespace, to_host
from kopt_gpu.problems.qap import matrices as dense_forms
from kopt_gpu.problems.qap import sparse as sparse_forms
from kopt_gpu.problems.qap.matrices import Entries, Matrices, as_tables, checked_matrices
from kopt_gpu.problems.qap.points import PointMatrix, Points
from kopt_gpu.problems.qap.sparse import SparseMatrices, checked_sparse
from kopt_gpu.problems.stack import Change

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_COSTED_TOGETHER = 32  # locations; up to here a call for each row outlasts its arithmetic
_LEAST_COSTED_BY_ENTRIES = 500  # locations; from here a sum over all pairs takes a millisecond
MOST_ALWAYS_DENSE = 1000  # locations; their matrices and their core are made in 0.1 s


class Signs(NamedTuple):
    """How many entries of a square matrix have each sign: a count for each instance."""

    positive: np.ndarray  # off the diagonal
    negative: np.ndarray  # off the diagonal
    zero_share: np.ndarray  # of all the cells


class QAPData(ABC):
    """The matrices of a problem, or of a batch."""

    n: int  # locations
    item_count: int
    instances: int
    dtype: np.dtype
    has_linear: bool
    home: Array | None = None  # one of the arrays, if they are on a device
    # What the distances and the flows were given as, if as points.
    points: tuple[Points | None, Points | None] = None, None

    @property
    @abstractmethod
    def dense(self) -> Matrices:
        """Or an InputError, if they are too large for that."""

    @abstractmethod
    def sparse(self, instance: int) -> SparseMatrices: ...

    @abstractmethod
    def cost(self, solution: np.ndarray, instance: int) -> int | float:
        """A float sum depends on its order, so every cost that a user sees comes from here."""

    @abstractmethod
    def signs(self) -> tuple[Signs, Signs]:
        """Of the distances, and of the flows."""

    @functools.cached_property
    def _entries(self) -> dict[int, Entries | None]:
        return {}

    def entries(self, instance: int) -> Entries | None:
        """Those of the sparser matrix, if it is sparse."""
        if instance not in self._entries:
            self._entries[instance] = self.dense.of(instance).few_entries()
        return self._entries[instance]

    def linear(self, instance: int) -> np.ndarray | None:
        return self.dense.of(instance).linear

    def identity(self) -> list[np.ndarray]:
        """Arrays that are equal only for equal data. Stores keep their hash."""
        return self.dense.of(0).present()

    def costs(self, solutions: Array) -> Array:
        """Of a row for each instance, or of any rows if there is one."""
        rows = enumerate(to_host(solutions))
        return np.array([self.cost(row, i % self.instances) for i, row in rows], self.dtype)

    def changed(self, change: Change) -> "QAPData":
        """A sparse problem is one instance, on the host."""
        return self


def checked_data(distance: TableInput, flow: TableInput, linear: TableInput | None) -> QAPData:
    data = _in_best_form(distance, flow, linear)
    data.points = _if_points(distance), _if_points(flow)
    return data


def _if_points(matrix: TableInput) -> Points | None:
    return matrix if isinstance(matrix, Points) else None


def _in_best_form(distance: TableInput, flow: TableInput, linear: TableInput | None) -> QAPData:
    """But for points, the distances decide the form, since no other matrix is larger."""
    n = max(getattr(distance, "shape", ()), default=0)
    for points, other, are_flows in (distance, flow, False), (flow, distance, True):
        if isinstance(points, Points) and n > MOST_ALWAYS_DENSE and _is_graph(other, n):
            return PointData(points, other, linear, are_flows)
    if inputs.is_sparse(distance):
        return SparseData(checked_sparse(distance, flow, linear))
    return DenseData(checked_matrices(as_tables(distance, flow, linear)))


def _is_graph(matrix: TableInput, n: int) -> bool:
    """Whether few of n² cells have an entry. Beyond the dense limit, all that fits has."""
    if isinstance(matrix, Points) and matrix.shape[0] == n:
        return False
    entries = sparse_forms.stored_count(matrix)
    if isinstance(matrix, np.ndarray):
        entries = int(np.count_nonzero(matrix))
    return n > limits.MAX_QAP or entries <= dense_forms.MOST_SPARSE_SHARE * n * n


def _check_fits_densely(n: int) -> None:
    try:
        limits.check_qap(n)
    except InputError as error:
        raise InputError(
            f"this needs dense matrices, and as those {error}; auto keeps them sparse"
        ) from None


class DenseData(QAPData):
    def __init__(self, matrices: Matrices) -> None:
        self.n = matrices.distance.shape[-1]
        self.item_count = matrices.flow.shape[-1]
        self.instances = max(len(matrix) for matrix in matrices.present())
        self.dtype = matrices.distance.dtype
        self.has_linear = matrices.linear is not None
        self.home = None if namespace(matrices.distance) is np else matrices.distance
        self._matrices = matrices

    @property
    def dense(self) -> Matrices:
        return self._matrices

    def sparse(self, instance: int) -> SparseMatrices:
        return SparseMatrices.of(self._matrices.of(instance))

    def cost(self, solution: np.ndarray, instance: int) -> int | float:
        matrices = self._matrices.of(instance)
        is_large = self.n >= _LEAST_COSTED_BY_ENTRIES and self.home is None
        entries = self.entries(instance) if is_large else None
        if entries is None:
            return matrices.cost(solution)
        return entries.cost(solution) + dense_forms.linear_cost(matrices.linear, solution)

    def signs(self) -> tuple[Signs, Signs]:
        return _dense_signs(self._matrices.distance), _dense_signs(self._matrices.flow)

    def costs(self, solutions: Array) -> Array:
        """Floats on the host get the very digits of `cost`. Large rows are quicker one by one."""
        if namespace(solutions) is np and (
            self.dtype.kind == "f" or self.n > _MOST_COSTED_TOGETHER
        ):
            return QAPData.costs(self if self.home is None else self.changed(to_host), solutions)
        return self._matrices.costs(solutions)

    def changed(self, change: Change) -> "DenseData":
        return DenseData(self._matrices.changed(change))


class SparseData(QAPData):
    instances = 1

    def __init__(self, matrices: SparseMatrices) -> None:
        self.n = matrices.distance.shape[0]
        self.item_count = matrices.flow.shape[0]
        self.dtype = matrices.distance.dtype
        self.has_linear = matrices.linear is not None
        self._matrices = matrices

    @functools.cached_property
    def dense(self) -> Matrices:
        _check_fits_densely(self.n)
        return self._matrices.dense()

    def sparse(self, instance: int) -> SparseMatrices:
        return self._matrices

    def cost(self, solution: np.ndarray, instance: int) -> int | float:
        return self._matrices.cost(solution)

    def signs(self) -> tuple[Signs, Signs]:
        return _sparse_signs(self._matrices.distance), _sparse_signs(self._matrices.flow)

    def identity(self) -> list[np.ndarray]:
        if self.n <= limits.MAX_QAP:
            return super().identity()
        present = [matrix for matrix in self._matrices if matrix is not None]
        return [part for matrix in present for part in (matrix.indptr, matrix.indices, matrix.data)]


class PointData(QAPData):
    """Points, beside a sparse matrix."""

    instances = 1

    def __init__(
        self, points: Points, other: TableInput, linear: TableInput | None, are_flows: bool
    ) -> None:
        """`are_flows` tells which matrix the points are."""
        name = "distance" if are_flows else "flow"
        largest = max(points.shape[0], *getattr(other, "shape", ()), 0)
        limits.check_points(largest, sparse_forms.stored_count(other))
        graph = sparse_forms.finite(name, sparse_forms.as_square(name, other))
        sizes = points.shape[0], graph.shape[0]
        self.n, self.item_count = sizes[::-1] if are_flows else sizes
        dense_forms.check_item_count(self.item_count, self.n)
        self.has_linear = linear is not None
        table = None if linear is None else self._checked_linear(linear)
        matrix = PointMatrix(points)
        self.dtype = _number_type(matrix, graph.data, table, self.n)
        self._linear = None if table is None else inputs.frozen(table.astype(self.dtype))
        self._graph = graph = graph.astype(self.dtype, copy=False)
        rows = np.repeat(np.arange(graph.shape[0], dtype=np.int32), np.diff(graph.indptr))
        self._entries[0] = Entries(rows, graph.indices, graph.data, not are_flows, matrix)
        self._points = points
        self._are_flows = are_flows

    def _checked_linear(self, linear: TableInput) -> np.ndarray:
        if self.n > limits.MAX_QAP:
            raise InputError(f"beside points, linear may have at most {limits.MAX_QAP:,} locations")
        table = inputs.finite("linear", inputs.as_table("linear", linear, limits.check_qap))
        dense_forms.check_linear_shape(table.shape, self.n, self.item_count)
        return table

    @functools.cached_property
    def dense(self) -> Matrices:
        _check_fits_densely(self.n)
        pair = [np.asarray(self._points, self.dtype), self._graph.toarray()]
        distance, flow = pair[::-1] if self._are_flows else pair
        return Matrices(distance, flow, self._linear).changed(inputs.frozen_stack)

    def sparse(self, instance: int) -> SparseMatrices:
        return SparseMatrices.of(self.dense.of(0))

    def linear(self, instance: int) -> np.ndarray | None:
        return self._linear

    def cost(self, solution: np.ndarray, instance: int) -> int | float:
        entries = cast("Entries", self.entries(0))
        return entries.cost(solution) + dense_forms.linear_cost(self._linear, solution)

    def signs(self) -> tuple[Signs, Signs]:
        return DenseData(self.dense).signs()

    def identity(self) -> list[np.ndarray]:
        if self.n <= limits.MAX_QAP:
            return checked_matrices(self.dense).of(0).present()
        form = np.frombuffer(f"{self._points.metric}{self._are_flows}".encode(), np.uint8)
        return [form, self._points.array, self._graph.indptr, self._graph.indices, self._graph.data]


def _number_type(
    matrix: PointMatrix, weights: np.ndarray, linear: np.ndarray | None, n: int
) -> np.dtype:
    """As if every weight met the largest distance."""
    lengths = np.full((1, len(weights) + 1), matrix.largest).astype(matrix.dtype)
    dtype = dense_forms.number_type(Matrices(lengths, weights[None], linear), n)
    return np.result_type(dtype, matrix.dtype)


def _dense_signs(matrices: np.ndarray) -> Signs:
    entries = matrices.reshape(len(matrices), -1)
    return _signs(entries, diagonals=matrices.diagonal(axis1=1, axis2=2))


def _sparse_signs(matrix: "csr_array") -> Signs:
    return _signs(matrix.data[None], diagonals=matrix.diagonal()[None])


def _signs(entries: np.ndarray, diagonals: np.ndarray) -> Signs:
    """Both have a row for each instance. The entries include the diagonal, and may omit zeros."""
    positive = to_host((entries > 0).sum(axis=1))
    negative = to_host((entries < 0).sum(axis=1))
    cells = diagonals.shape[1] ** 2
    return Signs(
        positive=positive - to_host((diagonals > 0).sum(axis=1)),
        negative=negative - to_host((diagonals < 0).sum(axis=1)),
        zero_share=(cells - positive - negative) / cells,
    )
