"""Tours and assignments: how an array function's tables become problems, and their costs."""

import functools
from abc import ABC, abstractmethod
from types import ModuleType
from typing import ClassVar

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, is_traced, namespace, to_host
from kopt_gpu.ops.operands import Named
from kopt_gpu.problems import QAP, TSP, Core, QAPReduction, Renumbering, TSPReduction
from kopt_gpu.problems.qap.data import DenseData
from kopt_gpu.problems.qap.matrices import Matrices, checked_matrices
from kopt_gpu.problems.tsp.cities import Cities, MatrixCities, PointCities
from kopt_gpu.problems.tsp.reduction import ROUND_TRIP

# A GPU needs a hundred launches to make a QAP's core. In that time the host makes one this large.
_MOST_LOCATIONS_FOR_HOST = 150


@functools.cache
def compiled() -> ModuleType:
    """The host's helpers. Numba is slow to import, and even a repeated import would show."""
    from kopt_gpu.engines.numba import whole_arrays

    return whole_arrays


class Kind(ABC):
    """Tables have a first axis for the instance, and lie with the rows. They are checked here."""

    solves: ClassVar[type[QAP] | type[TSP]]
    entry: ClassVar[str]  # what an error calls an entry of a row

    @abstractmethod
    def problems(self, tables: Named, directed: bool | None = None) -> Renumbering[Core]:
        """`directed` is what to assume of distances whose values cannot be seen."""

    @abstractmethod
    def costs(self, tables: Named, rows: Array) -> Array:
        """Of rows that are permutations."""

    @abstractmethod
    def plain_costs(self, tables: Named, rows: Array) -> Array:
        """The same with any leading axes and no check, as PyTorch and JAX can differentiate it."""

    def cost_type(self, tables: Named) -> np.dtype:
        """It goes by the tables' types alone. Floats keep their precision."""
        floats = [table.dtype for table in tables.values() if table.dtype.kind == "f"]
        if floats:
            return np.result_type(np.float32, *floats)
        return np.dtype(np.float64 if "points" in tables else np.int64)


def _widened(name: str, table: Array) -> Array:
    """Our own copy, as int64 or float64."""
    if table.dtype == np.uint64 and not is_traced(table) and table.max() >= 2**63:
        raise InputError(f"{name} has an entry that 64-bit integers cannot hold")
    wide = np.float64 if table.dtype.kind == "f" else np.int64
    return table.astype(wide) if is_traced(table) else table.astype(wide, order="C")


class Tours(Kind):
    solves = TSP
    entry = "city"

    def problems(self, tables: Named, directed: bool | None = None) -> Renumbering[Core]:
        ((name, table),) = tables.items()
        if isinstance(table, np.ndarray):
            tours = compiled().PlainTours
            plain = tours.from_points(table) if name == "points" else tours.from_matrices(table)
            if plain is not None:
                return plain
        return TSPReduction(self._cities(tables, directed), ROUND_TRIP)

    def _cities(self, tables: Named, directed: bool | None = None) -> Cities:
        ((name, table),) = tables.items()
        if name == "points":
            limits.check_tsp_points(table.shape[1])
            return PointCities(_widened(name, table), "euclidean", name)
        limits.check_tsp_matrix(table.shape[1])
        return MatrixCities(_widened(name, table), directed)

    def costs(self, tables: Named, rows: Array) -> Array:
        cities = self._cities(tables)
        return cities.totals(cities.legs(rows, closed=True))

    def plain_costs(self, tables: Named, rows: Array) -> Array:
        ((name, table),) = tables.items()
        table, which = _flat_with_numbers(table)
        n = rows.shape[-1]
        following = rows[..., (np.arange(n) + 1) % n]
        if name == "distances":
            return table[which, rows, following][..., : n if n > 1 else 0].sum(-1)
        squares = ((table[which, rows] - table[which, following]) ** 2).sum(-1)
        is_zero = squares == 0  # where a root has no gradient
        return ((squares + is_zero) ** 0.5 * ~is_zero).sum(-1)


class Assignments(Kind):
    solves = QAP
    entry = "item"

    def problems(self, tables: Named, directed: bool | None = None) -> Renumbering[Core]:
        is_one = all(len(table) == 1 for table in tables.values())
        is_small = tables["flow"].shape[1] <= _MOST_LOCATIONS_FOR_HOST
        if is_one and is_small and namespace(tables["flow"]).__name__ == "cupy":
            tables = {name: to_host(table) for name, table in tables.items()}
        return QAPReduction(DenseData(self._matrices(tables)), fixed={}, maximize=False).tamed

    def _matrices(self, tables: Named) -> Matrices:
        limits.check_qap(tables["flow"].shape[1])
        distance, flow = (_widened(name, table) for name, table in tables.items())
        return checked_matrices(Matrices(distance, flow, linear=None))

    def costs(self, tables: Named, rows: Array) -> Array:
        matrices = self._matrices(tables)
        if namespace(rows) is not np:
            return matrices.costs(rows)
        return compiled().assignment_costs(matrices, rows)

    def plain_costs(self, tables: Named, rows: Array) -> Array:
        flow, which = _flat_with_numbers(tables["flow"])
        placed_flows = flow[which[..., None], rows[..., :, None], rows[..., None, :]]
        return (tables["distance"] * placed_flows).sum((-2, -1))


def _flat_with_numbers(table: Array) -> tuple[Array, np.ndarray]:
    """The table with one leading axis, and its instances' numbers, which broadcast against rows."""
    flat = table.reshape(-1, *table.shape[-2:])
    return flat, np.arange(len(flat)).reshape(*table.shape[:-2], 1)


TOURS = Tours()
ASSIGNMENTS = Assignments()
