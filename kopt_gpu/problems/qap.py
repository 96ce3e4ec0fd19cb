"""The quadratic assignment problem, in every form that users pose it."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.problems import best_known, inputs, limits
from kopt_gpu.problems.qap_core import QAPCore, magnitude, make_core, too_large
from kopt_gpu.problems.reduction import Reduction


class QAP:
    """Place items at locations. `solution[s]` is the item at location s, or -1 if it is empty.

    cost(p) = sum of distance[s, t] * flow[p[s], p[t]] + sum of linear[s, p[s]]

    `fixed` maps locations to the items that must be there, by index or by label. `locations` and
    `items` are labels. There may be fewer items than locations.
    """

    def __init__(
        self,
        distance: Any,
        flow: Any,
        *,
        linear: Any = None,
        fixed: Mapping[Any, Any] | None = None,
        maximize: bool = False,
        locations: Sequence[Any] | None = None,
        items: Sequence[Any] | None = None,
        name: str | None = None,
    ) -> None:
        locations = inputs.frame_labels(distance) if locations is None else locations
        items = inputs.frame_labels(flow) if items is None else items
        self.distance, self.flow, self.linear = _matrices(distance, flow, linear)
        self.n, self.name, self.maximize = len(self.distance), name, bool(maximize)
        self.locations = inputs.as_labels("locations", locations, self.n)
        self.items = inputs.as_labels("items", items, len(self.flow))
        self.fixed = self._fixed_pairs(fixed)
        self._reduction = QAPReduction(self)

    def __repr__(self) -> str:
        return f"QAP(name={self.name!r}, n={self.n})"

    def cost(self, solution: Any) -> int | float:
        """The exact cost of a solution, after checking that it is one."""
        return self._reduction.cost(self._reduction.checked(solution))

    @functools.cached_property
    def best_known(self) -> int | None:
        """The best published cost, if the data is that of a published instance."""
        return best_known.look_up(self._reduction.fingerprint())

    def _fixed_pairs(self, fixed: Any) -> dict[int, int]:
        try:
            pairs = [] if fixed is None else fixed.items() if hasattr(fixed, "items") else fixed
            pairs = [(location, item) for location, item in pairs]
        except (TypeError, ValueError):
            raise InputError("fixed must map locations to items, such as {0: 3}") from None
        result = {
            inputs.as_index("fixed location", location, self.n, self.locations): inputs.as_index(
                "fixed item", item, len(self.flow), self.items
            )
            for location, item in pairs
        }
        if len(result) < len(pairs):
            raise InputError("fixed gives one location more than one item")
        if len(set(result.values())) < len(result):
            raise InputError("fixed puts one item at more than one location")
        return dict(sorted(result.items()))


class QAPReduction(Reduction[QAPCore]):
    def __init__(self, problem: QAP) -> None:
        self.n, self.distance, self.flow = problem.n, problem.distance, problem.flow
        self.linear, self.fixed, self.maximize = problem.linear, problem.fixed, problem.maximize
        self._plain = not (self.fixed or self.maximize or len(self.flow) < self.n)
        self.pinned = np.array(list(self.fixed.items()), np.int64).reshape(-1, 2).T
        self.open, self.loose = (np.delete(np.arange(self.n), used) for used in self.pinned)
        self.core, self._constant = self._reduce()
        self.shape = self.core.shape
        # Whether the core's solutions and costs are exactly this problem's.
        self.is_identity = self._plain and self.distance.dtype.kind == "i"

    def fingerprint(self) -> str | None:
        published = self._plain and self.linear is None
        return best_known.fingerprint("QAP", self.distance, self.flow) if published else None

    def digest(self) -> str:
        """Equal only for equal problems."""
        arrays = [a for a in (self.distance, self.flow, self.linear) if a is not None]
        return best_known.fingerprint(f"{self.fixed}{self.maximize}", *arrays)

    def _reduce(self) -> tuple[QAPCore, Any]:
        """Spare locations get items with no flow, and fixed pairs become a linear term."""
        distance, sign, spare = self.distance, -1 if self.maximize else 1, self.n - len(self.flow)
        flow, linear = np.zeros_like(distance), np.zeros_like(distance)
        flow[: self.n - spare, : self.n - spare] = sign * self.flow
        if self.linear is not None:
            linear[:, : self.n - spare] = sign * self.linear
        if not self.fixed:
            return make_core(distance, flow, linear), 0
        (pinned, held), free, loose, grid = self.pinned, self.open, self.loose, np.ix_
        constant = (distance[grid(pinned, pinned)] * flow[grid(held, held)]).sum()
        constant += linear[pinned, held].sum()
        linear = linear[grid(free, loose)]
        linear += distance[grid(free, pinned)] @ flow[grid(loose, held)].T
        linear += distance[grid(pinned, free)].T @ flow[grid(held, loose)]
        return make_core(distance[grid(free, free)], flow[grid(loose, loose)], linear), constant

    def checked(self, solution: Any, name: str = "the solution") -> np.ndarray:
        p = inputs.as_indices(name, solution)
        if len(p) != self.n:
            raise InputError(f"{name} has {len(p)} entries, but there are {self.n} locations")
        placed = p[p != -1] if len(self.flow) < self.n else p
        inputs.check_each_once(name, placed, len(self.flow), "item")
        for location, item in self.fixed.items():
            if p[location] != item:
                raise InputError(f"{name} lacks the fixed item {item} at location {location}")
        return p

    def cost(self, p: np.ndarray) -> int | float:
        used, distance = np.flatnonzero(p >= 0), self.distance
        if len(used) < self.n:
            p, distance = p[used], distance[np.ix_(used, used)]
        total = np.einsum("st,st->", distance, self.flow[p].take(p, axis=1))
        if self.linear is not None:
            total += self.linear[used, p].sum()
        return total.item()

    def costs(self, solutions: np.ndarray, core_costs: np.ndarray | None) -> np.ndarray:
        """The costs of a batch of the core's solutions, whose own costs may be known."""
        if core_costs is None:
            return np.array([self.cost(self.decode(p)) for p in solutions], self.distance.dtype)
        costs = core_costs.astype(self.distance.dtype) + self._constant
        return -costs if self.maximize else costs

    def encode(self, p: np.ndarray) -> np.ndarray:
        p = p.copy()
        p[p < 0] = np.arange(len(self.flow), self.n)
        return np.searchsorted(self.loose, p[self.open])

    def decode(self, core_solution: np.ndarray) -> np.ndarray:
        p = np.empty(self.n, np.int64)
        p[self.open], p[self.pinned[0]] = self.loose[core_solution], self.pinned[1]
        p[p >= len(self.flow)] = -1
        return p

    def cost_difference(self, core_difference: float) -> float:
        return -core_difference if self.maximize else core_difference


