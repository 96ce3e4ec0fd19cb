"""The optimum of a toy QAP, by trying every permutation."""

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.methods.base import ExactMethod
from kopt_gpu.problems import QAP, QAPCore, QAPReduction

_ROUNDING = 2.0**-40  # of the size of its terms; more than a float cost of a toy can be off by
_MOST_SUMMED_EXACTLY = 5040  # solutions, which take some 50 ms


@dataclass(frozen=True, kw_only=True)
class Enumeration(ExactMethod[QAPCore]):
    solves = QAP

    def search(self, job: Job[QAPCore]) -> Search:
        reduction = job.problems
        assert isinstance(reduction, QAPReduction)
        if job.core.n < 2:
            yield Slice(np.arange(job.core.n)[None], optimal=True)
            return
        costs = _all_costs(job.core)
        if not reduction.whole:
            yield _best_in_floats(reduction, costs)
            return
        yield Slice(_permutations(job.core.n, costs, np.array([costs.argmin()])), optimal=True)


def _best_in_floats(reduction: QAPReduction, costs: np.ndarray) -> Slice:
    """Exact sums choose among those that rounding leaves in doubt, unless they are too many."""
    least = costs.min()
    in_doubt = np.flatnonzero(costs <= least + _ROUNDING * reduction.size_of_terms(least))
    permutations = _permutations(reduction.core.n, costs, in_doubt)
    solutions, firsts = np.unique(reduction.decode(permutations), axis=0, return_index=True)
    if len(solutions) > _MOST_SUMMED_EXACTLY:
        return Slice(permutations[costs.ravel()[in_doubt].argmin()][None])
    best = firsts[reduction.exactly_best(solutions)] if len(solutions) > 1 else firsts[0]
    return Slice(permutations[best][None], optimal=True)


class _Halves(NamedTuple):
    """Every permutation, as a choice of items for the left half, and an order for each half."""

    left: np.ndarray  # [choice, order, location]: the item there
    right: np.ndarray


@functools.cache
def _halves(n: int) -> _Halves:
    left = []
    right = []
    for chosen in itertools.combinations(range(n), n // 2):
        others = [item for item in range(n) if item not in chosen]
        left.append(list(itertools.permutations(chosen)))
        right.append(list(itertools.permutations(others)))
    return _Halves(np.array(left, np.intp), np.array(right, np.intp))


class _Prices:
    """The terms of a core's cost, in a type that holds their sums."""

    def __init__(self, core: QAPCore) -> None:
        wide = np.float64 if core.planes.dtype.kind == "f" else np.int64
        distances = core.distance_layers.astype(wide)
        flows = core.flow_layers.astype(wide)
        # [s, t, x, y]: item x at location s, with item y at location t.
        self.pair = np.einsum("kst,kxy->stxy", distances, flows)
        self.linear = core.linear.astype(wide)  # [x, s]

    def within(self, half: np.ndarray, first_location: int) -> np.ndarray:
        """[choice, order]: the terms that involve only one half."""
        placed = list(enumerate(np.moveaxis(half, -1, 0), first_location))
        costs = np.zeros(half.shape[:2], self.linear.dtype)
        for (s, x), (t, y) in itertools.combinations(placed, 2):
            costs += self.pair[s, t, x, y]
        return costs + sum(self.linear[x, s] for s, x in placed)

    def against(self, left: np.ndarray, t: int) -> np.ndarray:
        """[choice, y, order]: the terms between the left half and item y at location t."""
        costs = sum(self.pair[s, t, left[..., s]] for s in range(left.shape[-1]))
        return np.swapaxes(costs, 1, 2)


def _all_costs(core: QAPCore) -> np.ndarray:
    """Each half's own terms are summed once, and not for every order of the other half."""
    middle = core.n // 2
    left, right = _halves(core.n)
    prices = _Prices(core)
    # [choice, order of the right half, order of the left half]
    costs = prices.within(right, middle)[:, :, None] + prices.within(left, 0)[:, None, :]
    choices = np.arange(len(left))[:, None]
    for t in range(middle, core.n):
        costs += prices.against(left, t)[choices, right[..., t - middle]]
    return costs


def _permutations(n: int, costs: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Those at these places of the flattened costs."""
    left, right = _halves(n)
    choice, right_order, left_order = np.unravel_index(places, costs.shape)
    return np.hstack([left[choice, left_order], right[choice, right_order]])
