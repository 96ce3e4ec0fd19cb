"""Chained Lin–Kernighan search."""

import math
from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.errors import whole_number
from kopt_gpu.methods.base import Method
from kopt_gpu.problems import TSP, TSPCore

_FEWEST_DEFAULT_KICKS = 1000  # one for each city would stop a small problem after a blink


@dataclass(frozen=True, kw_only=True)
class LK(Method[TSPCore]):
    """Chained Lin–Kernighan search, for the TSP.

    A Lin–Kernighan move is a chain of edge exchanges, which goes on while it may still lead to a
    shorter tour. Ours also has Or-opt steps, which shift a path without reversing it. The search
    starts from a greedy tour, or from Karp's patching if the problem is asymmetric, and makes such
    moves from every city. Then it repeats a *kick*: it swaps four nearby edges in a double bridge,
    makes moves around them, and goes back if the tour is then longer.

    It gives a good tour at once, even for a million cities. Its kicks are local, so on strongly
    clustered cities `EAX` does much better. It runs on Numba.

    Parameters
    ----------
    kicks : int, optional
        The number of kicks; 0 only descends to a local optimum. By default it kicks until a time
        limit or patience ends it, with a large tour shared among the threads. With neither, it
        makes one kick for each city, and at least 1,000.

    Raises
    ------
    InputError
        If `kicks` is not a whole number from 0 to 2**30.

    See Also
    --------
    EAX : Slower, and finds shorter tours.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> grid = kopt.TSP([(x, y) for x in range(6) for y in range(6)])
    >>> kopt.solve(grid, kopt.LK(kicks=100), seed=1).cost
    36.0
    """

    name: ClassVar[str] = "lk"
    solves = TSP

    kicks: int | None = None

    def __post_init__(self) -> None:
        if self.kicks is not None:
            whole_number("kicks", self.kicks, 0)

    @property
    def fills_time(self) -> bool:
        return self.kicks is None

    def search(self, job: Job[TSPCore]) -> Search:
        with job.clock.paused():
            from kopt_gpu.methods.tsp.lists import Lists
            from kopt_gpu.methods.tsp.lk.chain import THOROUGH_KICKS
            from kopt_gpu.methods.tsp.lk.chained import ChainedSearch, first_tour

        kicks = self._kicks_of(job)
        order = first_tour(job, repeatable=kicks < math.inf)
        if order is None:
            return
        chained = ChainedSearch(job, Lists(job.core, job.clock), order)
        yield from chained.descend()
        yield from chained.kick(kicks, THOROUGH_KICKS)

    def _kicks_of(self, job: Job[TSPCore]) -> float:
        if self.kicks is not None:
            return self.kicks
        return math.inf if job.timed else max(job.core.n, _FEWEST_DEFAULT_KICKS)
