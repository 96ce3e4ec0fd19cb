"""What users give in place of an array: a data frame, a NetworkX graph, or condensed distances."""

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple, TypeGuard, cast

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import ArrayInput, Labels, TableInput
from kopt_gpu.errors import InputError

if TYPE_CHECKING:
    from networkx import Graph


class Given(NamedTuple):
    """An argument as an array or a sparse matrix, and what came with it."""

    values: TableInput
    labels: Labels | None = None
    unit: str | None = None
    metric: str | None = None
    is_matrix: bool = True
    positions: np.ndarray | None = None


def as_cities(data: TableInput, metric: str | None) -> Given:
    """A TSP's first argument. That is points, unless it is a graph or a table of pairs."""
    if _is_graph(data):
        return as_matrix("distances", data)
    if _is_table(data):
        from kopt_gpu.tables import frames  # here, to keep it out of every start

        found = frames.tsp_of(data, metric)
        if found is not None:
            return Given(
                values=found["distances"] if "distances" in found else found["coordinates"],
                labels=found.get("labels"),
                unit=found.get("unit"),
                metric=found.get("metric"),
                is_matrix="distances" in found,
            )
    return Given(data, is_matrix=False)


def as_matrix(name: str, data: TableInput) -> Given:
    """`name` is the argument's: a TSP's "distances", or a QAP's "distance" or "flow"."""
    if _is_graph(data):
        return _from_graph(data, name)
    if _is_table(data):
        from kopt_gpu.tables import frames

        found = frames.matrix_of(data, name)
        if found is not None:
            values = found.get("distances", found.get("distance", found.get("flow")))
            labels = found.get("labels") or found.get("locations") or found.get("items")
            return Given(
                values=cast("np.ndarray", values),
                labels=labels,
                unit=found.get("unit"),
                positions=found.get("positions"),
            )
    if name != "flow" and _is_flat(data):
        return Given(_uncondensed(name, data))
    return Given(data, inputs.frame_labels(data))


def _is_graph(data: object) -> "TypeGuard[Graph]":
    return hasattr(data, "is_multigraph")


def _is_table(data: object) -> bool:
    """Whether it is a data frame with rows, and with headers that tell its columns apart."""
    if 0 in getattr(data, "shape", (0,)) or not hasattr(data, "columns"):
        return False
    titles = list(data.columns)
    are_plain = all(isinstance(title, str | int) for title in titles)
    return are_plain and len(set(titles)) == len(titles)


def _is_flat(data: TableInput) -> bool:
    if isinstance(data, list | tuple):
        return len(data) > 0 and all(map(np.isscalar, data))
    is_plain = not inputs.is_sparse(data) and not isinstance(data, np.ma.MaskedArray)
    return is_plain and len(getattr(data, "shape", ())) == 1


def _uncondensed(name: str, data: TableInput) -> np.ndarray:
    """The square for the upper triangle, row by row, as SciPy's `pdist` gives it."""
    values = inputs.as_array(name, cast("ArrayInput", data))
    n = (1 + math.isqrt(1 + 8 * len(values))) // 2
    if n < 2 or n * (n - 1) // 2 != len(values):
        return values  # whose shape will be refused
    limits.check_tsp_matrix(n)
    upper = ~np.tri(n, dtype=bool)
    matrix = np.zeros((n, n), values.dtype)
    matrix[upper] = values
    matrix.T[upper] = values
    return matrix


def _from_graph(graph: "Graph", name: str) -> Given:
    """A sparse matrix, so an edge that it lacks is forbidden in a TSP, and 0 in a QAP.

    An edge with no weight has 1. A tour takes the shortest of parallel edges; a QAP adds them.
    """
    from scipy.sparse import coo_array

    nodes: list[Hashable] = list(graph)
    if not nodes:
        raise InputError(f"{name} is empty: the graph has no nodes")
    edges = list(graph.edges(data="weight", default=1))
    weights = inputs.as_array(f"the weights of {name}", [weight for _, _, weight in edges])
    if weights.ndim != 1:
        raise InputError(f"each edge of {name} must have one number as its weight")
    index_of = {node: index for index, node in enumerate(nodes)}
    tails = np.array([index_of[tail] for tail, _, _ in edges], np.int64)
    heads = np.array([index_of[head] for _, head, _ in edges], np.int64)
    if not graph.is_directed():
        back = tails != heads  # a loop counts once
        weights = np.concatenate([weights, weights[back]])
        tails, heads = np.concatenate([tails, heads[back]]), np.concatenate([heads, tails[back]])

    n = len(nodes)
    kept = np.arange(len(weights))
    if name == "distances" and graph.is_multigraph():
        shortest_first = np.argsort(weights)
        _, firsts = np.unique((tails * n + heads)[shortest_first], return_index=True)
        kept = shortest_first[firsts]
    return Given(coo_array((weights[kept], (tails[kept], heads[kept])), shape=(n, n)), nodes)
