"""How a QAP with all its options becomes a square minimisation problem.

- Each spare location gets a spare item, which has no flow. These are numbered after the real items.
- To maximise, the flows and the linear term are negated.
- Fixed pairs leave the problem. What they cost among themselves is a constant, and what they cost
  together with any other placement is a linear term.
- A forbidden placement costs more than any two solutions differ by.
"""

import functools
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from kopt_gpu.kernels.libraries import Array, is_traced, namespace, put, to_library
from kopt_gpu.problems.graphs.matching import are_matchings
from kopt_gpu.problems.graphs.reduction import GraphReduction
from kopt_gpu.problems.placement.reduction import PlacementReduction
from kopt_gpu.problems.qap.core import QAPCore, QAPStack
from kopt_gpu.problems.qap.data import MOST_ALWAYS_DENSE, DenseData, QAPData, SparseData
from kopt_gpu.problems.qap.forbidden import Forbidden, ForbiddenCells
from kopt_gpu.problems.qap.forms import make_cores, too_large
from kopt_gpu.problems.qap.matrices import Matrices, cost_bound, tamed_matrices
from kopt_gpu.problems.qap.solutions import QAPSolutions
from kopt_gpu.problems.stack import Change

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# With so few free locations, a sparse problem of any size is a toy, and needs a core to be solved.
_MOST_FREE_IN_TOY = 9
PENALTY_PER_BOUND = 3  # two costs differ by at most twice the bound on their size


class _Reduced(NamedTuple):
    cores: QAPStack
    fixed_costs: Array | None  # of the fixed pairs among themselves, in each instance or in all


