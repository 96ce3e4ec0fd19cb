"""Procedure GA of Nagata's §4.2, one generation at a time."""

import numpy as np

from kopt_cpu.eax import e_set, selection
from kopt_cpu.eax.breed import Broods, Plan, Shared, breed
from kopt_cpu.eax.census import new_census
from kopt_cpu.eax.state import new_breeder, new_population
from kopt_cpu.eax.store import brood_room
from kopt_cpu.tsp.tour import order_of
from kopt_gpu.engines.job import Generation, Job, Search, Slice
from kopt_gpu.engines.numba.tsp import space_of
from kopt_gpu.kernels import rng
from kopt_gpu.methods.tsp.founders import Founders
from kopt_gpu.methods.tsp.lists import Lists
from kopt_gpu.methods.tsp.starts import Start
from kopt_gpu.problems import TSPCore, limits

E_SETS = {"1ab": e_set.ONE_AB, "5ab": e_set.FIVE_AB, "rand": e_set.RAND, "block2": e_set.BLOCK2}
SELECTIONS = {"greedy": selection.GREEDY, "ldl": selection.LDL, "entropy": selection.ENTROPY}

_BYTES_PER_MEMBER_CITY = 36  # about what the population's arrays take
# A store has this much beyond one pair's worst case. When it fills, the threads stop for selection.
_SPARE_STORE = 1 << 20

# The job's branches of random numbers.
_BREEDING = 0
_FOUNDING = 1
_MATING = 2


class Colony:
    """A population of `size` tours, in which each pair of parents has so many `children`."""

    def __init__(self, job: Job[TSPCore], lists: Lists, size: int, children: int) -> None:
        n = job.core.n
        limits.check_memory(f"a population of {size:,}", _BYTES_PER_MEMBER_CITY * size * n)
        self.job = job
        self.size = size
        self.children = children
        self.enrolled = 0  # members so far; fewer than `size` only at first, or after a halt
        self.generation = 0
        self.population = new_population(size, n)
        self.census = new_census(size, n)
        self.breeders = [new_breeder(n) for _ in range(job.threads)]
        room = brood_room(n, children)
        self.broods = Broods(
            mates=np.zeros(size + 1, np.int64),
            stores=np.empty((job.threads, room + _SPARE_STORE), np.int64),
            places=np.zeros((size, 3), np.int64),
            room=room,
        )
        self.shared = Shared(
            space=space_of(job.core),
            near=lists.for_merges,
            population=self.population,
            broods=self.broods,
            ticket=np.zeros(1, np.int64),
            keys=job.child(_BREEDING).keys,
            halt=job.clock.halt,
        )
        self._lists = lists
        self._mating_key = job.child(_MATING).keys
        self._unreported: list[Generation] = []
        self._reported_length: int | None = None

    @property
    def best(self) -> int:
        """The shortest length."""
        return int(self.population.length[: self.enrolled].min())

    @property
    def spread(self) -> float:
        """The mean length less the best."""
        return float((self.population.length - self.best).mean())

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
        founders = Founders(job, self._lists, start, job.child(_FOUNDING, self.size).keys)
        for first, last in job.clock.slices(self.size, job.threads):
            for row, tour in enumerate(founders.make(first, last), first):
                selection.enrol(self.shared.space, self.population, self.census, row, tour)
            self.enrolled = last
            if self.enrolled == self.size:
                self._record()
            yield self.report()

    def step(self, e_set: str, rule: str, *, prunes: bool) -> None:
        """Lines 3 to 8: one generation. If it `prunes`, it takes the short cuts of `Plan`."""
        self.generation += 1
        self._pair_at_random()
        mean_edge = self.best // self.job.core.n
        plan = Plan(
            generation=self.generation,
            kind=E_SETS[e_set],
            children=self.children,
            prunes=prunes,
            slack=mean_edge // 2,
        )
        # Only the last pair sees a replaced parent, so all the others can breed at once.
        self._breed_and_select(plan, rule, 0, self.size - 1)
        self._breed_and_select(plan, rule, self.size - 1, self.size)
        self._record()

    def select(self, rule: str, first: int, last: int) -> None:
        """Line 7, for the pairs range(first, last), which have been bred."""
        space = self.shared.space
        selection.select_best(
            space, self.population, self.census, self.broods, SELECTIONS[rule], first, last
        )

    def _pair_at_random(self) -> None:
        """Lines 3 and 5: a ring, in which each tour is parent A once and parent B once."""
        mates = self.broods.mates
        mates[:-1] = rng.shuffle(np, rng.fold(np, self._mating_key, self.generation), self.size)
        mates[-1] = mates[0]

    def _breed_and_select(self, plan: Plan, rule: str, first: int, last: int) -> None:
        """Lines 6 and 7 for the pairs range(first, last), as many at a time as the stores hold."""
        ticket = self.shared.ticket

        def breed_on(thread: int) -> None:
            breed(self.shared, self.breeders[thread], plan, thread, last)

        while first < last:
            ticket[0] = first
            self.job.on_threads(breed_on, min(self.job.threads, last - first))
            bred = min(int(ticket[0]), last)
            self.select(rule, first, bred)
            first = bred

    def _record(self) -> None:
        best = self.best
        generation = Generation(
            seconds=self.job.clock.seconds,
            number=self.generation,
            best=best,
            mean=best + self.spread,
            entropy=self.entropy,
        )
        self._unreported.append(generation)