def _matrices(distance: Any, flow: Any, linear: Any) -> tuple[np.ndarray, np.ndarray, Any]:
    """All as int64 if all are whole and no cost can overflow, and otherwise all as float64."""
    arrays = [
        inputs.finite(name, inputs.as_square(name, data, limits.check_qap))
        for name, data in (("distance", distance), ("flow", flow))
    ]
    n, count = map(len, arrays)
    if count > n:
        raise InputError(f"flow has {count} items, but distance has only {n} locations")
    if linear is not None:
        arrays.append(inputs.finite("linear", inputs.as_table("linear", linear, limits.check_qap)))
        if arrays[2].shape != (n, count):
            raise InputError(
                f"linear must have a row for each location and a column for each item, "
                f"{(n, count)}, but its shape is {arrays[2].shape}"
            )
    sizes = [magnitude(array) for array in arrays]
    with np.errstate(over="ignore"):
        sums = [float(np.abs(array, dtype=np.float64).sum()) for array in arrays]
    bound = max(min(sums[0] * sizes[1], sizes[0] * sums[1]) + n * sum(sizes[2:]), 4 * max(sizes))
    integers = all(array.dtype.kind == "i" for array in arrays)
    if not bound < (2**63 * (1 - 1e-9) if integers else 1e290):
        raise too_large()
    whole = integers or (bound < 2**53 and all(map(inputs.is_whole, arrays)))
    arrays = [
        inputs.frozen(a.astype(np.int64 if whole else np.float64, copy=False)) for a in arrays
    ]
    return arrays[0], arrays[1], arrays[2] if linear is not None else None
