"""Many problems of one size and form, checked and reduced as whole arrays."""

import operator
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar, cast, overload

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.foreign import as_cupy
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, namespace, on_device_of, to_host, to_library
from kopt_gpu.problems.qap.data import DenseData
from kopt_gpu.problems.qap.forbidden import apart_in_arrays
from kopt_gpu.problems.qap.matrices import Matrices, checked_matrices
from kopt_gpu.problems.qap.reduction import QAPReduction
from kopt_gpu.problems.reduction import Core, Reduction
from kopt_gpu.problems.tsp.cities import MatrixCities, PointCities
from kopt_gpu.problems.tsp.reduction import Route, TSPReduction
from kopt_gpu.tables import lengths

ProblemT = TypeVar("ProblemT")  # QAP or TSP, which make batches and so are not imported
Arrays = dict[str, Array]  # by the problem's keywords; one that all share has only two axes
Options = Mapping[str, Any]  # the problem's other keywords


class ProblemBatch(Sequence[ProblemT]):
    """The base of what `QAP.batch` and `TSP.batch` return.

    If any array is on an NVIDIA GPU, all are kept there. Users get copies on the host.
    """

    def __init__(
        self,
        kind: Callable[..., ProblemT],
        given: Mapping[str, TableInput | None],
        options: Options,
        name: str | None,
    ) -> None:
        self.name = name
        self._kind = kind
        self._arrays = {
            key: self._copy(key, data) for key, data in given.items() if data is not None
        }
        # An iterator of labels or of pairs would serve only the first instance.
        self._options: Options = {
            key: list(value) if isinstance(value, Iterator) else value
            for key, value in options.items()
        }
        # This checks the shapes and the options, and blames no instance for them.
        self._pattern = self._problem(blameless(self._arrays))
        self.n: int = self._pattern.n
        self._count = _instances_in(self._arrays)
        on_gpu = [array for array in self._arrays.values() if namespace(array) is not np]
        home = on_gpu[0] if on_gpu else None
        with on_device_of(home):
            xp = namespace(home)
            self._arrays = {key: to_library(xp, array) for key, array in self._arrays.items()}
            try:
                self._reduction = self._reduce(self._arrays)
            except InputError:
                self._blame()
                raise
        self._on_host = {} if on_gpu else self._arrays
        for array in self._arrays.values():
            inputs.frozen(array)

    def _array(self, key: str) -> np.ndarray | None:
        if key in self._arrays and key not in self._on_host:
            self._on_host[key] = inputs.frozen(to_host(self._arrays[key]))
        return self._on_host.get(key)

    @abstractmethod
    def _copy(self, key: str, data: TableInput) -> Array:
        """Our own copy of one of the user's arrays."""

    @abstractmethod
    def _reduce(self, arrays: Arrays) -> Reduction[Core]:
        """Check and reduce some instances. An error need not say which is at fault."""

    def _problem(self, arrays: Arrays, name: str | None = None) -> Any:
        keywords: Options = {**arrays, **self._options, "name": name}
        return self._kind(**keywords)

    def _blame(self) -> None:
        """Find the first bad instance by halving, and raise its own error."""
        first = 0
        end = self._count
        while end - first > 1:
            middle = (first + end) // 2
            try:
                self._reduce(self._arrays_of(slice(first, middle)))
                first = middle
            except InputError:
                end = middle
        try:
            self._problem(self._arrays_of(first))
        except InputError as error:
            raise InputError(f"instance {first}: {error}") from None

    def _arrays_of(self, index: int | slice) -> Arrays:
        return {
            key: array[index] if array.ndim == 3 else array for key, array in self._arrays.items()
        }

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> ProblemT: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> ProblemT | Self:
        if isinstance(index, slice):
            return type(self)(self._kind, self._arrays_of(index), self._options, self.name)
        number = range(self._count)[operator.index(index)]
        name = None if self.name is None else f"{self.name}[{number}]"
        return self._problem(self._arrays_of(number), name)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(name={self.name!r}, instances={len(self)}, n={self.n})"


def blameless(arrays: Arrays) -> Arrays:
    """The arrays of one instance of this shape that has no fault of its own."""
    plain = {key: np.zeros(array.shape[-2:]) for key, array in arrays.items()}
    if "coordinates" in plain:
        plain["coordinates"][:, 0] = 1  # a row of zeros has no cosine with another
    return plain


