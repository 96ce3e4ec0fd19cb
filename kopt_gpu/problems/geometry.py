"""The metrics that users can name, and the order of points along a Hilbert curve."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels.metrics import Kind

EARTH_KM = 6371.0088  # the mean radius


class Metric(NamedTuple):
    kind: Kind
    rounded: bool
    dimensions: int | None  # None for any


METRICS = {
    "euclidean": Metric(Kind.EUCLIDEAN, False, None),
    "manhattan": Metric(Kind.MANHATTAN, False, None),
    "chebyshev": Metric(Kind.MAXIMUM, False, None),
    "haversine": Metric(Kind.SPHERE, False, 2),
    "EUC_2D": Metric(Kind.EUCLIDEAN, True, 2),
    "EUC_3D": Metric(Kind.EUCLIDEAN, True, 3),
    "MAN_2D": Metric(Kind.MANHATTAN, True, 2),
    "MAN_3D": Metric(Kind.MANHATTAN, True, 3),
    "MAX_2D": Metric(Kind.MAXIMUM, True, 2),
    "MAX_3D": Metric(Kind.MAXIMUM, True, 3),
    "CEIL_2D": Metric(Kind.CEIL, True, 2),
    "ATT": Metric(Kind.ATT, True, 2),
    "GEO": Metric(Kind.GEO, True, 2),
}


def unit_vectors(radians: np.ndarray) -> np.ndarray:
    latitude, longitude = radians.T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def as_points(coordinates: np.ndarray, name: str) -> np.ndarray:
    """The coordinates in the form that the metric's kind takes."""
    metric = METRICS[name]
    if metric.dimensions not in (None, coordinates.shape[1]):
        raise InputError(
            f"the metric {name} needs {metric.dimensions} coordinates for each city, "
            f"not {coordinates.shape[1]}"
        )
    if metric.kind == Kind.GEO:  # degrees and minutes, with TSPLIB's own pi
        degrees = np.trunc(coordinates)
        return 3.141592 * (degrees + 5.0 * (coordinates - degrees) / 3.0) / 180.0
    if metric.kind != Kind.SPHERE:
        return coordinates
    for axis, what, most in (0, "latitude", 90), (1, "longitude", 360):
        if abs(value := coordinates[(city := np.abs(coordinates[:, axis]).argmax()), axis]) > most:
            hint = "; are the columns exchanged? Latitude comes first" if axis == 0 else ""
            raise InputError(f"city {city} has the {what} {value:g}, beyond ±{most}{hint}")
    return unit_vectors(np.radians(coordinates))


def widest_plane(points: np.ndarray) -> np.ndarray:
    """The two coordinates with the widest range."""
    if points.shape[1] == 1:
        return np.column_stack([points, np.zeros(len(points))])
    return np.ascontiguousarray(points[:, np.sort(np.argsort(-np.ptp(points, axis=0))[:2])])


def hilbert_order(points: np.ndarray) -> np.ndarray:
    """An order that keeps near points near, for the cache's sake. It is also a fair tour."""
    plane = widest_plane(points)
    plane = plane - plane.min(axis=0)
    levels = min(2 * len(points).bit_length(), 30)
    x, y = (plane / (plane.max() or 1) * (2**levels - 1)).astype(np.int32).T
    place = np.zeros(len(points), np.int64)
    for level in reversed(range(levels)):
        right, up = (x >> level) & 1, (y >> level) & 1
        place = (place << 2) | ((3 * right) ^ up)
        mirror, turn = -(right & ~up), (x ^ y) & (up - 1)  # the lower quadrants lie on their sides
        x, y = x ^ turn ^ mirror, y ^ turn ^ mirror
    return np.lexsort((plane[:, 1], plane[:, 0], place))
