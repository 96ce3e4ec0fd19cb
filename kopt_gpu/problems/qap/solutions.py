"""What both reductions of a QAP share: all that is in the user's terms, and needs no core."""

import math
from typing import Self

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.checks.inputs import ArrayInput
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, namespace, to_host, to_library
from kopt_gpu.problems import best_known
from kopt_gpu.problems.qap.data import QAPData
from kopt_gpu.problems.qap.forbidden import Forbidden, ForbiddenCells
from kopt_gpu.problems.qap.matrices import EMPTY, Matrices, cost_bound
from kopt_gpu.problems.reduction import CoreT, Reduction
from kopt_gpu.problems.stack import Several
from kopt_gpu.problems.sums import as_integers

_BEYOND_ANY_COST = 2**62


class QAPSolutions(Reduction[CoreT]):
    """Each spare location gets a spare item. These are numbered after the real items."""

    def __init__(
        self,
        data: QAPData,
        fixed: dict[int, int],
        maximize: bool,
        forbidden: Forbidden | None = None,
    ) -> None:
        self.n = data.n
        self.item_count = data.item_count
        self.maximize = maximize
        self.whole = data.dtype.kind == "i"
        self.form = (data.n, data.item_count, tuple(fixed.items()), forbidden)
        self.forbidden = forbidden
        self.is_restricted = forbidden is not None
        self.have_one_form = forbidden is None or forbidden.instances == 1
        self.data = data
        self._fixed = fixed
        self._fixed_locations = np.array(list(fixed), np.int64)
        self._fixed_items = np.array(list(fixed.values()), np.int64)
        self._has_spares = self.item_count < self.n
        self._is_plain = not (fixed or maximize or forbidden or self._has_spares)

    def several(self, which: Several) -> Self:
        twin = super().several(which)
        twin.forbidden = self.forbidden and self.forbidden.several(which)
        return twin

    def checked(self, solution: ArrayInput, name: str = "the solution") -> np.ndarray:
        items = inputs.as_indices(name, solution)
        if len(items) != self.n:
            raise InputError(f"{name} has {len(items)} entries, but there are {self.n} locations")
        placed = items[items != EMPTY] if self._has_spares else items
        inputs.check_each_once(name, placed, self.item_count, "item")
        for location, item in self._fixed.items():
            if items[location] != item:
                raise InputError(
                    f"{name} lacks the fixed item {item} at location {location}, counted from 0"
                )
        for location in np.flatnonzero(self._broken(items[None]))[:1]:
            raise InputError(
                f"{name} has item {items[location]} at location {location}, counted from 0, "
                "where it is forbidden"
            )
        return items

    def _broken(self, solutions: np.ndarray) -> np.ndarray:
        """Whether each location of each row has an item that is forbidden there."""
        if self.forbidden is None:
            return np.zeros(solutions.shape, bool)
        return self.forbidden.broken(self._with_spare_items(solutions).clip(0, self.n - 1))

    def forbids_swaps(self, solutions: np.ndarray) -> np.ndarray:
        """[row, location, location], for swaps that move no fixed item."""
        assert self.forbidden is not None
        items = self._with_spare_items(solutions)
        one_way = self.forbidden.forbids(np.arange(self.n)[:, None], items[:, None])[0]
        one_way[:, self._fixed_locations] = one_way[:, :, self._fixed_locations] = False
        return np.logical_or(one_way, one_way.mT)

    def surely_valid(self, solutions: Array) -> Array:
        xp = namespace(solutions)
        empties_then_items = xp.maximum(xp.arange(self.n) - (self.n - self.item_count), EMPTY)
        valid = (xp.sort(solutions, axis=1) == empties_then_items).all(axis=1)
        if self._fixed:
            items = solutions[:, self._fixed_locations]
            valid &= (items == to_library(xp, self._fixed_items)).all(axis=1)
        if self.forbidden is not None:
            valid &= to_library(xp, ~self._broken(to_host(solutions)).any(axis=1))
        return valid

    def _with_spare_items(self, solutions: Array) -> Array:
        if not self._has_spares:
            return solutions
        empty = solutions == EMPTY
        spare_items = self.item_count - 1 + empty.cumsum(axis=-1)
        return namespace(solutions).where(empty, spare_items, solutions)

    def _as_solutions(self, items: Array) -> Array:
        """Without spare items. No search is trusted to have kept clear of forbidden placements."""
        if self.forbidden is not None:
            mended = self.forbidden.mended(to_host(items).reshape(-1, self.n))
            items = to_library(namespace(items), mended.reshape(items.shape))
        if not self._has_spares:
            return items
        return namespace(items).where(items < self.item_count, items, EMPTY)

    def cost(self, solution: np.ndarray) -> int | float:
        return self.data.cost(solution, 0)

    def measure(self, solutions: Array) -> Array:
        return self.data.costs(solutions)

    def size_of_terms(self, core_cost: float) -> float:
        """No less than the sum of their absolute values, for a solution of about this core cost."""
        entries = [matrix.data[None] for matrix in self.data.sparse(0).squared(1)]
        signs = [{*np.sign(values[values != 0]).tolist()} for values in entries]
        terms = {a * b for a in signs[0] for b in signs[1]} | signs[2]
        return abs(core_cost) if len(terms) <= 1 else float(cost_bound(Matrices(*entries), self.n))

    def exactly_best(self, solutions: np.ndarray) -> int:
        """The row whose cost is best when no product or sum is rounded."""
        distance, flow, linear = self.data.sparse(0).squared(-1 if self.maximize else 1)
        items = self._with_spare_items(solutions)
        pairs = distance.tocoo()
        terms = [
            (pairs.data, flow, items[:, pairs.row], items[:, pairs.col]),
            (np.ones(self.n), linear, np.indices(items.shape)[1], items),
        ]
        costs = sum(
            as_integers(matrix[rows.ravel(), columns.ravel()]).reshape(rows.shape)
            @ as_integers(factors)
            for factors, matrix, rows, columns in terms
            if rows.size
        )
        return int(np.argmin(costs))

    def cost_difference(self, core_difference: float) -> float:
        return -core_difference if self.maximize else core_difference

    def core_target(self, target: float, lenient: bool) -> float | None:
        return self._minimised(target)

    def _minimised(self, target: float, constant: float = 0) -> float:
        """A target for the cost less a constant, with the sign of a minimisation."""
        signed = -target if self.maximize else target
        if not self.whole:
            return float(signed - constant)
        within_reach = min(max(signed, -_BEYOND_ANY_COST), _BEYOND_ANY_COST)
        return math.floor(within_reach) - int(constant)

    def digest(self) -> str:
        arrays = self.data.identity()
        if isinstance(self.forbidden, ForbiddenCells):
            arrays.append(self.forbidden.given[0])
        return best_known.fingerprint(f"{self._fixed}{self.maximize}", *arrays)

    def fingerprint(self) -> str | None:
        if not self._is_plain or self.data.has_linear or self.n > best_known.LARGEST_QAP:
            return None
        distance, flow, _ = self.data.dense.of(0)
        return best_known.fingerprint("QAP", distance, flow)
