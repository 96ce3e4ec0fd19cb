"""Edge lengths, for pairs of cities given as arrays of any shape."""

import enum
import functools
from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.libraries import Array, namespace

# From TSPLIB's definitions of the metrics.
GEO_RADIUS = 6378.388
_ATT_DIVISOR = 10.0
GEOM_RADIUS = 6378388.0  # the same Earth in metres, as the world instance has it


class Kind(enum.IntEnum):
    """How a length is found. `kopt_cpu.tsp.space` and the CUDA kernels use the same numbers."""

    EUCLIDEAN = 0
    CEIL = 1
    ATT = 2
    MANHATTAN = 3
    MAXIMUM = 4
    GEO = 5  # points are (latitude, longitude) in radians
    SPHERE = 6  # points are unit vectors
    MATRIX = 7
    DIRECTED = 8  # node 2c enters city c and node 2c + 1 leaves it
    GEOM = 9  # points are as for GEO
    SQUARED = 10  # the square of the Euclidean length


# Their points are angles, and their lengths are rounded down after adding 1.
ANGULAR_KINDS = (Kind.GEO, Kind.GEOM)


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
    near: Array  # each city's listed neighbours, the nearest first


def entries_and_exits(tours: Array) -> Array:
    """A directed problem's tours of cities, as tours of its nodes."""
    entries = 2 * tours
    pairs = namespace(tours).stack([entries, entries + 1], axis=-1)
    return pairs.reshape(*tours.shape[:-1], -1)


def _geo(xp: ModuleType, p: Array, q: Array) -> Array:
    """TSPLIB's formula, with its names and its order of operations, on which rounding depends."""
    q1 = xp.cos(p[..., 1] - q[..., 1])
    q2 = xp.cos(p[..., 0] - q[..., 0])
    q3 = xp.cos(p[..., 0] + q[..., 0])
    cosine = 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3)
    return GEO_RADIUS * xp.arccos(xp.clip(cosine, -1.0, 1.0))


def _geom(xp: ModuleType, p: Array, q: Array) -> Array:
    """The world instance's formula, with its names. An arctangent stays exact for short edges."""
    apart = p - q
    latitude_sum = p[..., 0] + q[..., 0]
    q1 = xp.cos(q[..., 0]) * xp.sin(apart[..., 1])
    q3 = xp.sin(apart[..., 1] / 2.0)
    q4 = xp.cos(apart[..., 1] / 2.0)
    q2 = xp.sin(latitude_sum) * q3 * q3 - xp.sin(apart[..., 0]) * q4 * q4
    q5 = xp.cos(apart[..., 0]) * q4 * q4 - xp.cos(latitude_sum) * q3 * q3
    return GEOM_RADIUS * xp.arctan2(xp.sqrt(q1 * q1 + q2 * q2), q5)


def _offsets(xp: ModuleType, p: Array, q: Array) -> Iterator[Array]:
    """How far apart the points are along each axis in turn."""
    for axis in range(p.shape[-1]):
        yield xp.abs(p[..., axis] - q[..., axis])


def over_axes(xp: ModuleType, kind: Kind, p: Array, q: Array) -> Array:
    """The distance in the kind's norm, but for the Euclidean one its square."""
    if kind == Kind.MANHATTAN:
        return sum(_offsets(xp, p, q), 0.0)
    if kind == Kind.MAXIMUM:
        return functools.reduce(xp.maximum, _offsets(xp, p, q), 0.0)
    # The maximum stops compilers from fusing product and sum, which rounds otherwise.
    return sum((xp.maximum(offset * offset, 0.0) for offset in _offsets(xp, p, q)), 0.0)


def real_lengths(xp: ModuleType, rule: Rule, p: Array, q: Array) -> Array:
    """Distances between points, before any rounding."""
    if rule.kind == Kind.GEO:
        return _geo(xp, p, q)
    if rule.kind == Kind.GEOM:
        return _geom(xp, p, q)
    if rule.kind in (Kind.MANHATTAN, Kind.MAXIMUM, Kind.SQUARED):
        return over_axes(xp, rule.kind, p, q)

    squares = over_axes(xp, rule.kind, p, q)
    if rule.kind == Kind.ATT:
        return xp.sqrt(squares / _ATT_DIVISOR)
    if rule.kind == Kind.SPHERE:
        half_chord = xp.minimum(0.5 * xp.sqrt(squares), 1.0)
        return 2 * rule.radius * xp.arcsin(half_chord)
    return xp.sqrt(squares)


def whole_lengths(xp: ModuleType, rule: Rule, p: Array, q: Array) -> Array:
    """Distances between points, rounded as TSPLIB does it."""
    real = real_lengths(xp, rule, p, q)
    if rule.kind in (Kind.CEIL, Kind.ATT):
        return xp.ceil(real).astype(np.int64)
    if rule.kind in ANGULAR_KINDS:
        return (real + 1.0).astype(np.int64)
    return (real + 0.5).astype(np.int64)


def _directed_lengths(
    xp: ModuleType, spaces: Spaces, rule: Rule, which: Array, a: Array, b: Array
) -> Array:
    """An edge joins one city's exit to another's entry. Any other is too long for a search."""
    a_is_exit = a & 1
    origin = xp.where(a_is_exit, a, b) >> 1
    destination = xp.where(a_is_exit, b, a) >> 1
    joins_exit_and_entry = (a ^ b) & 1
    return xp.where(joins_exit_and_entry, spaces.matrix[which, origin, destination], rule.bonus)


def lengths(xp: ModuleType, spaces: Spaces, rule: Rule, which: Array, a: Array, b: Array) -> Array:
    """The lengths of the edges (a, b) in the TSPs `which`, as the searches see them."""
    if rule.kind == Kind.DIRECTED:
        result = _directed_lengths(xp, spaces, rule, which, a, b)
    elif rule.kind == Kind.MATRIX:
        result = spaces.matrix[which, a, b]
    else:
        result = whole_lengths(xp, rule, spaces.points[which, a], spaces.points[which, b])

    if rule.hub >= 0:
        at_hub = (a == rule.hub) | (b == rule.hub)
        result = xp.where(at_hub, 0, result)
    if rule.bonus:
        fixed = (spaces.partners[which, a, 0] == b) | (spaces.partners[which, a, 1] == b)
        result = xp.where(fixed, -rule.bonus, result)
    return result
