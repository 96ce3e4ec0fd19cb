"""What `auto` does for small TSPs, where setting up its usual steps would outlast the search.

1. A descent of `or-opt` gives every run an answer, and shows how fast the machine is.
2. Each run gets one compiled run of EAX, with as many members as its share of the time pays for.
3. Where that would be too few, and in whatever time is left, `or-opt` kicks.

EAX is sequential, so on other backends than Numba all of it is `or-opt`. So it is for asymmetric
problems, and for tiny ones.
"""

import dataclasses
import functools
import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kopt_gpu.engines import city_tours
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.methods import rounds
from kopt_gpu.methods.base import Method, Sample
from kopt_gpu.methods.tsp.or_opt import OrOpt, kick_on, with_kicks
from kopt_gpu.problems import TSP, Core, TSPCore


@dataclass(frozen=True)
class _Tuning:
    fewest_eax_nodes: int = 25  # kicks solve fewer as soon, and take a third as long to compile
    fewest_members: int = 6  # with fewer, kicks do as well
    most_members: int = 300  # beyond this, time goes into further runs

    # With no time limit. Either finds the optimum of nearly every problem of 100 cities.
    least_untimed_members: int = 30  # there is otherwise one for each city
    most_untimed_members: int = 200
    kicks_per_city: int = 30
    kicks_per_city_if_tiny: int = 8

    # With a time limit.
    descents_per_member: float = 0.5  # a guess, as a descent also pays for the problem's survey
    pilots_that_must_fit: int = 8  # in the first run's share, for a pilot to replace that guess
    spare_shares: float = 0.15  # left at the end, since the last run may be slower than the others
    groups_left: int = 3  # the pace is measured anew after this fraction of the remaining runs

    # Beside an accelerator. On an H100, 20 times as many kicks beat EAX up to about 60 µs a city.
    even_seconds_per_city: float = 1e-5  # up to here EAX is hardly ahead of kicks
    unrivalled_seconds_per_city: float = 1e-4  # from here it is all but optimal


_TUNING = _Tuning()


@dataclass(frozen=True, kw_only=True)
class SmallTours(Method[TSPCore]):
    name: ClassVar[str] = "auto"
    solves = TSP
    batched = True

    @property
    def fills_time(self) -> bool:
        return True

    def sample(self, core: Core, seconds: float | None) -> Sample | None:
        """An accelerator only kicks. The more time EAX has, the more kicks it is worth."""
        assert isinstance(core, TSPCore)
        kicks = OrOpt(kicks=_untimed_kicks(core)).sample(core, seconds)
        if _needs_no_eax(core):
            return kicks
        if seconds is None or seconds > _TUNING.unrivalled_seconds_per_city * core.n:
            return None
        return kicks._replace(handicap=max(seconds / (_TUNING.even_seconds_per_city * core.n), 1))

    def search(self, job: Job[TSPCore]) -> Search:
        if job.device.in_step or _needs_no_eax(job.core):
            yield from OrOpt(kicks=None if job.timed else _untimed_kicks(job.core)).search(job)
            return

        with job.clock.paused():
            from kopt_gpu.methods.tsp.eax.whole_runs import compiling_whole_runs

        began = job.clock.seconds
        with compiling_whole_runs(job):
            tours = yield from rounds.first_step(job, functools.partial(with_kicks, kicks=0))
        if job.clock.halted:
            return
        if job.timed:
            descent_seconds = job.clock.since(began) / len(job.keys)
            guess = _TUNING.descents_per_member * descent_seconds
            yield from rounds.all_begun(_evolve_in_time(job, tours, guess))
            yield from rounds.all_begun(kick_on(dataclasses.replace(job, starts=tours)))
        else:
            members = max(job.core.n, _TUNING.least_untimed_members)
            _evolve(job, tours, range(len(tours)), min(members, _TUNING.most_untimed_members))
            yield Slice(tours)


def is_tiny(core: TSPCore) -> bool:
    """Whether kicks alone do as well as anything, however long the time."""
    return core.n < _TUNING.fewest_eax_nodes


def _needs_no_eax(core: TSPCore) -> bool:
    return core.rule.kind == Kind.DIRECTED or is_tiny(core)


def _untimed_kicks(core: TSPCore) -> int:
    is_easy = is_tiny(core) and core.rule.kind != Kind.DIRECTED
    per_city = _TUNING.kicks_per_city_if_tiny if is_easy else _TUNING.kicks_per_city
    return per_city * city_tours.city_count(core)


def _evolve(job: Job[TSPCore], tours: np.ndarray, runs: range, members: int) -> None:
    """Improve some rows of `tours`."""
    with job.clock.paused():
        from kopt_gpu.methods.tsp.eax.whole_runs import evolve

    evolve(job, tours, runs, members)


def _evolve_in_time(job: Job[TSPCore], tours: np.ndarray, seconds_per_member: float) -> Search:
    """Go through the runs, and again while the time would pay for a population for each."""
    count = len(tours)

    def affordable(runs_left: int) -> int:
        share = job.clock.left / (runs_left + _TUNING.spare_shares)
        return int(min(share / seconds_per_member, _TUNING.most_members))

    if affordable(count) >= _TUNING.pilots_that_must_fit * _TUNING.fewest_members:
        began = job.clock.seconds
        _evolve(job, tours, range(1), _TUNING.fewest_members)
        seconds_per_member = job.clock.since(began) / _TUNING.fewest_members
    for sweep in itertools.count(1):
        if job.clock.halted or affordable(count) < _TUNING.fewest_members:
            return
        renewed = job.again(sweep, starts=None)
        began = job.clock.seconds
        all_members = 0
        runs = range(1)  # groups begin small, as the pace may be far from the estimate
        while runs and not job.clock.halted:
            members = max(affordable(count - runs.start), _TUNING.fewest_members)
            _evolve(renewed, tours, runs, members)
            all_members += members * len(runs)
            seconds_per_member = job.clock.since(began) / all_members
            yield Slice(tours)
            size = max(min((count - runs.stop) // _TUNING.groups_left, 2 * runs.stop), 1)
            runs = range(runs.stop, min(runs.stop + size, count))
