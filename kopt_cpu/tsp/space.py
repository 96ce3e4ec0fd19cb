"""Edge lengths: the twin of `kopt_gpu.kernels.metrics`, one edge at a time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.records import Records

Cities = NDArray[np.int32]
Lengths = NDArray[np.int64]

ENDLESS = 2**62  # more than any tour can gain, and far from an overflow
NO_CITY = -1

# The numbers of `kopt_gpu.kernels.metrics.Kind`.
EUCLIDEAN = 0
CEIL = 1
ATT = 2
MANHATTAN = 3
MAXIMUM = 4
GEO = 5
SPHERE = 6
MATRIX = 7
DIRECTED = 8
GEOM = 9
SQUARED = 10

_TSPLIB_EARTH_RADIUS = 6378.388


class Space(NamedTuple):
    """How to find the length of any edge. Arrays that the kind does not use are empty."""

    kind: int
    radius: float  # of the sphere
    hub: int  # a city at no distance from any other, or NO_CITY
    bonus: int  # a fixed edge has the length -bonus; 0 if there is none
    plain: bool  # EUCLIDEAN or CEIL in the plane, with no hub and no fixed edge
    tabled: bool  # the matrix holds every length as it is
    points: NDArray[np.float64]
    matrix: Lengths
    partners: Cities  # [city]: the two cities that fixed edges tie it to, or NO_CITY


class Neighbours(NamedTuple):
    """A row for each city, the nearest first."""

    city: Cities
    length: Lengths


@helper
def _geom_length(radius: float, p: NDArray[np.float64], q: NDArray[np.float64]) -> int:
    q1 = math.cos(q[0]) * math.sin(p[1] - q[1])
    q3 = math.sin((p[1] - q[1]) / 2.0)
    q4 = math.cos((p[1] - q[1]) / 2.0)
    q2 = math.sin(p[0] + q[0]) * q3 * q3 - math.sin(p[0] - q[0]) * q4 * q4
    q5 = math.cos(p[0] - q[0]) * q4 * q4 - math.cos(p[0] + q[0]) * q3 * q3
    return int(radius * math.atan2(math.sqrt(q1 * q1 + q2 * q2), q5) + 1.0)


@inline
def _between_points(s: Space, p: NDArray[np.float64], q: NDArray[np.float64]) -> int:
    """The distance, rounded as TSPLIB does it."""
    if s.kind == GEO:
        q1 = math.cos(p[1] - q[1])
        q2 = math.cos(p[0] - q[0])
        q3 = math.cos(p[0] + q[0])
        cosine = 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3)
        angle = math.acos(min(max(cosine, -1.0), 1.0))
        return int(_TSPLIB_EARTH_RADIUS * angle + 1.0)
    if s.kind == GEOM:
        return _geom_length(s.radius, p, q)

    total = 0.0
    for axis in range(len(p)):
        step = abs(p[axis] - q[axis])
        if s.kind == MAXIMUM:
            total = max(total, step)
        elif s.kind == MANHATTAN:
            total += step
        else:
            total += step * step

    if s.kind == EUCLIDEAN:
        total = math.sqrt(total)
    elif s.kind == CEIL:
        return math.ceil(math.sqrt(total))
    elif s.kind == ATT:
        return math.ceil(math.sqrt(total / 10.0))
    elif s.kind == SPHERE:
        total = 2 * s.radius * math.asin(min(0.5 * math.sqrt(total), 1.0))
    return int(total + 0.5)


@helper
def _any_length(s: Space, a: int, b: int) -> int:
    if s.bonus and (s.partners[a, 0] == b or s.partners[a, 1] == b):
        return -s.bonus
    if s.kind == MATRIX:
        return s.matrix[a, b]
    if s.kind == DIRECTED:  # node 2c enters city c, and node 2c + 1 leaves it
        if not (a ^ b) & 1:  # two entries or two exits, which no tour joins
            return s.bonus
        if a & 1:
            return s.matrix[a >> 1, b >> 1]
        return s.matrix[b >> 1, a >> 1]
    if a == s.hub or b == s.hub:
        return 0
    return _between_points(s, s.points[a], s.points[b])


@inline
def length(s: Space, a: int, b: int) -> int:
    """The length of the edge (a, b). Only the commonest kinds are found without a call."""
    if not s.plain:
        return s.matrix[a, b] if s.tabled else _any_length(s, a, b)
    dx = s.points[a, 0] - s.points[b, 0]
    dy = s.points[a, 1] - s.points[b, 1]
    distance = math.sqrt(dx * dx + dy * dy)
    return math.ceil(distance) if s.kind == CEIL else int(distance + 0.5)


@inline
def insert(near: Neighbours, row: int, rank: int, other: int, distance: int) -> None:
    """Put a city into a sorted row, at `rank` or before it. What was at `rank` is lost."""
    while rank > 0 and near.length[row, rank - 1] > distance:
        near.city[row, rank] = near.city[row, rank - 1]
        near.length[row, rank] = near.length[row, rank - 1]
        rank -= 1
    near.city[row, rank] = other
    near.length[row, rank] = distance


@kernel
def measure(s: Space, cities: NDArray[np.int64], near: Neighbours) -> None:
    """Fill in the lengths from each of `cities` to its row, and sort the rows by them, stably."""
    for row in range(len(cities)):
        for rank in range(near.city.shape[1]):
            other = near.city[row, rank]
            insert(near, row, rank, other, length(s, cities[row], other))


@helper
def tour_length(s: Space, order: Cities) -> int:
    """With fixed edges counted as 0."""
    total = 0
    before: int = order[len(order) - 1]
    for city in order:
        total += max(length(s, before, city), 0)
        before = city
    return total


@inline
def to_target(s: Space, order: Cities, records: Records) -> int:
    """What a tour must gain to meet the target. With none, it is more than any can."""
    return tour_length(s, order) - int(records.target) if records.has_target else ENDLESS
