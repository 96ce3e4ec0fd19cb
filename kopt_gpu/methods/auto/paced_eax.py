"""Runs of EAX that end as their time does.

A few members and one trial generation show what a member costs, and so how many the time pays for.
Then each generation's seconds say how many more will fit, and so how many children each must take.
"""

from collections.abc import Generator, Iterator, Mapping

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.methods.tally import Tally
from kopt_gpu.methods.tsp.eax import starts
from kopt_gpu.methods.tsp.eax.founders import Founders
from kopt_gpu.methods.tsp.eax.genetic_algorithm import GeneticAlgorithm
from kopt_gpu.methods.tsp.eax.strategies import MANY_BLOCKS, MANY_CYCLES, Stage
from kopt_gpu.methods.tsp.lists import Lists
from kopt_gpu.methods.tsp.lk.chain import are_clustered
from kopt_gpu.problems import TSPCore

FEWEST_MEMBERS = 10  # with fewer, kicks do better
_FEWEST_ONCE_BEGUN = 7
_MOST_MEMBERS = 1000  # beyond this, time goes into further runs
_BYTES_PER_MEMBER_CITY = 150  # several times the need, to leave most of the memory free
_CHILDREN = 30  # of a pair, in the last stage

# What a member costs in a whole run, in first descents, at these numbers of cities. It says whether
# a trial is worth its time. A large population outgrows the cache, and a descent does not.
_DESCENTS_PER_MEMBER = {1000: 2.2, 10_000: 3.5, 100_000: 3.5, 1_000_000: 7}
_TRIAL_MEMBERS = 5

# Small runs come first, to answer early. One is made only if the time would pay for several.
FIRST_PILOT = 30  # members
PILOT_GROWTH = 6
_PILOTS_THAT_MUST_FIT = 8

# A run is planned to cost so many times its first generation, at these numbers of cities. It makes
# about twice as many, but those get cheaper as parents grow alike.
_PLANNED_GENERATIONS = {1000: 25, 10_000: 45}
# A generation's share is this, over the generations that would still fit. So it rises towards the
# end, and the population converges before that, however long it would otherwise need.
_HASTE = 18
_LEAST_SHARE, _LARGEST_SHARE = 0.1, 0.8
_LAST_STAGE_GENERATIONS = 6  # the time that is kept for it, in those of the first stage
_LAST_STAGE_SHARE = 0.12  # or of the time for all generations, if that is more
_MOST_BY_TWO_OPT = 10_000  # cities; on longer tours it has not been shown to pay
_MOST_FROM_RANDOM = 20_000  # cities; beyond, a descent from a random tour takes far longer


def _at_size(core: TSPCore, by_size: Mapping[int, float]) -> float:
    return float(np.interp(np.log(core.n), np.log(list(by_size)), list(by_size.values())))


def descents_per_member(core: TSPCore) -> float:
    return _at_size(core, _DESCENTS_PER_MEMBER)


def start_for(core: TSPCore, order: np.ndarray) -> starts.Start:
    """Between clusters, Lin–Kernighan descents all choose alike, and 2-opt leaves EAX a choice."""
    if core.n > _MOST_FROM_RANDOM:
        return starts.STRONG
    suits_two_opt = core.n <= _MOST_BY_TWO_OPT and starts.DIVERSE.by_two_opt(core)
    return starts.DIVERSE if suits_two_opt and are_clustered(core, order) else starts.MIXED


class PacedRun:
    """For a timed job, whose start, if it has one, is a member."""

    def __init__(self, job: Job[TSPCore], lists: Lists, start: starts.Start, tally: Tally) -> None:
        self._job = job
        self._start = start
        self._lists = lists
        self._tally = tally
        self._is_pilot = False
        self.members = 0
        self.best: np.ndarray | None = None

    def search(self, pilot_members: int) -> Search:
        """It stays without a `best` if the time would not pay for the fewest members."""
        tours = yield from self._founders(pilot_members)
        self.members = len(tours)
        if not tours or self._job.clock.halted:
            return
        ga = GeneticAlgorithm(self._job, self._lists, self.members, _CHILDREN)
        while tours and not self._job.clock.halted:
            ga.enrol(tours.pop()[None])
        yield from ga.evolve(self._stages(ga), "entropy", self._tally)
        self.best = ga.best_tour() if ga.enrolled else None

    def _founders(self, pilot_members: int) -> Generator[Slice | None, None, list[np.ndarray]]:
        job, clock = self._job, self._job.clock
        most = min(_MOST_MEMBERS, limits.memory_bytes() // (_BYTES_PER_MEMBER_CITY * job.core.n))
        if most < FEWEST_MEMBERS:
            return []
        founders = Founders(job, self._lists, self._start, most)
        began = clock.seconds
        tours = list(founders.make(0, min(max(_TRIAL_MEMBERS, job.threads), most)))
        to_found = clock.since(began) / len(tours)
        to_evolve = self._seconds_to_evolve(tours)

        def affordable() -> float:
            """The members whose generations, and whose founding if it is yet to come, would fit."""
            return (clock.left + len(tours) * to_found) / (to_found + to_evolve)

        if affordable() < _FEWEST_ONCE_BEGUN:
            return []
        self._is_pilot = affordable() > _PILOTS_THAT_MUST_FIT * min(pilot_members, most)
        most = min(pilot_members, most) if self._is_pilot else most
        while not clock.halted and (lacking := int(min(affordable(), most)) - len(tours)) > 0:
            count = min(lacking, job.threads * max(len(tours) // _TRIAL_MEMBERS, 1))
            tours += list(founders.make(len(tours), len(tours) + count))
            yield None
        return tours

    def _seconds_to_evolve(self, tours: list[np.ndarray]) -> float:
        """For each member, by one generation of these."""
        clock = self._job.clock
        trial = GeneticAlgorithm(self._job, self._lists, len(tours), _CHILDREN)
        trial.enrol(np.array(tours))
        began = clock.seconds
        trial.step(MANY_CYCLES, "entropy")
        return clock.since(began) / len(tours) * _at_size(self._job.core, _PLANNED_GENERATIONS)

    def _stages(self, ga: GeneticAlgorithm) -> Iterator[Stage]:
        """One for each generation."""
        clock = self._job.clock
        share = MANY_CYCLES.share
        least_gain = MANY_CYCLES.least_gain if self._is_pilot else 0
        last_stage_seconds = 0 if self._is_pilot else _LAST_STAGE_SHARE * clock.left
        for _ in ga.generations_of(MANY_CYCLES._replace(least_gain=least_gain)):
            began = clock.seconds
            yield MANY_CYCLES._replace(share=share)
            fitting = clock.left / clock.since(began)
            if fitting < _LAST_STAGE_GENERATIONS or clock.left < last_stage_seconds:
                break
            if not self._is_pilot:
                share = min(max(_HASTE / fitting, _LEAST_SHARE), _LARGEST_SHARE)
        for _ in ga.generations_of(MANY_BLOCKS._replace(least_gain=least_gain)):
            yield MANY_BLOCKS
