"""How a QAP with all its options becomes a square minimisation problem.

- Each spare location gets a spare item, which has no flow. These are numbered after the real items.
- To maximise, the flows and the linear term are negated.
- Fixed pairs leave the problem. What they cost among themselves is a constant, and what they cost
  together with any other placement is a linear term.
"""

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.problems import best_known, inputs
from kopt_gpu.problems.inputs import ArrayInput
from kopt_gpu.problems.qap_core import QAPCore, make_core
from kopt_gpu.problems.qap_matrices import Matrices
from kopt_gpu.problems.reduction import Reduction

EMPTY = -1  # in a solution, at a location with no item


class QAPReduction(Reduction[QAPCore]):
    """The core's location s is `free_locations[s]`, and its item i is `free_items[i]`."""

    def __init__(self, matrices: Matrices, fixed: dict[int, int], maximize: bool) -> None:
        self.n = len(matrices.distance)
        self.item_count = len(matrices.flow)
        self.maximize = maximize
        self._matrices = matrices
        self._fixed = fixed

        self._fixed_locations = np.array(list(fixed), np.int64)
        self._fixed_items = np.array(list(fixed.values()), np.int64)
        self.free_locations = _all_but(self._fixed_locations, self.n)
        self.free_items = _all_but(self._fixed_items, self.n)

        self._has_spares = self.item_count < self.n
        self._is_plain = not (fixed or maximize or self._has_spares)
        # The core sums floats in another order, so it rounds differently.
        self.is_identity = self._is_plain and matrices.distance.dtype.kind == "i"

        flow, linear = self._square_and_minimised()
        if fixed:
            self.core = self._core_of_free_part(flow, linear)
            self._fixed_cost = self._cost_of_fixed_part(flow, linear)
        else:
            self.core = make_core(matrices.distance, flow, linear)
            self._fixed_cost = 0
        self.shape = self.core.shape

    def _square_and_minimised(self) -> tuple[np.ndarray, np.ndarray]:
        """The flows and the linear term, with the spare items and the sign of a minimisation."""
        given = self._matrices
        sign = -1 if self.maximize else 1
        real = slice(self.item_count)
        flow = np.zeros_like(given.distance)
        flow[real, real] = sign * given.flow
        linear = np.zeros_like(given.distance)
        if given.linear is not None:
            linear[:, real] = sign * given.linear
        return flow, linear

    def _core_of_free_part(self, flow: np.ndarray, linear: np.ndarray) -> QAPCore:
        distance = self._matrices.distance
        locations = self.free_locations
        items = self.free_items
        distance_to_fixed = distance[np.ix_(locations, self._fixed_locations)]
        distance_from_fixed = distance[np.ix_(self._fixed_locations, locations)]
        flow_to_fixed = flow[np.ix_(items, self._fixed_items)]
        flow_from_fixed = flow[np.ix_(self._fixed_items, items)]

        linear = linear[np.ix_(locations, items)]
        linear += distance_to_fixed @ flow_to_fixed.T
        linear += distance_from_fixed.T @ flow_from_fixed
        return make_core(distance[np.ix_(locations, locations)], flow[np.ix_(items, items)], linear)

    def _cost_of_fixed_part(self, flow: np.ndarray, linear: np.ndarray) -> int | float:
        locations = self._fixed_locations
        items = self._fixed_items
        pairs = self._matrices.distance[np.ix_(locations, locations)] * flow[np.ix_(items, items)]
        return (pairs.sum() + linear[locations, items].sum()).item()

    def checked(self, solution: ArrayInput, name: str = "the solution") -> np.ndarray:
        items = inputs.as_indices(name, solution)
        if len(items) != self.n:
            raise InputError(f"{name} has {len(items)} entries, but there are {self.n} locations")
        placed = items[items != EMPTY] if self._has_spares else items
        inputs.check_each_once(name, placed, self.item_count, "item")
        for location, item in self._fixed.items():
            if items[location] != item:
                raise InputError(f"{name} lacks the fixed item {item} at location {location}")
        return items

    def encode(self, solution: np.ndarray) -> np.ndarray:
        items = solution.copy()
        items[items == EMPTY] = np.arange(self.item_count, self.n)
        return np.searchsorted(self.free_items, items[self.free_locations])

    def decode(self, permutation: np.ndarray) -> np.ndarray:
        items = np.empty(self.n, np.int64)
        items[self.free_locations] = self.free_items[permutation]
        if self._fixed:
            items[self._fixed_locations] = self._fixed_items
        if self._has_spares:
            items[items >= self.item_count] = EMPTY
        return items

    def cost(self, solution: np.ndarray) -> int | float:
        distance, flow, linear = self._matrices
        if self._has_spares:
            locations = np.flatnonzero(solution != EMPTY)
            items = solution[locations]
            distance = distance[np.ix_(locations, locations)]
        else:
            locations = np.arange(self.n)
            items = solution
        total = np.einsum("st,st->", distance, flow[items].take(items, axis=1))
        if linear is not None:
            total += linear[locations, items].sum()
        return total.item()

    def costs(self, permutations: np.ndarray, core_costs: np.ndarray | None) -> np.ndarray:
        dtype = self._matrices.distance.dtype
        if core_costs is None:
            return np.array([self.cost(self.decode(row)) for row in permutations], dtype)
        costs = core_costs.astype(dtype) + self._fixed_cost
        return -costs if self.maximize else costs

    def cost_difference(self, core_difference: float) -> float:
        return -core_difference if self.maximize else core_difference

    def digest(self) -> str:
        return best_known.fingerprint(f"{self._fixed}{self.maximize}", *self._matrices.present())

    def fingerprint(self) -> str | None:
        distance, flow, linear = self._matrices
        if not self._is_plain or linear is not None:
            return None
        return best_known.fingerprint("QAP", distance, flow)


def _all_but(taken: np.ndarray, n: int) -> np.ndarray:
    """The numbers below n that are not taken, in order."""
    numbers = np.arange(n)
    return np.delete(numbers, taken) if len(taken) else numbers
