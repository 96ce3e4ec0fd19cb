"""Edge lengths: the twin of `kopt_gpu.kernels.metrics`, one edge at a time."""

import math
from typing import NamedTuple

from kopt_cpu.compiler.jit import Array, helper, inline, kernel

EUCLIDEAN, CEIL, ATT, MANHATTAN, MAXIMUM, GEO, SPHERE, MATRIX, DIRECTED = range(9)


class Space(NamedTuple):
    kind: int
    radius: float
    hub: int
    bonus: int
    plain: bool  # rounded Euclidean in the plane, with no hub and no fixed edge
    points: Array
    matrix: Array
    partners: Array


class Neighbours(NamedTuple):
    """A row for each city, the nearest first."""

    city: Array
    length: Array


@inline
def _between_points(s: Space, p: Array, q: Array) -> int:
    if s.kind == GEO:
        q1, q2, q3 = math.cos(p[1] - q[1]), math.cos(p[0] - q[0]), math.cos(p[0] + q[0])
        cosine = min(max(0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3), -1.0), 1.0)
        return int(6378.388 * math.acos(cosine) + 1.0)
    total = 0.0
    for axis in range(len(p)):
        step = abs(p[axis] - q[axis])
        if s.kind == MAXIMUM:
            total = max(total, step)
        else:
            total += step if s.kind == MANHATTAN else step * step
    if s.kind == EUCLIDEAN:
        total = math.sqrt(total)
    elif s.kind == SPHERE:
        total = 2 * s.radius * math.asin(min(0.5 * math.sqrt(total), 1.0))
    elif s.kind <= ATT:
        return math.ceil(math.sqrt(total / 10.0 if s.kind == ATT else total))
    return int(total + 0.5)


@helper
def _any_length(s: Space, a: int, b: int) -> int:
    if s.bonus and (s.partners[a, 0] == b or s.partners[a, 1] == b):
        return -s.bonus
    if s.kind == MATRIX:
        return s.matrix[a, b]
    if s.kind == DIRECTED:
        if not (a ^ b) & 1:
            return s.bonus
        return s.matrix[a >> 1, b >> 1] if a & 1 else s.matrix[b >> 1, a >> 1]
    if a == s.hub or b == s.hub:
        return 0
    return _between_points(s, s.points[a], s.points[b])


@inline
def length(s: Space, a: int, b: int) -> int:
    if not s.plain:
        return _any_length(s, a, b)
    dx, dy = s.points[a, 0] - s.points[b, 0], s.points[a, 1] - s.points[b, 1]
    return int(math.sqrt(dx * dx + dy * dy) + 0.5)


@kernel
def measure(s: Space, cities: Array, near: Neighbours) -> None:
    """Fill in the lengths from each of `cities` to its row, and sort the rows by them, stably."""
    for row in range(len(cities)):
        for i in range(near.city.shape[1]):
            other, j = near.city[row, i], i
            new = length(s, cities[row], other)
            while j > 0 and near.length[row, j - 1] > new:
                near.city[row, j], near.length[row, j] = (
                    near.city[row, j - 1],
                    near.length[row, j - 1],
                )
                j -= 1
            near.city[row, j], near.length[row, j] = other, new
