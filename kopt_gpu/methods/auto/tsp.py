"""The best that we have for a TSP: Lin–Kernighan at once, and then the largest EAX that fits.

1. A first tour and a Lin–Kernighan descent give an answer quickly.
2. EAX finds shorter tours, but only if its population has the time to converge. So its size follows
   from a budget: of work if the job is not timed, and else as `paced_eax.py` says.
3. Where no population fits, and in whatever time is left, the best tour is kicked.

A toy never comes here: it is solved exactly. A small problem with little time goes to
`small_tours.py`. Repeated points and fees are first taken out: `simpler_tours.py`. A graph of few
edges may also get `tsp/sparse_graph.py`.
"""

import contextlib
import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from kopt_gpu.engines.city_tours import city_count
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.methods.auto.simpler_tours import simpler
from kopt_gpu.methods.auto.small_tours import SmallTours, is_tiny
from kopt_gpu.methods.base import Method
from kopt_gpu.methods.tally import Tally
from kopt_gpu.methods.tsp.or_opt import OrOpt
from kopt_gpu.methods.tsp.sparse_graph import sparse_tour
from kopt_gpu.problems import TSP, Core, TSPCore

if TYPE_CHECKING:
    from kopt_gpu.methods.tsp.lists import Lists
    from kopt_gpu.methods.tsp.lk.chained import ChainedSearch


@dataclass(frozen=True)
class _Tuning:
    """The numbers of `auto`. Its results without a time limit change with them."""

    # What counts as small.
    most_untimed_nodes: int = 300  # a larger run takes long enough to want threads and reports
    most_timed_nodes: int = 1200  # its table of lengths is 12 MB
    short_seconds: float = 0.5  # with more, the set-up no longer matters
    # With less, its population is so small that Lin–Kernighan kicks are ahead, once set up.
    small_seconds_per_city: float = 5.5e-5
    set_up_seconds: float = 0.012
    # If the problem is directed, `small_tours.py` has only kicks, which soon fall behind.
    short_directed_seconds: float = 0.02

    # With less time, the set-up would take over a seventh of it, so the lists are made in haste.
    hasty_seconds_per_city: float = 5e-5

    # With no time limit.
    work: int = 400_000  # the members of its population, times the nodes
    most_members: int = 200
    fewest_kicks: int = 30_000  # in place of EAX; a longer tour gets one for each city


_TUNING = _Tuning()


@dataclass(frozen=True, kw_only=True)
class TSPAuto(Method[TSPCore]):
    name: ClassVar[str] = "auto"
    solves = TSP
    toy_size = 12  # Held–Karp takes a few milliseconds

    @property
    def fills_time(self) -> bool:
        return True

    def tailored(self, core: Core, seconds: float | None, backend: str) -> Method[Core]:
        assert isinstance(core, TSPCore)
        if backend not in ("auto", *self.backends):
            return SmallTours() if city_count(core) <= OrOpt.most_size else self
        return SmallTours() if _is_small(core, seconds) else self

    def search(self, job: Job[TSPCore]) -> Search:
        easier = simpler(job.core)
        return _search(job) if easier is None else easier.search(job, _search_any_size)


def _is_small(core: TSPCore, seconds: float | None) -> bool:
    if is_tiny(core):
        return True
    directed = core.rule.kind == Kind.DIRECTED
    if seconds is None:
        is_complete = not directed and core.forbidden_edges() is None
        return core.n <= _TUNING.most_untimed_nodes and is_complete
    if core.n > _TUNING.most_timed_nodes:
        return False
    if directed:
        return seconds < _TUNING.short_directed_seconds
    suits_kicks = _TUNING.set_up_seconds < seconds < _TUNING.small_seconds_per_city * core.n
    return seconds < _TUNING.short_seconds and not suits_kicks


def _search_any_size(job: Job[TSPCore]) -> Search:
    is_small = _is_small(job.core, job.clock.left if job.timed else None)
    return SmallTours().search(job) if is_small else _search(job)


