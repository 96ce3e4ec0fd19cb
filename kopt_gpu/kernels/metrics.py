"""Edge lengths, for pairs of cities given as arrays of any shape."""

import enum
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array


class Kind(enum.IntEnum):
    """How a length is found. `kopt_cpu.tsp.space` and `cuda/tsp.cu` use the same numbers."""

    EUCLIDEAN = 0
    CEIL = 1
    ATT = 2
    MANHATTAN = 3
    MAXIMUM = 4
    GEO = 5  # points are (latitude, longitude) in radians
    SPHERE = 6  # points are unit vectors
    MATRIX = 7
    DIRECTED = 8  # node 2c enters city c and node 2c + 1 leaves it


class Rule(NamedTuple):
    """What the TSPs of one batch have in common."""

    kind: Kind
    radius: float = 0.0  # of the sphere
    hub: int = -1  # a city at no distance from any other: it closes an open path
    bonus: int = 0  # a fixed edge has the length -bonus


class Spaces(NamedTuple):
    """One TSP for a whole batch, or several. Arrays that a kind does not use are empty."""

    points: Array
    matrix: Array
    partners: Array  # the cities that fixed edges tie each city to, or -1
    near: Array


def real_lengths(xp: Any, rule: Rule, p: Array, q: Array) -> Array:
    """Distances between points, before any rounding."""
    if rule.kind == Kind.GEO:
        q1 = xp.cos(p[..., 1] - q[..., 1])
        q2, q3 = xp.cos(p[..., 0] - q[..., 0]), xp.cos(p[..., 0] + q[..., 0])
        return 6378.388 * xp.arccos(xp.clip(0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3), -1.0, 1.0))
    total = 0.0
    for axis in range(p.shape[-1]):
        step = xp.abs(p[..., axis] - q[..., axis])
        if rule.kind == Kind.MAXIMUM:
            total = xp.maximum(total, step)
        else:
            # The maximum stops compilers from fusing product and sum, which rounds otherwise.
            total = total + (step if rule.kind == Kind.MANHATTAN else xp.maximum(step * step, 0.0))
    if rule.kind in (Kind.MANHATTAN, Kind.MAXIMUM):
        return total
    if rule.kind == Kind.SPHERE:
        return 2 * rule.radius * xp.arcsin(xp.minimum(0.5 * xp.sqrt(total), 1.0))
    return xp.sqrt(total / 10.0 if rule.kind == Kind.ATT else total)


def whole_lengths(xp: Any, rule: Rule, p: Array, q: Array) -> Array:
    """Distances between points, rounded as TSPLIB does it."""
    real = real_lengths(xp, rule, p, q)
    if rule.kind in (Kind.CEIL, Kind.ATT):
        return xp.ceil(real).astype(np.int64)
    return (real + (1.0 if rule.kind == Kind.GEO else 0.5)).astype(np.int64)


def lengths(xp: Any, spaces: Spaces, rule: Rule, which: Array, a: Array, b: Array) -> Array:
    """The lengths of the edges (a, b) in the TSPs `which`, as the searches see them."""
    if rule.kind == Kind.DIRECTED:
        leaving, entering = xp.where(a & 1, a, b), xp.where(a & 1, b, a)
        result = xp.where(
            (a ^ b) & 1, spaces.matrix[which, leaving >> 1, entering >> 1], rule.bonus
        )
    elif rule.kind == Kind.MATRIX:
        result = spaces.matrix[which, a, b]
    else:
        result = whole_lengths(xp, rule, spaces.points[which, a], spaces.points[which, b])
    if rule.hub >= 0:
        result = xp.where((a == rule.hub) | (b == rule.hub), 0, result)
    if rule.bonus:
        tied = (spaces.partners[which, a, 0] == b) | (spaces.partners[which, a, 1] == b)
        result = xp.where(tied, -rule.bonus, result)
    return result
