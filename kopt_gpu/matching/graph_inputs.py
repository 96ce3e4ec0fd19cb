"""Each form in which users hold a graph, as its edges."""

import contextlib
import itertools
import numbers
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.checks.foreign import on_host
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.formats.files import File, naming
from kopt_gpu.formats.graphs import edge_lists
from kopt_gpu.matching.graph import Graph, graph_of
from kopt_gpu.matching.matrices import entries_of
from kopt_gpu.tables import edges, frames
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.edges import Direction, Edges, NetworkXGraph, check_size

_MOST_EDGE_ENTRIES = 3  # two nodes and a weight
_FORMS = "a NetworkX graph, an adjacency matrix, a sequence of edges or a file's path"


GraphInput = NetworkXGraph | TableInput | Iterable[Sequence[object]] | File


class Reading(NamedTuple):
    """The user's word on how to take the graphs."""

    hints: Hints = Hints()
    weighted: bool = True

    @classmethod
    def of(cls, weight: str | None, hints: Hints) -> "Reading":
        if not isinstance(weight, str | None):
            raise InputError(f"weight must be a name or None, not {weight!r:.40}")
        hints = hints._replace(weight=edges.weight_hint(weight)).checked()
        return cls(hints, weighted=weight is not None)


@contextlib.contextmanager
def naming_argument(name: str) -> Iterator[None]:
    """Put an argument's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def as_graph(name: str, given: GraphInput, reading: Reading) -> Graph:
    """Errors begin with the file's name, or else with the argument's `name`."""
    directed = reading.hints.use("directed")
    if isinstance(given, str | os.PathLike):
        with naming(given) as path:
            found = edge_lists.read(path, *reading)
            return graph_of(found, directed=directed, weighted=reading.weighted)
    with naming_argument(name):
        return graph_of(_edges_of(given, reading), directed=directed, weighted=reading.weighted)


def _edges_of(given: Any, reading: Reading) -> Edges:
    """`given` may be of any library."""
    if isinstance(given, NetworkXGraph):
        return edges.of_networkx(given, *reading)
    labels = inputs.frame_labels(given)
    if labels is not None:
        return _from_matrix(given[labels], labels)
    if frames.is_frame(given):
        return _from_sequence(frames.edge_rows(given, *reading), reading)
    if hasattr(given, "shape"):
        return _from_array(given, reading)
    if isinstance(given, Mapping | bytes) or not isinstance(given, Iterable):
        raise InputError(f"{_FORMS} is needed, not {type(given).__name__}")
    rows = list(given)
    if _is_matrix(rows):
        return _from_matrix(rows, range(len(rows)))
    return _from_sequence(rows, reading)


def _from_array(array: TableInput, reading: Reading) -> Edges:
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
    return _from_sequence(list(zip(*columns, strict=True)), reading)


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


def _from_sequence(rows: list[Sequence[object]], reading: Reading) -> Edges:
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

    joined = [row for row in rows if len(row) > 1]
    return edges.of_tuples(joined, nodes, Direction.UNSTATED, *reading)
