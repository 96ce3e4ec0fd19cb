"""How each form of TSP becomes a core. Arrays have a first axis for the instance.

- An open path gains a hub, at no distance from any city. Fixed edges tie it to the given ends.
- An asymmetric problem splits city c into an entry 2c and an exit 2c + 1, tied by a fixed edge.
- A fixed edge earns a bonus, and a forbidden one costs more, than any tour's whole length.
- Float lengths are scaled by a power of two, as far as 64 bits allow, so sums of them are exact.
"""

import numpy as np

from kopt_gpu.kernels.libraries import (
    Array,
    inverse,
    is_traced,
    namespace,
    surely,
    to_host,
    to_library,
)
from kopt_gpu.kernels.metrics import GEOM_RADIUS, Kind, Rule
from kopt_gpu.problems.huge_values import bits_of, power_of_two
from kopt_gpu.problems.tsp import fixed_point
from kopt_gpu.problems.tsp.core import TSPStack
from kopt_gpu.problems.tsp.fixed_edges import Edge, tie
from kopt_gpu.problems.tsp.geometry import EARTH_KM, Metric, box_sides
from kopt_gpu.problems.tsp.hilbert import along_hilbert_curve

_NO_HUB = -1
_LONGEST_ON_EARTH_KM = 21_000.0  # more than half the way round
_LONGEST_COSINE = 2.5  # more than that between opposite directions


def from_points(points: Array, metric: Metric, fixed: list[Edge], hub: bool) -> TSPStack:
    """The cores for points. In `fixed`, the hub is the city after the last."""
    xp = namespace(points)
    instances, count, _ = points.shape
    sides = box_sides(points)
    points, city = along_hilbert_curve(points)
    if hub:  # it is never measured, but each node needs a point
        city = xp.concatenate([city, xp.full((instances, 1), count)], axis=1)
        points = xp.concatenate([points, points[:, -1:]], axis=1)
    nodes = city.shape[1]
    ties = tie(nodes, _between_nodes(fixed, city))

    longest = _longest_edges(sides, metric)
    scale = _scale(metric, longest, fixed_point.longest_allowed(nodes, len(fixed)))
    radius = 0.0
    if metric.kind == Kind.SPHERE:
        radius = EARTH_KM * float(scale[0])  # all instances have the same
    elif metric.kind == Kind.GEOM:
        radius = GEOM_RADIUS
    elif metric.kind == Kind.SQUARED:
        points *= xp.sqrt(scale)[:, None, None]
    elif not metric.rounded:
        # A coordinate that all points share adds nothing, and could overflow when it is scaled.
        points *= xp.where(sides > 0, scale[:, None], 0)[:, None, :]

    rule = Rule(
        kind=metric.kind,
        radius=radius,
        hub=count if hub else _NO_HUB,
        bonus=_beyond_any_tour(nodes, (longest * scale).max()) if fixed else 0,
    )
    return TSPStack(
        rule=rule,
        points=points,
        matrix=np.empty((instances, 0, 0), np.int64),
        partners=ties.partners,
        chains=ties.chains,
        city=city,
        unit=1 / scale,
    )


def _between_nodes(edges: list[Edge], city: Array) -> np.ndarray:
    if not edges:
        return np.empty((len(city), 0, 2), np.int64)
    return to_host(inverse(city)[:, np.array(edges)])


def _longest_edges(sides: Array, metric: Metric) -> Array:
    """A bound that holds in every metric: the way along the sides of the bounding box."""
    if metric.kind in (Kind.GEO, Kind.SPHERE):
        return namespace(sides).full(len(sides), _LONGEST_ON_EARTH_KM)
    if metric.kind == Kind.GEOM:
        return namespace(sides).full(len(sides), 1000 * _LONGEST_ON_EARTH_KM)  # in metres
    if metric.kind == Kind.SQUARED:
        return namespace(sides).full(len(sides), _LONGEST_COSINE)
    way = sides.sum(axis=1)
    return way + 1 if metric.rounded else way


def _scale(metric: Metric, longest: Array, allowed: int) -> Array:
    if metric.kind == Kind.SQUARED:  # a power of 4, whose root rounds nothing either
        return power_of_two((bits_of(fixed_point.scale_for(longest, allowed)) - 1) // 2 * 2)
    if not metric.rounded:
        return fixed_point.scale_for(longest, allowed)
    if float(longest.max()) > min(allowed, fixed_point.MOST_ROUNDED):
        raise fixed_point.too_large()
    return namespace(longest).ones(len(longest))


def _beyond_any_tour(cities: int, longest: float) -> int:
    return cities * (int(longest) + 1)


def from_matrices(
    distances: Array, whole: bool, directed: bool, fixed: list[Edge], hub: bool
) -> TSPStack:
    """The cores for matrices, where inf forbids an edge. `whole` says that the rest are integers.

    In `fixed`, the hub is the city after the last.
    """
    instances, count, _ = distances.shape
    if hub:
        count += 1
    # The ties inside cities count as one fixed edge: they need the room of a move's bonuses.
    allowed = fixed_point.longest_allowed(count, len(fixed) + 1 if directed else len(fixed))
    matrix, unit = _finite_matrices(distances, whole, count, allowed)
    if hub:
        matrix = namespace(matrix).pad(matrix, [(0, 0), (0, 1), (0, 1)])

    city = np.arange(count)
    if directed:
        city = city.repeat(2)
        exit_to_entry = [(2 * a + 1, 2 * b) for a, b in fixed]
        inside_cities = [(2 * c, 2 * c + 1) for c in range(count)]
        fixed = exit_to_entry + inside_cities
    ties = tie(len(city), np.array(fixed, np.int64).reshape(1, len(fixed), 2))
    xp = np if is_traced(matrix) else namespace(matrix)

    def for_each_instance(array: np.ndarray) -> Array:
        return to_library(xp, array).repeat(instances, axis=0)

    bonus = 0
    if fixed:
        bonus = _beyond_any_tour(count, allowed if is_traced(matrix) else matrix.max())
    rule = Rule(kind=Kind.DIRECTED if directed else Kind.MATRIX, bonus=bonus)
    return TSPStack(
        rule=rule,
        points=np.empty((instances, 0, 2)),
        matrix=matrix,
        partners=for_each_instance(ties.partners),
        chains=ties.chains.changed(for_each_instance),
        city=for_each_instance(city[None]),
        unit=unit,
    )


def _finite_matrices(distances: Array, whole: bool, count: int, allowed: int) -> fixed_point.Scaled:
    """Lengths up to `allowed`, where a forbidden edge is longer than `count` of the others."""
    xp = namespace(distances)
    forbidden = xp.isinf(distances)
    if distances.dtype.kind == "i" or surely(~forbidden.any()):
        return fixed_point.scaled_matrices(distances, whole, allowed - 1)
    lengths, unit = fixed_point.scaled_matrices(distances, whole, allowed // count - 1)
    longest = lengths.max(axis=(1, 2), keepdims=True)
    return fixed_point.Scaled(xp.where(forbidden, count * longest + 1, lengths), unit)