class QAPReduction(QAPSolutions[QAPCore]):
    """The core's location s is `free_locations[s]`, and its item i is `free_items[i]`.

    A sparse problem's core is made on first use. Checking and costing a solution do not need it.
    """

    def __init__(
        self,
        data: QAPData,
        fixed: dict[int, int],
        maximize: bool,
        forbidden: Forbidden | None = None,
    ) -> None:
        super().__init__(data, fixed, maximize, forbidden)
        self.free_locations = _all_but(self._fixed_locations, self.n)
        self.free_items = _all_but(self._fixed_items, self.n)
        self.home = data.home
        is_large = data.n > MOST_ALWAYS_DENSE and data.instances == 1
        if isinstance(data, DenseData) and not (is_large and data.entries(0)):
            _ = self.shape  # numbers that are too large for a core are refused at once

    def prepare(self) -> None:
        """Make the passes over a large dense problem now, and not within a time limit."""
        if self.n > MOST_ALWAYS_DENSE and "_reduced" in vars(self):
            _ = self.tamed, self.matchings

    def _changed(self, change: Change) -> Self:
        cores, fixed_costs = self._reduced
        if fixed_costs is not None:
            fixed_costs = change(fixed_costs)
        reduced = _Reduced(cores.changed(change), fixed_costs)
        return self._twin(data=self.data.changed(change), _reduced=reduced)

    @functools.cached_property
    def tamed(self) -> Self:
        """The same, for a search. Beside a huge float, rounding would hide all other gains."""
        if self.whole or not isinstance(self.data, DenseData) or is_traced(self.data.dense.flow):
            return self
        matrices = tamed_matrices(self.data.dense)
        if matrices is None:
            return self
        searched = QAPReduction(DenseData(matrices), self._fixed, self.maximize, self.forbidden)
        reduced = _Reduced(searched.cores, fixed_costs=None)
        return self._twin(_reduced=reduced, has_true_core_costs=False)

    @functools.cached_property
    def graphs(self) -> GraphReduction:
        """The same problem, for a method that searches it as two graphs."""
        return GraphReduction(self.data, self._fixed, self.maximize, self.forbidden)

    @functools.cached_property
    def placement(self) -> PlacementReduction:
        """The same problem of one instance, as a sparse graph among places."""
        return PlacementReduction(self.data, self._fixed, self.maximize, self.forbidden)

    @functools.cached_property
    def matchings(self) -> np.ndarray:
        """For each instance, whether it is a graph matching."""
        if isinstance(self.forbidden, ForbiddenCells):  # which only a dense search heeds
            return np.zeros(self.data.instances, bool)
        return are_matchings(self.data, self.maximize)

    @functools.cached_property
    def cores(self) -> QAPStack:  # type: ignore[override]
        return self._reduced.cores

    @functools.cached_property
    def shape(self) -> Hashable:  # type: ignore[override]
        return self.core.shape

    @functools.cached_property
    def _reduced(self) -> _Reduced:
        is_toy = len(self.free_locations) <= _MOST_FREE_IN_TOY
        if self._fixed and is_toy and isinstance(self.data, SparseData):
            return self._reduced_while_sparse()
        flow, linear = self._square_and_minimised()
        if not self._fixed:
            return _Reduced(make_cores(self.data.dense.distance, flow, linear), fixed_costs=None)
        cores = self._cores_of_free_part(flow, linear)
        return _Reduced(cores, self._costs_of_fixed_part(flow, linear))

    def _square_and_minimised(self) -> tuple[np.ndarray, np.ndarray]:
        """The flows and the linear term, with the spare items and the sign of a minimisation."""
        given = self.data.dense
        xp = namespace(given.distance)
        sign = -1 if self.maximize else 1
        spares = (0, self.n - self.item_count)
        flow = sign * given.flow
        linear = xp.zeros_like(given.distance[:1, :, : self.item_count])
        if given.linear is not None:
            linear = sign * given.linear
        if self._has_spares:
            flow = xp.pad(flow, [(0, 0), spares, spares])
            linear = xp.pad(linear, [(0, 0), (0, 0), spares])
        if self.forbidden is not None:
            every = np.arange(self.n)
            linear = linear + to_library(xp, self._penalties(given, every, every))
        return flow, linear

    def _penalties(self, given: Matrices, locations: np.ndarray, items: np.ndarray) -> np.ndarray:
        """[instance, location, item]"""
        assert self.forbidden is not None
        penalty = PENALTY_PER_BOUND * float(cost_bound(given, self.n)) or 1
        if self.whole and penalty >= 2**62:
            raise too_large()
        return self.data.dtype.type(penalty) * self.forbidden.forbids(locations[:, None], items)

    def _cores_of_free_part(self, flow: np.ndarray, linear: np.ndarray) -> QAPStack:
        distance = self.data.dense.distance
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

    def _costs_of_fixed_part(self, flow: np.ndarray, linear: np.ndarray) -> Array:
        locations = self._fixed_locations
        items = self._fixed_items
        distances = _block(self.data.dense.distance, locations, locations)
        pairs = distances * _block(flow, items, items)
        return pairs.sum(axis=(1, 2)) + linear[:, locations, items].sum(axis=1)

    def _reduced_while_sparse(self) -> _Reduced:
        """As the two methods above, but only the free part ever becomes dense."""
        distance, flow, linear = self.data.sparse(0).squared(sign=-1 if self.maximize else 1)
        distances = _quarters(distance, self.free_locations, self._fixed_locations)
        flows = _quarters(flow, self.free_items, self._fixed_items)

        free_linear = linear[self.free_locations][:, self.free_items]
        free_linear += distances.to_fixed @ flows.to_fixed.T
        free_linear += distances.from_fixed.T @ flows.from_fixed
        free_part = [each.toarray()[None] for each in (distances.free, flows.free, free_linear)]
        if self.forbidden is not None:
            entries = self.data.sparse(0).entries()
            free_part[-1] += self._penalties(entries, self.free_locations, self.free_items)
        cores = make_cores(*free_part)

        fixed_pairs = distances.fixed.multiply(flows.fixed).sum()
        fixed_linear = linear[self._fixed_locations, self._fixed_items].sum()
        return _Reduced(cores, fixed_costs=np.array([fixed_pairs + fixed_linear]))

    def encode(self, solutions: Array) -> Array:
        items = self._with_spare_items(solutions)
        if not self._fixed:
            return items
        xp = namespace(items)
        return xp.searchsorted(to_library(xp, self.free_items), items[..., self.free_locations])

    def decode(self, permutations: Array) -> Array:
        if not self._fixed:
            return self._as_solutions(permutations.astype(np.int64))
        xp = namespace(permutations)
        items = xp.empty((*permutations.shape[:-1], self.n), np.int64)
        free_items = to_library(xp, self.free_items)[permutations]
        items = put(items, (..., self.free_locations), free_items)
        items = put(items, (..., self._fixed_locations), to_library(xp, self._fixed_items))
        return self._as_solutions(items)

    def core_target(self, target: float, lenient: bool) -> float | None:
        if not self.has_true_core_costs:
            return None
        cores, fixed_costs = self._reduced
        minimised = self._minimised(target, 0 if fixed_costs is None else fixed_costs.item(0))
        rounding = 0 if self.whole else cores[0].limits.least_gain
        return minimised + (rounding if lenient else -rounding)

    def costs(self, permutations: Array, core_costs: Array | None) -> Array:
        if core_costs is None or self.forbidden is not None:  # then a row may yet be mended
            return super().costs(permutations, core_costs)
        costs = core_costs.astype(self.data.dtype)
        if self._fixed:
            costs += to_library(namespace(costs), self._reduced.fixed_costs)
        return -costs if self.maximize else costs


class _Quarters(NamedTuple):
    """A square matrix, split by whether its rows and its columns are free or fixed."""

    free: "csr_array"
    to_fixed: "csr_array"
    from_fixed: "csr_array"
    fixed: "csr_array"


def _quarters(matrix: "csr_array", free: np.ndarray, fixed: np.ndarray) -> _Quarters:
    free_rows = matrix[free]
    fixed_rows = matrix[fixed]
    return _Quarters(
        free=free_rows[:, free],
        to_fixed=free_rows[:, fixed],
        from_fixed=fixed_rows[:, free],
        fixed=fixed_rows[:, fixed],
    )


def _block(matrices: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return namespace(matrices).ascontiguousarray(matrices[..., rows[:, None], columns])


def _all_but(taken: np.ndarray, n: int) -> np.ndarray:
    """The numbers below n that are not taken, in order."""
    numbers = np.arange(n)
    return np.delete(numbers, taken) if len(taken) else numbers
