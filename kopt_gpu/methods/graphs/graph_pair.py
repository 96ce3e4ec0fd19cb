"""A core's two graphs in the form that the searches take."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kopt_gpu.checks.inputs import magnitude
from kopt_gpu.problems.graphs.core import FREE, GraphCore
from kopt_gpu.problems.qap.forbidden import Types

_MOST_EDGES_IN_A_TERM = 1e6
_LEAST_MERIT = 1e-300


class LayeredGraph(NamedTuple):
    edges: (
        sparse.csr_array
    )  # a layer of n rows for the edges out of each node, and one for those in
    loops: np.ndarray
    degrees: np.ndarray  # over all layers, as floats
    unit: float  # the mean size of a weight

    def layers(self) -> list[sparse.csr_array]:
        rows, n = self.edges.shape
        return [self.edges[first : first + n] for first in range(0, rows, n)]


class GraphPair:
    """`a` is the graph with fewer edges, as it is those that a good matching keeps.

    So it may be the core's flow, and a matching is then the inverse of the core's permutation. If
    both graphs are undirected they have one layer, and a's weights are doubled to make up for it.
    """

    def __init__(self, core: GraphCore) -> None:
        self.n = core.n
        self._flipped = core.flow.nnz < core.distance.nnz
        first, second = (core.flow, core.distance) if self._flipped else (core.distance, core.flow)
        undirected = _is_symmetric(first) and _is_symmetric(second)
        self.a = _graph(first, undirected, factor=2 if undirected else 1)
        self.b = _graph(second, undirected, factor=1)
        self.linear = sparse.csr_array(core.linear.T) if self._flipped else core.linear
        self.fixed = self.turned(core.fixed)
        self._forbidden = core.forbidden
        self.types = np.zeros((2, core.n), np.int32)  # of a's nodes, and of b's
        if isinstance(core.forbidden, Types):
            types = core.forbidden.of_locations, core.forbidden.of_items
            self.types[:] = types[::-1] if self._flipped else types

    def forbids(self, nodes: np.ndarray) -> np.ndarray | bool:
        """[node, partner], for some nodes of `a`."""
        if self._forbidden is None:
            return False
        cells = nodes[:, None], np.arange(self.n)
        mask: np.ndarray = self._forbidden.forbids(*(cells[::-1] if self._flipped else cells))[0]
        return mask

    def mended(self, partners: np.ndarray) -> np.ndarray:
        """With no forbidden pair."""
        if self._forbidden is None:
            return partners
        return self.turned(self._forbidden.mended(self.turned(partners)[None])[0])

    def turned(self, partners: np.ndarray) -> np.ndarray:
        """The core's permutation as a matching, or the other way round. FREE stays FREE."""
        if not self._flipped:
            return partners
        inverse = np.full(self.n, FREE)
        paired = np.flatnonzero(partners != FREE)
        inverse[partners[paired]] = paired
        return inverse

    @functools.cached_property
    def edge_merit(self) -> float:
        """About what keeping one edge is worth; but enough for all other terms to fit float32."""
        loops = magnitude(self.a.loops) * magnitude(self.b.loops)
        others = max(magnitude(self.linear.data), loops)
        return max(self.a.unit * self.b.unit, others / _MOST_EDGES_IN_A_TERM, _LEAST_MERIT)

    @functools.cached_property
    def attracts(self) -> bool:
        """Whether it is on the whole a gain when two edges meet, so that like should match like."""
        return bool(np.sign(self.a.edges.data.sum()) * np.sign(self.b.edges.data.sum()) > 0)


def _is_symmetric(matrix: sparse.csr_array) -> bool:
    return bool((matrix != matrix.T).nnz == 0)


def _graph(matrix: sparse.csr_array, undirected: bool, factor: int) -> LayeredGraph:
    loops = matrix.diagonal()
    out = sparse.csr_array(matrix - sparse.diags_array(loops, dtype=loops.dtype))
    edges = out * factor if undirected else sparse.vstack([out, out.T], format="csr")
    edges.eliminate_zeros()
    edges.sort_indices()
    degrees = np.diff(edges.indptr).reshape(-1, len(loops)).sum(axis=0, dtype=np.float64)
    unit = float(np.abs(edges.data, dtype=np.float64).mean()) if edges.nnz else 1.0
    return LayeredGraph(edges=edges, loops=loops, degrees=degrees, unit=unit)