def _search(job: Job[TSPCore]) -> Search:
    with job.clock.paused():
        from kopt_gpu.methods.tsp.eax.genetic_algorithm import compiling_generations
        from kopt_gpu.methods.tsp.lists import HASTY_SHAPE, LK_SHAPE, Lists
        from kopt_gpu.methods.tsp.lk.chain import FIRST_DESCENT
        from kopt_gpu.methods.tsp.lk.chained import ChainedSearch, first_tour

    seconds_per_city = job.clock.limit / job.core.n
    is_hasty = job.timed and seconds_per_city < _TUNING.hasty_seconds_per_city
    lists = Lists(job.core, job.clock, HASTY_SHAPE if is_hasty else LK_SHAPE)
    tally = Tally(job)
    with contextlib.nullcontext() if is_hasty else compiling_generations(job):
        order = first_tour(job, repeatable=not job.timed)
        if order is None:
            return
        chained = ChainedSearch(job.child(0), lists, order, tally)
        yield from chained.descend(FIRST_DESCENT)
    if job.clock.halted:
        return

    steps = _Steps(job, lists, chained, tally)
    yield from steps.spend_time() if job.timed else steps.spend_work()
    yield chained.report()  # the last report may be of a population that is behind it


class _Steps:
    """What follows the descent. The chained search keeps the best tour so far."""

    def __init__(
        self, job: Job[TSPCore], lists: "Lists", chained: "ChainedSearch", tally: Tally
    ) -> None:
        self._tally = tally
        self._job = job
        self._lists = lists
        self._chained = chained
        self._runs = 0  # of EAX; each has its own random numbers

    def spend_work(self) -> Search:
        """With no time limit: one run of EAX or else kicks, by a count of work."""
        with self._job.clock.paused():
            from kopt_gpu.methods.auto import paced_eax
            from kopt_gpu.methods.tsp.eax.method import EAX
            from kopt_gpu.methods.tsp.lk.chain import QUICK_KICKS

        core = self._job.core
        members = min(_TUNING.work // core.n, _TUNING.most_members)
        if members < paced_eax.FEWEST_MEMBERS:
            yield from self._chained.kick(max(core.n, _TUNING.fewest_kicks), QUICK_KICKS)
            return
        method = EAX(population=min(members, core.n), strategy="many")
        start = paced_eax.start_for(core, self._chained.order)
        run = self._next_run(joins_best=False)
        self._offer((yield from method.evolve(run, self._lists, start, self._tally)))
        yield from self._avoid_forbidden_edges()

    def _avoid_forbidden_edges(self) -> Search:
        """Where EAX could not."""
        core, order = self._job.core, self._chained.order
        is_forbidden = core.forbidden_edges()
        if is_forbidden is None or core.lengths(order, np.roll(order, 1)).max() < core.matrix.max():
            return
        self._offer((yield from sparse_tour(self._job, is_forbidden)))
        self._tally.note(core.length(self._chained.order))
        yield self._chained.report()

    def spend_time(self) -> Search:
        """With a time limit: ever larger runs of EAX while one fits, and then kicks."""
        with self._job.clock.paused():
            from kopt_gpu.methods.auto import paced_eax
            from kopt_gpu.methods.tsp.lk.chain import cooling, no_heat, quick_kicks_for

        job, clock = self._job, self._job.clock
        descents_each = paced_eax.descents_per_member(job.core)
        seconds_each = self._chained.descent_seconds * descents_each / job.threads
        start = paced_eax.start_for(job.core, self._chained.order)
        pilot_members, most_members, has_evolved = paced_eax.FIRST_PILOT, 0, False
        while not clock.halted:
            affordable = clock.left / seconds_each
            if affordable < paced_eax.FEWEST_MEMBERS:
                break
            # A smaller population than the last is of use only as a source of edges for the best.
            joins_best = affordable < most_members
            run = paced_eax.PacedRun(self._next_run(joins_best), self._lists, start, self._tally)
            began = clock.seconds
            yield from run.search(pilot_members)
            if run.best is None:
                break
            self._offer(run.best)
            seconds_each = clock.since(began) / run.members
            if not has_evolved:
                yield from self._avoid_forbidden_edges()
            pilot_members *= paced_eax.PILOT_GROWTH
            most_members, has_evolved = max(most_members, run.members), True
        # Heat would spoil a tour from EAX by more than the time that is left could mend.
        heat = no_heat if has_evolved else cooling(job, self._chained.order)
        kicks = quick_kicks_for(job.core, self._chained.order)
        yield from self._chained.kick(math.inf, kicks, heat)

    def _next_run(self, joins_best: bool) -> Job[TSPCore]:
        self._runs += 1
        run = self._job.child(self._runs)
        return dataclasses.replace(run, starts=self._chained.order[None] if joins_best else None)

    def _offer(self, tour: np.ndarray | None) -> None:
        if tour is not None:
            self._chained.offer(tour)