def _instances_in(arrays: Arrays) -> int:
    counts = {key: len(array) for key, array in arrays.items() if array.ndim == 3}
    if not counts:
        raise InputError("a batch needs an array with a first axis for the instance")
    if len(set(counts.values())) > 1:
        told = " and ".join(f"{key} has {count:,}" for key, count in counts.items())
        raise InputError(f"the numbers of instances differ: {told}")
    return max(counts.values())


def _tables(key: str, data: TableInput, check_size: inputs.SizeCheck) -> Array:
    """A new array with a table for each instance."""
    shape = getattr(data, "shape", None)
    if shape is not None:
        _check_shape(key, tuple(shape), check_size)  # before a copy is made
    tables = inputs.as_array_in_place(key, data)  # type: ignore[arg-type]  # sparse has failed
    _check_shape(key, tables.shape, check_size)
    if isinstance(data, np.ma.MaskedArray):
        inputs.refuse_cells(key, tables, np.ma.getmaskarray(data), "masked")
    return tables


def _check_shape(key: str, shape: tuple[int, ...], check_size: inputs.SizeCheck) -> None:
    if 0 in shape:
        raise InputError(f"{key} is empty: its shape is {shape}")
    if len(shape) != 3:
        raise InputError(f"{key} must have instances, rows and columns, but its shape is {shape}")
    instances, rows, columns = shape
    check_size(rows)
    limits.check_batch(instances, rows * columns)


def _sound(key: str, shared: Array) -> Array:
    """A QAP's matrix, for whose faults no one instance is to blame."""
    if key != "linear":
        return inputs.finite(key, shared)
    inputs.refuse_cells(key, shared, namespace(shared).isnan(shared))
    return shared


class TSPBatch(ProblemBatch[ProblemT]):
    """See `TSP.batch`."""

    @property
    def coordinates(self) -> np.ndarray | None:
        return self._array("coordinates")

    @property
    def distances(self) -> np.ndarray | None:
        return self._array("distances")

    def _copy(self, key: str, data: TableInput) -> Array:
        is_matrix = key == "distances"
        return _tables(key, data, limits.check_tsp_matrix if is_matrix else limits.check_tsp_points)

    def _reduce(self, arrays: Arrays) -> TSPReduction:
        pattern = self._pattern
        route = Route(pattern.closed, pattern.start, pattern.end, pattern.fixed_edges)
        if "distances" in arrays:
            directed, values = self._options["directed"], self._options["values"]
            cities = MatrixCities(*lengths.settled(arrays["distances"], directed, values))
            return TSPReduction(cities, route)
        first = arrays["coordinates"][0]
        if self._options["metric"] is None and first.shape[0] == first.shape[1]:
            lengths.check_not_distances(to_host(first))
        return TSPReduction(PointCities(arrays["coordinates"], pattern.metric), route)


class QAPBatch(ProblemBatch[ProblemT]):
    """See `QAP.batch`."""

    _reduction: QAPReduction

    @property
    def distance(self) -> np.ndarray:
        return cast("np.ndarray", self._array("distance"))

    @property
    def flow(self) -> np.ndarray:
        return cast("np.ndarray", self._array("flow"))

    @property
    def linear(self) -> np.ndarray | None:
        return self._array("linear")

    def _copy(self, key: str, data: TableInput) -> Array:
        if not hasattr(data, "shape"):
            data = inputs.as_array(key, data)
        if len(getattr(data, "shape", ())) != 2:
            return _tables(key, data, limits.check_qap)
        on_gpu = as_cupy(data)
        if on_gpu is not None and on_gpu.dtype.kind in "bif":
            with on_gpu.device:
                return _sound(key, _tables(key, on_gpu[None], limits.check_qap)[0])
        as_shared = inputs.as_table if key == "linear" else inputs.as_square
        return _sound(key, as_shared(key, data, limits.check_qap))

    def _reduce(self, arrays: Arrays) -> QAPReduction:
        pattern = self._pattern
        linear, forbidden = None, None
        if "linear" in arrays:
            linear, forbidden = apart_in_arrays(arrays["linear"], pattern.maximize)
        data = DenseData(checked_matrices(Matrices(arrays["distance"], arrays["flow"], linear)))
        forbidden = forbidden and forbidden.checked(pattern.fixed, pattern.locations, pattern.items)
        return QAPReduction(data, pattern.fixed, pattern.maximize, forbidden)
