"""A graph in the one form that matching knows: named nodes, and a sparse adjacency matrix."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from kopt_gpu.checks import inputs, limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables.edges import Direction, Edges

# The product of two such weights, summed over any graph, is still a finite float.
_MOST_FLOAT = 1e140


@dataclass(frozen=True, kw_only=True, eq=False)
class Graph:
    """The matrix is int64 or float64, with no stored zeros. If undirected, it is symmetric."""

    nodes: Sequence[Hashable]
    adjacency: csr_array
    directed: bool

    @property
    def n(self) -> int:
        return len(self.nodes)

    @property
    def edge_count(self) -> int:
        tails, heads = self.arcs()
        return len(tails) if self.directed else int(np.count_nonzero(tails <= heads))

    def arcs(self) -> tuple[np.ndarray, np.ndarray]:
        """The tail and the head of each entry of the matrix, in the order of its data."""
        return np.arange(self.n).repeat(np.diff(self.adjacency.indptr)), self.adjacency.indices


def graph_of(edges: Edges, *, directed: bool | None, weighted: bool) -> Graph:
    """`directed` is the user's word, which None leaves to the form of the input."""
    arcs = _arcs(edges, weighted)
    if directed is None and edges.direction is Direction.BY_SYMMETRY:
        is_directed = (arcs != arcs.T).nnz > 0
    elif directed is None:
        is_directed = edges.direction is Direction.DIRECTED
    else:
        is_directed = directed and edges.direction is not Direction.UNDIRECTED
    if directed is None and edges.direction is Direction.UNSTATED:
        _check_directions_agree(arcs, edges)
    adjacency = arcs if is_directed else _undirected(arcs)
    return Graph(nodes=edges.nodes, adjacency=adjacency, directed=is_directed)


def checked_numbers(values: np.ndarray, place: Callable[[int], str]) -> np.ndarray:
    """Weights or similarities, as int64 if they are whole, so that the score is exact."""
    values = inputs.as_array("values", values)
    sizes = np.abs(values, dtype=np.float64)
    unusable = np.flatnonzero(~(sizes <= _MOST_FLOAT))
    if len(unusable):
        cause = "is too large" if np.isfinite(values[unusable[0]]) else "is not a finite number"
        raise InputError(f"{place(unusable[0])}: {values[unusable[0]]} {cause}")
    if sizes.sum() <= limits.MOST_INTEGER_SUM:
        return values.astype(np.int64) if inputs.is_whole(values) else values
    if values.dtype.kind == "i":
        largest = int(sizes.argmax())
        raise InputError(f"{place(largest)}: {values[largest]} is too large for exact sums")
    return values


def _arcs(edges: Edges, weighted: bool) -> csr_array:
    """The weights of repeated edges add up. With no weights, an edge weighs 1 however often."""
    n = len(edges.nodes)
    if edges.weights is None:
        weights = np.ones(len(edges.tails), np.int64)
    else:
        weights = checked_numbers(edges.weights, edges.place)
    arcs = csr_array((weights, (edges.tails, edges.heads)), shape=(n, n))
    arcs.eliminate_zeros()
    if edges.weights is None or not weighted:
        arcs.data = np.ones(arcs.nnz, np.int64)
    return arcs


def _one_way(arcs: csr_array) -> csr_array:
    """The arcs whose reverse is no arc."""
    return arcs - arcs.multiply(arcs.T.astype(bool))


def _undirected(arcs: csr_array) -> csr_array:
    """An edge that is there in both directions keeps the larger of its weights."""
    if (arcs.data > 0).all():
        return csr_array(arcs.maximum(arcs.T))
    both_ways = arcs + _one_way(arcs).T
    return csr_array(both_ways.maximum(both_ways.T))


def _check_directions_agree(arcs: csr_array, edges: Edges) -> None:
    """Two weights for one edge suggest a directed graph, which must not be guessed."""
    two_way = arcs - _one_way(arcs)
    tails, heads = (two_way != two_way.T).nonzero()
    if len(tails) == 0:
        return
    tail = tails[0]
    head = heads[0]
    there = np.flatnonzero((edges.tails == tail) & (edges.heads == head))[0]
    back = np.flatnonzero((edges.tails == head) & (edges.heads == tail))[0]
    raise InputError(
        f"{edges.place(there)}: the edge from {edges.nodes[tail]!r:.40} to "
        f"{edges.nodes[head]!r:.40} weighs {arcs[tail, head]}, but {arcs[head, tail]} the other "
        f"way ({edges.place(back)}); pass directed=True or directed=False"
    )
