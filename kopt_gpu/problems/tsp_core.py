"""The one form of TSP that the kernels know: closed, symmetric, and with int64 lengths.

Each other form is reduced to it here. The core's cities are called nodes.
- An open path gains a hub, at no distance from any city. Fixed edges tie it to the given ends.
- An asymmetric problem splits city c into an entry 2c and an exit 2c + 1, tied by a fixed edge.
- A fixed edge earns a bonus, and a forbidden one costs more, than any tour's whole length.
- Float lengths are scaled by a power of two, as far as 64 bits allow, so sums of them are exact.
"""

from dataclasses import dataclass, field

import numpy as np

from kopt_gpu.kernels import metrics
from kopt_gpu.kernels.metrics import Kind, Rule
from kopt_gpu.problems import fixed_point
from kopt_gpu.problems.fixed_edges import Chains, Edge, tie
from kopt_gpu.problems.geometry import EARTH_KM, Metric, hilbert_order

_NO_HUB = -1
_LONGEST_ON_EARTH_KM = 21_000.0  # more than half the way round


@dataclass(frozen=True, eq=False)
class TSPCore:
    """Nodes, and the rule for the length between two. Arrays that it does not use are empty."""

    rule: Rule
    points: np.ndarray  # a row for each node, along a Hilbert curve
    matrix: np.ndarray  # a row for each city, and one for the hub
    partners: np.ndarray  # the two nodes that fixed edges tie each node to, or -1
    chains: Chains
    city: np.ndarray  # of each node; the hub's is the number of cities
    unit: float  # the user's length of 1
    # Each node's nearest nodes, by how many were asked for. They are kept for the next search.
    neighbours: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.city)

    @property
    def shape(self) -> tuple[object, ...]:
        """Cores that agree in this can share a batch."""
        return self.rule, self.points.shape, self.matrix.shape

    def lengths(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The lengths between the nodes a and b, as the searches see them."""
        batch_of_one = metrics.Spaces(
            points=self.points[None],
            matrix=self.matrix[None],
            partners=self.partners[None],
            near=None,
        )
        return metrics.lengths(np, batch_of_one, self.rule, 0, a, b)

    def length(self, tour: np.ndarray) -> int:
        """The length of a tour, with fixed edges counted as 0."""
        lengths = self.lengths(tour, np.roll(tour, -1))
        return int(np.maximum(lengths, 0).sum())

    def arrange(self, tours: np.ndarray) -> np.ndarray:
        """Permutations made into tours with every fixed edge: each chain moves to its head."""
        if not self.rule.bonus:
            return tours
        position = np.argsort(tours, axis=-1)
        head_position = position[..., self.chains.head]
        return np.argsort(head_position * self.n + self.chains.place, axis=-1)


def from_points(points: np.ndarray, metric: Metric, fixed: list[Edge], hub: bool) -> TSPCore:
    """The core for points. In `fixed`, the hub is the city after the last."""
    count = len(points)
    city = hilbert_order(points)
    points = points[city]
    if hub:
        city = np.append(city, count)
        points = np.vstack([points, points[-1]])  # never measured, but each node needs a row
    ties = tie(len(city), _between_nodes(fixed, city))

    longest = _longest_edge(points, metric)
    scale = _scale(metric, longest, fixed_point.longest_allowed(len(city), len(fixed)))
    radius = 0.0
    if metric.kind == Kind.SPHERE:
        radius = EARTH_KM * scale
    elif not metric.rounded:
        # A coordinate that all points share adds nothing, and could overflow when it is scaled.
        varies = np.ptp(points, axis=0) > 0
        points = np.where(varies, points, 0) * scale

    rule = Rule(
        kind=metric.kind,
        radius=radius,
        hub=count if hub else _NO_HUB,
        bonus=_beyond_any_tour(len(city), longest * scale) if fixed else 0,
    )
    return TSPCore(
        rule=rule,
        points=points,
        matrix=np.empty((0, 0), np.int64),
        partners=ties.partners,
        chains=ties.chains,
        city=city,
        unit=1 / scale,
    )


def _between_nodes(edges: list[Edge], city: np.ndarray) -> list[Edge]:
    if not edges:
        return []
    node = np.argsort(city)
    return [(int(node[a]), int(node[b])) for a, b in edges]


def _longest_edge(points: np.ndarray, metric: Metric) -> float:
    """A bound that holds in every metric: the way along the sides of the bounding box."""
    if metric.kind in (Kind.GEO, Kind.SPHERE):
        return _LONGEST_ON_EARTH_KM
    sides = float(np.ptp(points, axis=0).sum())
    return sides + 1 if metric.rounded else sides


def _scale(metric: Metric, longest: float, allowed: int) -> float:
    if not metric.rounded:
        return fixed_point.scale_for(longest, allowed)
    if longest > min(allowed, fixed_point.MOST_ROUNDED):
        raise fixed_point.too_large()
    return 1.0


def _beyond_any_tour(cities: int, longest: float) -> int:
    return cities * (int(longest) + 1)


def from_matrix(distances: np.ndarray, whole: bool, fixed: list[Edge], hub: bool) -> TSPCore:
    """The core for a matrix, in which inf forbids an edge. `whole` says that the rest are integers.

    In `fixed`, the hub is the city after the last.
    """
    directed = not np.array_equal(distances, distances.T)
    count = len(distances) + 1 if hub else len(distances)
    # The ties inside cities count as one fixed edge: they need the room of a move's bonuses.
    allowed = fixed_point.longest_allowed(count, len(fixed) + 1 if directed else len(fixed))
    matrix, unit = _finite_matrix(distances, whole, count, allowed)
    if hub:
        matrix = np.pad(matrix, (0, 1))

    city = np.arange(count)
    if directed:
        city = city.repeat(2)
        exit_to_entry = [(2 * a + 1, 2 * b) for a, b in fixed]
        inside_cities = [(2 * c, 2 * c + 1) for c in range(count)]
        fixed = exit_to_entry + inside_cities
    ties = tie(len(city), fixed)

    rule = Rule(
        kind=Kind.DIRECTED if directed else Kind.MATRIX,
        bonus=_beyond_any_tour(count, matrix.max()) if fixed else 0,
    )
    return TSPCore(
        rule=rule,
        points=np.empty((0, 2)),
        matrix=matrix,
        partners=ties.partners,
        chains=ties.chains,
        city=city,
        unit=unit,
    )


def _finite_matrix(
    distances: np.ndarray, whole: bool, count: int, allowed: int
) -> fixed_point.Scaled:
    """Lengths up to `allowed`, where a forbidden edge is longer than `count` of the others."""
    forbidden = np.isinf(distances)
    if not forbidden.any():
        return fixed_point.scaled_matrix(distances, whole, allowed - 1)
    scaled = fixed_point.scaled_matrix(distances, whole, allowed // count - 1)
    scaled.lengths[forbidden] = count * int(scaled.lengths.max()) + 1
    return scaled
