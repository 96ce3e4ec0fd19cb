"""The metrics that users can name, and the order of points along a Hilbert curve.

An array of points is (n, d) for one instance, or (instances, n, d).
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.kernels.metrics import Kind

EARTH_KM = 6371.0088  # the mean radius
_TSPLIB_PI = 3.141592  # the published lengths of GEO instances depend on this short value
MOST_LATITUDE = 90
MOST_LONGITUDE = 360  # longitudes may run from -180 to 180, or from 0 to 360
_MOST_HILBERT_LEVELS = 30  # so that a cell's coordinates fit int32
_POINTS_PER_BLOCK = 2**15  # small instances are ordered so many points at a time, in the cache


class Metric(NamedTuple):
    kind: Kind
    rounded: bool  # to integers, as TSPLIB does it
    dimensions: int | None  # None for any


METRICS = {
    "euclidean": Metric(Kind.EUCLIDEAN, rounded=False, dimensions=None),
    "manhattan": Metric(Kind.MANHATTAN, rounded=False, dimensions=None),
    "chebyshev": Metric(Kind.MAXIMUM, rounded=False, dimensions=None),
    "haversine": Metric(Kind.SPHERE, rounded=False, dimensions=2),
    "EUC_2D": Metric(Kind.EUCLIDEAN, rounded=True, dimensions=2),
    "EUC_3D": Metric(Kind.EUCLIDEAN, rounded=True, dimensions=3),
    "MAN_2D": Metric(Kind.MANHATTAN, rounded=True, dimensions=2),
    "MAN_3D": Metric(Kind.MANHATTAN, rounded=True, dimensions=3),
    "MAX_2D": Metric(Kind.MAXIMUM, rounded=True, dimensions=2),
    "MAX_3D": Metric(Kind.MAXIMUM, rounded=True, dimensions=3),
    "CEIL_2D": Metric(Kind.CEIL, rounded=True, dimensions=2),
    "ATT": Metric(Kind.ATT, rounded=True, dimensions=2),
    "GEO": Metric(Kind.GEO, rounded=True, dimensions=2),
    "GEOM": Metric(Kind.GEOM, rounded=True, dimensions=2),
}
GLOBE_METRICS = ("haversine", "GEO", "GEOM")  # whose coordinates are a latitude and a longitude
_SPELLINGS = {name.lower(): name for name in METRICS}


def metric_name(given: str) -> str:
    """The key in `METRICS` for a name in any letter case."""
    return one_of("metric", _SPELLINGS.get(str(given).lower(), given), METRICS)


def as_points(coordinates: np.ndarray, name: str) -> np.ndarray:
    """The coordinates in the form that the kind of the named metric takes."""
    metric = METRICS[name]
    dimensions = coordinates.shape[-1]
    if metric.dimensions not in (None, dimensions):
        raise InputError(
            f"the metric {name} needs {metric.dimensions} coordinates for each city, "
            f"not {dimensions}"
        )
    if metric.kind == Kind.GEO:
        return _TSPLIB_PI * decimal_degrees(coordinates, name) / 180.0
    if metric.kind == Kind.GEOM:
        return np.pi * coordinates / 180.0  # in its authors' order of operations
    if metric.kind == Kind.SPHERE:
        latitudes = coordinates[..., 0].ravel()
        longitudes = coordinates[..., 1].ravel()
        hint = "; are the columns exchanged? Latitude comes first"
        _check_degrees("latitude", latitudes, MOST_LATITUDE, hint)
        _check_degrees("longitude", longitudes, MOST_LONGITUDE)
        return unit_vectors(np.radians(coordinates))
    return coordinates


def decimal_degrees(coordinates: np.ndarray, name: str) -> np.ndarray:
    """For a metric of the globe. GEO writes 52 degrees and 31 minutes as 52.31."""
    if name != "GEO":
        return coordinates
    degrees = np.trunc(coordinates)
    fraction = coordinates - degrees
    return degrees + 5.0 * fraction / 3.0


def _check_degrees(what: str, degrees: np.ndarray, most: int, hint: str = "") -> None:
    city = np.abs(degrees).argmax()
    if abs(degrees[city]) > most:
        raise InputError(f"city {city} has the {what} {degrees[city]:g}, beyond ±{most}{hint}")


def unit_vectors(radians: np.ndarray) -> np.ndarray:
    """The points on the unit sphere for rows of latitude and longitude."""
    latitude = radians[..., 0]
    longitude = radians[..., 1]
    ring = np.cos(latitude)  # the radius of the circle of that latitude
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return np.stack(axes, axis=-1)


def box_sides(points: np.ndarray) -> np.ndarray:
    """The range of each coordinate. NumPy is many times faster at one coordinate at a time."""
    sides = [np.ptp(points[..., axis], axis=-1) for axis in range(points.shape[-1])]
    return np.stack(sides, axis=-1)


def widest_plane(points: np.ndarray) -> np.ndarray:
    """The two coordinates with the widest range, as a new array."""
    dimensions = points.shape[-1]
    if dimensions == 1:
        return np.concatenate([points, np.zeros_like(points)], axis=-1)
    if dimensions == 2:
        return points.copy()
    widest_first = np.argsort(-box_sides(points), axis=-1)
    axes = np.sort(widest_first[..., :2], axis=-1)
    return np.take_along_axis(points, axes[..., None, :], axis=-1)


class Ordered(NamedTuple):
    """Each instance's points, in an order that keeps near points near, for the cache's sake."""

    points: np.ndarray
    rows: np.ndarray  # where each of them was


def along_hilbert_curve(points: np.ndarray) -> Ordered:
    """It goes block by block, so that a large batch needs no large temporary."""
    instances, n, dimensions = points.shape
    ordered = Ordered(points=np.empty(points.shape), rows=np.empty((instances, n), np.int64))
    size = max(_POINTS_PER_BLOCK // n, 1)
    for first in range(0, instances, size):
        block = slice(first, first + size)
        rows = _block_orders(points[block])
        flat_rows = rows + n * np.arange(len(rows))[:, None]
        ordered.rows[block] = rows
        ordered.points[block] = points[block].reshape(-1, dimensions).take(flat_rows, axis=0)
    return ordered


def _block_orders(points: np.ndarray) -> np.ndarray:
    plane = widest_plane(points)
    x = plane[..., 0] - plane[..., 0].min(axis=1, keepdims=True)
    y = plane[..., 1] - plane[..., 1].min(axis=1, keepdims=True)
    side = np.maximum(x, y).max(axis=1, keepdims=True)
    side[side == 0] = 1
    # About n² cells a side, so that even the points of a tight cluster seldom share one.
    levels = min(2 * points.shape[1].bit_length(), _MOST_HILBERT_LEVELS)
    column = (x / side * (2**levels - 1)).astype(np.int32)
    row = (y / side * (2**levels - 1)).astype(np.int32)
    places = _places_on_curve(column, row, levels)

    orders = np.argsort(places, axis=1)
    in_order = np.take_along_axis(places, orders, axis=1)
    tied = (in_order[:, 1:] == in_order[:, :-1]).any(axis=1)
    orders[tied] = np.lexsort((y[tied], x[tied], places[tied]))  # within a cell, by x and then y
    return orders


def _places_on_curve(x: np.ndarray, y: np.ndarray, levels: int) -> np.ndarray:
    """How far along the curve each cell of a grid lies, two bits for each halving of the grid.

    The curve visits the quadrants lower left, upper left, upper right, lower right. In the lower
    two it lies on its side: x and y are exchanged there, and on the right also mirrored.
    """
    places = np.zeros(x.shape, np.int64)
    for level in reversed(range(levels)):
        right = (x >> level) & 1
        up = (y >> level) & 1
        quadrant = (3 * right) ^ up
        places = (places << 2) | quadrant

        lower = up - 1  # a mask: all ones in the lower quadrants
        exchange = (x ^ y) & lower
        mirror = -right & lower
        change = exchange ^ mirror
        x = x ^ change
        y = y ^ change
    return places
