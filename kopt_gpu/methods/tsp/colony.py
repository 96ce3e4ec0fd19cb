"""Procedure GA of Nagata's §4.2, one generation at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from kopt_cpu.eax import breed, selection
from kopt_cpu.eax.state import new_breeder, new_population
from kopt_cpu.tsp import two_opt
from kopt_cpu.tsp.queue import new_queue
from kopt_cpu.tsp.space import Neighbours
from kopt_cpu.tsp.tour import new_tour
from kopt_gpu.engines.job import Generation, Job, Slice
from kopt_gpu.engines.numba.tsp import (
    NEAREST,
    candidate_lists,
    greedy_tour,
    measured,
    order_of,
    space_of,
)
from kopt_gpu.kernels import rng
from kopt_gpu.problems import limits

E_SETS = ("1ab", "5ab", "rand", "block2")
SELECTIONS = ("greedy", "ldl", "entropy")
_SPARE_STORE = 1 << 20
_MERGE_CANDIDATES = 16


def merge_lists(job: Job) -> Neighbours:
    """The ten nearest, and then neighbours in other directions."""
    near = measured(job.core, candidate_lists(job.core, NEAREST, _MERGE_CANDIDATES, job.clock))
    if job.core.rule.bonus:  # fixed edges are in every tour, and would only take up the first ranks
        order = np.argsort(near.length < 0, axis=1, kind="stable")
        near = Neighbours(*(np.take_along_axis(part, order, axis=1) for part in near))
    return near


class Colony:
    def __init__(self, job: Job, size: int, children: int) -> None:
        n, self.job, self.size, self.children = job.core.n, job, size, children
        limits.check_memory(f"a population of {size:,}", 36 * size * n)
        self.near, self.generation, self.records = merge_lists(job), 0, list[Generation]()
        padding = (0, 0), (0, max(NEAREST - self.near.city.shape[1], 0))  # a merge reads ten
        self.people, self.census = new_population(size, n), selection.new_census(size, n)
        self.round = breed.Round(
            space_of(job.core),
            Neighbours(*(np.pad(part, padding, mode="edge") for part in self.near)),
            self.people,
            mates=np.zeros(size + 1, np.int64),
            stores=np.empty(
                (job.threads, children * (2 * n + breed.HEADER + 1) + _SPARE_STORE), np.int64
            ),
            broods=np.zeros((size, 3), np.int64),
            ticket=np.zeros(1, np.int64),
            keys=job.child(0).keys,
            halt=job.clock.halt,
        )
        self.breeders = [new_breeder(n) for _ in range(job.threads)]
        self.enrolled, self._reported, self._mating_key = 0, -1, job.child(2).keys

    def two_opt(self, tours: np.ndarray) -> None:
        n, near = self.job.core.n, measured(self.job.core, self.near.city)
        state = self.round.space, new_tour(n, n), near, new_queue(n)
        two_opt.by_neighbours(*state, tours, self.round.halt)

    def populate(
        self, improve: Callable[[np.ndarray], None], greedy: int
    ) -> Iterator[Slice | None]:
        """Line 1: `improve` random tours in place, and the job's start if it has one.

        Of every four, `greedy` are greedy tours on randomly scaled lengths, which lack the long
        edges that 2-opt leaves between clusters. The others bring the edges that those all miss.
        """
        job, keys = self.job, self.job.child(1, self.size).keys

        def make(tours: np.ndarray, members: np.ndarray) -> None:
            for tour, member in zip(tours, members, strict=True):
                if member == 0 and job.starts is not None:
                    tour[:] = job.starts[0]
                elif member % 4 < greedy:
                    made = greedy_tour(job.core, job.clock, keys[member])
                    tour[:] = tour if made is None else made
            improve(tours)

        for first, last in job.clock.slices(self.size, job.threads):
            tours = job.core.arrange(rng.random_starts(np, keys[first:last], job.core.n))
            tours = tours.astype(np.int32)
            shares = (np.array_split(a, job.threads) for a in (tours, np.arange(first, last)))
            parts = list(zip(*shares, strict=True))
            job.on_threads(lambda thread, parts=parts: make(*parts[thread]))  # type: ignore[misc]
            for tour in tours:
                selection.enrol(self.round, self.census, self.enrolled, tour)
                self.enrolled += 1
            if last == self.size:
                self._record()
            yield self.report()

    @property
    def best(self) -> int:
        return int(self.people.length[: self.enrolled].min())

    @property
    def spread(self) -> float:
        """The mean length less the best."""
        return float((self.people.length - self.best).mean())

    @property
    def entropy(self) -> float:
        return max(float(self.census.entropy[0]), 0.0)

    def _record(self) -> None:
        best, seconds = self.best, self.job.clock.seconds
        self.records.append(
            Generation(seconds, self.generation, best, best + self.spread, self.entropy)
        )

    def report(self) -> Slice | None:
        """The best tour, with the generations since the last report."""
        if not self.records and self._reported == self.best:
            return None
        self._reported, records, self.records = self.best, self.records, []
        return Slice(self.best_tour()[None], generations=records)

    def best_tour(self) -> np.ndarray:
        link = self.people.link[self.people.length[: self.enrolled].argmin()]
        return order_of(link, self.job.core.n)

    def step(self, e_set: str, rule: str, prune: bool) -> None:
        """Lines 3 to 8. Only the last pair sees a replaced parent, so the others breed at once.

        `prune` takes the short cuts of `breed`, with a slack of half a mean edge.
        """
        r, self.generation = self.round, self.generation + 1
        r.mates[:-1] = rng.shuffle(np, rng.fold(np, self._mating_key, self.generation), self.size)
        r.mates[-1] = r.mates[0]
        slack = self.best // self.job.core.n // 2 if prune else -1
        options, done = (self.generation, E_SETS.index(e_set), self.children, slack), 0
        for last in self.size - 1, self.size:
            while done < last:
                r.ticket[0] = done
                self.job.on_threads(
                    lambda i, last=last: breed.breed(r, self.breeders[i], (i, last, *options)),  # type: ignore[misc]
                    min(self.job.threads, last - done),
                )
                first, done = done, min(int(r.ticket[0]), last)
                selection.select(r, self.census, first, done, SELECTIONS.index(rule))
        self._record()
