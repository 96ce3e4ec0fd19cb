"""Between a user's tours and those of the core, whose forms `tsp_forms` describes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kopt_gpu.errors import InputError
from kopt_gpu.kernels.metrics import Kind, entries_and_exits
from kopt_gpu.problems import best_known, inputs
from kopt_gpu.problems.cities import Cities
from kopt_gpu.problems.fixed_edges import Edge
from kopt_gpu.problems.inputs import ArrayInput
from kopt_gpu.problems.reduction import Reduction
from kopt_gpu.problems.stack import Which, along_rows
from kopt_gpu.problems.tsp_core import TSPCore, TSPStack


class Route(NamedTuple):
    """What the user asks of a tour, with cities by index."""

    closed: bool
    start: int | None  # of a closed tour, only where it is listed from
    end: int | None
    fixed_edges: tuple[Edge, ...]


class _Demand(NamedTuple):
    met: np.ndarray  # by each tour
    complaint: str  # about a single tour that fails it


class TSPReduction(Reduction[TSPCore]):
    """A path is closed through a hub, which counts as city n."""

    cores: TSPStack

    def __init__(self, cities: Cities, route: Route) -> None:
        self.n = cities.given.shape[1]
        self.cities = cities
        self._route = route
        self.cores = cities.cores(self._edges_to_tie(), hub=not route.closed)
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
        for demand in self._demands(tour):
            if not demand.met:
                raise InputError(f"{name} {demand.complaint}")
        return tour

    def surely_valid(self, solutions: np.ndarray) -> np.ndarray:
        valid = (np.sort(solutions, axis=1) == np.arange(self.n)).all(axis=1)
        for demand in self._demands(solutions):
            valid &= demand.met
        return valid

    def _demands(self, tours: np.ndarray) -> Iterator[_Demand]:
        """The route's ends and fixed edges, for one permutation of the cities or for rows."""
        closed, start, end, fixed_edges = self._route
        if not closed and start is not None:
            first = tours[..., 0]
            complaint = f"must start at city {start}, not at city {first.flat[0]}"
            yield _Demand(met=first == start, complaint=complaint)
        if end is not None:
            last = tours[..., -1]
            complaint = f"must end at city {end}, not at city {last.flat[0]}"
            yield _Demand(met=last == end, complaint=complaint)
        if not fixed_edges:
            return
        position = np.argsort(tours, axis=-1)
        stops = self.n if closed else self.n + 1  # the hub keeps a path's ends apart
        steps_back = stops - 1 if self.symmetric else 1
        for a, b in fixed_edges:
            steps = (position[..., b] - position[..., a]) % stops
            complaint = f"lacks the fixed edge from city {a} to city {b}"
            yield _Demand(met=(steps == 1) | (steps == steps_back), complaint=complaint)

    def encode(self, solutions: np.ndarray, which: Which = 0) -> np.ndarray:
        tours = solutions if self._route.closed else np.insert(solutions, self.n, self.n, axis=-1)
        if self.symmetric:
            node = np.argsort(self.cores.city[which], axis=-1)
            return along_rows(node, tours)
        return entries_and_exits(tours)

    def decode(self, permutations: np.ndarray, which: Which = 0) -> np.ndarray:
        """Each tour from its start; if it may run either way, with the lower city second."""
        route = self._route
        nodes = np.atleast_2d(permutations)
        if not self.symmetric:
            nodes = _entries_in_order(nodes)
        first = (route.start or 0) if route.closed else self.n
        tours = _from_city(along_rows(self.cores.city[which], nodes), first)
        if self.symmetric and tours.shape[1] > 2:
            backward = self._run_backward(tours)
            tours[backward, 1:] = tours[backward, :0:-1]
        if not route.closed:
            tours = tours[:, 1:]
        # A search that ignores the bonuses must not pass its tour off as a solution.
        for demand in self._demands(tours):
            if not demand.met.all():
                raise RuntimeError("a search broke a fixed edge, or moved an end of the path")
        return tours if permutations.ndim == 2 else tours[0]

    def _run_backward(self, tours: np.ndarray) -> np.ndarray:
        """For tours that are listed from their start, or from the hub."""
        route = self._route
        second = tours[:, 1]
        last = tours[:, -1]
        if route.closed or (route.start is None and route.end is None):
            return second > last
        return second == route.end if route.start is None else last == route.start

    def legs(self, tours: np.ndarray, which: np.ndarray | int = 0) -> np.ndarray:
        """The length of each edge of a tour, in order; or of rows of tours."""
        returns = self._route.closed and self.n > 1
        stops = np.concatenate([tours, tours[..., :1]], axis=-1) if returns else tours
        return self.cities.lengths(np, self.cities.table, which, stops[..., :-1], stops[..., 1:])

    def cost(self, solution: np.ndarray) -> int | float:
        return self._total(self.legs(solution))

    def _total(self, legs: np.ndarray) -> int | float:
        if self.cities.whole and np.isfinite(legs).all():
            return sum(legs.astype(np.int64).tolist())  # Python's integers cannot overflow
        return math.fsum(legs.tolist())  # rounded once, so the same from any start

    def measure(self, solutions: np.ndarray, which: np.ndarray) -> np.ndarray:
        legs = self.legs(solutions, which[:, None])
        if legs.dtype.kind == "i" and self.n * inputs.magnitude(legs) < 2**63:
            return legs.sum(axis=1)
        return np.array([self._total(row) for row in legs])

    def cost_difference(self, core_difference: float) -> float:
        return core_difference if self.cities.whole else core_difference * self.core.unit

    def digest(self) -> str:
        route = self._route
        ends = "" if route.closed else (route.start, route.end)
        options = f"{self.cities.metric}{sorted(route.fixed_edges)}{ends}"
        return best_known.fingerprint(options, self.cities.given[0])

    def fingerprint(self) -> str | None:
        return self.digest() if self._route.closed and self.cities.whole else None


def _entries_in_order(tours: np.ndarray) -> np.ndarray:
    """The entries of a directed problem's tours, in the direction that leaves each by its exit."""
    entries = tours[tours % 2 == 0].reshape(len(tours), -1)
    after_node_0 = (tours.argmin(axis=1, keepdims=True) + 1) % tours.shape[1]
    forward = along_rows(tours, after_node_0) == 1
    return np.where(forward, entries, entries[:, ::-1])


def _from_city(tours: np.ndarray, first: int) -> np.ndarray:
    """The same cycles, as a new array in which each begins with `first`."""
    rows, n = tours.shape
    position = (tours == first).argmax(axis=1)
    twice_round = np.concatenate([tours, tours], axis=1)
    return sliding_window_view(twice_round, n, axis=1)[np.arange(rows), position]
