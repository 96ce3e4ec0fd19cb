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
from kopt_gpu.problems.qap_core import QAPCore, QAPStack
from kopt_gpu.problems.qap_forms import make_cores
from kopt_gpu.problems.qap_matrices import Matrices
from kopt_gpu.problems.reduction import Reduction
from kopt_gpu.problems.stack import Which

EMPTY = -1  # in a solution, at a location with no item


class QAPReduction(Reduction[QAPCore]):
    """The core's location s is `free_locations[s]`, and its item i is `free_items[i]`."""

    def __init__(self, matrices: Matrices, fixed: dict[int, int], maximize: bool) -> None:
        self.n = matrices.distance.shape[-1]
        self.item_count = matrices.flow.shape[-1]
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
            self.cores = self._cores_of_free_part(flow, linear)
            self._fixed_cost = self._cost_of_fixed_part(flow, linear)
        else:
            self.cores = make_cores(matrices.distance, flow, linear)
            self._fixed_cost = 0
        self.shape = self.core.shape

    def _square_and_minimised(self) -> tuple[np.ndarray, np.ndarray]:
        """The flows and the linear term, with the spare items and the sign of a minimisation."""
        given = self._matrices
        sign = -1 if self.maximize else 1
        spares = (0, self.n - self.item_count)
        flow = sign * given.flow
        linear = np.zeros_like(given.distance[:1, :, : self.item_count])
        if given.linear is not None:
            linear = sign * given.linear
        if self._has_spares:
            flow = np.pad(flow, [(0, 0), spares, spares])
            linear = np.pad(linear, [(0, 0), (0, 0), spares])
        return flow, linear

    def _cores_of_free_part(self, flow: np.ndarray, linear: np.ndarray) -> QAPStack:
        distance = self._matrices.distance
        locations = self.free_locations
        items = self.free_items
        distance_to_fixed = _block(distance, locations, self._fixed_locations)
        distance_from_fixed = _block(distance, self._fixed_locations, locations)
        flow_to_fixed = _block(flow, items, self._fixed_items)
        flow_from_fixed = _block(flow, self._fixed_items, items)

        linear = _block(linear, locations, items) + distance_to_fixed @ flow_to_fixed.mT
        linear += distance_from_fixed.mT @ flow_from_fixed
        return make_cores(
            _block(distance, locations, locations), _block(flow, items, items), linear
        )

    def _cost_of_fixed_part(self, flow: np.ndarray, linear: np.ndarray) -> int | float:
        """In the first instance."""
        locations = self._fixed_locations
        items = self._fixed_items
        distances = _block(self._matrices.distance[0], locations, locations)
        pairs = distances * _block(flow[0], items, items)
        return (pairs.sum() + linear[0, locations, items].sum()).item()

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

    def surely_valid(self, solutions: np.ndarray) -> np.ndarray:
        in_order = np.maximum(np.arange(self.n) - (self.n - self.item_count), EMPTY)
        valid = (np.sort(solutions, axis=1) == in_order).all(axis=1)
        return valid & (solutions[:, self._fixed_locations] == self._fixed_items).all(axis=1)

    def encode(self, solutions: np.ndarray, which: Which = 0) -> np.ndarray:
        empty = solutions == EMPTY
        spare_items = self.item_count - 1 + empty.cumsum(axis=-1)
        items = np.where(empty, spare_items, solutions)
        return np.searchsorted(self.free_items, items[..., self.free_locations])

    def decode(self, permutations: np.ndarray, which: Which = 0) -> np.ndarray:
        items = np.empty((*permutations.shape[:-1], self.n), np.int64)
        items[..., self.free_locations] = self.free_items[permutations]
        if self._fixed:
            items[..., self._fixed_locations] = self._fixed_items
        if self._has_spares:
            items[items >= self.item_count] = EMPTY
        return items

    def cost(self, solution: np.ndarray, instance: int = 0) -> int | float:
        distance, flow, linear = self._matrices.of(instance)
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

    def measure(self, solutions: np.ndarray, which: np.ndarray) -> np.ndarray:
        costs = [self.cost(*pair) for pair in zip(solutions, which.tolist(), strict=True)]
        return np.array(costs, self._matrices.distance.dtype)

    def costs(self, permutations: np.ndarray, core_costs: np.ndarray | None) -> np.ndarray:
        if core_costs is None:
            return super().costs(permutations, core_costs)
        costs = core_costs.astype(self._matrices.distance.dtype) + self._fixed_cost
        return -costs if self.maximize else costs

    def cost_difference(self, core_difference: float) -> float:
        return -core_difference if self.maximize else core_difference

    def digest(self) -> str:
        matrices = self._matrices.of(0).present()
        return best_known.fingerprint(f"{self._fixed}{self.maximize}", *matrices)

    def fingerprint(self) -> str | None:
        distance, flow, linear = self._matrices.of(0)
        if not self._is_plain or linear is not None:
            return None
        return best_known.fingerprint("QAP", distance, flow)


def _block(matrices: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(matrices[..., rows[:, None], columns])


def _all_but(taken: np.ndarray, n: int) -> np.ndarray:
    """The numbers below n that are not taken, in order."""
    numbers = np.arange(n)
    return np.delete(numbers, taken) if len(taken) else numbers
