"""Iterated Or-opt: the strongest TSP search that runs on every backend."""

import functools
from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.errors import whole_number
from kopt_gpu.kernels.or_opt import OrOptSettings
from kopt_gpu.methods import rounds
from kopt_gpu.methods.base import Method, Sample
from kopt_gpu.problems import TSP, Core, TSPCore

MOST_CITIES = 20_000  # its lists take time in proportion to n², and a move to n
_DEFAULT_KICKS = 1000
_KICKS_LIKE_A_SET_UP = 16  # in time; a shorter round would mostly repeat that
_SAMPLED_KICKS = 4 * _KICKS_LIKE_A_SET_UP
_MOST_KICKS = 2**29  # their random numbers are counted in 31 bits


@dataclass(frozen=True, kw_only=True)
class OrOpt(Method[TSPCore]):
    """Iterated local search with 2-opt and Or-opt moves, for many small TSPs.

    A 2-opt move reverses a path. An Or-opt move puts one, two or three cities elsewhere in the
    tour, either way round. The search starts from a nearest-neighbour tour, and makes such moves
    towards each city's eight nearest. Then it repeats a *kick*: it reorders three short paths in a
    double bridge, makes moves around them, and goes back if the tour is then more than a mean edge
    longer than the best.

    It gives the same tours on every backend, and takes up to 20,000 cities. With asymmetric
    distances it makes only the moves that reverse nothing.

    Parameters
    ----------
    kicks : int or None, default 1000
        The number of kicks; ten for each city is plenty. With 0 it only descends, which polishes
        the tours given as `initial`. With None it kicks until a time limit or patience ends it, and
        with neither it makes 1,000.

    Raises
    ------
    InputError
        If `kicks` is not a whole number from 0 to 2**29.

    See Also
    --------
    LK : Finds shorter tours of thousands of cities, on the CPU.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> grid = kopt.TSP([(x, y) for x in range(6) for y in range(6)])
    >>> kopt.solve(grid, kopt.OrOpt(kicks=100), seed=1).cost
    36.0
    >>> kopt.solve(grid, kopt.OrOpt(kicks=0), initial=range(36)).cost < grid.cost(range(36))
    True
    """

    name: ClassVar[str] = "or-opt"
    solves = TSP
    batched = True
    most_size = MOST_CITIES

    kicks: int | None = _DEFAULT_KICKS

    def __post_init__(self) -> None:
        if self.kicks is not None:
            whole_number("kicks", self.kicks, 0, _MOST_KICKS)

    @property
    def fills_time(self) -> bool:
        return self.kicks is None

    @property
    def in_less_time(self) -> rounds.Searcher[TSPCore] | None:
        return None if self.fills_time else _sharing_time if self.kicks else rounds.sweeps

    def sample(self, core: Core, seconds: float | None) -> Sample:
        kicks = _DEFAULT_KICKS if self.kicks is None else self.kicks
        tried = min(kicks, _SAMPLED_KICKS)
        share = (tried + _KICKS_LIKE_A_SET_UP) / (kicks + _KICKS_LIKE_A_SET_UP)
        return Sample(OrOpt(kicks=tried), share)

    def search(self, job: Job[TSPCore]) -> Search:
        if self.kicks is not None:
            return with_kicks(job, int(self.kicks))
        if not job.timed:
            return with_kicks(job, _DEFAULT_KICKS)
        return kick_on(job) if len(job.keys) == 1 else _sharing_time(job)


def _sharing_time(job: Job[TSPCore]) -> Search:
    descend = functools.partial(with_kicks, kicks=0)
    return rounds.after_first_step(job, descend, with_kicks, least_steps=_KICKS_LIKE_A_SET_UP)


def kick_on(job: Job[TSPCore]) -> Search:
    """Until the clock halts, for runs that have had a descent."""
    if len(job.keys) == 1:
        return with_kicks(job, _MOST_KICKS)
    return rounds.in_rounds(job, with_kicks, least_steps=_KICKS_LIKE_A_SET_UP)


def with_kicks(job: Job[TSPCore], kicks: int) -> Search:
    return engine_of(job.device).or_opt(job, OrOptSettings(rule=job.core.rule, kicks=kicks))
