"""The best that we have for a TSP: Lin–Kernighan at once, and then the largest EAX that fits.

1. A first tour and a Lin–Kernighan descent give an answer quickly.
2. EAX finds shorter tours, but only if its population has the time to converge. So its size follows
   from a budget: of seconds if the job is timed, and of work if it is not.
3. Where no population fits, and in whatever time is left, the best tour is kicked: see
   `tsp/lk/focus.py`.

A run of EAX is priced in *shares*: one is what a member of a strong population costs, from its
first tour to the end of the run.

A toy never comes here: it is solved exactly. A small problem with little time goes to
`small_tours.py`.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from kopt_gpu.checks import limits
from kopt_gpu.engines.city_tours import city_count
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.methods.auto.simpler_tours import simpler
from kopt_gpu.methods.auto.small_tours import SmallTours, is_tiny
from kopt_gpu.methods.base import Method
from kopt_gpu.methods.tally import Tally
from kopt_gpu.methods.tsp.eax import starts
from kopt_gpu.methods.tsp.eax.method import EAX
from kopt_gpu.methods.tsp.or_opt import OrOpt
from kopt_gpu.problems import TSP, Core, TSPCore

if TYPE_CHECKING:
    from kopt_gpu.methods.tsp.lists import Lists
    from kopt_gpu.methods.tsp.lk.chained import ChainedSearch


@dataclass(frozen=True)
class Tuning:
    """The numbers of `auto`. Its results without a time limit change with them."""

    # What counts as small.
    most_untimed_nodes: int = 300  # a larger run takes long enough to want threads and reports
    most_timed_nodes: int = 1000  # its table of lengths is 8 MB
    short_seconds: float = 0.5  # with more, the set-up no longer matters
    # If the problem is directed, `small_tours.py` has only kicks, which soon fall behind.
    short_directed_seconds: float = 0.02

    # With less time, the set-up would take over a seventh of it, so the lists are made in haste.
    hasty_seconds_per_city: float = 5e-5

    # The size of a population.
    fewest_members: int = 12  # with fewer, kicks do better
    most_members: int = 1000  # beyond this, time goes into further runs
    bytes_per_member_city: int = 200  # several times the need, to leave most of the memory free

    # A run that can afford `ample_members` takes the diverse start, which is surer than the strong
    # one. It also converges later, so that each member costs `diverse_price` shares.
    ample_members: int = 200
    diverse_price: float = 1.6
    # A run that is cut short loses far more than a smaller one would, so a timed job errs high.
    timed_diverse_price: float = 2.5

    # A whole run costs so many times its first population, and once more for every so many cities,
    # since a longer tour takes more generations.
    run_cost: float = 2
    cities_per_run_cost: int = 5000
    thread_exponent: float = 0.8  # t threads are t**0.8 times as fast: selection uses only one

    # With no time limit.
    work: int = 500_000  # the budget, where making one first tour costs its number of cities
    fewest_kicks: int = 30_000  # in place of EAX; a longer tour gets one for each city

    # With a time limit. Small runs come first: they answer early, and measure what a member costs.
    # But they use up time, so one is made only if the time left would pay for several of it.
    first_tours_in_set_up: int = 4  # the lists and the descent take no longer than so many
    timings: int = 2  # of a first tour; the quickest counts, as the first meets cold caches
    pilot_members: int = 30
    pilots_that_must_fit: int = 8
    # With no pilot, a member can cost half as much again as its first tour suggests. A hurry makes
    # up for that in a short run. One whose tours have more cities in all spends only a share.
    most_cities_at_risk: int = 500_000
    share_without_pilot: float = 0.65
    growth: int = 2  # from each run to the next, which is also at least ample
    runs_that_must_fit: int = 3  # that run, and a last one of twice its size
    hurry_share: float = 0.85  # of its time; a run that is still going must then converge


TUNING = Tuning()
_SHORTEST_TIMING = 1e-6  # seconds; a coarse clock may show none at all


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
        return self._search(job) if easier is None else easier.search(job, self._search_simpler)

    def _search_simpler(self, job: Job[TSPCore]) -> Search:
        is_small = _is_small(job.core, job.clock.left if job.timed else None)
        return SmallTours().search(job) if is_small else self._search(job)

    def _search(self, job: Job[TSPCore]) -> Search:
        with job.clock.paused():
            from kopt_gpu.methods.tsp.lists import HASTY_SHAPE, LK_SHAPE, Lists
            from kopt_gpu.methods.tsp.lk.chain import FIRST_DESCENT
            from kopt_gpu.methods.tsp.lk.chained import ChainedSearch, first_tour

        order = first_tour(job, repeatable=not job.timed)
        if order is None:
            return
        seconds_per_city = job.clock.limit / job.core.n
        is_hasty = job.timed and seconds_per_city < TUNING.hasty_seconds_per_city
        lists = Lists(job.core, job.clock, HASTY_SHAPE if is_hasty else LK_SHAPE)
        tally = Tally(job)
        chained = ChainedSearch(job.child(0), lists, order, tally)
        yield from chained.descend(FIRST_DESCENT)
        if job.clock.halted:
            return

        steps = _Steps(job, lists, chained, tally)
        yield from steps.spend_time() if job.timed else steps.spend_work()
        if job.clock.halted:  # the last report may be of a population that had only just begun
            yield chained.report()


def _is_small(core: TSPCore, seconds: float | None) -> bool:
    if is_tiny(core):
        return True
    directed = core.rule.kind == Kind.DIRECTED
    if seconds is None:
        return core.n <= TUNING.most_untimed_nodes and not directed
    short = TUNING.short_directed_seconds if directed else TUNING.short_seconds
    return core.n <= TUNING.most_timed_nodes and seconds < short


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
        """With no time limit: one run of EAX or else kicks, and never a look at the clock."""
        n = self._job.core.n
        affordable = int(TUNING.work / (n * _run_cost(n)))
        if affordable < TUNING.fewest_members:
            yield from self._kick(max(n, TUNING.fewest_kicks), anneals=False)
        else:
            useful = max(n, TUNING.fewest_members)  # no more members than cities
            yield from self._run_eax(min(affordable, useful, TUNING.ample_members))

    def spend_time(self) -> Search:
        """With a time limit: ever larger runs of EAX while one fits, and then kicks."""
        yield from self._run_eax_while_one_fits()
        # Heat would spoil a tour from EAX by more than the time that is left could mend.
        yield from self._kick(math.inf, anneals=self._runs == 0)

    def _kick(self, kicks: float, *, anneals: bool) -> Search:
        with self._job.clock.paused():
            from kopt_gpu.methods.tsp.lk.chain import cooling, no_heat

        heat = cooling(self._job, self._chained.order) if anneals else no_heat
        yield from self._chained.kick(kicks, heat)

    def _run_eax_while_one_fits(self) -> Search:
        job = self._job
        clock = job.clock
        n = job.core.n
        memory_allows = limits.memory_bytes() // (TUNING.bytes_per_member_city * n)
        most_members = min(TUNING.most_members, memory_allows)
        if most_members < TUNING.fewest_members:
            return
        first_tours_per_member = _run_cost(n) / job.threads**TUNING.thread_exponent
        at_least = clock.seconds / TUNING.first_tours_in_set_up * first_tours_per_member
        if at_least * TUNING.fewest_members > clock.left:  # so even the timing would be wasted
            return

        seconds_per_member = first_tours_per_member * self._seconds_per_first_tour()
        members = 0
        while not clock.halted:
            affordable = clock.left / seconds_per_member
            if affordable < TUNING.fewest_members:
                return
            members = int(min(next_run(members, affordable, n), most_members))
            began = clock.seconds
            yield from self._run_eax(members, hurry_at=began + TUNING.hurry_share * clock.left)
            seconds_per_member = max(clock.seconds - began, _SHORTEST_TIMING) / members

    def _seconds_per_first_tour(self) -> float:
        """Time the making of members of a strong population."""
        clock = self._job.clock
        with clock.paused():
            from kopt_gpu.methods.tsp.eax.founders import Founders

        trial = self._job.child(0, TUNING.timings).part(slice(None))  # on one thread
        founders = Founders(trial, self._lists, starts.STRONG, trial.keys)
        quickest = math.inf
        for member in range(TUNING.timings):
            began = clock.seconds
            founders.make(member, member + 1)
            quickest = min(quickest, clock.seconds - began)
        return max(quickest, _SHORTEST_TIMING)

    def _run_eax(self, shares: int, hurry_at: float = math.inf) -> Search:
        """One run from a new population, for the price of so many `shares`."""
        if shares >= TUNING.ample_members and starts.DIVERSE.by_two_opt(self._job.core):
            start = starts.DIVERSE
            price = TUNING.timed_diverse_price if self._job.timed else TUNING.diverse_price
            method = EAX(population=int(shares / price))
        else:
            start = starts.STRONG
            method = EAX(population=shares)
        self._runs += 1
        run = self._job.child(self._runs)
        tour = yield from method.evolve(run, self._lists, start, self._tally, hurry_at)
        if tour is not None:
            self._chained.offer(tour)


def next_run(last_members: int, affordable: float, n: int) -> float:
    """The members of the next timed run, if the time left would pay for `affordable` of them.

    `last_members` is 0 before the first run, and `n` is the number of cities.
    """
    if last_members == 0:
        return _first_run(affordable, n)
    members = max(TUNING.growth * last_members, TUNING.ample_members)
    if affordable > TUNING.runs_that_must_fit * members:
        return members
    return affordable  # a last run, with all the time


def _first_run(affordable: float, n: int) -> float:
    """A pilot, or else a run that is small enough to converge though its cost is only a guess."""
    if affordable > TUNING.pilots_that_must_fit * TUNING.pilot_members:
        return TUNING.pilot_members
    at_risk = max(TUNING.most_cities_at_risk / n, TUNING.fewest_members)
    return max(TUNING.share_without_pilot * affordable, min(affordable, at_risk))


def _run_cost(n: int) -> float:
    """About what a whole run of EAX costs, over the cost of its first population."""
    return TUNING.run_cost + n / TUNING.cities_per_run_cost
