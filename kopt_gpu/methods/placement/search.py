"""Some starts, each briefly annealed, and then long annealings of the best.

A start may be twisted, or have too many dimensions. Its own cost hardly shows that.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.methods.placement import start
from kopt_gpu.methods.placement.annealing import Annealer
from kopt_gpu.methods.placement.form import Form
from kopt_gpu.methods.tally import Tally
from kopt_gpu.problems import QAPCore

_TRIAL_SLICES = 30  # in fewer, the temperature cannot follow its schedule
_TRIAL_SHARE = 0.25  # of the time
_MOST_TRIALS = 32
_UNTIMED_TRIALS = 4
_UNTIMED_SWEEPS = 10_000  # a few seconds for some thousands of nodes
# An annealing is of use only once it ends. So under a long limit, a short one comes first.
_FIRST_SECONDS = 2
_GROWTH = 10
_SPARE_SHARE = 0.02  # of the time, so that the last annealing has ended before it does


class PlacementSearch:
    def __init__(self, job: Job[QAPCore]) -> None:
        self._job = job
        self._form = Form.of(job.core)
        self._random = np.random.default_rng(job.keys[0])
        self._tally = Tally(job)
        self._best = self._form.turned(job.first_solutions()[0])
        self._best_cost = math.inf

    def search(self) -> Search:
        job, clock = self._job, self._job.clock
        trials_end = clock.seconds + _TRIAL_SHARE * clock.left if job.timed else math.inf
        if job.starts is not None:
            yield self._offer(self._best)
        points = start.coordinates(self._form, self._random)
        annealer = None
        trials = _MOST_TRIALS if job.timed else _UNTIMED_TRIALS
        for shape in itertools.islice(self._starts(points, trials_end), trials):
            yield self._offer(shape)
            if clock.halted:
                return
            annealer = annealer or Annealer(job, self._form, start.order(points, self._random))
            if clock.seconds > trials_end:
                break
            yield from self._anneal(annealer, shape, _by_count(clock, _TRIAL_SLICES))
            if clock.seconds > trials_end:
                break
        assert annealer is not None
        for schedule in _schedules(job, annealer.sweeps_per_slice):
            yield from self._anneal(annealer, self._best, schedule)

    def _starts(self, points: np.ndarray, hurry_at: float) -> Iterator[np.ndarray]:
        diffusion = start.Diffusion(self._form, points, self._job.clock)
        for weakest in itertools.cycle(start.WEAKEST_DIMENSIONS):
            yield diffusion.placement(weakest, self._random, hurry_at)

    def _anneal(self, annealer: Annealer, first: np.ndarray, schedule: Iterable[float]) -> Search:
        annealer.begin(first)
        for progress in schedule:
            annealer.advance(progress, self._random)
            yield None
        yield self._offer(annealer.place_of)

    def _offer(self, place_of: np.ndarray) -> Slice | None:
        cost = self._form.cost(place_of)
        self._tally.note(cost, steps=1)
        if cost >= self._best_cost:
            return None
        self._best, self._best_cost = place_of, cost
        return Slice(self._form.turned(place_of)[None])


def _schedules(job: Job[QAPCore], sweeps_per_slice: int) -> Iterator[Iterator[float]]:
    """For each long annealing, the share of it that is done at each of its slices."""
    clock = job.clock
    if not job.timed:
        yield _by_count(clock, max(_UNTIMED_SWEEPS // sweeps_per_slice, _TRIAL_SLICES))
        return
    seconds = _FIRST_SECONDS
    while not clock.halted:
        is_last = clock.left < _GROWTH * seconds
        yield _by_clock(clock, (1 - _SPARE_SHARE) * clock.left if is_last else seconds)
        seconds *= _GROWTH


def _by_count(clock: Clock, slices: int) -> Iterator[float]:
    return (done / slices for done in range(1, slices + 1) if not clock.halted)


def _by_clock(clock: Clock, seconds: float) -> Iterator[float]:
    began = clock.seconds
    while not clock.halted and (spent := clock.seconds - began) < seconds:
        yield spent / seconds
    yield 1
