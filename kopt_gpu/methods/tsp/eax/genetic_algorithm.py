"""Procedure GA of Nagata's §4.2, one generation at a time."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager

import numpy as np

from kopt_cpu.eax import e_set, selection
from kopt_cpu.eax.breed import CrossoverSettings, new_shared
from kopt_cpu.eax.census import new_census
from kopt_cpu.eax.generation import Selection, new_progress, take_pairs
from kopt_cpu.eax.many_children import new_selector
from kopt_cpu.eax.state import new_breeder
from kopt_cpu.eax.store import brood_room
from kopt_cpu.tsp.space import Neighbours
from kopt_cpu.tsp.tour import order_of
from kopt_gpu.checks import limits
from kopt_gpu.engines.job import Generation, Job, Search, Slice
from kopt_gpu.engines.numba.ahead import compiling_beside
from kopt_gpu.engines.numba.tsp import space_of
from kopt_gpu.kernels import rng
from kopt_gpu.methods.tally import Tally
from kopt_gpu.methods.tsp.eax.founders import Founders
from kopt_gpu.methods.tsp.eax.starts import Start
from kopt_gpu.methods.tsp.eax.strategies import Stage
from kopt_gpu.methods.tsp.lists import Lists
from kopt_gpu.methods.tsp.reports import reporting
from kopt_gpu.problems import TSPCore

E_SETS = {"1ab": e_set.ONE_AB, "5ab": e_set.FIVE_AB, "rand": e_set.RAND, "block2": e_set.BLOCK2}
SELECTIONS = {"greedy": selection.GREEDY, "ldl": selection.LDL, "entropy": selection.ENTROPY}

_BYTES_PER_MEMBER_CITY = 36  # about what the population's arrays take
# A store has this much beyond one pair's worst case. When all are full, they are emptied.
_SPARE_STORE = 1 << 20
_FEWEST_CHILDREN_OF_ROOM = 4  # in their worst case; it holds the small ones of all cycles
# Where every cycle has a child, a larger subtour is joined near its cuts, or time would go with n².
_MOST_SCANNED = 1000
# A mean edge, over the slack of a child. Where every cycle has one, hopeless ones cost more.
_EDGE_IN_SLACKS = 2
_EDGE_IN_SLACKS_OF_ALL = 6
# No thread breeds while pairs are drawn, so NumPy's overhead is spread over about this many.
_PAIRS_PER_DRAW = 4096

# The job's branches of random numbers.
_BREEDING = 0
_MATING = 2


class GeneticAlgorithm:
    """A population of `size` tours, in which each pair of parents has so many `children`."""

    def __init__(self, job: Job[TSPCore], lists: Lists, size: int, children: int) -> None:
        n = job.core.n
        limits.check_memory(f"a population of {size:,}", _BYTES_PER_MEMBER_CITY * size * n)
        self.job = job
        self.size = size
        self.children = children
        self.enrolled = 0  # members so far; fewer than `size` only at first, or after a halt
        self.generation = 0
        self.best = 0  # the shortest length
        self.spread = 0.0  # the mean length less the best
        self.census = new_census(size, n)
        self.breeders = [new_breeder(n) for _ in range(job.threads)]
        keys = job.child(_BREEDING).keys
        room = brood_room(n, max(children, _FEWEST_CHILDREN_OF_ROOM))
        stores = job.threads, room + _SPARE_STORE
        self.shared = new_shared(
            space_of(job.core), lists.for_merges, size, stores, room, keys, job.clock.halt
        )
        self.population = self.shared.population
        self.broods = self.shared.broods
        self.progress = new_progress(size)
        self._selector = new_selector(n)
        self._lists = lists
        self._rings = _random_rings(job.child(_MATING).keys, size)
        self._unreported: list[Generation] = []
        self._reported_length: int | None = None

    @property
    def entropy(self) -> float:
        return max(float(self.census.entropy[0]), 0.0)  # a running sum can end just below 0

    def best_tour(self) -> np.ndarray:
        row = self.population.length[: self.enrolled].argmin()
        link = self.population.link[row]
        return order_of(link, self.job.core.n, first=0, before=link[0, 1])

    def report(self) -> Slice | None:
        """The best tour, with the generations since the last report. None if nothing is new."""
        if not self.enrolled or (not self._unreported and self.best == self._reported_length):
            return None
        piece = Slice(self.best_tour()[None], generations=self._unreported)
        self._reported_length = self.best
        self._unreported = []
        return piece

    def populate(self, start: Start) -> Search:
        """Line 1. The job's start, if it has one, becomes the first member."""
        job = self.job
        founders = Founders(job, self._lists, start, self.size)
        for first, last in job.clock.slices(self.size, job.threads):
            self.enrol(founders.make(first, last))
            yield self.report()

    def enrol(self, tours: np.ndarray) -> None:
        for tour in tours:
            selection.enrol(self.shared.space, self.population, self.census, self.enrolled, tour)
            self.enrolled += 1
        self._measure()
        if self.enrolled == self.size:
            self._record()

    def generations_of(self, stage: Stage) -> Iterator[None]:
        """Yields whenever another generation is due."""
        best = None
        stalled = 0
        patience = None
        while not self.job.clock.halted and self.spread > stage.converged_spread:
            has_gained = best is None or best - self.best > stage.least_gain * best
            stalled = 0 if has_gained else stalled + 1
            best = self.best
            if patience is None and stalled == stage.stall:
                patience = stage.patience(self.generation)
            if patience is not None and stalled >= patience:
                return
            yield

    def evolve(self, stages: Iterable[Stage], rule: str, tally: Tally) -> Search:
        """Lines 2 to 9, with a generation for each of the `stages`."""

        def generations() -> Iterator[None]:
            for stage in stages:
                self.step(stage, rule)
                tally.note(self.best, steps=1)
                yield

        if self.enrolled:
            tally.note(self.best)
        yield from reporting(self.job, generations(), self.report)
        yield self.report()

    def step(self, stage: Stage, rule: str) -> None:
        """Lines 3 to 8: one generation."""
        self.generation += 1
        self.broods.mates[:] = next(self._rings)
        n = self.job.core.n
        takes_all = stage.share > 0 and stage.e_set == "1ab"
        plan = CrossoverSettings(
            generation=self.generation,
            kind=E_SETS[stage.e_set],
            children=self.children,
            prunes=stage.prunes,
            slack=self.best // n // (_EDGE_IN_SLACKS_OF_ALL if takes_all else _EDGE_IN_SLACKS),
            takes_all=takes_all,
            most_scanned=_MOST_SCANNED if takes_all else n,
        )
        chooser = Selection(self.census, self._selector, SELECTIONS[rule], float(stage.share))
        self._breed_and_select(plan, chooser)
        self._measure()
        self._record()

    def _breed_and_select(self, plan: CrossoverSettings, selection: Selection) -> None:
        """Lines 4 to 8. The threads are started again if they return before the last pair."""
        progress = self.progress
        progress.bred[:] = 0
        progress.selected[0] = 0

        def work(thread: int) -> None:
            breeder = self.breeders[thread]
            take_pairs(self.shared, selection, progress, breeder, plan, thread)

        while pairs_left := self.size - int(progress.selected[0]):
            progress.ticket[0] = progress.selected[0]
            self.job.on_threads(work, min(self.job.threads, pairs_left))
            if progress.selected[0] < self.size:  # with no ticket left, this only selects
                progress.ticket[0] = self.size
                work(0)

    def _measure(self) -> None:
        # Other threads are idle meanwhile, and on so few numbers Python is quicker than NumPy.
        lengths = self.population.length[: self.enrolled].tolist()
        self.best = min(lengths)
        self.spread = (sum(lengths) - self.best * self.enrolled) / self.enrolled

    def _record(self) -> None:
        generation = Generation(
            seconds=self.job.clock.seconds,
            number=self.generation,
            best=self.best,
            mean=self.best + self.spread,
            entropy=self.entropy,
        )
        self._unreported.append(generation)


def compiling_generations(job: Job[TSPCore]) -> AbstractContextManager[None]:
    def example() -> tuple[object, ...]:
        """Only the types count, so these are for the smallest population of the fewest cities."""
        near = Neighbours(city=np.zeros((3, 1), np.int32), length=np.zeros((3, 1), np.int64))
        shared = new_shared(space_of(job.core), near, 2, (1, 1), 1, job.keys, job.clock.halt)
        chooser = Selection(new_census(2, 3), new_selector(3), selection.ENTROPY, share=0.0)
        plan = CrossoverSettings(1, e_set.ONE_AB, 1, True, 0, True, 1)
        return shared, chooser, new_progress(2), new_breeder(3), plan, 0

    return compiling_beside(job, take_pairs, example)


def _random_rings(key: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Lines 3 and 5, from generation 1 on. In a ring each tour is parent A once, and B once."""
    at_once = max(_PAIRS_PER_DRAW // size, 1)
    for first in itertools.count(1, at_once):
        keys = rng.fold(np, key, np.arange(first, first + at_once))
        orders = rng.shuffle(np, keys, size)
        yield from np.hstack([orders, orders[:, :1]])
