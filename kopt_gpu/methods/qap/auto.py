"""The best that we have for a QAP: a memetic search over tabu search, shaped to the instance.

1. The matrices are tested for structure, which sets the style: many short searches, or few long.
2. A short search from a random start gives an answer at once, and shows how fast a move is.
3. That gives the budget, in moves, and from it the length of each child's search.
4. A population is bred until the budget is spent. One member comes from softassign.

A toy never comes here: it is solved exactly. A run with hardly any time is plain tabu search.
A graph matching goes to `GraphAuto`.
"""

import dataclasses
from collections.abc import Generator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.qap_tabu import Plan
from kopt_gpu.methods.base import EVERY_BACKEND, Method
from kopt_gpu.methods.graphs.auto import GraphAuto
from kopt_gpu.methods.qap import broods
from kopt_gpu.methods.qap.memetic import Population
from kopt_gpu.methods.qap.structure import is_structured
from kopt_gpu.methods.qap.tabu import Improved, Tabu, improve, tabu_plan
from kopt_gpu.problems import QAP, Core, QAPCore


class _Style(NamedTuple):
    """What suits one kind of instance."""

    tenure: float  # the shortest tabu tenure, as a multiple of n
    moves: float  # of each child's search, as a multiple of n
    generations: int  # the population is sized so that the budget renews it so many times
    brood: int  # children made at a time, for each thread


# Where there is structure, good solutions share parts, so crossover pays: many short searches.
_STRUCTURED = _Style(tenure=0.2, moves=1.5, generations=50, brood=8)
# In noise they share little, and only a long search finds them.
_NOISY = _Style(tenure=0.05, moves=60, generations=20, brood=2)


@dataclass(frozen=True)
class _Tuning:
    # With no time limit, the budget is so many moves for each cell of the n×n gains ...
    moves_per_cell: int = 50
    # ... until it would update this many gains, which takes a few seconds ...
    most_cell_updates: float = 5e9
    # ... but is always enough for a few descents, at so many moves for each location.
    least_moves_per_location: int = 8

    shortest_search: int = 100  # moves; in fewer, building the gains costs more than the search
    fewest_children: int = 40  # searches are cut so that the budget makes enough to cross
    fewest_members: int = 4  # with fewer, parents are soon alike
    most_members: int = 80  # a larger population is slower to converge than to start afresh
    stalled_generations: int = 3  # with no child admitted, before a fresh start
    horizon: float = 3600  # seconds; a longer run, or one with only patience, is planned for this
    shortest_run: float = 0.02  # seconds; in less, setting up a population costs more than it gains

    # On an accelerator, a brood has hundreds of children or more.
    most_device_members: int = 500  # each good child is compared with all of them, on the host
    device_lead: float = 3  # searches grow until the device works so many times as long as the host

    relax_above: int = 30  # locations; a smaller problem is soon solved without the relaxation
    relax_moves_per_location: int = 100  # a smaller budget cannot spare the relaxation's time


_TUNING = _Tuning()
_SHORTEST_MEASURED = 1e-6  # seconds; a coarse clock may show none at all


@dataclass(frozen=True, kw_only=True)
class QAPAuto(Method[QAPCore]):
    name: ClassVar[str] = "auto"
    solves = QAP
    fills_device = True
    toy_size = 9  # all 9! permutations are priced in a few milliseconds

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND

    @property
    def fills_time(self) -> bool:
        return True

    def for_graph_matching(self) -> Method[Core]:
        return GraphAuto()

    def tailored(self, core: Core, seconds: float | None, backend: str) -> Method[Core]:
        return Tabu() if seconds is not None and seconds < _TUNING.shortest_run else self

    def trial_pace(self, job: Job[QAPCore], run_seconds: float) -> float:
        return broods.moves_per_second(job, _short_plan(job.core.n, _STRUCTURED), run_seconds)

    def search(self, job: Job[QAPCore]) -> Search:
        style = _STRUCTURED if is_structured(job.core) else _NOISY
        short_plan = _short_plan(job.core.n, style)

        began = job.clock.seconds
        first = _first_searches(job, short_plan)
        if first is None:
            return
        yield Slice(first.best[None])

        moves_made = len(first.solutions) * short_plan.moves
        budget = _budget(job, moves_made, job.clock.seconds - began)
        plan = _child_plan(job, short_plan, style, budget)
        founders = yield from _founders(job, first, budget)
        evolution = _Evolution(job, style, plan, budget, founders)
        yield from evolution.run(best_cost=first.costs.min())


def _short_plan(n: int, style: _Style) -> Plan:
    """In either style it is as short as a structured child's search, to answer soon."""
    moves = max(int(_STRUCTURED.moves * n), _TUNING.shortest_search)
    return tabu_plan(n, style.tenure, moves)


def _first_searches(job: Job[QAPCore], plan: Plan) -> Improved | None:
    """One search; in a timed run, as many as take no longer. The first has the user's start."""
    count = 1
    if job.timed:
        count = broods.least_brood(job) if job.device.accelerator else job.threads
    starts = job.child(0, count).first_solutions()
    if job.starts is not None:
        starts[0] = job.starts[0]
    return improve(job.child(0, count, starts), plan)


