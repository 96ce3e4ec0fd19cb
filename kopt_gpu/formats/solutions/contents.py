"""What solution files of every form hold: a solution, its cost, and the names of its entries."""

import collections
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kopt_gpu.errors import InputError
from kopt_gpu.problems import TSP, Problem, reduction_of

# Programs round a float cost when they print it, and add its terms in different orders.
_COST_TOLERANCE = 1e-9

Name = str | int | None


class Claim(NamedTuple):
    """What a file says, before it is checked against the problem."""

    solution: ArrayLike  # counted from 0
    cost: float | None = None
    is_open: bool = False  # whether it says that a route does not return


def same_cost(computed: float, stated: float) -> bool:
    if isinstance(computed, int):
        return computed == stated
    return math.isclose(computed, stated, rel_tol=_COST_TOLERANCE)


def is_open_length(problem: Problem, tour: np.ndarray, stated: float) -> bool:
    """Whether a stated cost is that of the tour without its way back, and not that with it."""
    if not isinstance(problem, TSP) or not problem.closed or problem.n < 2:
        return False
    *legs, way_back = reduction_of(problem).legs(tour).tolist()
    return same_cost(sum(legs), stated) and not same_cost(sum(legs) + way_back, stated)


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


def as_named(
    numbers: np.ndarray, written: Sequence[object], labels: Sequence[object] | None
) -> np.ndarray:
    """The indices that the written names have in the problem, whose file may have been sorted.

    A name that the problem lacks keeps its number, and so does one that several have, if it fits.
    """
    if not labels:
        return numbers
    spelt = [_bare(name) for name in written]
    if all(name in ("", str(i)) for name, i in zip(spelt, numbers, strict=True)):
        return numbers
    label_of = dict(enumerate(map(_bare, labels)))
    index_of = {label: index for index, label in label_of.items()}
    uses = collections.Counter(label_of.values())
    named = numbers.copy()
    moved = [i for i, name in enumerate(spelt) if uses[name] and name != label_of.get(numbers[i])]
    named[moved] = [index_of[spelt[i]] for i in moved]
    is_clear = all(uses[name] == 1 for name in spelt if name)
    if moved and not (is_clear and np.array_equal(np.sort(named), np.sort(numbers))):
        raise InputError(
            f"it has {spelt[moved[0]]!r:.40} as number {numbers[moved[0]]}, which is another in "
            "the problem, and the names cannot be followed, since some repeat or are new"
        )
    return named


def _bare(name: object) -> str:
    """Without the apostrophe that keeps a formula text, which a spreadsheet may drop."""
    return "" if name is None else str(name).strip().lstrip("'")
