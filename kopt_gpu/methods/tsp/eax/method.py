"""Nagata's genetic algorithm with the edge assembly crossover: its strategies and stop rules."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.errors import one_of, whole_number
from kopt_gpu.methods.base import Method
from kopt_gpu.methods.tally import Tally
from kopt_gpu.methods.tsp.eax import starts
from kopt_gpu.methods.tsp.eax.strategies import STRATEGIES
from kopt_gpu.problems import TSP, TSPCore

if TYPE_CHECKING:
    from kopt_gpu.methods.tsp.lists import Lists

_MOST_MEMBERS = 100_000
_MOST_CHILDREN = 10_000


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
    strategy : {"block2", "many", "local", "global"}, default "block2"
        Which cycles make a child. ``"local"`` is GA-Local of [1]_: one cycle, and five once that
        has stalled. ``"global"`` is its GA-Global: each cycle with the chance 1/2. ``"block2"`` is
        much faster. It is ``"local"`` with the Block2 sets of Nagata and Kobayashi (2013) as its
        last stage, a start from mostly greedy tours, cycles that avoid the parents' shared edges,
        and hopeless children given up early. ``"many"`` is several times faster again, and its time
        grows about as n does. Every cycle has a child, and the best fifth of those that are shorter
        replace parent A together. `children` then holds only for its last stage, of Block2.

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
        one_of("strategy", self.strategy, STRATEGIES)

    def search(self, job: Job[TSPCore]) -> Search:
        with job.clock.paused():
            from kopt_gpu.methods.tsp.lists import Lists

        lists = Lists(job.core, job.clock)
        yield from self.evolve(job, lists, STRATEGIES[self.strategy].start, Tally(job))

    def evolve(
        self,
        job: Job[TSPCore],
        lists: "Lists",
        start: starts.Start,
        tally: Tally,
    ) -> Generator[Slice | None, None, np.ndarray | None]:
        """One run of procedure GA. Returns its best tour, or None if it was halted before any."""
        with job.clock.paused():
            from kopt_gpu.methods.tsp.eax.genetic_algorithm import GeneticAlgorithm

        ga = GeneticAlgorithm(job, lists, int(self.population), int(self.children))
        yield from ga.populate(start)
        stages = STRATEGIES[self.strategy].stages
        each_generation = (stage for stage in stages for _ in ga.generations_of(stage))
        yield from ga.evolve(each_generation, self.selection, tally)
        return ga.best_tour() if ga.enrolled else None
