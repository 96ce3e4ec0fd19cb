"""A QAP's checked matrices, held as they were given. The other form is made only on demand."""

import functools
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, namespace, to_host
from kopt_gpu.problems.qap.matrices import Entries, Matrices, as_tables, checked_matrices
from kopt_gpu.problems.qap.sparse import SparseMatrices, checked_sparse
from kopt_gpu.problems.stack import Change

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_COSTED_TOGETHER = 32  # locations; up to here a call for each row outlasts its arithmetic
_LEAST_COSTED_BY_ENTRIES = 500  # locations; from here a sum over all pairs takes a millisecond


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

    def costs(self, solutions: Array) -> Array:
        """Of a row for each instance, or of any rows if there is one."""
        rows = enumerate(to_host(solutions))
        return np.array([self.cost(row, i % self.instances) for i, row in rows], self.dtype)

    def changed(self, change: Change) -> "QAPData":
        """A sparse problem is one instance, on the host."""
        return self


def checked_data(distance: TableInput, flow: TableInput, linear: TableInput | None) -> QAPData:
    """The distances decide the form, since no other matrix is larger."""
    if inputs.is_sparse(distance):
        return SparseData(checked_sparse(distance, flow, linear))
    return DenseData(checked_matrices(as_tables(distance, flow, linear)))


class DenseData(QAPData):
    def __init__(self, matrices: Matrices) -> None:
        self.n = matrices.distance.shape[-1]
        self.item_count = matrices.flow.shape[-1]
        self.instances = max(len(matrix) for matrix in matrices.present())
        self.dtype = matrices.distance.dtype
        self.has_linear = matrices.linear is not None
        self.home = None if namespace(matrices.distance) is np else matrices.distance
        self._matrices = matrices
        self._entries: dict[int, Entries | None] = {}  # of each instance that has been costed

    @property
    def dense(self) -> Matrices:
        return self._matrices

    def sparse(self, instance: int) -> SparseMatrices:
        return SparseMatrices.of(self._matrices.of(instance))

    def cost(self, solution: np.ndarray, instance: int) -> int | float:
        matrices = self._matrices.of(instance)
        if self.n < _LEAST_COSTED_BY_ENTRIES or self.home is not None:
            return matrices.cost(solution)
        if instance not in self._entries:
            self._entries[instance] = matrices.few_entries()
        return matrices.cost(solution, self._entries[instance])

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
        try:
            limits.check_qap(self.n)
        except InputError as error:
            raise InputError(
                f"this needs dense matrices, and as those {error}; auto keeps them sparse"
            ) from None
        return self._matrices.dense()

    def sparse(self, instance: int) -> SparseMatrices:
        return self._matrices

    def cost(self, solution: np.ndarray, instance: int) -> int | float:
        return self._matrices.cost(solution)

    def signs(self) -> tuple[Signs, Signs]:
        return _sparse_signs(self._matrices.distance), _sparse_signs(self._matrices.flow)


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
