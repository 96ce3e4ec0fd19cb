"""The types of two graphs' nodes, from the user's values to numbers."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.errors import InputError
from kopt_gpu.formats.files import File, naming
from kopt_gpu.formats.graphs import node_types
from kopt_gpu.formats.graphs.node_names import NodeNames
from kopt_gpu.matching.graph import Graph
from kopt_gpu.matching.graph_inputs import naming_argument
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.names import merged

OneGraphsTypes = Mapping[Any, Hashable] | Sequence[Hashable] | np.ndarray | File
TypesInput = tuple[OneGraphsTypes, OneGraphsTypes]


class NodeTypes(NamedTuple):
    """Numbers for each graph's nodes, and then for the spare ones that even each type's counts."""

    of_g: np.ndarray
    of_h: np.ndarray


def read_types(given: TypesInput, g: Graph, h: Graph, hints: Hints) -> NodeTypes:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("types must be a pair: those of g's nodes, and those of h's")
    of_g = _types_of(given[0], g, "the first graph", hints)
    of_h = _types_of(given[1], h, "the second graph", hints)
    both = of_g + of_h
    if any(isinstance(each, str | os.PathLike) for each in given):  # a file has only text
        both = _spelt_alike(list(map(str, both)), hints)
    numbers: dict[Hashable, int] = {}
    numbered = np.array([numbers.setdefault(each, len(numbers)) for each in both], np.int32)
    halves = np.split(numbered, [g.n])
    counts = np.array([np.bincount(half, minlength=len(numbers)) for half in halves])
    every = np.arange(len(numbers), dtype=np.int32)
    spares = counts.max(axis=0) - counts
    return NodeTypes(*(np.append(halves[i], every.repeat(spares[i])) for i in range(2)))


def _spelt_alike(types: list[str], hints: Hints) -> list[Hashable]:
    """A slip would leave a node unmatched; but in chemistry, c is not C."""
    distinct = list(dict.fromkeys(types))
    no_edges = np.zeros((0, 2), np.int64)
    firsts = merged(distinct, no_edges, hints.spelling, ignores_case=False)
    first_of = dict(zip(distinct, firsts.tolist(), strict=True))
    return [first_of[each] for each in types]


def _types_of(given: OneGraphsTypes, graph: Graph, called: str, hints: Hints) -> list[Hashable]:
    names = NodeNames(graph.nodes, called)
    if isinstance(given, str | os.PathLike):
        with naming(given) as path:
            return _one_each(node_types.read(path, hints, names), graph)
    with naming_argument(f"the types of {called}"):
        if hasattr(given, "items"):
            return _one_each(_of_nodes(given.items(), names), graph)
        listed = inputs.as_labels("the list", given, graph.n)  # type: ignore[arg-type]
        return _one_each(enumerate(listed or ()), graph)


def _of_nodes(
    pairs: Iterable[tuple[object, Hashable]], names: NodeNames
) -> Iterator[tuple[int, Hashable]]:
    """Others are passed over, since a list of edges leaves out the nodes that have none."""
    return ((names.index(name), each) for name, each in pairs if names.has(name))


def _one_each(stated: Iterable[tuple[int, Hashable]], graph: Graph) -> list[Hashable]:
    types: dict[int, Hashable] = {}
    for node, each in stated:
        if not isinstance(each, Hashable) or each != each:  # NaN
            raise InputError(f"{graph.nodes[node]!r:.60} has {each!r:.40}, which is no type")
        if types.setdefault(node, each) != each:
            raise InputError(f"{graph.nodes[node]!r:.60} has two types")
    for node in (node for node in range(graph.n) if node not in types):
        raise InputError(f"{graph.nodes[node]!r:.60} has no type")
    return [types[node] for node in range(graph.n)]
