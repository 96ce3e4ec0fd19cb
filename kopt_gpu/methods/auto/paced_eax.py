"""Runs of EAX that end as their time does.

Members are made until a set part of the time has gone, so no cost is guessed. Then each
generation's seconds say how many more will fit, and so how many children each must take.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.methods.tally import Tally
from kopt_gpu.methods.tsp.eax import starts
from kopt_gpu.methods.tsp.eax.founders import Founders
from kopt_gpu.methods.tsp.eax.genetic_algorithm import GeneticAlgorithm
from kopt_gpu.methods.tsp.eax.strategies import MANY_BLOCKS, MANY_CYCLES, Stage
from kopt_gpu.methods.tsp.lists import Lists
from kopt_gpu.problems import TSPCore

FEWEST_MEMBERS = 10  # with fewer, kicks do better
_MOST_MEMBERS = 1000  # beyond this, time goes into further runs
_BYTES_PER_MEMBER_CITY = 150  # several times the need, to leave most of the memory free
_CHILDREN = 30  # of a pair, in the last stage

# Generations cost more beside the first population as tours grow: from so many times as much at
# 1,000 cities, and so much more for each tenfold.
_GENERATIONS_OVER_FOUNDING = 0.6
_MORE_FOR_TENFOLD = 1.0

# Small runs come first, to answer early. One is made only if the time would pay for several.
FIRST_PILOT = 30  # members
PILOT_GROWTH = 6
_PILOTS_THAT_MUST_FIT = 8

# A population has converged once the shares of its generations add up to about so much. Shares
# above the largest hardly hurry it, so that also counts for the generations that no share saves.
_SHARES_TO_CONVERGE = 20
_LEAST_SHARE, _LARGEST_SHARE = 0.07, 0.7
_LATER_COST = 0.6  # of the generations to come, over that of the last: parents grow alike
_LAST_STAGE_GENERATIONS = 6  # the time that is kept for it, in those of the first stage
_MOST_FROM_RANDOM = 20_000  # cities; beyond, a descent from a random tour takes far longer


def founding_share(n: int) -> float:
    """Of a run's time."""
    return 1 / (1 + _GENERATIONS_OVER_FOUNDING + _MORE_FOR_TENFOLD * max(math.log10(n / 1000), 0))


def start_for(core: TSPCore) -> starts.Start:
    return starts.MIXED if core.n <= _MOST_FROM_RANDOM else starts.STRONG


class PacedRun:
    """For a timed job, whose start, if it has one, is a member."""

    def __init__(self, job: Job[TSPCore], lists: Lists, tally: Tally) -> None:
        self._job = job
        self._lists = lists
        self._tally = tally
        self.members = 0
        self.best: np.ndarray | None = None

    def search(self, pilot_members: int) -> Search:
        """It stays without a `best` if the time would not pay for the fewest members."""
        tours = yield from self._founders(pilot_members)
        self.members = len(tours)
        if self.members < FEWEST_MEMBERS or self._job.clock.halted:
            return
        ga = GeneticAlgorithm(self._job, self._lists, self.members, _CHILDREN)
        while tours and not self._job.clock.halted:
            ga.enrol(tours.pop()[None])
        yield from ga.evolve(self._stages(ga), "entropy", self._tally)
        self.best = ga.best_tour() if ga.enrolled else None

    def _founders(self, pilot_members: int) -> Generator[Slice | None, None, list[np.ndarray]]:
        job, clock = self._job, self._job.clock
        most = min(_MOST_MEMBERS, limits.memory_bytes() // (_BYTES_PER_MEMBER_CITY * job.core.n))
        founders = Founders(job, self._lists, start_for(job.core), most)
        began, allowed = clock.seconds, founding_share(job.core.n) * clock.left
        tours: list[np.ndarray] = []
        while len(tours) < most and not clock.halted:
            count = min(job.threads * (1 + len(tours) // _PILOTS_THAT_MUST_FIT), most - len(tours))
            tours += list(founders.make(len(tours), len(tours) + count))
            yield None
            spent = clock.seconds - began
            affordable = len(tours) * allowed / spent if spent else math.inf
            is_pilot = (
                affordable > _PILOTS_THAT_MUST_FIT * len(tours) and len(tours) >= pilot_members
            )
            is_hopeless = len(tours) > job.threads and affordable < FEWEST_MEMBERS - 1
            if (
                is_pilot
                or is_hopeless
                or (affordable < len(tours) + count / 2 and len(tours) >= FEWEST_MEMBERS)
            ):
                break
        self._is_last = not tours or clock.left < _PILOTS_THAT_MUST_FIT * (clock.seconds - began)
        return tours

    def _stages(self, ga: GeneticAlgorithm) -> Iterator[Stage]:
        """One for each generation."""
        clock = self._job.clock
        to_go: float = _SHARES_TO_CONVERGE
        share = MANY_CYCLES.share
        for _ in MANY_CYCLES.generations(ga):
            began = clock.seconds
            yield MANY_CYCLES._replace(share=share)
            to_go -= share / (1 + share / _LARGEST_SHARE)
            seconds = clock.seconds - began
            if clock.left < _LAST_STAGE_GENERATIONS * seconds:
                break
            if self._is_last:
                share = _share_for(to_go * _LATER_COST * seconds / clock.left)
        for _ in MANY_BLOCKS.generations(ga):
            yield MANY_BLOCKS


def _share_for(progress: float) -> float:
    """The one that makes so much progress in a generation, or else the nearest."""
    if progress >= _LARGEST_SHARE / 2:
        return _LARGEST_SHARE
    return max(progress / (1 - progress / _LARGEST_SHARE), _LEAST_SHARE)
