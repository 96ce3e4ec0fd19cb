"""Between a user's tours and those of the core, which `forms` describes."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.checks.inputs import ArrayInput
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, along_rows, inverse, namespace, surely, to_library
from kopt_gpu.kernels.metrics import Kind, entries_and_exits
from kopt_gpu.problems import best_known
from kopt_gpu.problems.reduction import Reduction
from kopt_gpu.problems.stack import Change, stacked
from kopt_gpu.problems.tsp import fixed_point
from kopt_gpu.problems.tsp.cities import Cities, MatrixCities
from kopt_gpu.problems.tsp.core import TSPCore, TSPStack
from kopt_gpu.problems.tsp.fixed_edges import Edge

_MOST_ROUNDING = 2  # of a float length, in the core's units: as a float, and to an integer


class Route(NamedTuple):
    """What the user asks of a tour, with cities by index."""

    closed: bool
    start: int | None  # of a closed tour, only where it is listed from
    end: int | None
    fixed_edges: tuple[Edge, ...]


ROUND_TRIP = Route(closed=True, start=None, end=None, fixed_edges=())


class _Demand(NamedTuple):
    met: Array  # by each tour
    complaint: str  # about a tour that fails it, with {first} and {last} for its ends


class TSPReduction(Reduction[TSPCore]):
    """A path is closed through a hub, which counts as city n."""

    cores: TSPStack

    def __init__(self, cities: Cities, route: Route) -> None:
        self.n = cities.given.shape[1]
        self.cities = cities
        self.whole = cities.whole
        self._route = route
        self.cores = cities.cores(self._edges_to_tie(), hub=not route.closed)
        self.shape = (self.n, self.core.shape)
        self.form = (route, cities.metric, cities.table.dtype.char)
        self.symmetric = self.core.rule.kind != Kind.DIRECTED
        self.home = None if namespace(cities.table) is np else cities.table

    def _changed(self, change: Change) -> Self:
        return self._with(change(self.cities.table), self.cores.changed(change))

    def joined(self, reductions: Sequence["TSPReduction"]) -> Self:
        """One for single problems of this one's shape and form."""
        table = stacked([reduction.cities.table[0] for reduction in reductions])
        return self._with(table, TSPStack.of([reduction.core for reduction in reductions]))

    def _with(self, table: Array, cores: TSPStack) -> Self:
        return self._twin(cities=self.cities.with_table(table), cores=cores)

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
                raise InputError(f"{name} {demand.complaint.format(first=tour[0], last=tour[-1])}")
        return tour

    def surely_valid(self, solutions: Array) -> Array:
        xp = namespace(solutions)
        in_order = xp.arange(self.n)
        valid = (xp.sort(solutions, axis=1) == in_order).all(axis=1)
        if self._route.fixed_edges:  # only a permutation has positions
            solutions = xp.where(valid[:, None], solutions, in_order)
        for demand in self._demands(solutions):
            valid &= demand.met
        return valid

    def _demands(self, tours: Array) -> Iterator[_Demand]:
        """The route's ends and fixed edges, for one permutation of the cities or for rows."""
        closed, start, end, fixed_edges = self._route
        if not closed and start is not None:
            complaint = f"must start at city {start}, not at city {{first}}"
            yield _Demand(met=tours[..., 0] == start, complaint=complaint)
        if end is not None:
            complaint = f"must end at city {end}, not at city {{last}}"
            yield _Demand(met=tours[..., -1] == end, complaint=complaint)
        if not fixed_edges:
            return
        position = inverse(tours)
        stops = self.n if closed else self.n + 1  # the hub keeps a path's ends apart
        steps_back = stops - 1 if self.symmetric else 1
        for a, b in fixed_edges:
            steps = (position[..., b] - position[..., a]) % stops
            complaint = f"lacks the fixed edge from city {a} to city {b}"
            yield _Demand(met=(steps == 1) | (steps == steps_back), complaint=complaint)

    def encode(self, solutions: Array) -> Array:
        xp = namespace(solutions)
        tours = solutions
        if not self._route.closed:
            tours = xp.concatenate([tours, xp.full_like(tours[..., :1], self.n)], axis=-1)
        if self.symmetric:
            return along_rows(inverse(to_library(xp, self.cores.city)), tours)
        return entries_and_exits(tours)

    def decode(self, permutations: Array) -> Array:
        """Each tour from its start; if it may run either way, with the lower city second."""
        xp = namespace(permutations)
        nodes = xp.atleast_2d(permutations)
        if self.symmetric:
            cycles = along_rows(to_library(xp, self.cores.city), nodes)
        else:
            cycles = _cities_in_order(nodes)
        tours = self._from_start(cycles)
        # A search that ignores the bonuses must not pass its tour off as a solution.
        for demand in self._demands(tours):
            if surely(~demand.met.all()):
                raise RuntimeError("a search broke a fixed edge, or moved an end of the path")
        return tours if permutations.ndim == 2 else tours[0]

    def _from_start(self, cycles: Array) -> Array:
        """A path's hub is left out."""
        xp = namespace(cycles)
        route = self._route
        size = cycles.shape[1]
        first = (route.start or 0) if route.closed else self.n
        position = (cycles == first).argmax(axis=1)[:, None]
        steps = xp.arange(size - self.n, size)
        if self.symmetric and size > 2:
            beside = along_rows(cycles, (position + xp.asarray([1, size - 1])) % size)
            backward = self._run_backward(second=beside[:, :1], last=beside[:, 1:])
            steps = xp.where(backward, size - steps, steps)
        twice_round = xp.concatenate([cycles, cycles], axis=1)
        return along_rows(twice_round, position + steps)

    def _run_backward(self, second: Array, last: Array) -> Array:
        """For tours that are listed from their start, or from the hub."""
        route = self._route
        if route.closed or (route.start is None and route.end is None):
            return second > last
        return second == route.end if route.start is None else last == route.start

    def legs(self, tour: np.ndarray) -> np.ndarray:
        """The length of each edge of a tour, in order."""
        return self.cities.legs(tour[None], self._route.closed)[0]

    def cost(self, solution: np.ndarray) -> int | float:
        legs = self.legs(solution)
        if self.cities.whole and np.isfinite(legs).all():
            return sum(legs.astype(np.int64).tolist())  # Python's integers cannot overflow
        return math.fsum(legs.tolist())  # rounded once, so the same from any start

    def measure(self, solutions: Array) -> Array:
        return self.cities.totals(self.cities.legs(solutions, self._route.closed))

    def cost_difference(self, core_difference: float) -> float:
        return core_difference if self.cities.whole else core_difference * float(self.core.unit)

    def core_target(self, target: float, lenient: bool) -> float | None:
        """The core counts fixed edges as 0, and may have shifted all the others alike."""
        if not math.isfinite(target):
            return -1 if target < 0 else fixed_point.MOST_SUM
        exact = target.item() if isinstance(target, np.generic) else target
        unit = Fraction(float(self.core.unit))
        free_edges = self.n - (not self._route.closed) - len(self._route.fixed_edges)
        shift, least_changed = 0.0, fixed_point.MOST_SUM
        if isinstance(self.cities, MatrixCities):
            distances = self.cities.given[0]
            shift, least_changed = fixed_point.changes(distances, self.core.matrix, float(unit))
        fixed = [
            self.cities.legs(np.array([edge]), False).item() for edge in self._route.fixed_edges
        ]
        free = Fraction(exact) - sum(map(Fraction, fixed)) - free_edges * Fraction(shift)
        rounding = 0 if self.whole else free_edges * _MOST_ROUNDING
        length = math.floor(free / unit) + (rounding if lenient else -rounding)
        return max(min(length, least_changed - 1), -1)

    def digest(self) -> str:
        route = self._route
        ends = "" if route.closed else (route.start, route.end)
        options = f"{self.cities.metric}{sorted(route.fixed_edges)}{ends}"
        return best_known.fingerprint(options, self.cities.given[0])

    def fingerprint(self) -> str | None:
        return self.digest() if self._route.closed and self.cities.whole else None


def _cities_in_order(tours: Array) -> Array:
    """Of a directed problem's tours, in the direction that leaves each city by its exit."""
    xp = namespace(tours)
    cities = (tours[:, ::2] >> 1).astype(np.int64)  # a city's two nodes are side by side
    after_node_0 = (tours.argmin(axis=1)[:, None] + 1) % tours.shape[1]
    forward = along_rows(tours, after_node_0) == 1
    return xp.where(forward, cities, cities[:, ::-1])
