"""A QAP as a graph and its places. Either of the two matrices may be the graph."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kopt_gpu.problems.graphs.core import FREE, with_fixed
from kopt_gpu.problems.qap.forbidden import ForbiddenCells
from kopt_gpu.problems.qap.points import PointMatrix

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class PlacementCore:
    """A square minimisation problem. With p[u] the place of node u, the cost is

        sum of weights[k, e] * apart(p[u], p[v])[k] over k and the edges e = (u, v) with p[u] < p[v]
        + sum of linear[u, p[u]] over u.

    Layers are as in `QAPCore`. Weights and distances have the signs with which most edges want to
    be short. Places after those that `layers` has are spare, and at no distance from any.
    """

    graph: "csr_array"  # each edge is at both its ends, with the sum of its layers
    weights: np.ndarray  # [layer, edge], in the order of the graph's entries
    layers: list[np.ndarray | PointMatrix]  # [layer][place, place], without `sign`
    sign: int
    linear: np.ndarray | None  # [node, place], with inf where it is forbidden
    forbidden: ForbiddenCells | None  # with the nodes as its locations
    fixed: np.ndarray  # [node]: its given place, or FREE

    @property
    def n(self) -> int:
        return len(self.fixed)

    @property
    def real_places(self) -> int:
        return len(self.layers[0])

    @property
    def points(self) -> PointMatrix | None:
        return self.layers[0] if isinstance(self.layers[0], PointMatrix) else None

    @property
    def free_places(self) -> np.ndarray:
        """Whether no node is fixed at each."""
        is_free = np.ones(self.n, bool)
        is_free[self.fixed[self.fixed != FREE]] = False
        return is_free

    def apart(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """[layer, ...], for arrays that broadcast. Here a spare place lies on a real one."""
        a, b = a % self.real_places, b % self.real_places
        found = np.array([layer[a, b] for layer in self.layers], np.float64)
        found *= self.sign
        return found

    def arrange(self, permutations: np.ndarray) -> np.ndarray:
        return with_fixed(permutations, self.fixed)

    def cost(self, place_of: np.ndarray) -> float:
        a, b = np.repeat(place_of, np.diff(self.graph.indptr)), place_of[self.graph.indices]
        is_counted = (a < b) & (b < self.real_places)  # each edge once
        edges = (self.weights[:, is_counted] * self.apart(a[is_counted], b[is_counted])).sum()
        if self.linear is None:
            return float(edges)
        return float(edges + self.linear[np.arange(self.n), place_of].sum())
