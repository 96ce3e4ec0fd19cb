"""Points in float32, from which the kernels estimate lengths, and how wrong an estimate can be.

The kernels trust the bound: with one that is too low, they would make other moves than the CPU.
"""

import math
from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.libraries import Array, namespace
from kopt_gpu.kernels.metrics import ANGULAR_KINDS, GEO_RADIUS, Kind, Rule
from kopt_gpu.problems.tsp.geometry import unit_vectors

_FLOAT32_ERROR = 2.0**-23  # relative; twice that of one rounding, as a margin
# The roundings in a length, besides one for each axis: of the two sites, their difference, its
# square, and an approximate root.
_ROUNDINGS = 8
_GEO_COSINE_ERROR = 2.0**-49  # a few roundings of float64, for each radian of the angles


class Estimates(NamedTuple):
    sites: Array  # (instances, n, width)
    bounds: Array  # for each instance, the error of one length, and the longest length


def site_width(kind: Kind, dimensions: int) -> int:
    """The floats of a site. A thread loads two or four at once, and unused ones are 0."""
    if dimensions == 2 and kind not in ANGULAR_KINDS:
        return 2
    return 4 * math.ceil(dimensions / 4)


def estimates_for(rule: Rule, points: Array) -> Estimates:
    """For the points of several instances, as (instances, n, dimensions), where those lie."""
    xp = namespace(points)
    coordinates = _coordinates(rule.kind, points)
    lowest = coordinates.min(axis=1, keepdims=True)
    extent = coordinates.max(axis=1, keepdims=True) - lowest
    count, n, axes = coordinates.shape

    # Far from the origin, float32 would lose the digits that tell the cities apart.
    sites = xp.zeros((count, n, site_width(rule.kind, points.shape[2])), np.float32)
    sites[:, :, :axes] = coordinates - lowest - extent / 2

    sides = extent * extent if rule.kind == Kind.SQUARED else extent
    longest = sides.sum(axis=(1, 2))  # in any norm
    error = (axes + _ROUNDINGS) * _FLOAT32_ERROR * longest
    if rule.kind in (*ANGULAR_KINDS, Kind.SPHERE):
        longest_chord = xp.sqrt((extent * extent).sum(axis=(1, 2)))
        longest, error = _along_the_sphere(rule, points, longest_chord, error)
    error += _rounding_error(rule)
    longest += 1  # a length may be rounded up
    return Estimates(sites, xp.stack([error, longest], axis=1).astype(np.float32))


def _coordinates(kind: Kind, points: Array) -> Array:
    """Such that a length is a plain norm, or on a sphere the diameter times its arcsine."""
    if kind == Kind.ATT:
        return (points - points[:, :1]) / math.sqrt(10)
    if kind in ANGULAR_KINDS:
        return unit_vectors(points.reshape(-1, 2)).reshape(len(points), -1, 3) / 2
    if kind == Kind.SPHERE:
        return points / 2
    return points


def _along_the_sphere(
    rule: Rule, points: Array, longest_chord: Array, chord_error: Array
) -> tuple[Array, Array]:
    """The longest arc, and an arc's error. The arcsine is steepest for the longest chord."""
    xp = namespace(points)
    diameter = 2 * (GEO_RADIUS if rule.kind == Kind.GEO else rule.radius)
    high = xp.minimum(longest_chord + chord_error, 1)
    longest = diameter * xp.arcsin(high)
    error = longest - diameter * xp.arcsin(high - chord_error)
    error += _ROUNDINGS * _FLOAT32_ERROR * longest  # the arcsine's own
    if rule.kind == Kind.GEO:
        # The exact formula takes an arccosine near 1, which keeps only half of float64's digits.
        largest_angle = xp.abs(points).max(axis=(1, 2))
        error += diameter * xp.sqrt(_GEO_COSINE_ERROR * (1 + largest_angle))
    return longest, error


def _rounding_error(rule: Rule) -> float:
    """Exact lengths are whole numbers, and estimates are not.

    Rounding up adds 0.5 ± 0.5. A move adds as many edges as it removes, so the first 0.5 cancels,
    unless some of its edges are fixed or at the hub.
    """
    rounds_up = rule.kind in (Kind.CEIL, Kind.ATT, *ANGULAR_KINDS)
    return 1.0 if rounds_up and is_constrained(rule) else 0.5


def is_constrained(rule: Rule) -> bool:
    """Whether there is a hub or a fixed edge, whose lengths the points do not give."""
    return rule.hub >= 0 or rule.bonus > 0
