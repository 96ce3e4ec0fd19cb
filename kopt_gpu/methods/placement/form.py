"""A QAP's core as a graph and its places. Either of the two matrices may be the graph."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.problems import QAPCore

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SAMPLED_ROWS = 128


def share_of_entries(layers: np.ndarray) -> float:
    """Those that are not zero, in some of the rows."""
    rows = layers[0, :: max(len(layers[0]) // _SAMPLED_ROWS, 1)]
    return float(np.count_nonzero(rows) / rows.size)


class Form(NamedTuple):
    """Weights and distances have the signs with which most edges want to be short."""

    graph: "csr_array"  # symmetric, with the sum of the layers
    weights: np.ndarray  # [layer, edge], in the order of the graph's entries
    distances: np.ndarray  # [layer, place, place]: a view of the core, without `sign`
    sign: int
    linear: np.ndarray | None  # [node, place]
    favourite: np.ndarray  # [node]: where its linear cost is least, or -1 if all are equal
    nodes_are_items: bool

    @staticmethod
    def of(core: QAPCore) -> "Form":
        from scipy.sparse import csr_array

        flows, distances = core.flow_layers, core.distance_layers
        nodes_are_items = share_of_entries(flows) < share_of_entries(distances)
        sparse, dense = (flows, distances) if nodes_are_items else (distances, flows)
        nodes, neighbours = np.divmod(np.flatnonzero(sparse.any(axis=0)), core.n)
        weights = sparse[:, nodes, neighbours].astype(np.float64)
        sign = -1 if weights.sum() < 0 else 1
        first = np.searchsorted(nodes, np.arange(core.n + 1))
        graph = csr_array((sign * weights.sum(axis=0), neighbours, first), (core.n, core.n))
        linear = (core.linear if nodes_are_items else core.linear.T) if core.linear.any() else None
        favourite = np.full(core.n, -1)
        if linear is not None:
            favourite = np.where(np.ptp(linear, axis=1) > 0, linear.argmin(axis=1), favourite)
        return Form(graph, sign * weights, dense, sign, linear, favourite, nodes_are_items)

    def rows(self, places: np.ndarray) -> np.ndarray:
        """The signed distances from these places, both ways together."""
        rows: np.ndarray = self.sign * self.distances[:, places].sum(axis=0, dtype=np.float64)
        return rows

    def cost(self, place_of: np.ndarray) -> float:
        """The core's, in floats."""
        ends = np.repeat(place_of, np.diff(self.graph.indptr)), place_of[self.graph.indices]
        edges = self.sign * (self.weights * self.distances[:, *ends]).sum() / 2
        if self.linear is None:
            return float(edges)
        return float(edges + self.linear[np.arange(len(place_of)), place_of].sum(dtype=float))

    def turned(self, permutation: np.ndarray) -> np.ndarray:
        """Each node's place from a permutation of the core, or the other way round."""
        return np.argsort(permutation) if self.nodes_are_items else permutation
