"""What the reader of a graph returns, and how large a graph may be."""

import enum
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError

MAX_NODES = limits.MAX_SPARSE_QAP
MAX_EDGES = 50_000_000
# While a graph is read, each edge and each node is a few Python objects.
_BYTES_PER_EDGE = 300
_BYTES_PER_NODE = 200

DEFAULT_WEIGHT = "weight"  # the name of the attribute or the column


class Direction(enum.Enum):
    """What the form in which a graph came says of its edges."""

    DIRECTED = enum.auto()
    UNDIRECTED = enum.auto()
    BY_SYMMETRY = enum.auto()  # a matrix, which is directed unless it is symmetric
    UNSTATED = enum.auto()  # a list of edges


@dataclass(frozen=True, kw_only=True, eq=False)
class Edges:
    """A graph as it was given. An edge may be repeated, or listed in both directions."""

    nodes: Sequence[Hashable]  # the user's names
    tails: np.ndarray  # [edge]: the index of the node that it leaves
    heads: np.ndarray  # [edge]: that of the node that it enters
    weights: np.ndarray | None
    direction: Direction
    place: Callable[[int], str]  # says where the user finds the edge with this index


def check_size(*, nodes: int = 0, edges: int = 0) -> None:
    """Refuse a graph as soon as either count is known to be too large."""
    if nodes > MAX_NODES:
        raise InputError(f"a graph of {nodes:,} nodes is over the limit of {MAX_NODES:,}")
    if edges > MAX_EDGES:
        raise InputError(f"a graph of {edges:,} edges is over the limit of {MAX_EDGES:,}")
    limits.check_memory("the graph", _BYTES_PER_NODE * nodes + _BYTES_PER_EDGE * edges)


def indices_of(names: Sequence[Hashable], nodes: Sequence[Hashable]) -> np.ndarray:
    """Where each of the names is among the nodes."""
    index_of = {node: index for index, node in enumerate(nodes)}
    return np.fromiter(map(index_of.__getitem__, names), np.int64, len(names))
