"""The one form of TSP that the kernels know: closed, symmetric, and with int64 lengths.

Its cities are called nodes. `forms` says how every other form is reduced to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kopt_gpu.kernels import metrics
from kopt_gpu.kernels.libraries import Array
from kopt_gpu.kernels.metrics import Rule
from kopt_gpu.problems.stack import Change, Stack, stacked
from kopt_gpu.problems.tsp.fixed_edges import Chains

_SAMPLED_ROWS = 16  # a few forbidden edges are no trouble, so they need not be seen


@dataclass(frozen=True, eq=False)
class TSPCore:
    """Nodes, and the rule for the length between two. Arrays that it does not use are empty."""

    rule: Rule
    points: np.ndarray  # a row for each node, along a Hilbert curve
    matrix: np.ndarray  # a row for each city, and one for the hub
    partners: np.ndarray  # the two nodes that fixed edges tie each node to, or -1
    chains: Chains
    city: np.ndarray  # of each node; the hub's is the number of cities
    unit: float  # the user's length of 1
    # Each node's nearest nodes, by how many were asked for. They are kept for the next search.
    neighbours: dict[int, np.ndarray] = field(default_factory=dict)
    # Likewise 2-opt's, which break ties in their own way, with their lengths.
    two_opt_lists: dict[int, tuple[np.ndarray, ...]] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.city)

    @property
    def shape(self) -> tuple[object, ...]:
        """Cores that agree in this can share a batch."""
        return self.rule, self.points.shape, self.matrix.shape

    def lengths(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The lengths between the nodes a and b, as the searches see them."""
        batch_of_one = metrics.Spaces(
            points=self.points[None],
            matrix=self.matrix[None],
            partners=self.partners[None],
            near=None,
        )
        return metrics.lengths(np, batch_of_one, self.rule, 0, a, b)

    def length(self, tour: np.ndarray) -> int:
        """The length of a tour, with fixed edges counted as 0."""
        lengths = self.lengths(tour, np.roll(tour, -1))
        return int(np.maximum(lengths, 0).sum())

    def forbidden_edges(self) -> np.ndarray | None:
        """The matrix's entries that outweigh any tour of the others, if it has such."""
        some = self.matrix[:: max(len(self.matrix) // _SAMPLED_ROWS, 1)]
        if not some.size or not _has_forbidden(some):
            return None
        return self.matrix == self.matrix.max() if _has_forbidden(self.matrix) else None

    def costs(self, tours: np.ndarray) -> np.ndarray:
        """What a search minimises, for each row: the length less the bonus of each fixed edge."""
        return self.lengths(tours, np.roll(tours, -1, axis=-1)).sum(axis=-1)

    def arrange(self, tours: np.ndarray) -> np.ndarray:
        """Permutations made into tours with every fixed edge."""
        return self.chains.arrange(tours)


def _has_forbidden(rows: np.ndarray) -> bool:
    longest = rows.max()
    return bool(longest // rows.shape[1] >= rows.max(where=rows < longest, initial=1))


@dataclass(frozen=True, eq=False)
class TSPStack(Stack[TSPCore]):
    """The fields of `TSPCore`, for many instances with one rule."""

    rule: Rule
    points: Array
    matrix: Array
    partners: Array
    chains: Chains
    city: Array
    unit: Array

    @staticmethod
    def of(cores: Sequence[TSPCore]) -> "TSPStack":
        """Cores of one shape, which may be a stack already."""
        if isinstance(cores, TSPStack):
            return cores
        chains = Chains(
            head=stacked([core.chains.head for core in cores]),
            place=stacked([core.chains.place for core in cores]),
        )
        return TSPStack(
            rule=cores[0].rule,
            points=stacked([core.points for core in cores]),
            matrix=stacked([core.matrix for core in cores]),
            partners=stacked([core.partners for core in cores]),
            chains=chains,
            city=stacked([core.city for core in cores]),
            unit=stacked([core.unit for core in cores]),
        )

    def __len__(self) -> int:
        return len(self.city)

    def _one(self, index: int) -> TSPCore:
        return TSPCore(
            rule=self.rule,
            points=self.points[index],
            matrix=self.matrix[index],
            partners=self.partners[index],
            chains=Chains(head=self.chains.head[index], place=self.chains.place[index]),
            city=self.city[index],
            unit=self.unit[index],
        )

    def changed(self, change: Change) -> "TSPStack":
        return TSPStack(
            rule=self.rule,
            points=change(self.points),
            matrix=change(self.matrix),
            partners=change(self.partners),
            chains=self.chains.changed(change),
            city=change(self.city),
            unit=change(self.unit),
        )

    def arrange(self, permutations: Array) -> Array:
        return self.chains.arrange(permutations)
