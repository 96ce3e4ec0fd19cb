"""Nagata's genetic algorithm with the edge assembly crossover: its strategies and stop rules."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.errors import one_of, whole_number
from kopt_gpu.methods.base import Method
from kopt_gpu.methods.tally import Tally
from kopt_gpu.methods.tsp.eax import starts
from kopt_gpu.methods.tsp.reports import reporting
from kopt_gpu.problems import TSP, TSPCore

if TYPE_CHECKING:
    from kopt_gpu.methods.tsp.eax.genetic_algorithm import GeneticAlgorithm
    from kopt_gpu.methods.tsp.lists import Lists

# The numbers of §5.1.
_STALL = 50  # generations with no shorter tour
_PATIENCE_DIVISOR = 10  # EAX-1AB that first stalls at generation G may stall for G / 10
_GLOBAL_SPREAD = 0.1  # GA-Global ends when the mean length is this near the best

_MOST_MEMBERS = 100_000
_MOST_CHILDREN = 10_000


class _Stage(NamedTuple):
    """Generations with one kind of E-set, until the population has converged or stalls."""

    e_set: str
    converged_spread: float = 0.0
    patient: bool = False  # whether a long run may stall for longer

    def generations(self, ga: "GeneticAlgorithm") -> Iterator[None]:
        """Yields whenever another generation is due."""
        best = None
        stalled = 0
        patience = math.inf  # until the first stall
        while not ga.job.clock.halted and ga.spread > self.converged_spread:
            stalled = stalled + 1 if ga.best == best else 0
            best = ga.best
            if stalled == _STALL and patience == math.inf:
                patience = ga.generation // _PATIENCE_DIVISOR if self.patient else _STALL
            if stalled >= patience:
                return
            yield


class _Strategy(NamedTuple):
    start: starts.Start
    stages: list[_Stage]
    prunes: bool = False  # whether breeding takes the short cuts that `breed.Plan` lists


_ONE_AB = _Stage("1ab", patient=True)
_STRATEGIES = {
    "block2": _Strategy(starts.DIVERSE, [_ONE_AB, _Stage("block2")], prunes=True),
    "local": _Strategy(starts.RANDOM, [_ONE_AB, _Stage("5ab")]),
    "global": _Strategy(starts.RANDOM, [_Stage("rand", converged_spread=_GLOBAL_SPREAD)]),
}


@dataclass(frozen=True, kw_only=True)
class EAX(Method[TSPCore]):
    """The genetic algorithm with the edge assembly crossover (EAX), for the TSP.

    It evolves a population of locally optimal tours. The edges in which two parents A and B differ
    fall into AB-cycles, which use an edge of each in turn. A child is A with the edges of some
    cycles traded for B's, and with any subtours joined again. In each generation every tour is
    parent A once, and its best child replaces it if that is shorter.

    This is the strongest TSP method here, and often finds the optimum of thousands of cities. It
    ends by itself when the population has converged, and needs most of that time to get good: to
    meet a time limit use ``"auto"``, which sizes the population. It runs on Numba, takes asymmetric
    problems, and gives the same result on any number of threads.

    Parameters
    ----------
    population : int, default 100
        The number of tours, from 2 to 100,000. More give a better result, and time and memory grow
        about in proportion.
    children : int, default 30
        The most children that a pair of parents has in a generation, from 1 to 10,000.
    selection : {"entropy", "ldl", "greedy"}, default "entropy"
        Which child is the best. ``"greedy"`` takes the shortest, and converges soonest. The others
        take the one that gains most for each unit of diversity that is lost: ``"entropy"`` measures
        that by the entropy of the population's edges, and ``"ldl"`` by the distance to parent B.
    strategy : {"block2", "local", "global"}, default "block2"
        Which cycles make a child. ``"local"`` is GA-Local of [1]_: one cycle, and five once that
        has stalled. ``"global"`` is its GA-Global: each cycle with the chance 1/2. ``"block2"`` is
        much faster. It is ``"local"`` with the Block2 sets of Nagata and Kobayashi (2013) as its
        last stage, a start from mostly greedy tours, cycles that avoid the parents' shared edges,
        and hopeless children given up early.

    Raises
    ------
    InputError
        If a parameter is out of its range, or is not one of its choices.

    See Also
    --------
    LK : Gives a good tour much sooner.

    References
    ----------
    .. [1] Y. Nagata, "Fast Implementation of Genetic Algorithm by Localized EAX Crossover for the
       Traveling Salesman Problem", Transactions of the JSAI 22(5), 2007.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> grid = kopt.TSP([(x, y) for x in range(6) for y in range(6)])
    >>> kopt.solve(grid, kopt.EAX(population=30), seed=1).cost
    36.0
    """

    name: ClassVar[str] = "eax"
    solves = TSP

    population: int = 100
    children: int = 30
    selection: str = "entropy"
    strategy: str = "block2"

    def __post_init__(self) -> None:
        whole_number("population", self.population, 2, _MOST_MEMBERS)
        whole_number("children", self.children, 1, _MOST_CHILDREN)
        one_of("selection", self.selection, ("entropy", "ldl", "greedy"))
        one_of("strategy", self.strategy, _STRATEGIES)

    def search(self, job: Job[TSPCore]) -> Search:
        with job.clock.paused():
            from kopt_gpu.methods.tsp.lists import Lists

        lists = Lists(job.core, job.clock)
        yield from self.evolve(job, lists, _STRATEGIES[self.strategy].start, Tally(job))

    def evolve(
        self,
        job: Job[TSPCore],
        lists: "Lists",
        start: starts.Start,
        tally: Tally,
        hurry_at: float = math.inf,
    ) -> Generator[Slice | None, None, np.ndarray | None]:
        """One run of procedure GA. Returns its best tour, or None if it was halted before any.

        From `hurry_at` seconds on, selection is greedy, which converges soonest.
        """
        with job.clock.paused():
            from kopt_gpu.methods.tsp.eax.genetic_algorithm import GeneticAlgorithm

        ga = GeneticAlgorithm(job, lists, int(self.population), int(self.children))
        yield from ga.populate(start)
        if ga.enrolled:
            tally.note(ga.best)
        yield from reporting(job, self._generations(ga, tally, hurry_at), ga.report)
        yield ga.report()
        return ga.best_tour() if ga.enrolled else None

    def _generations(self, ga: "GeneticAlgorithm", tally: Tally, hurry_at: float) -> Iterator[None]:
        """Lines 2 to 9. Yields after each generation."""
        strategy = _STRATEGIES[self.strategy]
        for stage in strategy.stages:
            for _ in stage.generations(ga):
                rule = self.selection if ga.job.clock.seconds < hurry_at else "greedy"
                ga.step(stage.e_set, rule, prunes=strategy.prunes)
                tally.note(ga.best, steps=1)
                yield
