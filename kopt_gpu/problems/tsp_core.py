"""The one form of TSP that the kernels know: closed, symmetric, and with int64 lengths.

Each other form is reduced to it here.
- An open path gains a hub, at no distance from any city. Fixed edges tie it to the given ends.
- An asymmetric problem splits each city into an entry and an exit, tied by a fixed edge.
- A fixed edge earns a bonus, and a forbidden one costs more, than any tour's whole length.
- Float lengths are scaled by a power of two, as far as 64 bits allow, so sums of them are exact.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels import metrics
from kopt_gpu.kernels.metrics import Kind, Rule
from kopt_gpu.problems.geometry import EARTH_KM, Metric, hilbert_order

Edges = list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class TSPCore:
    """Arrays that the rule does not use are empty."""

    rule: Rule
    points: np.ndarray
    matrix: np.ndarray
    partners: np.ndarray  # the nodes that fixed edges tie each node to, or -1
    chains: np.ndarray  # for each node, the head of its chain of fixed edges and its place there
    city: np.ndarray  # of each node; the hub's is the number of cities
    unit: float  # the user's length of 1
    neighbours: dict[Any, np.ndarray] = field(default_factory=dict)  # lists found so far

    @property
    def n(self) -> int:
        return len(self.city)

    @property
    def shape(self) -> tuple[object, ...]:
        """Cores that agree in this can share a batch."""
        return self.rule, self.points.shape, self.matrix.shape

    def lengths(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        spaces = metrics.Spaces(self.points[None], self.matrix[None], self.partners[None], None)
        return metrics.lengths(np, spaces, self.rule, 0, a, b)

    def length(self, tour: np.ndarray) -> int:
        """The length of a tour, with fixed edges counted as 0."""
        return int(np.maximum(self.lengths(tour, np.roll(tour, -1)), 0).sum())

    def arrange(self, tours: np.ndarray) -> np.ndarray:
        """Permutations made into tours with every fixed edge: each chain moves to its head."""
        if not self.rule.bonus:
            return tours
        head, place = self.chains
        return np.argsort(np.argsort(tours, axis=-1)[..., head] * self.n + place, axis=-1)


def _ties(n: int, edges: Edges) -> tuple[np.ndarray, np.ndarray]:
    """`partners` and `chains`. In a directed problem a chain starts at an entry, an even node."""
    if not edges:
        return np.empty((0, 2), np.int32), np.empty((2, 0), np.int64)
    tied: dict[int, list[int]] = {}
    for a, b in {(min(edge), max(edge)) for edge in edges}:
        tied.setdefault(a, []).append(b)
        tied.setdefault(b, []).append(a)
    partners, chains = np.full((n, 2), -1, np.int32), np.array([np.arange(n), np.zeros(n, int)])
    for a, others in tied.items():
        if len(others) > 2:
            raise InputError("no tour has all the fixed edges and ends: too many meet at one city")
        partners[a, : len(others)] = others
    unseen = set(tied)
    for head in sorted(tied, key=lambda a: (len(tied[a]), a % 2, a)):
        chain: list[int] = []
        node = head
        while node in unseen:
            unseen.remove(node)
            chain.append(node)
            node = min(unseen.intersection(tied[node]), default=-1)
        if chain and len(tied[head]) == 2 and len(chain) < n:
            raise InputError("no tour has all the fixed edges and ends: they close a shorter loop")
        chains[0, chain], chains[1, chain] = head, range(len(chain))
    return partners, chains


def _longest_allowed(n: int, fixed: int) -> int:
    """A tour's length, and the bonuses of all the edges that one move can touch, must fit int64."""
    return 2**62 // (n * (fixed + 128 if fixed else 4))


def _scale_for(longest: float, allowed: int) -> float:
    exponent = min(allowed, 2**52).bit_length() - 1 - math.frexp(longest)[1]
    return math.ldexp(1.0, min(exponent, 1000))


def _too_large() -> InputError:
    return InputError(
        "the distances are too large: sums of them could overflow 64-bit integers; scale them down"
    )


