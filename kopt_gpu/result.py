"""What a search returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.problems import QAP, Problem
from kopt_gpu.problems.best_known import gap_percent


class Record(NamedTuple):
    """The best cost at one time. EAX adds a record for each generation, with the other fields."""

    seconds: float
    cost: float
    generation: int | None = None
    mean: float | None = None
    entropy: float | None = None


@dataclass(eq=False, slots=True)
class Result:
    """The best solution of a run. `cost` was recomputed from it.

    `stop_reason` is finished, optimal, time_limit, target, patience, callback or interrupted.
    A callback sees running.
    """

    problem: Problem
    solution: np.ndarray = field(repr=False)
    cost: int | float
    seconds: float
    stop_reason: str
    history: tuple[Record, ...] = field(repr=False)
    seed: int
    method: str
    backend: str

    @property
    def optimal(self) -> bool:
        """Whether the solution is proven optimal."""
        return self.stop_reason == "optimal"

    @property
    def inverse(self) -> np.ndarray:
        """Each item's location, or each city's place in the tour."""
        return np.argsort(self.solution)[np.count_nonzero(self.solution < 0) :]

    @property
    def labels(self) -> list[Any]:
        """The solution in the user's own names, or in indices. An empty location is None."""
        names = self.problem.items if isinstance(self.problem, QAP) else self.problem.labels
        return [None if i < 0 else names[i] if names else i for i in self.solution.tolist()]

    @property
    def best_known(self) -> int | None:
        return self.problem.best_known

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.cost, self.best_known)


@dataclass(eq=False, slots=True)
class Restarts:
    """`costs[i]` is the cost of restart i. One that a stop cut short is not among them."""

    costs: np.ndarray
    best: Result
    seconds: float
