"""What solution files of every form hold: a solution, its cost, and the names of its entries."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kopt_gpu.problems import Problem, reduction_of

# Programs round a float cost when they print it, and add its terms in different orders.
_COST_TOLERANCE = 1e-9

Name = str | int | None


class Claim(NamedTuple):
    """What a file says, before it is checked against the problem."""

    solution: ArrayLike  # counted from 0
    cost: float | None = None


def same_cost(computed: float, stated: float) -> bool:
    if isinstance(computed, int):
        return computed == stated
    return math.isclose(computed, stated, rel_tol=_COST_TOLERANCE)


def finite_cost(problem: Problem, solution: np.ndarray) -> float | None:
    """The cost that a file states: None for a tour with a forbidden edge."""
    cost = reduction_of(problem).cost(solution)
    return cost if math.isfinite(cost) else None


def names(labels: Sequence[object] | None, indices: Iterable[int]) -> list[Name]:
    """The label of each index, or the index if there are no labels. An empty location has None."""
    found: list[Name] = []
    for index in indices:
        if index < 0:
            found.append(None)
        elif not labels:
            found.append(index)
        else:
            label = labels[index]
            found.append(label if isinstance(label, Name) else str(label))
    return found
