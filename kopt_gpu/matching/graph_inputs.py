"""Each form in which users hold a graph, as its edges. NetworkX is not imported for it."""

import contextlib
import itertools
import numbers
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.checks.foreign import on_host
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.formats.files import File, naming
from kopt_gpu.tables.edges import DEFAULT_WEIGHT, Direction, Edges, check_size, indices_of
from kopt_gpu.formats.graphs.reading import read_edges
from kopt_gpu.formats.source import Hints
from kopt_gpu.matching.graph import Graph, as_numbers, graph_of
from kopt_gpu.matching.matrices import entries_of

_MOST_EDGE_ENTRIES = 3  # two nodes and a weight
_FORMS = "a NetworkX graph, an adjacency matrix, a sequence of edges or a file's path"


@runtime_checkable
class NetworkXGraph(Protocol):
    def __iter__(self) -> Iterator[Hashable]: ...
    def is_directed(self) -> bool: ...
    def number_of_edges(self) -> int: ...
    @property
    def edges(self) -> Any: ...


GraphInput = NetworkXGraph | TableInput | Iterable[Sequence[object]] | File


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The user's word on how to take the graphs."""

    directed: bool | None = None
    weight: str | None = DEFAULT_WEIGHT
    hints: Hints = field(default_factory=Hints)

    def __post_init__(self) -> None:
        if self.directed not in (None, True, False):
            raise InputError(f"directed must be True, False or None, not {self.directed!r:.40}")
        if not isinstance(self.weight, str | None):
            raise InputError(f"weight must be a name or None, not {self.weight!r:.40}")


@contextlib.contextmanager
def naming_argument(name: str) -> Iterator[None]:
    """Put an argument's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def as_graph(name: str, given: GraphInput, reading: Reading) -> Graph:
    """Errors begin with the file's name, or else with the argument's `name`."""
    weighted = reading.weight is not None
    if isinstance(given, str | os.PathLike):
        with naming(given) as path:
            edges = read_edges(path, reading.hints, reading.weight)
            return graph_of(edges, directed=reading.directed, weighted=weighted)
    with naming_argument(name):
        edges = _edges_of(given, reading.weight)
        return graph_of(edges, directed=reading.directed, weighted=weighted)


def _edges_of(given: Any, weight: str | None) -> Edges:
    """`given` may be of any library."""
    if isinstance(given, NetworkXGraph):
        return _from_networkx(given, weight)
    labels = inputs.frame_labels(given)
    if labels is not None:
        return _from_matrix(given[labels], labels)
    if hasattr(given, "itertuples"):
        return _from_sequence(_rows_of_frame(given, weight), weight)
    if hasattr(given, "shape"):
        return _from_array(given, weight)
    if isinstance(given, Mapping | bytes) or not isinstance(given, Iterable):
        raise InputError(f"{_FORMS} is needed, not {type(given).__name__}")
    rows = list(given)
    if _is_matrix(rows):
        return _from_matrix(rows, range(len(rows)))
    return _from_sequence(rows, weight)


def _from_networkx(graph: NetworkXGraph, weight: str | None) -> Edges:
    nodes = list(graph)
    check_size(nodes=len(nodes), edges=graph.number_of_edges())
    edges = list(graph.edges() if weight is None else graph.edges(data=weight, default=1))
    direction = Direction.DIRECTED if graph.is_directed() else Direction.UNDIRECTED
    return _numbered(edges, nodes, direction)


def _rows_of_frame(frame: Any, weight: str | None) -> list[Sequence[object]]:
    """A pandas table of edges. Its columns are found by NetworkX's names, or else by position."""
    columns = list(frame.columns)
    if "source" in columns and "target" in columns:
        frame = frame[[name for name in ("source", "target", weight) if name in columns]]
    return list(frame.itertuples(index=False, name=None))


