"""The best that we have for a QAP: a memetic search over tabu search, shaped to the instance.

1. The matrices are tested for structure, which sets the style: many short searches, or few long.
2. A short search from a random start gives an answer at once, and shows how fast a move is.
3. That gives the budget, in moves, and from it the length of each child's search.
4. A population is bred until the budget is spent. One member comes from softassign.
5. If just one matrix is sparse, other searches compete for the time: see `alternatives.py`.

A toy never comes here: it is solved exactly. A run with hardly any time is plain tabu search.
One of thousands begins with `large_dense.py`.
A graph matching goes to `GraphAuto`, and a large sparse graph among places to `PlacementAuto`.
"""

import itertools
from collections.abc import Generator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.qap_tabu import TabuSettings
from kopt_gpu.methods.auto import evolution, large_dense, offspring
from kopt_gpu.methods.auto.alternatives import alternatives
from kopt_gpu.methods.auto.evolution import Breeding, Finds, Style, fills_accelerator
from kopt_gpu.methods.auto.portfolio import share_time
from kopt_gpu.methods.auto.structure import is_clustered, is_structured
from kopt_gpu.methods.base import EVERY_BACKEND, Method, Sample
from kopt_gpu.methods.qap.tabu import Improved, Tabu, improve, tabu_plan
from kopt_gpu.methods.tally import Tally
from kopt_gpu.problems import QAP, Core, QAPCore

# Where there is structure, good solutions share parts, so crossover pays: many short searches.
# A population soon commits itself to one overall layout, so several are bred in turn.
# A small plan has many equal costs, among which a tenure of two or three moves goes in circles.
_STRUCTURED = Style(tenure=0.2, moves=1.5, generations=50, children=8, least_tenure=6, patience=4)
# Among groups that are nearly alike, a long tenure bars the few swaps that are of any use.
_CLUSTERED = Style(tenure=0.02, moves=0.8, generations=20, children=8)
# In noise good solutions share little, and only a long search finds them.
_NOISY = Style(tenure=0.05, moves=60, generations=20, children=2)


@dataclass(frozen=True)
class _Tuning:
    # With no time limit, the budget is so many moves for each cell of the n×n gains ...
    moves_per_cell: int = 50
    # ... until it would update this many gains, which takes a few seconds ...
    most_cell_updates: float = 5e9
    # ... but is always enough for a few descents, at so many moves for each location.
    least_moves_per_location: int = 8
    # A small problem gets more such budgets, up to so many moves in all, or a few tenths of a
    # second, until so many searches agree. Fewer often agree on a second best.
    blink_moves: int = 400_000
    agreement: int = 4

    shortest_search: int = 100  # moves; in fewer, building the gains costs more than the search
    fewest_children: int = 40  # searches are cut so that the budget makes enough to cross
    shortest_run: float = 0.02  # seconds; in less, setting up a population costs more than it gains

    relax_above: int = 30  # locations; a smaller problem is soon solved without the relaxation
    relax_moves_per_location: int = 100  # a smaller budget cannot spare the relaxation's time


_TUNING = _Tuning()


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

    def tailored(self, core: Core, seconds: float | None, backend: str) -> Method[Core]:
        return Tabu() if seconds is not None and seconds < _TUNING.shortest_run else self

    def sample(self, core: Core, seconds: float | None) -> Sample | None:
        return Tabu().sample(core, seconds)

    def search(self, job: Job[QAPCore]) -> Search:
        if job.timed and job.core.n > large_dense.LEAST_SIZE and not job.device.in_step:
            return large_dense.after_sweeps(job, self._evolve)
        return self._evolve(job)

    def _evolve(self, job: Job[QAPCore]) -> Search:
        style = _style_of(job.core)
        short_plan = _short_plan(job.core.n, style)

        began = job.clock.seconds
        first = _first_searches(job, short_plan)
        if first is None:
            return
        tally = Tally(job)
        tally.note(first.costs.min())
        yield Slice(first.best[None])
        if job.clock.halted:
            return

        moves_made = len(first.solutions) * short_plan.moves
        budget = _budget(job, moves_made, job.clock.since(began))
        breeding = Breeding(style, _child_plan(job, short_plan, style, budget), budget)
        founders = yield from _founders(job, first, budget)
        has_islands = style is _CLUSTERED and not fills_accelerator(job)
        breed = evolution.evolve_on_islands if has_islands else evolution.evolve
        main = breed(job.child(1), breeding, founders)
        if not job.timed:
            main = _until_agreed(job.child(3), breeding, main)
        others = alternatives(job.child(2), breeding)
        yield from share_time(job, main, others, first.costs.min(), tally)


def _until_agreed(job: Job[QAPCore], breeding: Breeding, first: Finds) -> Finds:
    """More populations, for at most a blink, until enough independent searches have the best cost.

    Each population counts as one, and so does each further random start of its first generation.
    """
    tries = int(_TUNING.blink_moves / breeding.budget)
    others = (evolution.evolve(job.child(number), breeding, []) for number in range(1, tries))
    ends: list[float] = []
    for population in itertools.chain([first], others):
        costs = []
        for generation in population:
            yield generation
            costs += [] if generation is None else [generation.costs]
        if job.clock.halted:
            return
        ends += [min(map(np.min, costs)), *np.sort(costs[0])[1:]]
        agreeing = np.array(ends) - min(ends) < job.core.limits.least_gain
        if agreeing.sum() >= _TUNING.agreement:
            return


def _style_of(core: QAPCore) -> Style:
    if not is_structured(core):
        return _NOISY
    return _CLUSTERED if is_clustered(core) else _STRUCTURED


def _short_plan(n: int, style: Style) -> TabuSettings:
    """In any style it is at most as long as a structured child's search, to answer soon."""
    moves = int(min(style.moves, _STRUCTURED.moves) * n)
    tenure = max(style.tenure, style.least_tenure / n)
    return tabu_plan(n, tenure, max(moves, _TUNING.shortest_search))


def _first_searches(job: Job[QAPCore], plan: TabuSettings) -> Improved | None:
    """One search; in a timed run, as many as take no longer. The first has the user's start."""
    count = 1
    if job.timed:
        count = offspring.fewest_children(job) if job.device.accelerator else job.threads
    starts = job.child(0, count).first_solutions()
    if job.starts is not None:
        starts[0] = job.starts[0]
    return improve(job.child(0, count, starts), plan)


def _budget(job: Job[QAPCore], moves_made: int, seconds: float) -> float:
    """How many moves the whole search may make."""
    if not job.timed:
        return _untimed_budget(job.core.n)
    moves_per_second = moves_made / seconds
    return moves_per_second * evolution.seconds_to_plan(job)


def _untimed_budget(n: int) -> float:
    cells = n * n
    moves = min(_TUNING.moves_per_cell * cells, _TUNING.most_cell_updates / cells)
    return max(moves, _TUNING.least_moves_per_location * n)


def _child_plan(
    job: Job[QAPCore], short_plan: TabuSettings, style: Style, budget: float
) -> TabuSettings:
    """As long a search as the style wants and the budget allows, but no shorter than the first."""
    children = _TUNING.fewest_children
    if fills_accelerator(job):
        children = offspring.FEWEST_GENERATIONS * offspring.fewest_children(job)
    moves = int(min(style.moves * job.core.n, budget / children))
    return short_plan._replace(moves=max(moves, short_plan.moves))


def _founders(
    job: Job[QAPCore], first: Improved, budget: float
) -> Generator[None, None, list[np.ndarray]]:
    """Starts for the first generation, in place of random ones."""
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
