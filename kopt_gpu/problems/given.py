"""What users give in place of an array: a data frame, a NetworkX graph, or condensed distances."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple, TypeGuard, cast

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import ArrayInput, Labels, SparseMatrix, TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.problems.qap import locations
from kopt_gpu.problems.qap.points import Points
from kopt_gpu.tables import edges
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.edges import Direction, Edges, NetworkXGraph

_KEYWORD_OF_READ = re.compile(r"\b(columns|decimal|header|no_route|spelling|table)=")


class Given(NamedTuple):
    """An argument as an array or a sparse matrix, and what came with it."""

    values: TableInput
    labels: Labels | None = None
    unit: str | None = None
    metric: str | None = None
    is_matrix: bool = True
    edges: SparseMatrix | None = None  # of a graph in which some nodes are no neighbours
    attributes: Mapping[str, Labels] = MappingProxyType({})  # a table's other columns


def as_cities(data: TableInput, hints: Hints, weighted: bool) -> Given:
    """A TSP's first argument. That is points, unless it is a graph or a table that says so."""
    if isinstance(data, Points):
        return Given(data.array, metric=data.metric, is_matrix=False)
    if _is_graph(data):
        return _from_graph(edges.of_networkx(data, hints, weighted), "distances")
    if not hasattr(data, "columns"):
        return Given(data, is_matrix=False)
    from kopt_gpu.tables import frames  # here, to keep it out of every start

    if not frames.is_frame(data):
        return Given(data, is_matrix=False)
    with _advising_read():
        return given_in(frames.cities_of(data, hints))


def as_matrix(name: str, data: TableInput, hints: Hints, weighted: bool) -> Given:
    """`name` is the argument's: a TSP's "distances", or a QAP's "distance" or "flow"."""
    if _is_graph(data):
        return _from_graph(edges.of_networkx(data, hints, weighted), name)
    if name != "flow" and _is_flat(data):
        return Given(_uncondensed(name, data))
    if not hasattr(data, "columns"):
        return Given(data)
    from kopt_gpu.tables import frames

    if not frames.is_frame(data) or (name != "flow" and frames.is_bare_square(data)):
        return Given(data, inputs.frame_labels(data))
    with _advising_read():
        if name == "flow":
            found = frames.flows_of(data, hints)
            return Given(cast("np.ndarray", found["flow"]), found["items"])
        found = frames.cities_of(data, hints._replace(for_qap=name == "distance"))
    if name == "distance":
        found = locations.as_locations(found, metric=None)
        return Given(found["distance"], found["locations"])
    if "distances" not in found:
        raise InputError("distances must be a matrix or pairs; pass points as coordinates")
    return given_in(found)


def given_in(cities: Arguments) -> Given:
    return Given(
        values=cities["distances"] if "distances" in cities else cities["coordinates"],
        labels=cities.get("labels"),
        unit=cities.get("unit"),
        metric=cities.get("metric"),
        is_matrix="distances" in cities,
        attributes=cities.get("attributes", {}),
    )


@contextlib.contextmanager
def _advising_read() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not _KEYWORD_OF_READ.search(str(error)):
            raise
        raise InputError(f"{error} (use kopt.read, which takes a data frame too)") from None


def _is_graph(data: object) -> TypeGuard[NetworkXGraph]:
    return hasattr(data, "is_multigraph")  # many times quicker than a check of the protocol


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


def _from_graph(graph: Edges, name: str) -> Given:
    """A sparse matrix. Of parallel edges, a tour takes the shortest, and a QAP adds them."""
    from scipy.sparse import coo_array

    n = len(graph.nodes)
    if not n:
        raise InputError(f"{name} is empty: the graph has no nodes")
    tails, heads = graph.tails, graph.heads
    weights = np.ones(len(tails), np.int64) if graph.weights is None else graph.weights
    if graph.direction is Direction.UNDIRECTED:
        back = tails != heads  # a loop counts once
        weights = np.concatenate([weights, weights[back]])
        tails, heads = np.concatenate([tails, heads[back]]), np.concatenate([heads, tails[back]])
    shortest_first = np.argsort(weights)
    _, firsts = np.unique((tails * n + heads)[shortest_first], return_index=True)
    shortest = shortest_first[firsts]
    lengths = coo_array((weights[shortest], (tails[shortest], heads[shortest])), shape=(n, n))
    if name == "distances":
        return Given(lengths, graph.nodes)
    is_complete = np.count_nonzero(tails[shortest] != heads[shortest]) == n * (n - 1)
    sums = coo_array((weights, (tails, heads)), shape=(n, n))
    return Given(sums, graph.nodes, edges=None if is_complete else lengths)
