"""Some starts, each briefly annealed, and then long annealings of the best.

A start may be twisted, or have too many dimensions. Its own cost hardly shows that.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.libraries import inverse
from kopt_gpu.methods.placement import self_sorting, start
from kopt_gpu.methods.placement.annealing import Annealer
from kopt_gpu.methods.placement.coordinates import coordinates, projected
from kopt_gpu.methods.placement.levels import Levels, levels_of
from kopt_gpu.methods.tally import Tally
from kopt_gpu.problems import PlacementCore

_TRIAL_SLICES = 30  # in fewer, the temperature cannot follow its schedule
_TRIAL_SHARE = 0.25  # of the time
_MOST_TRIALS = 32
_FEW_TRIALS = 4  # with no time limit, or on a large graph
_FOLDING_SHARE = 0.4  # of the time that is then left
# The shares of swaps that go uphill as an annealing begins. With many more, a start's shape melts.
_HOT, _MILD, _COLD = 0.05, 0.015, 0.004
_COLD_SHARE, _MILD_SHARE = 0.08, 0.15  # of the time that is then left, to try those two
_UNTIMED_SWEEPS = 10_000  # a few seconds for some thousands of nodes
_MOST_UNTIMED_PROPOSALS = 3 * 10**8
# An annealing is of use only once it ends. So under a long limit, a short one comes first.
_FIRST_SECONDS = 2
_GROWTH = 10
_SPARE_SHARE = 0.02  # of the time, so that the last annealing has ended before it does


class PlacementSearch:
    _annealer: Annealer

    def __init__(self, job: Job[PlacementCore]) -> None:
        self._job = job
        self._random = np.random.default_rng(job.keys[0])
        self._tally = Tally(job)
        self._best = job.given_or_any_solutions()[0]
        self._best_cost = math.inf
        self._uphill_share = _HOT

    def search(self) -> Search:
        job, clock = self._job, self._job.clock
        trials_end = self._after(_TRIAL_SHARE)
        if job.starts is not None:
            yield self._offer(self._best)
        points = coordinates(job.core, self._random)
        levels = levels_of(job.core.graph, self._random)
        yield from self._try_starts(points, levels, trials_end)
        if len(levels.coarsest_first) > 1 and not clock.halted:
            yield from self._try_folding(levels)
        yield from self._anneal_at_length()

    def _after(self, share: float) -> float:
        """The clock's reading once this share of the time that is left has gone."""
        clock = self._job.clock
        return clock.seconds + share * clock.left if self._job.timed else math.inf

    def _try_starts(self, points: np.ndarray, levels: Levels, end: float) -> Search:
        job, clock = self._job, self._job.clock
        diffusion = start.Diffusion(job, points, levels, self._random)
        order = None
        is_large = len(levels.coarsest_first) > 1
        trials = _MOST_TRIALS if job.timed and not is_large else _FEW_TRIALS
        for weakest in itertools.islice(itertools.cycle(start.WEAKEST_DIMENSIONS), trials):
            shape = diffusion.placement(weakest, end)
            if job.core.forbidden is None:
                yield self._offer(shape)
            if clock.halted:
                return
            if order is None:
                order = start.order(points, self._random, start.library_of(job))
                self._annealer = Annealer(job, points, order)
            if job.core.forbidden is not None:
                shape = job.core.forbidden.mended(shape[None], inverse(shape)[order])[0]
                yield self._offer(shape)
            if clock.seconds < end:
                yield from self._anneal(shape, _by_count(clock, _TRIAL_SLICES))
            if clock.seconds > end:
                return

    def _try_folding(self, levels: Levels) -> Search:
        """It heeds only the distances. Points in a plane leave no dimension to fold into."""
        core, clock = self._job.core, self._job.clock
        is_plain = core.linear is None and core.sign > 0 and core.free_places.all()
        if not is_plain or core.points is None or core.points.table.shape[1] <= 2:
            return
        vectors = projected(core.points, self_sorting.MOST_AXES, self._random)
        vectors = vectors[np.arange(core.n) % len(vectors)]
        state = levels, vectors, self._best, self._random
        folded = yield from self_sorting.self_sorted(*state, clock, self._after(_FOLDING_SHARE))
        better = self._offer(folded)
        yield better
        if better is not None:
            yield from self._find_bearable_heat()

    def _find_bearable_heat(self) -> Search:
        """Folds in many dimensions melt at a heat that does good in few."""
        for heat, share in (_COLD, _COLD_SHARE), (_MILD, _MILD_SHARE):
            self._uphill_share = heat
            before = self._best_cost
            yield from self._anneal(self._best, self._schedule(share))
        self._uphill_share = _HOT if self._best_cost < before else _COLD

    def _schedule(self, share: float) -> Iterator[float]:
        """How much is done at each slice, of an annealing with this share of what is left."""
        job = self._job
        if job.timed:
            return _by_clock(job.clock, share * job.clock.left)
        sweeps = share * min(_UNTIMED_SWEEPS, _MOST_UNTIMED_PROPOSALS / job.core.n)
        slices = int(sweeps / self._annealer.sweeps_per_slice)
        return _by_count(job.clock, max(slices, _TRIAL_SLICES))

    def _anneal_at_length(self) -> Search:
        clock = self._job.clock
        seconds = max(_FIRST_SECONDS, clock.seconds)
        while not clock.halted:
            is_last = not self._job.timed or clock.left < _GROWTH * seconds
            schedule = self._schedule(1 - _SPARE_SHARE) if is_last else _by_clock(clock, seconds)
            yield from self._anneal(self._best, schedule)
            if not self._job.timed:
                return
            seconds *= _GROWTH

    def _anneal(self, first: np.ndarray, schedule: Iterable[float]) -> Search:
        self._annealer.begin(first, self._uphill_share)
        for progress in schedule:
            self._annealer.advance(progress, self._random)
            yield None
        yield self._offer(self._annealer.place_of)

    def _offer(self, place_of: np.ndarray) -> Slice | None:
        cost = self._job.core.cost(place_of)
        self._tally.note(cost, steps=1)
        if cost >= self._best_cost:
            return None
        self._best, self._best_cost = place_of, cost
        return Slice(place_of[None])


def _by_count(clock: Clock, slices: int) -> Iterator[float]:
    return (done / slices for done in range(1, slices + 1) if not clock.halted)


def _by_clock(clock: Clock, seconds: float) -> Iterator[float]:
    began = clock.seconds
    while not clock.halted and (spent := clock.seconds - began) < seconds:
        yield spent / seconds
    yield 1