def from_points(points: np.ndarray, metric: Metric, fixed: Edges, hub: bool) -> TSPCore:
    city, count = hilbert_order(points), len(points)
    points = points[city]
    if hub:
        city, points = np.append(city, count), np.vstack([points, points[-1]])
    node = np.argsort(city) if fixed else city
    partners, chains = _ties(len(city), [(int(node[a]), int(node[b])) for a, b in fixed])
    allowed, scale, radius = _longest_allowed(len(city), len(fixed)), 1.0, 0.0
    spherical = metric.kind in (Kind.GEO, Kind.SPHERE)
    longest = 21_000.0 if spherical else float(np.ptp(points, axis=0).sum()) + metric.rounded
    if metric.rounded and longest > min(allowed, 2**52):
        raise _too_large()
    if not metric.rounded:
        scale = _scale_for(longest, allowed)
        if spherical:
            radius = EARTH_KM * scale
        else:
            points = np.where(np.ptp(points, axis=0) > 0, points, 0) * scale
    bonus = len(city) * (int(longest * scale) + 1) if fixed else 0
    rule = Rule(metric.kind, radius, count if hub else -1, bonus)
    return TSPCore(rule, points, np.empty((0, 0), np.int64), partners, chains, city, 1 / scale)


def _shrink_sentinels(lengths: np.ndarray) -> np.ndarray:
    """Shrink a few huge "never use" values to where each still exceeds any tour of the others."""
    exponents = np.frexp(lengths)[1]
    present = np.unique(exponents[lengths > 0])
    for below, above in zip(present[-2::-1], present[:0:-1], strict=True):
        shift = int(above - below) - len(lengths).bit_length() - 4
        if shift > 0:
            huge = (exponents >= above) & (lengths > 0)
            values = lengths[huge]
            if len(np.unique(values)) > 16:
                break
            lengths[huge] = (
                np.ldexp(values, -shift) if values.dtype.kind == "f" else values >> shift
            )
    return lengths


def _whole_lengths(distances: np.ndarray, whole: bool, allowed: int) -> tuple[np.ndarray, float]:
    """Non-negative int64 lengths, and their unit. Forbidden edges get 0."""
    usable = np.isfinite(distances)
    np.fill_diagonal(usable, False)
    least = min(distances.min(where=usable, initial=0), 0)
    if whole:  # in uint64, where the difference of any two int64 fits
        lengths = np.where(usable, distances, least).astype(np.int64).view(np.uint64)
        lengths += np.uint64(-int(least))
        if lengths.max() > allowed and _shrink_sentinels(lengths).max() > allowed:
            raise _too_large()
        return lengths.view(np.int64), 1.0
    lengths = np.where(usable, distances / 2 - least / 2, 0)
    if lengths.max() > 2**20 * lengths.min(where=lengths > 0, initial=np.inf):
        _shrink_sentinels(lengths)
    scale = _scale_for(lengths.max(), allowed)
    return np.rint(lengths * scale).astype(np.int64), 2 / scale


def from_matrix(distances: np.ndarray, whole: bool, fixed: Edges, hub: bool) -> TSPCore:
    directed, count = not np.array_equal(distances, distances.T), len(distances) + hub
    forbidden = np.isinf(distances)
    allowed = _longest_allowed(count, len(fixed) + directed) // (count if forbidden.any() else 1)
    matrix, unit = _whole_lengths(distances, whole, allowed - 1)
    matrix[forbidden] = count * int(matrix.max()) + 1
    matrix, city = np.pad(matrix, (0, int(hub))), np.arange(count)
    if directed:
        fixed = [(2 * a + 1, 2 * b) for a, b in fixed] + [(2 * c, 2 * c + 1) for c in range(count)]
        city = city.repeat(2)
    partners, chains = _ties(len(city), fixed)
    bonus = count * (int(matrix.max()) + 1) if fixed else 0
    rule = Rule(Kind.DIRECTED if directed else Kind.MATRIX, bonus=bonus)
    return TSPCore(rule, np.empty((0, 2)), matrix, partners, chains, city, unit)
