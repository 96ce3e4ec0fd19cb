"""TSPs' cities and the true lengths between them: from coordinates, or from matrices.

They are made from the array of one instance, or from one with a first axis for many. Their own
arrays always have that axis.
"""

from abc import ABC, abstractmethod
from types import ModuleType

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels import metrics
from kopt_gpu.kernels.arrays import Array
from kopt_gpu.problems import geometry, inputs, tsp_forms
from kopt_gpu.problems.fixed_edges import Edge
from kopt_gpu.problems.tsp_core import TSPStack

_MOST_COORDINATE = 1e150  # its square is still well inside float64


class Cities(ABC):
    metric: str
    given: np.ndarray  # the user's numbers, read-only, with a row for each city
    table: np.ndarray  # what `lengths` reads
    whole: bool  # whether every finite length is an integer

    @abstractmethod
    def lengths(self, xp: ModuleType, table: Array, which: Array, a: Array, b: Array) -> Array:
        """The lengths from a to b in the instances `which`. `table` is ours, on xp's device."""

    @abstractmethod
    def cores(self, fixed: list[Edge], hub: bool) -> TSPStack:
        """The cores with these fixed edges, and with a hub if they are for a path."""


class PointCities(Cities):
    def __init__(self, coordinates: np.ndarray, metric: str) -> None:
        self.metric = geometry.metric_name(metric)
        inputs.finite("coordinates", coordinates)
        if inputs.magnitude(coordinates) > _MOST_COORDINATE:
            raise InputError("the coordinates are too large: their squares would overflow")
        self.given = inputs.frozen_stack(coordinates.astype(np.float64, copy=False))
        self.table = geometry.as_points(self.given, self.metric)
        self.whole = geometry.METRICS[self.metric].rounded

    def lengths(self, xp: ModuleType, table: Array, which: Array, a: Array, b: Array) -> Array:
        rule = metrics.Rule(geometry.METRICS[self.metric].kind, radius=geometry.EARTH_KM)
        measure = metrics.whole_lengths if self.whole else metrics.real_lengths
        _, n, dimensions = table.shape
        points = table.reshape(-1, dimensions)  # one index is many times faster than two
        first = which * n
        return measure(xp, rule, points.take(first + a, axis=0), points.take(first + b, axis=0))

    def cores(self, fixed: list[Edge], hub: bool) -> TSPStack:
        return tsp_forms.from_points(self.table, geometry.METRICS[self.metric], fixed, hub)


class MatrixCities(Cities):
    """The matrices are int64 if they are whole and forbid no edge, which takes a float's inf."""

    metric = "matrix"

    def __init__(self, distances: np.ndarray) -> None:
        cities = np.arange(distances.shape[-1])
        if distances[..., cities, cities].any():  # a second look finds it read-only, and done
            distances[..., cities, cities] = 0
        inputs.refuse_cells("distances", distances, np.isnan(distances) | (distances == -np.inf))
        usable = np.isfinite(distances)
        self.whole = inputs.is_whole(distances[usable])
        if self.whole and usable.all():
            distances = distances.astype(np.int64, copy=False)
        self.given = inputs.frozen_stack(distances)
        self.table = self.given

    def lengths(self, xp: ModuleType, table: Array, which: Array, a: Array, b: Array) -> Array:
        return table[which, a, b]

    def cores(self, fixed: list[Edge], hub: bool) -> TSPStack:
        return tsp_forms.from_matrices(self.table, self.whole, fixed, hub)
