"""The memetic search of `auto`: a population whose children are improved by tabu search."""

import dataclasses
import itertools
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.qap_tabu import TabuSettings
from kopt_gpu.methods.auto import offspring
from kopt_gpu.methods.qap.population import Population
from kopt_gpu.methods.qap.tabu import Improved, improve
from kopt_gpu.problems import QAPCore

# What a search finds in each piece of its work, good or not. None if that found nothing.
Finds = Generator[Improved | None, None, None]


class Style(NamedTuple):
    """What suits one kind of instance."""

    tenure: float  # the shortest tabu tenure, as a multiple of n
    moves: float  # of each child's search, as a multiple of n
    generations: int  # the population is sized so that the budget renews it so many times
    children: int  # children made at a time, for each thread
    least_tenure: int = 0  # in moves, whatever n is
    patience: float = math.inf  # generations with no new best, before a fresh start


class Breeding(NamedTuple):
    style: Style
    plan: TabuSettings  # of each child's search
    budget: float  # in moves; a timed job takes it as a first estimate


@dataclass(frozen=True)
class _Tuning:
    fewest_members: int = 4  # with fewer, parents are soon alike
    most_members: int = 80  # a larger population is slower to converge than to start afresh
    stalled_generations: int = 3  # with no child admitted, before a fresh start
    horizon: float = 3600  # seconds; a longer run, or one with only patience, is planned for this

    # On an accelerator, a generation has hundreds of children or more.
    most_device_members: int = 500  # each good child is compared with all of them, on the host
    device_lead: float = 3  # searches grow until the device works so many times as long as the host

    # An island is a population with just the moves to converge: so many for each of the n×n gains.
    island_moves_per_cell: int = 5
    islands_share: float = 0.5  # of the budget; the rest crosses the islands' best
    finalists: int = 16


_TUNING = _Tuning()


def seconds_to_plan(job: Job[QAPCore]) -> float:
    return min(job.clock.left, _TUNING.horizon)


def fills_accelerator(job: Job[QAPCore]) -> bool:
    """A run with no time limit depends on no hardware, so that its result does not."""
    return job.timed and job.device.accelerator


def evolve(job: Job[QAPCore], breeding: Breeding, founders: Sequence[np.ndarray]) -> Finds:
    """The `founders` take the place of the first random starts."""
    return _Evolution(job, breeding, founders).run(endless=job.timed)


def evolve_on_islands(
    job: Job[QAPCore], breeding: Breeding, founders: Sequence[np.ndarray]
) -> Finds:
    """Many short evolutions, and then one from the best that each has found.

    Where items come in groups, a population soon settles which group goes where, and no swap can
    change that. More of its children would only polish what chance has chosen.
    """
    moves = _TUNING.island_moves_per_cell * job.core.n**2
    islands_end = job.clock.seconds + _TUNING.islands_share * seconds_to_plan(job)
    affordable = int(_TUNING.islands_share * breeding.budget / moves)
    winners: list[Improved] = []
    for number in itertools.count() if job.timed and affordable else range(affordable):
        evolution = _Evolution(job.child(number), breeding._replace(budget=moves), founders)
        winner = None
        for generation in evolution.run(endless=False):
            if winner is None or generation.costs.min() < winner.costs.min():
                winner = generation
            yield generation
        if winner is None:  # it was halted
            return
        winners.append(winner)
        founders = []
        if job.timed and job.clock.seconds > islands_end:
            break
    if winners:
        winners.sort(key=lambda generation: generation.costs.min())
        founders = [generation.best for generation in winners[: _TUNING.finalists]]
    budget = max(breeding.budget - affordable * moves, 0)
    yield from evolve(job.child(len(winners)), breeding._replace(budget=budget), founders)


def _child_count(job: Job[QAPCore], style: Style, children: float) -> int:
    """For a run that can afford so many children in all."""
    if fills_accelerator(job):
        affordable = int(children / offspring.FEWEST_GENERATIONS)
        return max(min(affordable, offspring.most_children(job)), offspring.fewest_children(job))
    if not job.timed:
        return style.children
    if job.device.in_step:
        return offspring.most_children(job)
    return style.children * job.threads


