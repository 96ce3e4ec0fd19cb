"""The travelling salesman problem, in every form that users pose it."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.kernels import metrics
from kopt_gpu.problems import best_known, geometry, inputs, limits, tsp_core
from kopt_gpu.problems.reduction import Reduction


class TSP:
    """Visit each city once. Give `coordinates` with a `metric`, or a matrix of `distances`.

    A matrix may be asymmetric. `inf`, or an entry that a sparse matrix lacks, forbids an edge.
    `closed=False` asks for a path, with a free or given `start` and `end` (an index or a label).
    Every tour has the `fixed_edges`, which are pairs of cities.
    """

    maximize = False

    def __init__(
        self,
        coordinates: Any = None,
        *,
        distances: Any = None,
        metric: str | None = None,
        closed: bool = True,
        start: Any = None,
        end: Any = None,
        labels: Sequence[Any] | None = None,
        fixed_edges: Iterable[Sequence[Any]] = (),
        name: str | None = None,
    ) -> None:
        if (coordinates is None) == (distances is None):
            raise InputError("a TSP needs either coordinates or distances, and not both")
        if closed and end is not None:
            raise InputError("a closed tour has no end; ask for a path with closed=False (--open)")
        self.coordinates: np.ndarray | None = None
        self.distances: np.ndarray | None = None
        if distances is None:
            self._take_coordinates(coordinates, metric or "euclidean")
        else:
            self._take_distances(distances, metric)
            labels = inputs.frame_labels(distances) if labels is None else labels
        self.name, self.closed = name, bool(closed)
        self.labels = inputs.as_labels("labels", labels, self.n)
        self.start, self.end = self._city("start", start), self._city("end", end)
        if self.start is not None and self.start == self.end and self.n > 1:
            raise InputError("start and end are the same city; that is a closed tour")
        self.fixed_edges = self._edges(fixed_edges)

        points = self._points if self.distances is None else None
        self._reduction = TSPReduction(self, points, self._whole)

    def __repr__(self) -> str:
        return f"TSP(name={self.name!r}, n={self.n}, metric={self.metric!r})"

    def cost(self, solution: Any) -> int | float:
        """The exact length of a tour, after checking that it is one; inf with a forbidden edge."""
        return self._reduction.cost(self._reduction.checked(solution))

    @property
    def symmetric(self) -> bool:
        return self._reduction.symmetric

    @functools.cached_property
    def best_known(self) -> int | None:
        """The best published length, if the data is that of a published instance."""
        return best_known.look_up(self._reduction.fingerprint())

    def _take_coordinates(self, coordinates: Any, metric: str) -> None:
        spellings = {known.lower(): known for known in geometry.METRICS}
        self.metric = one_of("metric", spellings.get(str(metric).lower(), metric), geometry.METRICS)
        table = inputs.as_table("coordinates", coordinates, limits.check_tsp_points)
        self.coordinates = inputs.frozen(inputs.finite("coordinates", table).astype(np.float64))
        if np.abs(self.coordinates).max() > 1e150:
            raise InputError("the coordinates are too large: their squares would overflow")
        self.n, self._points = len(table), geometry.as_points(self.coordinates, self.metric)
        self._whole = geometry.METRICS[self.metric].rounded

    def _take_distances(self, distances: Any, metric: str | None) -> None:
        if metric not in (None, "euclidean"):
            raise InputError(f"the metric {metric!r} needs coordinates, but this is a matrix")
        matrix = inputs.as_square("distances", distances, limits.check_tsp_matrix, absent=np.inf)
        np.fill_diagonal(matrix, 0)
        inputs.refuse_cells("distances", matrix, np.isnan(matrix) | (matrix == -np.inf))
        forbidden = np.isinf(matrix)
        self._whole = inputs.is_whole(matrix[~forbidden])
        if self._whole and not forbidden.any():
            matrix = matrix.astype(np.int64, copy=False)
        self.n, self.metric, self.distances = len(matrix), "matrix", inputs.frozen(matrix)

    def _city(self, name: str, city: Any) -> Any:
        return None if city is None else inputs.as_index(name, city, self.n, self.labels)

    def _edges(self, edges: Any) -> tuple[tuple[int, int], ...]:
        try:
            pairs = [(a, b) for a, b in edges]
        except (TypeError, ValueError):
            raise InputError("fixed_edges must be pairs of cities, such as [(0, 3)]") from None
        found = tuple((self._city("city", a), self._city("city", b)) for a, b in pairs)
        if any(a == b or a is None or b is None for a, b in found):
            raise InputError("a fixed edge must join two different cities")
        return found


class TSPReduction(Reduction[tsp_core.TSPCore]):
    def __init__(self, problem: TSP, points: Any, whole: bool) -> None:
        self.n, self.metric, self.closed = problem.n, problem.metric, problem.closed
        self.start, self.end, self.fixed_edges = problem.start, problem.end, problem.fixed_edges
        self.coordinates, self.distances = problem.coordinates, problem.distances
        self.points, self._whole, closed = points, whole, problem.closed
        tied = list(self.fixed_edges)
        if not closed:
            tied += [
                edge for edge in ((self.n, self.start), (self.end, self.n)) if None not in edge
            ]
        if self.distances is None:
            metric_used = geometry.METRICS[self.metric]
            self.core = tsp_core.from_points(self.points, metric_used, tied, not closed)
        else:
            self.core = tsp_core.from_matrix(self.distances, self._whole, tied, not closed)
        self.shape = self.n, *self.core.shape
        self.symmetric = self.core.rule.kind != metrics.Kind.DIRECTED

    def fingerprint(self) -> str | None:
        return self.digest() if self.closed and self._whole else None

    def digest(self) -> str:
        """Equal only for equal problems."""
        data: Any = self.coordinates if self.distances is None else self.distances
        ends = "" if self.closed else (self.start, self.end)
        return best_known.fingerprint(f"{self.metric}{sorted(self.fixed_edges)}{ends}", data)

    def checked(self, solution: Any, name: str = "the tour") -> np.ndarray:
        tour = inputs.as_indices(name, solution)
        if len(tour) == self.n + 1 and tour[0] == tour[-1]:
            tour = tour[:-1]
        if len(tour) != self.n:
            raise InputError(f"{name} has {len(tour)} entries, but there are {self.n} cities")
        inputs.check_each_once(name, tour, self.n, "city")
        for what, city, found in ("start", self.start, tour[0]), ("end", self.end, tour[-1]):
            if not self.closed and city not in (None, found):
                raise InputError(f"{name} must {what} at city {city}, not at city {found}")
        position = np.argsort(tour) if self.fixed_edges else tour
        size = self.n + (not self.closed)
        for a, b in self.fixed_edges:
            if (position[b] - position[a]) % size not in (1, size - 1 if self.symmetric else 1):
                raise InputError(f"{name} lacks the fixed edge from city {a} to city {b}")
        return tour

    def lengths(self, xp: Any, data: Any, a: Any, b: Any) -> Any:
        """True lengths of edges. `data` is `points` or `distances`, on the device of `xp`."""
        if self.distances is not None:
            return data[a, b]
        rule = metrics.Rule(geometry.METRICS[self.metric].kind, geometry.EARTH_KM)
        measure = metrics.whole_lengths if self._whole else metrics.real_lengths
        return measure(xp, rule, data[a], data[b])

    def legs(self, tour: np.ndarray) -> np.ndarray:
        """The length of each edge of the tour, in order."""
        ends = np.append(tour, tour[0]) if self.closed and self.n > 1 else tour
        data = self.points if self.distances is None else self.distances
        return self.lengths(np, data, ends[:-1], ends[1:])

    def cost(self, tour: np.ndarray) -> int | float:
        legs = self.legs(tour)
        if self._whole and np.isfinite(legs).all():
            return sum(legs.astype(np.int64).tolist())
        return math.fsum(legs.tolist())

    def costs(self, solutions: np.ndarray, core_costs: np.ndarray | None) -> np.ndarray:
        return np.array([self.cost(self.decode(tour)) for tour in solutions])

    def encode(self, tour: np.ndarray) -> np.ndarray:
        tour = tour if self.closed else np.append(tour, self.n)
        if self.symmetric:
            return np.argsort(self.core.city)[tour]
        return (2 * tour[:, None] + np.arange(2)).ravel()

    def decode(self, nodes: np.ndarray) -> np.ndarray:
        """The tour from its start; if it may run either way, with the lower city second."""
        if not self.symmetric:
            forward = nodes[(nodes.argmin() + 1) % len(nodes)] == 1
            nodes = nodes[nodes % 2 == 0][:: 1 if forward else -1]
        tour = self.core.city[nodes]
        tour = np.roll(tour, -(tour == ((self.start or 0) if self.closed else self.n)).argmax())
        if not self.symmetric or len(tour) < 3:
            backward = False
        elif self.closed or (self.start is None and self.end is None):
            backward = tour[1] > tour[-1]
        else:
            backward = tour[-1] == self.start or tour[1] == self.end
        tour = np.roll(tour[::-1], 1) if backward else tour
        return tour if self.closed else tour[1:]

    def cost_difference(self, core_difference: float) -> float:
        return core_difference if self._whole else core_difference * self.core.unit
