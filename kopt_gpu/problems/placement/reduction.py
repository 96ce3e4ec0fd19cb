"""How a QAP with one sparse matrix becomes a graph and its places.

- The sparse matrix is the graph. Spare items are nodes with no edge, or places at no distance.
- To maximise, the weights and the linear term are negated.
- The diagonals become a linear term, and fixed pairs stay in the problem.
"""

from typing import TYPE_CHECKING, Self

import numpy as np

from kopt_gpu.kernels.libraries import inverse, to_host
from kopt_gpu.problems.graphs.core import FREE
from kopt_gpu.problems.placement.core import PlacementCore
from kopt_gpu.problems.qap.data import QAPData
from kopt_gpu.problems.qap.forbidden import Forbidden, ForbiddenCells
from kopt_gpu.problems.qap.matrices import Entries
from kopt_gpu.problems.qap.points import PointMatrix
from kopt_gpu.problems.qap.solutions import QAPSolutions
from kopt_gpu.problems.stack import Change, Separate

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAST_RENUMBERED = 20_000  # nodes; fewer stay in the cache in any order
_TILE = 256  # rows and columns that are compared with their mirror image at a time


class PlacementReduction(QAPSolutions[PlacementCore]):
    """Of one instance. Nodes of a large graph are renumbered, so that neighbours lie together."""

    def __init__(
        self, data: QAPData, fixed: dict[int, int], maximize: bool, forbidden: Forbidden | None
    ) -> None:
        super().__init__(data, fixed, maximize, forbidden)
        entries = self.data.entries(0)
        assert entries is not None
        self._nodes_are_items = entries.are_flows
        self._nodes = _numbering(entries, self.n)  # the item or location that each is
        self._node_of = inverse(self._nodes)
        self.cores = Separate([self._core_of(entries)])
        self.shape = (PlacementCore, self.n)
        self.form = (self.form, self)  # no other has its numbering

    def _core_of(self, entries: Entries) -> PlacementCore:
        from scipy.sparse import csr_array

        is_edge = entries.rows != entries.columns
        ends = self._node_of[entries.rows[is_edge]], self._node_of[entries.columns[is_edge]]
        values = entries.values[is_edge].astype(np.float64) * (-1 if self.maximize else 1)
        sign = -1 if values.sum() < 0 else 1
        # The real part is an edge's weight out of a node, and the imaginary part that into it.
        out = csr_array((sign * values, tuple(end.astype(np.int32) for end in ends)), (self.n,) * 2)
        both_ways = csr_array(out + 1j * out.T)
        weights, layers = _layers(both_ways, entries.other)
        graph = csr_array((weights.sum(axis=0), both_ways.indices, both_ways.indptr), out.shape)
        mask = self._mask()
        forbidden = None if mask is None else ForbiddenCells(mask[None])
        linear = self._linear(entries, mask)
        return PlacementCore(graph, weights, layers, sign, linear, forbidden, self._fixed_places())

    def _by_node(self, table: np.ndarray) -> np.ndarray:
        """[node, place], from [location, item]."""
        by_node: np.ndarray = (table.T if self._nodes_are_items else table)[self._nodes]
        return by_node

    def _mask(self) -> np.ndarray | None:
        if self.forbidden is None:
            return None
        every = np.arange(self.n)
        return self._by_node(self.forbidden.forbids(every[:, None], every)[0])

    def _linear(self, entries: Entries, mask: np.ndarray | None) -> np.ndarray | None:
        is_loop = entries.rows == entries.columns
        others = np.arange(len(entries.other))
        diagonal = entries.other[others, others]
        given = self.data.linear(0)
        if given is None and mask is None and not (is_loop.any() and diagonal.any()):
            return None
        table = np.zeros((self.n, self.n))
        if given is not None:
            table[:, : self.item_count] = given
        linear = self._by_node(table)
        looped = self._node_of[entries.rows[is_loop]]
        linear[looped, : len(diagonal)] += np.outer(entries.values[is_loop], diagonal)
        linear *= -1 if self.maximize else 1
        if mask is not None:
            linear[mask] = np.inf
        return linear

    def _fixed_places(self) -> np.ndarray:
        pairs = self._fixed_items, self._fixed_locations
        nodes, places = pairs if self._nodes_are_items else pairs[::-1]
        fixed = np.full(self.n, FREE)
        fixed[self._node_of[nodes]] = places
        return fixed

    def _changed(self, change: Change) -> Self:
        return self

    def encode(self, solutions: np.ndarray) -> np.ndarray:
        items = self._with_spare_items(to_host(solutions))
        places: np.ndarray = inverse(items) if self._nodes_are_items else items
        return places[..., self._nodes]

    def decode(self, permutations: np.ndarray) -> np.ndarray:
        places = permutations[..., self._node_of].astype(np.int64)
        return self._as_solutions(inverse(places) if self._nodes_are_items else places)


def _numbering(entries: Entries, n: int) -> np.ndarray:
    from scipy.sparse import csgraph, csr_array

    if n < _LEAST_RENUMBERED:
        return np.arange(n)
    ends = entries.rows.astype(np.int32), entries.columns.astype(np.int32)
    edges = csr_array((np.ones(len(entries.rows), bool), ends), (n, n))
    order: np.ndarray = csgraph.reverse_cuthill_mckee(edges)
    return order.astype(np.int64)


def _layers(
    both_ways: "csr_array", distances: np.ndarray | PointMatrix
) -> tuple[np.ndarray, list[np.ndarray | PointMatrix]]:
    """One symmetric matrix lets the other be added to its transpose, which halves the work."""
    out, into = both_ways.data.real, both_ways.data.imag
    if isinstance(distances, PointMatrix) or _is_symmetric(distances):
        return (out + into)[None], [distances]
    if np.array_equal(out, into):
        return out[None].copy(), [distances + distances.T]
    return np.array([out, into]), [distances, distances.T.copy()]


def _is_symmetric(matrix: np.ndarray) -> bool:
    """Tile by tile, since a whole transpose misses the cache at every entry."""
    tiles = [slice(first, first + _TILE) for first in range(0, len(matrix), _TILE)]
    pairs = ((rows, columns) for i, rows in enumerate(tiles) for columns in tiles[i:])
    return all(np.array_equal(matrix[a, b], matrix[b, a].T) for a, b in pairs)