class _Evolution:
    """Breeds generations: from random starts until the population is full, then by crossover.

    A population that has converged is replaced by a new one. If too little budget is left to breed
    that from nothing, it starts from the best of each earlier one.
    """

    def __init__(
        self, job: Job[QAPCore], breeding: Breeding, founders: Sequence[np.ndarray]
    ) -> None:
        self._job = job
        self._style = breeding.style
        self._plan = breeding.plan
        self._founders = list(founders)
        self._population = Population(job.core)
        self._children_left = breeding.budget / breeding.plan.moves
        self._child_count = _child_count(job, breeding.style, self._children_left)
        self._device_seconds = 0.0  # of the last generation's searches
        self._generations = 0  # made so far
        self._refused = 0  # children, since the population last admitted one
        self._in_vain = 0  # children, since the population last had a new best
        self._winners: list[np.ndarray] = []  # of the earlier populations
        self._began = job.clock.seconds

    def run(self, *, endless: bool) -> Generator[Improved, None, None]:
        """Until a halt; or, unless it is `endless`, until the budget is spent."""
        job = self._job
        while (endless or self._children_left > 0) and not job.clock.halted:
            children = self._children_in_time() if endless else self._children_left
            if self._has_converged():
                self._begin_anew(children)
            if not self._population.full:
                self._population.size = self._size_for(children)
            began = job.clock.seconds
            generation = self._breed()
            if generation is None:
                return
            self._select(generation)
            if fills_accelerator(job):
                self._outlast_the_host(job.clock.seconds - began)
            yield generation

    def _has_converged(self) -> bool:
        size = self._population.size
        admits_none = self._refused > _TUNING.stalled_generations * size
        # A generation of a few members is too short to show that no better child is to come.
        generation = max(size, self._child_count, _TUNING.most_members)
        return admits_none or self._in_vain > self._style.patience * generation

    def _begin_anew(self, children_left: float) -> None:
        population = self._population
        self._winners.append(population.members[population.costs.argmin()].copy())
        children_per_population = self._generations * self._child_count / len(self._winners)
        if children_left < children_per_population:
            self._founders = self._winners[-_TUNING.finalists :]
        population.clear()

    def _children_in_time(self) -> float:
        """By the pace of the generations, which is surer than that of the first search."""
        if not self._generations:
            return self._children_left
        seconds = self._job.clock.since(self._began)
        children_per_second = self._generations * self._child_count / seconds
        return children_per_second * seconds_to_plan(self._job)

    def _size_for(self, children: float) -> int:
        size = children / self._style.generations
        most = _TUNING.most_device_members if fills_accelerator(self._job) else _TUNING.most_members
        return int(min(max(size, _TUNING.fewest_members), most))

    def _breed(self) -> Improved | None:
        self._generations += 1
        self._children_left -= self._child_count
        runs = self._job.child(self._generations, self._child_count)
        if self._population.full:
            starts = self._population.children(runs.keys)
        else:
            starts = runs.first_solutions()
        for row, founder in enumerate(self._founders[: len(starts)]):
            starts[row] = founder
        del self._founders[: len(starts)]
        began = self._job.clock.seconds
        generation = improve(dataclasses.replace(runs, starts=starts), self._plan)
        self._device_seconds = self._job.clock.seconds - began
        return generation

    def _outlast_the_host(self, generation_seconds: float) -> None:
        """The device waits while the host crosses and selects, so longer searches cost little."""
        host_seconds = generation_seconds - self._device_seconds
        if self._device_seconds < _TUNING.device_lead * host_seconds:
            self._plan = self._plan._replace(moves=2 * self._plan.moves)

    def _select(self, generation: Improved) -> None:
        costs = self._population.costs
        is_best = not len(costs) or generation.costs.min() < costs.min()
        self._in_vain = 0 if is_best else self._in_vain + self._child_count
        if self._population.admit(generation.solutions, generation.costs):
            self._refused = 0
        else:
            self._refused += self._child_count
