"""The metrics that users can name, and the forms of points that they take.

An array of points is (n, d) for one instance, or (instances, n, d).
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.kernels.libraries import Array, namespace, stable_order
from kopt_gpu.kernels.metrics import Kind

EARTH_KM = 6371.0088  # the mean radius
_TSPLIB_PI = 3.141592  # the published lengths of GEO instances depend on this short value
MOST_LATITUDE = 90
MOST_LONGITUDE = 360  # longitudes may run from -180 to 180, or from 0 to 360


class Metric(NamedTuple):
    kind: Kind
    rounded: bool  # to integers, as TSPLIB does it
    dimensions: int | None  # None for any


METRICS = {
    "euclidean": Metric(Kind.EUCLIDEAN, rounded=False, dimensions=None),
    "manhattan": Metric(Kind.MANHATTAN, rounded=False, dimensions=None),
    "chebyshev": Metric(Kind.MAXIMUM, rounded=False, dimensions=None),
    "cosine": Metric(Kind.SQUARED, rounded=False, dimensions=None),
    "correlation": Metric(Kind.SQUARED, rounded=False, dimensions=None),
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


def as_points(coordinates: Array, name: str) -> Array:
    """The coordinates in the form that the kind of the named metric takes."""
    metric = METRICS[name]
    dimensions = coordinates.shape[-1]
    if metric.dimensions not in (None, dimensions):
        raise InputError(
            f"the metric {name} needs {metric.dimensions} coordinates for each city, "
            f"not {dimensions}"
        )
    if metric.kind == Kind.SQUARED:
        return _directions(coordinates, name)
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
        return unit_vectors(namespace(coordinates).radians(coordinates))
    return coordinates


def _directions(rows: Array, name: str) -> Array:
    """Of length 1/√2, so that the square of the distance between two is 1 less their cosine."""
    xp = namespace(rows)
    if name == "correlation":
        rows = rows - rows[..., :1]  # so that a constant row becomes exactly 0
        rows = rows - rows.mean(axis=-1, keepdims=True)
    sizes = xp.abs(rows).max(axis=-1, keepdims=True)
    if not sizes.all():
        row = int(sizes.ravel().argmin()) % rows.shape[-2]
        cause = "is constant" if name == "correlation" else "is all zeros"
        raise InputError(f"row {row} {cause}, so it has no {name} with any other; remove it")
    rows = rows / sizes  # so that no square overflows or vanishes
    return rows / xp.sqrt(2 * (rows * rows).sum(axis=-1, keepdims=True))


def decimal_degrees(coordinates: Array, name: str) -> Array:
    """For a metric of the globe. GEO writes 52 degrees and 31 minutes as 52.31."""
    if name != "GEO":
        return coordinates
    degrees = namespace(coordinates).trunc(coordinates)
    fraction = coordinates - degrees
    return degrees + 5.0 * fraction / 3.0


def _check_degrees(what: str, degrees: Array, most: int, hint: str = "") -> None:
    city = int(abs(degrees).argmax())
    farthest = float(degrees[city])
    if abs(farthest) > most:
        raise InputError(f"city {city} has the {what} {farthest:g}, beyond ±{most}{hint}")


def unit_vectors(radians: Array) -> Array:
    """The points on the unit sphere for rows of latitude and longitude."""
    xp = namespace(radians)
    latitude = radians[..., 0]
    longitude = radians[..., 1]
    ring = xp.cos(latitude)  # the radius of the circle of that latitude
    axes = [ring * xp.cos(longitude), ring * xp.sin(longitude), xp.sin(latitude)]
    return xp.stack(axes, axis=-1)


def box_sides(points: Array) -> Array:
    """The range of each coordinate. NumPy is many times faster at one coordinate at a time."""
    xp = namespace(points)
    if xp is not np:
        return points.max(axis=-2) - points.min(axis=-2)
    sides = [np.ptp(points[..., axis], axis=-1) for axis in range(points.shape[-1])]
    return np.stack(sides, axis=-1)


def widest_plane(points: Array) -> Array:
    """The two coordinates with the widest range, as a new array. Of equal ones, the first."""
    xp = namespace(points)
    dimensions = points.shape[-1]
    if dimensions == 1:
        return xp.concatenate([points, xp.zeros_like(points)], axis=-1)
    if dimensions == 2:
        return points.copy()
    axes = xp.sort(stable_order(-box_sides(points))[..., :2], axis=-1)
    return xp.take_along_axis(points, axes[..., None, :], axis=-1)