def _budget(job: Job[QAPCore], moves_made: int, seconds: float) -> float:
    """How many moves the whole search may make."""
    if not job.timed:
        return _untimed_budget(job.core.n)
    moves_per_second = moves_made / max(seconds, _SHORTEST_MEASURED)
    return moves_per_second * _seconds_to_plan(job)


def _untimed_budget(n: int) -> float:
    cells = n * n
    moves = min(_TUNING.moves_per_cell * cells, _TUNING.most_cell_updates / cells)
    return max(moves, _TUNING.least_moves_per_location * n)


def _seconds_to_plan(job: Job[QAPCore]) -> float:
    return min(job.clock.left, _TUNING.horizon)


def _fills_accelerator(job: Job[QAPCore]) -> bool:
    """A run with no time limit depends on no hardware, so that its result does not."""
    return job.timed and job.device.accelerator


def _child_plan(job: Job[QAPCore], short_plan: Plan, style: _Style, budget: float) -> Plan:
    """As long a search as the style wants and the budget allows, but no shorter than the first."""
    children = _TUNING.fewest_children
    if _fills_accelerator(job):
        children = broods.FEWEST_BROODS * broods.least_brood(job)
    moves = int(min(style.moves * job.core.n, budget / children))
    return short_plan._replace(moves=max(moves, short_plan.moves))


def _founders(
    job: Job[QAPCore], first: Improved, budget: float
) -> Generator[None, None, list[np.ndarray]]:
    """Starts for the first brood, in place of random ones."""
    n = job.core.n
    founders = []
    if n > _TUNING.relax_above and budget > _TUNING.relax_moves_per_location * n:
        with job.clock.paused():
            from kopt_gpu.methods.graphs.dense_start import relaxed_solution

        relaxed = yield from relaxed_solution(job)
        if relaxed is not None:
            founders.append(relaxed)
    if job.starts is not None:
        founders.append(first.solutions[0])
    return founders


def _brood_size(job: Job[QAPCore], style: _Style, children: float) -> int:
    """For a run that can afford so many children in all."""
    if _fills_accelerator(job):
        affordable = int(children / broods.FEWEST_BROODS)
        return max(min(affordable, broods.full_brood(job)), broods.least_brood(job))
    if not job.timed:
        return style.brood
    if job.device.in_step:
        return broods.full_brood(job)
    return style.brood * job.threads


class _Evolution:
    """Breeds a brood at a time: from random starts until the population is full, then by crossover.

    A population that admits no more children has converged, and a new one is begun.
    """

    def __init__(
        self,
        job: Job[QAPCore],
        style: _Style,
        plan: Plan,
        budget: float,
        founders: list[np.ndarray],
    ) -> None:
        self._job = job
        self._style = style
        self._plan = plan
        self._founders = founders
        self._population = Population(job.core)
        self._children_left = budget / plan.moves
        self._brood_size = _brood_size(job, style, self._children_left)
        self._device_seconds = 0.0  # of the last brood's searches
        self._broods = 0  # made so far
        self._refused = 0  # children, since the population last admitted one
        self._began = job.clock.seconds

    def run(self, best_cost: float) -> Search:
        """Yields each child that beats `best_cost`."""
        job = self._job
        while (job.timed or self._children_left > 0) and not job.clock.halted:
            if not self._population.full:
                self._population.size = self._affordable_size()
            began = job.clock.seconds
            brood = self._breed()
            if brood is None:
                return
            self._select(brood)
            if _fills_accelerator(job):
                self._outlast_the_host(job.clock.seconds - began)
            if brood.costs.min() < best_cost:
                best_cost = brood.costs.min()
                yield Slice(brood.best[None])
            else:
                yield None

    def _affordable_size(self) -> int:
        """A timed run goes by the pace of its broods, which is surer than the first search's."""
        children = self._children_left
        if self._job.timed and self._broods:
            seconds = max(self._job.clock.seconds - self._began, _SHORTEST_MEASURED)
            children_per_second = self._broods * self._brood_size / seconds
            children = children_per_second * _seconds_to_plan(self._job)
        size = children / self._style.generations
        most = (
            _TUNING.most_device_members if _fills_accelerator(self._job) else _TUNING.most_members
        )
        return int(min(max(size, _TUNING.fewest_members), most))

    def _breed(self) -> Improved | None:
        self._broods += 1
        self._children_left -= self._brood_size
        runs = self._job.child(self._broods, self._brood_size)
        if self._population.full:
            starts = self._population.children(runs.keys)
        else:
            starts = runs.first_solutions()
        for row, founder in enumerate(self._founders):
            starts[row] = founder
        self._founders = []
        began = self._job.clock.seconds
        brood = improve(dataclasses.replace(runs, starts=starts), self._plan)
        self._device_seconds = self._job.clock.seconds - began
        return brood

    def _outlast_the_host(self, brood_seconds: float) -> None:
        """The device waits while the host crosses and selects, so longer searches cost little."""
        host_seconds = brood_seconds - self._device_seconds
        if self._device_seconds < _TUNING.device_lead * host_seconds:
            self._plan = self._plan._replace(moves=2 * self._plan.moves)

    def _select(self, brood: Improved) -> None:
        if self._population.admit(brood.solutions, brood.costs):
            self._refused = 0
        else:
            self._refused += self._brood_size
        if self._refused > _TUNING.stalled_generations * self._population.size:
            self._population.clear()