def _from_array(array: TableInput, weight: str | None) -> Edges:
    """A square one is an adjacency matrix. A dense one of another shape has an edge a row."""
    shape = tuple(getattr(array, "shape", ()))
    if len(shape) == 2 and shape[0] == shape[1]:
        return _from_matrix(array, range(shape[0]))
    has_edge_rows = len(shape) == 2 and 2 <= shape[1] <= _MOST_EDGE_ENTRIES
    if not has_edge_rows or hasattr(array, "tocoo"):
        raise InputError(
            f"an array must be a square matrix, or have a row for each edge; its shape is {shape}"
        )
    check_size(edges=shape[0])
    table = np.asarray(on_host(array))
    ends = table[:, :2]
    if ends.dtype.kind == "f" and inputs.is_whole(ends):  # the weights have made the ids floats
        ends = ends.astype(np.int64)
    columns = [*ends.T.tolist(), *table[:, 2:].T.tolist()]
    return _from_sequence(list(zip(*columns, strict=True)), weight)


def _is_matrix(rows: list[Sequence[object]]) -> bool:
    """Two or three short rows could be either: tuples are edges, and lists need a zero diagonal."""
    n = len(rows)
    is_square = n > 0 and all(_is_row(row) and len(row) == n for row in rows)
    if not is_square or n > _MOST_EDGE_ENTRIES:
        return is_square
    if all(isinstance(row, tuple) for row in rows):
        return False
    if not all(isinstance(entry, numbers.Real | np.bool_) for row in rows for entry in row):
        return False
    if any(rows[index][index] for index in range(n)):
        raise InputError(
            f"{n} lists of {n} numbers could be edges or a matrix; "
            "pass edges as tuples, or a matrix as a NumPy array"
        )
    return True


def _is_row(row: object) -> bool:
    return isinstance(row, tuple | list) or (isinstance(row, np.ndarray) and row.ndim == 1)


def _from_matrix(matrix: TableInput, nodes: Sequence[Hashable]) -> Edges:
    check_size(nodes=len(nodes), edges=getattr(matrix, "nnz", 0))
    entries = entries_of(matrix)
    check_size(edges=len(entries.values))
    return Edges(
        nodes=nodes,
        tails=entries.rows,
        heads=entries.columns,
        weights=entries.values,
        direction=Direction.BY_SYMMETRY,
        place=entries.place,
    )


def _from_sequence(rows: list[Sequence[object]], weight: str | None) -> Edges:
    """A row is (node,), (node, node), or that with a weight or a dictionary of attributes."""
    check_size(edges=len(rows))
    for index, row in enumerate(rows):
        if not _is_row(row) or not 1 <= len(row) <= _MOST_EDGE_ENTRIES:
            raise InputError(f"entry {index} is {row!r:.60}, not two nodes and perhaps a weight")
    try:
        nodes = list(dict.fromkeys(itertools.chain.from_iterable(row[:2] for row in rows)))
    except TypeError as error:
        raise InputError(f"a node's name must be hashable ({error})") from None
    check_size(nodes=len(nodes))
    if any(isinstance(node, float) and np.isnan(node) for node in nodes):
        raise InputError("a node's name is NaN; is one missing?")
    if all(isinstance(node, int | np.integer) for node in nodes):
        nodes = np.sort(np.array(nodes, dtype=object)).tolist()

    edges = [row for row in rows if len(row) > 1]
    weights = [None if weight is None else _weight_in(edge, weight) for edge in edges]
    if all(each is None for each in weights):
        return _numbered([edge[:2] for edge in edges], nodes, Direction.UNSTATED)
    weighted = [
        (edge[0], edge[1], 1 if each is None else each)
        for edge, each in zip(edges, weights, strict=True)
    ]
    return _numbered(weighted, nodes, Direction.UNSTATED)


def _weight_in(edge: Sequence[object], weight: str) -> object:
    if len(edge) < _MOST_EDGE_ENTRIES:
        return None
    return edge[2].get(weight) if isinstance(edge[2], dict) else edge[2]


def _numbered(
    edges: Sequence[Sequence[object]], nodes: Sequence[Hashable], direction: Direction
) -> Edges:
    """Either all the edges have a weight, or none has."""

    def place(index: int) -> str:
        return f"edge {tuple(edges[index][:2])!r:.80}"

    weights = None
    if edges and len(edges[0]) == _MOST_EDGE_ENTRIES:
        weights = as_numbers([edge[2] for edge in edges], place)
    ends = indices_of([end for edge in edges for end in edge[:2]], nodes)
    return Edges(
        nodes=nodes,
        tails=ends[0::2],
        heads=ends[1::2],
        weights=weights,
        direction=direction,
        place=place,
    )
