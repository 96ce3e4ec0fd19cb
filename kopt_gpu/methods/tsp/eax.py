"""Nagata's genetic algorithm with the edge assembly crossover."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from kopt_gpu.engines.clock import report_seconds
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.errors import one_of, whole_number
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.methods.base import Method
from kopt_gpu.problems import TSP

if TYPE_CHECKING:
    from kopt_gpu.methods.tsp.colony import Colony

_STAGES = {"block2": ("1ab", "block2"), "local": ("1ab", "5ab"), "global": ("rand",)}
_STALL = 50  # generations with no shorter tour


@dataclass(frozen=True, kw_only=True)
class EAX(Method):
    """`strategy` is the paper's GA-Local or GA-Global, or our own block2.

    That is GA-Local with Block2 as its last stage, a randomised greedy start, and hopeless children
    given up early.
    """

    name: ClassVar[str] = "eax"
    solves = TSP

    population: int = 100
    children: int = 30
    selection: str = "entropy"
    strategy: str = "block2"

    def __post_init__(self) -> None:
        whole_number("population", self.population, 2, 100_000)
        whole_number("children", self.children, 1, 10_000)
        one_of("selection", self.selection, ("entropy", "ldl", "greedy"))
        one_of("strategy", self.strategy, _STAGES)

    def search(self, job: Job) -> Search:
        with job.clock.paused():
            from kopt_gpu.methods.tsp import colony as cpu_eax
            from kopt_gpu.methods.tsp import walk as cpu_lk

        colony = cpu_eax.Colony(job, int(self.population), int(self.children))
        # A 2-opt move reverses a path, which an asymmetric problem does not allow.
        directed = job.core.rule.kind == Kind.DIRECTED
        improve = cpu_lk.descender(job, cpu_lk.lists_of(job)) if directed else colony.two_opt
        yield from colony.populate(improve, greedy=3 if self.strategy == "block2" else 0)
        yield from self.evolve(colony)

    def evolve(self, colony: "Colony", hurry_at: float = math.inf) -> Search:
        """From `hurry_at` seconds on, selection is greedy, which converges soonest."""
        clock = colony.job.clock
        reported = clock.seconds
        for e_set in self._schedule(colony):
            selection = self.selection if clock.seconds < hurry_at else "greedy"
            colony.step(e_set, selection, prune=self.strategy == "block2")
            if clock.seconds - reported > report_seconds(colony.job.core.n):
                yield colony.report()
                reported = clock.seconds
        if colony.enrolled:
            yield colony.report()

    def _schedule(self, colony: "Colony") -> Iterator[str]:
        """The E-set of each generation, by the switch and stop rules of §5.1."""
        for e_set in _STAGES[self.strategy]:
            best, stalled, patience = None, 0, None
            while not colony.job.clock.halted and colony.spread > (0.1 if e_set == "rand" else 0):
                stalled, best = stalled + 1 if colony.best == best else 0, colony.best
                if stalled == _STALL and patience is None:
                    patience = colony.generation // 10 if e_set == "1ab" else _STALL
                if patience is not None and stalled >= patience:
                    break
                yield e_set
