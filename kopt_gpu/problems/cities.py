"""A TSP's cities and the true lengths between them: from coordinates, or from a matrix."""

from abc import ABC, abstractmethod
from types import ModuleType

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels import metrics
from kopt_gpu.kernels.arrays import Array
from kopt_gpu.problems import geometry, inputs, limits, tsp_core
from kopt_gpu.problems.fixed_edges import Edge
from kopt_gpu.problems.inputs import TableInput
from kopt_gpu.problems.tsp_core import TSPCore

_MOST_COORDINATE = 1e150  # its square is still well inside float64


class Cities(ABC):
    metric: str
    given: np.ndarray  # a read-only copy of the user's array, with a row for each city
    table: np.ndarray  # what `lengths` reads
    whole: bool  # whether every finite length is an integer

    @abstractmethod
    def lengths(self, xp: ModuleType, table: Array, a: Array, b: Array) -> Array:
        """The lengths from the cities a to the cities b. `table` is ours, on the device of `xp`."""

    @abstractmethod
    def core(self, fixed: list[Edge], hub: bool) -> TSPCore:
        """The core with these fixed edges, and with a hub if it is for a path."""


class PointCities(Cities):
    def __init__(self, coordinates: TableInput, metric: str) -> None:
        self.metric = geometry.metric_name(metric)
        table = inputs.as_table("coordinates", coordinates, limits.check_tsp_points)
        inputs.finite("coordinates", table)
        if np.abs(table).max() > _MOST_COORDINATE:
            raise InputError("the coordinates are too large: their squares would overflow")
        self.given = inputs.frozen(table.astype(np.float64, copy=False))
        self.table = geometry.as_points(self.given, self.metric)
        self.whole = geometry.METRICS[self.metric].rounded

    def lengths(self, xp: ModuleType, table: Array, a: Array, b: Array) -> Array:
        rule = metrics.Rule(geometry.METRICS[self.metric].kind, radius=geometry.EARTH_KM)
        measure = metrics.whole_lengths if self.whole else metrics.real_lengths
        return measure(xp, rule, table[a], table[b])

    def core(self, fixed: list[Edge], hub: bool) -> TSPCore:
        return tsp_core.from_points(self.table, geometry.METRICS[self.metric], fixed, hub)


class MatrixCities(Cities):
    """The matrix is int64 if it is whole and forbids no edge, which takes a float's inf."""

    metric = "matrix"

    def __init__(self, distances: TableInput) -> None:
        matrix = inputs.as_square("distances", distances, limits.check_tsp_matrix, absent=np.inf)
        np.fill_diagonal(matrix, 0)
        inputs.refuse_cells("distances", matrix, np.isnan(matrix) | (matrix == -np.inf))
        usable = np.isfinite(matrix)
        self.whole = inputs.is_whole(matrix[usable])
        if self.whole and usable.all():
            matrix = matrix.astype(np.int64, copy=False)
        self.given = inputs.frozen(matrix)
        self.table = self.given

    def lengths(self, xp: ModuleType, table: Array, a: Array, b: Array) -> Array:
        return table[a, b]

    def core(self, fixed: list[Edge], hub: bool) -> TSPCore:
        return tsp_core.from_matrix(self.table, self.whole, fixed, hub)
