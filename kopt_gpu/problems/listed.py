"""Separate problems of one shape, which are searched as one batch."""

import functools
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from kopt_gpu.kernels.libraries import Array, to_host
from kopt_gpu.problems.reduction import Core, Reduction, Translation
from kopt_gpu.problems.stack import Several
from kopt_gpu.problems.tsp.reduction import TSPReduction


class Listed(Translation[Core]):
    """They agree in `maximize` and `whole`. If their other options differ, they go one by one."""

    def __init__(self, reductions: Sequence[Reduction[Core]]) -> None:
        self._reductions = reductions
        self.n = reductions[0].n
        self.maximize = reductions[0].maximize
        self.whole = reductions[0].whole
        self.has_true_core_costs = self.whole or all(
            reduction.has_true_core_costs for reduction in reductions
        )
        self.is_restricted = any(reduction.is_restricted for reduction in reductions)
        self.cores = [reduction.core for reduction in reductions]

    @functools.cached_property
    def have_one_form(self) -> bool:  # type: ignore[override]
        form = self._reductions[0].form
        return all(reduction.form == form for reduction in self._reductions)

    def several(self, which: Several) -> "Listed":
        if isinstance(which, slice):
            return Listed(self._reductions[which])
        return Listed([self._reductions[number] for number in which.tolist()])

    def for_job(self, on_host: bool) -> Translation[Core]:
        first = self._reductions[0]
        if len(self._reductions) == 1:
            return first
        if not self.have_one_form:
            return self
        if isinstance(first, TSPReduction):
            return first.joined(cast("Sequence[TSPReduction]", self._reductions))
        return _AlikeQAPs(self._reductions)

    def _each(self, work: Callable[[Reduction[Core], np.ndarray], Array], rows: Array) -> Array:
        pairs = zip(self._reductions, to_host(rows)[:, None], strict=True)
        return np.concatenate([work(reduction, row) for reduction, row in pairs])

    def surely_valid(self, solutions: Array) -> Array:
        if self.have_one_form:
            return self._reductions[0].surely_valid(solutions)
        return self._each(lambda reduction, row: reduction.surely_valid(row), solutions)

    def encode(self, solutions: Array) -> Array:
        return self._each(lambda reduction, row: reduction.encode(row), solutions)

    def decode(self, permutations: Array) -> Array:
        return self._each(lambda reduction, row: reduction.decode(row), permutations)

    def measure(self, solutions: Array) -> Array:
        return self._each(lambda reduction, row: reduction.measure(row), solutions)

    def costs(self, permutations: Array, core_costs: Array | None) -> Array:
        if core_costs is None:
            return super().costs(permutations, core_costs)
        rows = to_host(permutations)[:, None]
        known = zip(self._reductions, rows, to_host(core_costs)[:, None], strict=True)
        return np.concatenate([reduction.costs(row, cost) for reduction, row, cost in known])


class _AlikeQAPs(Listed):
    """A QAP's solutions translate by its options alone, so the first's way serves all."""

    def encode(self, solutions: Array) -> Array:
        return self._reductions[0].encode(solutions)

    def decode(self, permutations: Array) -> Array:
        return self._reductions[0].decode(permutations)

    def costs(self, permutations: Array, core_costs: Array | None) -> Array:
        first = self._reductions[0]
        has_fixed_pairs = first.core.n < first.n  # whose cost is each problem's own
        if core_costs is None or has_fixed_pairs or self.is_restricted:
            return super().costs(permutations, core_costs)
        return first.costs(permutations, core_costs)
