"""TSPs' cities and the true lengths between them: from coordinates, or from matrices.

They are made from the array of one instance, or from one with a first axis for many. Their own
arrays always have that axis, and lie where the given one did.
"""

import copy
from abc import ABC, abstractmethod
from types import ModuleType
from typing import Self

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.errors import InputError
from kopt_gpu.kernels import metrics
from kopt_gpu.kernels.libraries import Array, fails, namespace, put, surely, to_host, to_library
from kopt_gpu.problems import sums
from kopt_gpu.problems.tsp import forms, geometry
from kopt_gpu.problems.tsp.core import TSPStack
from kopt_gpu.problems.tsp.fixed_edges import Edge

MOST_COORDINATE = 1e150  # its square is still well inside float64
# Reading a table here and there takes about as long as sending so many entries to a device.
_ENTRIES_PER_READ = 8


class Cities(ABC):
    metric: str
    given: Array  # the user's numbers, read-only, with a row for each city
    table: Array  # what `lengths` reads
    whole: bool  # whether every finite length is an integer

    @abstractmethod
    def lengths(self, xp: ModuleType, table: Array, which: Array, a: Array, b: Array) -> Array:
        """The lengths from a to b in the instances `which`. `table` is ours, on xp's device."""

    @abstractmethod
    def cores(self, fixed: list[Edge], hub: bool) -> TSPStack:
        """The cores with these fixed edges, and with a hub if they are for a path."""

    def with_table(self, table: Array) -> Self:
        """Other instances of this form, of which only lengths will be asked."""
        other = copy.copy(self)
        other.table = table
        vars(other).pop("given", None)
        return other

    def legs(self, tours: Array, closed: bool) -> Array:
        """The length of each edge of rows of tours, in order. A large table is not moved."""
        xp = namespace(tours)
        if self.table.size > _ENTRIES_PER_READ * tours.size:
            xp = namespace(self.table)
        table = to_library(xp, self.table)
        tours = to_library(xp, tours)
        returns = closed and tours.shape[1] > 1
        stops = xp.concatenate([tours, tours[:, :1]], axis=1) if returns else tours
        which = xp.arange(len(table))[:, None]
        return self.lengths(xp, table, which, stops[:, :-1], stops[:, 1:])

    def totals(self, legs: Array) -> Array:
        """The sum of each row. Integers beyond int64 become Python's, on the host."""
        if not legs.size:
            return legs.sum(axis=1).astype(np.int64 if self.whole else np.float64)
        if legs.dtype.kind == "f":
            if not (self.whole and surely(namespace(legs).isfinite(legs).all())):
                return sums.rounded_once(legs)
            legs = legs.astype(np.int64)
        if fails(sums.may_overflow(legs)):
            return np.array([sum(row) for row in to_host(legs).tolist()])
        return legs.sum(axis=1)


class PointCities(Cities):
    def __init__(self, coordinates: Array, metric: str, name: str = "coordinates") -> None:
        self.metric = geometry.metric_name(metric)
        inputs.finite(name, coordinates)
        points = coordinates.astype(np.float64, copy=False)
        if fails((points.max() > MOST_COORDINATE) | (points.min() < -MOST_COORDINATE)):
            raise InputError(f"the {name} are too large: their squares would overflow")
        self.given = inputs.frozen_stack(points)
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
        return forms.from_points(self.table, geometry.METRICS[self.metric], fixed, hub)


class MatrixCities(Cities):
    """The matrices are int64 if they are whole and forbid no edge, which takes a float's inf.

    Their diagonals are overwritten. If any is asymmetric, all are `directed`; a caller that cannot
    see the values says which to assume.
    """

    metric = "matrix"

    def __init__(self, distances: Array, directed: bool | None = None) -> None:
        xp = namespace(distances)
        cities = xp.arange(distances.shape[-1])
        diagonal = (..., cities, cities)
        if not surely(~distances[diagonal].any()):  # a second look finds it read-only, and done
            distances = put(distances, diagonal, 0)
        self.whole = distances.dtype.kind == "i"
        if not self.whole:
            inputs.refuse_cells("distances", distances, ~(distances > -np.inf))
            usable = xp.isfinite(distances)
            self.whole = inputs.is_whole(xp.where(usable, distances, 0))
            if self.whole and usable.all():
                distances = distances.astype(np.int64)
        self.given = inputs.frozen_stack(distances)
        self.table = self.given
        self._directed = directed

    def lengths(self, xp: ModuleType, table: Array, which: Array, a: Array, b: Array) -> Array:
        return table[which, a, b]

    def cores(self, fixed: list[Edge], hub: bool) -> TSPStack:
        directed = self._directed
        if directed is None:
            directed = bool(are_asymmetric(self.table).any())
        return forms.from_matrices(self.table, self.whole, directed, fixed, hub)


def are_asymmetric(matrices: Array) -> Array:
    return (matrices != matrices.swapaxes(1, 2)).any(axis=(1, 2))
