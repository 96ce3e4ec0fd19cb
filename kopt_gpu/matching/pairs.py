"""Pairs of a node of g and a node of h, from the user's names to indices."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy.sparse import csr_array

from kopt_gpu.checks import inputs
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.formats.files import File, naming
from kopt_gpu.formats.graphs import node_pairs
from kopt_gpu.formats.graphs.node_names import NodeNames
from kopt_gpu.matching.graph import Graph, checked_numbers
from kopt_gpu.matching.graph_inputs import naming_argument
from kopt_gpu.matching.matrices import entries_of
from kopt_gpu.problems.qap.problem import FixedPairs
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.edges import as_numbers

UNMATCHED = -1  # in an array of partners

PairsInput = FixedPairs | File
# A mapping's keys are the user's names, which are of any type.
SimilarityInput = TableInput | Mapping[Any, float] | File


@runtime_checkable
class _DataFrame(Protocol):
    """One of pandas, which is not imported for it."""

    index: Iterable[Hashable]
    columns: Iterable[Hashable]


class _Pairs(NamedTuple):
    g_nodes: np.ndarray
    h_nodes: np.ndarray
    place: Callable[[int], str]  # says where the user finds the pair with this index


class PairReader:
    """Reads what users say of two graphs' nodes. An integer is a name, and never an index."""

    def __init__(self, g: Graph, h: Graph, hints: Hints) -> None:
        self._g = g
        self._h = h
        self._g_names = NodeNames(g.nodes, "the first graph")
        self._h_names = NodeNames(h.nodes, "the second graph")
        self._hints = hints

    def partners(self, name: str, given: PairsInput) -> np.ndarray:
        """For each node of g, its node of h or UNMATCHED. Errors call the argument `name`."""
        if isinstance(given, str | os.PathLike):
            with naming(given) as path:
                rows = node_pairs.read(path, self._hints, self._g_names, self._h_names, None)
                return self._one_to_one(_pairs_in(rows))
        with naming_argument(name):
            listed = given.items() if hasattr(given, "items") else given
            complaint = "it must map nodes of g to nodes of h, such as {'a': 'x'}"
            return self._one_to_one(self._named(listed, complaint))

    def similarity(self, given: SimilarityInput) -> csr_array:
        """A row for each node of g, and a column for each node of h."""
        if isinstance(given, str | os.PathLike):
            with naming(given) as path:
                names = self._g_names, self._h_names
                rows = node_pairs.read(path, self._hints, *names, "the similarity")
                assert rows.values is not None
                return self._stated_once(_pairs_in(rows), rows.values)
        with naming_argument("similarity"):
            if isinstance(given, Mapping):
                pairs = self._named(given, "each key must be a node of g and a node of h")
                return self._stated_once(pairs, as_numbers(list(given.values()), pairs.place))
            return self._from_matrix(given)

    def _named(self, given: Iterable[Iterable[object]], complaint: str) -> _Pairs:
        pairs = inputs.as_pairs(given, complaint)
        return _Pairs(
            g_nodes=_indices(self._g_names, [g_node for g_node, _ in pairs]),
            h_nodes=_indices(self._h_names, [h_node for _, h_node in pairs]),
            place=lambda index: f"pair {pairs[index]!r:.80}",
        )

    def _one_to_one(self, pairs: _Pairs) -> np.ndarray:
        """A pair may be stated twice, but no node may have two partners."""
        sides = (self._g, pairs.g_nodes, pairs.h_nodes), (self._h, pairs.h_nodes, pairs.g_nodes)
        for graph, nodes, partners in sides:
            clash = _first_clash(nodes, partners)
            if clash is not None:
                node = graph.nodes[nodes[clash]]
                raise InputError(f"{pairs.place(clash)}: {node!r:.60} has a partner already")
        partner_of = np.full(self._g.n, UNMATCHED)
        partner_of[pairs.g_nodes] = pairs.h_nodes
        return partner_of

    def _stated_once(self, pairs: _Pairs, values: np.ndarray) -> csr_array:
        """A pair may be stated twice, but only with the same value."""
        values = checked_numbers(values, pairs.place)
        cells = pairs.g_nodes * self._h.n + pairs.h_nodes
        clash = _first_clash(cells, values)
        if clash is not None:
            raise InputError(f"{pairs.place(clash)}: this pair has another similarity already")
        _, firsts = np.unique(cells, return_index=True)
        return self._matrix(pairs.g_nodes[firsts], pairs.h_nodes[firsts], values[firsts])

    def _from_matrix(self, matrix: TableInput) -> csr_array:
        """A data frame is read by its labels, and any other matrix in the order of the nodes."""
        if not hasattr(matrix, "shape"):
            matrix = inputs.as_array("matrix", matrix)
        if isinstance(matrix, _DataFrame):
            g_nodes = _indices(self._g_names, matrix.index)
            h_nodes = _indices(self._h_names, matrix.columns)
        else:
            self._check_shape(tuple(getattr(matrix, "shape", ())))
            g_nodes = np.arange(self._g.n)
            h_nodes = np.arange(self._h.n)
        entries = entries_of(matrix)
        values = checked_numbers(entries.values, entries.place)
        return self._matrix(g_nodes[entries.rows], h_nodes[entries.columns], values)

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        wanted = (self._g.n, self._h.n)
        if shape != wanted:
            raise InputError(
                f"it must have a row for each node of g and a column for each node of h, "
                f"{wanted}, but its shape is {shape}"
            )

    def _matrix(self, g_nodes: np.ndarray, h_nodes: np.ndarray, values: np.ndarray) -> csr_array:
        return csr_array((values, (g_nodes, h_nodes)), shape=(self._g.n, self._h.n))


def _indices(names: NodeNames, nodes: Iterable[Hashable]) -> np.ndarray:
    return np.array([names.index(node) for node in nodes], np.int64)


def _pairs_in(rows: node_pairs.PairRows) -> _Pairs:
    return _Pairs(rows.g_nodes, rows.h_nodes, place=lambda index: f"line {rows.lines[index]}")


def _first_clash(keys: np.ndarray, values: np.ndarray) -> int | None:
    """The first index whose key came earlier with another value."""
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    clashes = np.flatnonzero(values != values[firsts][groups])
    return int(clashes[0]) if len(clashes) else None
