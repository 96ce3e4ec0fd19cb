"""Between a user's tours and those of the core, whose forms `tsp_core` describes."""

import math
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import best_known, inputs
from kopt_gpu.problems.cities import Cities
from kopt_gpu.problems.fixed_edges import Edge
from kopt_gpu.problems.inputs import ArrayInput
from kopt_gpu.problems.reduction import Reduction
from kopt_gpu.problems.tsp_core import TSPCore


class Route(NamedTuple):
    """What the user asks of a tour, with cities by index."""

    closed: bool
    start: int | None  # of a closed tour, only where it is listed from
    end: int | None
    fixed_edges: tuple[Edge, ...]


class TSPReduction(Reduction[TSPCore]):
    """A path is closed through a hub, which counts as city n."""

    def __init__(self, cities: Cities, route: Route) -> None:
        self.n = len(cities.given)
        self.cities = cities
        self._route = route
        self.core = cities.core(self._edges_to_tie(), hub=not route.closed)
        self.shape = (self.n, self.core.shape)
        self.symmetric = self.core.rule.kind != Kind.DIRECTED

    def _edges_to_tie(self) -> list[Edge]:
        route = self._route
        hub = self.n
        edges = list(route.fixed_edges)
        if not route.closed and route.start is not None:
            edges.append((hub, route.start))
        if not route.closed and route.end is not None:
            edges.append((route.end, hub))
        return edges

    def checked(self, solution: ArrayInput, name: str = "the tour") -> np.ndarray:
        tour = inputs.as_indices(name, solution)
        repeats_its_start = len(tour) == self.n + 1 and tour[0] == tour[-1]
        if repeats_its_start:
            tour = tour[:-1]
        if len(tour) != self.n:
            raise InputError(f"{name} has {len(tour)} entries, but there are {self.n} cities")
        inputs.check_each_once(name, tour, self.n, "city")
        if not self._route.closed:
            self._check_ends(tour, name)
        if self._route.fixed_edges:
            self._check_fixed_edges(tour, name)
        return tour

    def _check_ends(self, path: np.ndarray, name: str) -> None:
        start = self._route.start
        end = self._route.end
        if start is not None and path[0] != start:
            raise InputError(f"{name} must start at city {start}, not at city {path[0]}")
        if end is not None and path[-1] != end:
            raise InputError(f"{name} must end at city {end}, not at city {path[-1]}")

    def _check_fixed_edges(self, tour: np.ndarray, name: str) -> None:
        position = np.argsort(tour)
        stops = self.n if self._route.closed else self.n + 1  # the hub keeps a path's ends apart
        allowed_steps = (1, stops - 1) if self.symmetric else (1,)
        for a, b in self._route.fixed_edges:
            if (position[b] - position[a]) % stops not in allowed_steps:
                raise InputError(f"{name} lacks the fixed edge from city {a} to city {b}")

    def encode(self, solution: np.ndarray) -> np.ndarray:
        tour = solution if self._route.closed else np.append(solution, self.n)
        if self.symmetric:
            node = np.argsort(self.core.city)
            return node[tour]
        entries = 2 * tour
        return np.column_stack([entries, entries + 1]).ravel()

    def decode(self, permutation: np.ndarray) -> np.ndarray:
        """The tour from its start; if it may run either way, with the lower city second."""
        route = self._route
        nodes = permutation if self.symmetric else _entries_in_order(permutation)
        first = (route.start or 0) if route.closed else self.n
        tour = _from_city(self.core.city[nodes], first)
        if self.symmetric and self._runs_backward(tour):
            tour[1:] = tour[:0:-1]
        return tour if route.closed else tour[1:]

    def _runs_backward(self, tour: np.ndarray) -> bool:
        """For a tour that is listed from its start, or from the hub."""
        if len(tour) < 3:
            return False
        route = self._route
        if route.closed or (route.start is None and route.end is None):
            return tour[1] > tour[-1]
        return tour[-1] == route.start or tour[1] == route.end

    def legs(self, tour: np.ndarray) -> np.ndarray:
        """The length of each edge of the tour, in order."""
        returns = self._route.closed and self.n > 1
        stops = np.concatenate([tour, tour[:1]]) if returns else tour
        return self.cities.lengths(np, self.cities.table, stops[:-1], stops[1:])

    def cost(self, solution: np.ndarray) -> int | float:
        legs = self.legs(solution)
        if self.cities.whole and np.isfinite(legs).all():
            return sum(legs.astype(np.int64).tolist())  # Python's integers cannot overflow
        return math.fsum(legs.tolist())  # rounded once, so the same from any start

    def costs(self, permutations: np.ndarray, core_costs: np.ndarray | None) -> np.ndarray:
        """The core's own lengths are of no use here: they may be shifted, scaled or shrunk."""
        return np.array([self.cost(self.decode(row)) for row in permutations])

    def cost_difference(self, core_difference: float) -> float:
        return core_difference if self.cities.whole else core_difference * self.core.unit

    def digest(self) -> str:
        route = self._route
        ends = "" if route.closed else (route.start, route.end)
        options = f"{self.cities.metric}{sorted(route.fixed_edges)}{ends}"
        return best_known.fingerprint(options, self.cities.given)

    def fingerprint(self) -> str | None:
        return self.digest() if self._route.closed and self.cities.whole else None


def _entries_in_order(nodes: np.ndarray) -> np.ndarray:
    """The entries of a directed problem's tour, in the direction that leaves each by its exit."""
    entries = nodes[nodes % 2 == 0]
    after_node_0 = nodes[(nodes.argmin() + 1) % len(nodes)]
    return entries if after_node_0 == 1 else entries[::-1]


def _from_city(tour: np.ndarray, first: int) -> np.ndarray:
    """The same cycle as a new array that begins with `first`."""
    position = (tour == first).argmax()
    return np.concatenate([tour[position:], tour[:position]])
