"""A graph as its edges, whether they come from a file or from NetworkX, which is not imported."""

import dataclasses
import enum
import numbers
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables.arguments import Hints

MAX_NODES = limits.MAX_SPARSE_QAP
MAX_EDGES = 50_000_000
# While a graph is read, each edge and each node is a few Python objects.
_BYTES_PER_EDGE = 300
_BYTES_PER_NODE = 200

DEFAULT_WEIGHT = "weight"  # the name of the attribute or the column
NO_NODE = -1


@runtime_checkable
class NetworkXGraph(Protocol):
    def __iter__(self) -> Iterator[Hashable]: ...
    def is_directed(self) -> bool: ...
    def number_of_edges(self) -> int: ...
    @property
    def edges(self) -> Any: ...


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


def weight_hint(weight: Any) -> list[str] | None:
    """`Hints.weight`, for a keyword whose default is "weight" and whose None means no weights."""
    return None if weight in (None, DEFAULT_WEIGHT) else [weight]


def check_weight(weight: Hashable, numeric: Iterable[Hashable]) -> None:
    """For a graph that has no `weight`. Another attribute with numbers may have been meant."""
    for other in numeric:
        raise InputError(
            f'no edge has a {weight!r:.40}, but there is {other!r:.40}; pass weight="{other!s:.40}"'
            ", or weight=None to count each edge as 1"
        )


def of_networkx(graph: NetworkXGraph, hints: Hints, weighted: bool) -> Edges:
    nodes = list(graph)
    check_size(nodes=len(nodes), edges=graph.number_of_edges())
    direction = Direction.DIRECTED if graph.is_directed() else Direction.UNDIRECTED
    edges = list(iter(graph.edges(data=weighted)))  # `list` alone would first count them all
    found = of_tuples(edges, nodes, direction, hints, weighted)
    if weighted and found.weights is None:  # so that parallel edges add up
        return dataclasses.replace(found, weights=np.ones(len(found.tails), np.int64))
    return found


def of_tuples(
    edges: Sequence[Sequence[Any]],
    nodes: Sequence[Hashable],
    direction: Direction,
    hints: Hints,
    weighted: bool,
) -> Edges:
    """Each is two nodes, and perhaps a weight or a dictionary. A missing weight is 1."""

    def place(index: int) -> str:
        return f"edge {tuple(edges[index][:2])!r:.80}"

    (name,) = hints.weight or [DEFAULT_WEIGHT]
    thirds = [edge[2] if len(edge) > 2 else None for edge in edges] if weighted else []
    found = [third.get(name) if isinstance(third, dict) else third for third in thirds]
    weights = None
    if any(weight is not None for weight in found):
        weights = as_numbers([1 if weight is None else weight for weight in found], place)
        if any(isinstance(third, dict) for third in thirds):
            hints.use("weight", name)
    else:
        attributes = (item for third in thirds if third for item in third.items())
        check_weight(name, (other for other, value in attributes if _is_amount(value)))
    ends = indices_of([end for edge in edges for end in edge[:2]], nodes)
    return Edges(
        nodes=nodes,
        tails=ends[0::2],
        heads=ends[1::2],
        weights=weights,
        direction=direction,
        place=place,
    )


def _is_amount(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_numbers(values: list[object], place: Callable[[int], str]) -> np.ndarray:
    """The user's own objects, each of which must be a single number."""
    for index, value in enumerate(values):
        is_number = hasattr(value, "__float__") and getattr(value, "ndim", 0) == 0
        if not is_number or isinstance(value, str):  # NumPy's strings support float
            raise InputError(f"{place(index)}: {value!r:.40} is not a number")
    return inputs.as_array("values", cast("list[float]", values))
