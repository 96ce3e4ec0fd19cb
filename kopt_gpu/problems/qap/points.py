"""Points that stand for the matrix of their distances."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import ArrayInput
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.metrics import GEOM_RADIUS, Kind
from kopt_gpu.problems.tsp import geometry
from kopt_gpu.problems.tsp.cities import PointCities

_COORDINATES_AT_ONCE = 1 << 17  # which stay in the cache


class Points:
    """Points that stand for the matrix of their distances, as either matrix of a `QAP`.

    If the other matrix is sparse, no n×n array is made, and there may be up to 5,000,000 points.
    ``numpy.asarray`` gives the matrix, for up to 16,000.

    Parameters
    ----------
    array : array_like, shape (n, d)
        A row of coordinates for each location or item. It is copied.
    metric : str, default "euclidean"
        Any metric that `TSP` takes, such as ``"manhattan"`` or ``"haversine"``.

    Attributes
    ----------
    array : numpy.ndarray
        Read-only, in float64.
    metric : str
        Its name, as the manual spells it.
    shape : tuple of int
        That of the matrix, ``(n, n)``.

    Raises
    ------
    InputError
        If a coordinate is not a finite number, the metric is unknown or does not fit, or there are
        too many points.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> rooms = kopt.Points([[0, 0], [2, 0], [2, 3]], metric="manhattan")
    >>> kopt.solve(kopt.QAP(rooms, [[0, 8], [1, 0]])).cost
    18
    """

    def __init__(self, array: ArrayInput, metric: str = "euclidean") -> None:
        if inputs.is_sparse(array):
            raise InputError("points must be a dense array, with a row for each")
        coordinates = inputs.as_table("points", array, limits.check_points)
        cities = PointCities(coordinates, metric, "points")
        self.array: np.ndarray = cities.given[0]
        self.metric = cities.metric
        self.shape = (len(coordinates), len(coordinates))

    def __repr__(self) -> str:
        return f"Points(n={len(self.array)}, metric={self.metric!r})"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        limits.check_qap(len(self.array))
        every = np.arange(len(self.array))
        return np.asarray(PointMatrix(self)[every[:, None], every], dtype)


class PointMatrix:
    """It is indexed as the matrix would be, by two arrays that broadcast."""

    def __init__(self, points: Points) -> None:
        self.points = points
        self._cities = PointCities(points.array, points.metric)
        self.kind = geometry.METRICS[points.metric].kind
        self.table: np.ndarray = self._cities.table[0]  # in the form that `kind` takes
        sides = np.ptp(self.table, axis=0)
        on_globe = points.metric in geometry.GLOBE_METRICS
        self.largest = np.pi * GEOM_RADIUS if on_globe else float(sides.sum()) + 2  # or more
        is_line = self.kind == Kind.EUCLIDEAN and np.count_nonzero(sides) < 2
        adds_sides = is_line or self.kind in (Kind.MANHATTAN, Kind.MAXIMUM)
        is_whole = self._cities.whole or (adds_sides and inputs.is_whole(self.table))
        self.dtype = np.dtype(np.int64 if is_whole and self.largest < 2**53 else np.float64)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, cells: tuple[Any, Any]) -> np.ndarray:
        shape = np.broadcast_shapes(*map(np.shape, cells))
        found = np.empty(shape, self.dtype)
        coordinates_in_row = found[:1].size * self.table.shape[1]
        size = max(_COORDINATES_AT_ONCE // max(coordinates_in_row, 1), 1)
        for first in range(0, len(found), size):
            rows = slice(first, first + size)
            a, b = (each[rows] if each.ndim == found.ndim else each for each in cells)
            lengths = self._cities.lengths(np, self._cities.table, 0, a, b)
            found[rows] = np.where(a == b, 0, lengths)  # which GEO makes 1
        return found
