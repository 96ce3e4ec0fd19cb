"""Two graphs as compressed rows, and a tally over the nodes of the second."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import Array, Number, helper, inline, kernel

Nodes = NDArray[np.int32]

NO_NODE = -1
# A node with more edges says too little about each neighbour to be worth a pass for every one.
MOST_FAN_OUT = 2000


class Rows(NamedTuple):
    """Row i has the entries starts[i] to starts[i + 1], in the order of their columns."""

    starts: NDArray[np.int64]
    columns: Nodes
    weights: Array


class Pair(NamedTuple):
    """The merit of p is half the sum of a[k n + s, t] * b[k n + p[s], p[t]] over k, s and t, plus
    the sum of a_loops[s] * b_loops[p[s]] + linear[s, p[s]].

    Undirected graphs have one layer k. Others have two: the edges out of a node, and those into it.
    """

    a: Rows
    b: Rows
    a_loops: Array
    b_loops: Array
    linear: Rows
    fixed: Nodes  # [s]: its given partner, or NO_NODE
    taken: NDArray[np.bool_]  # [x]: whether it is such a partner
    a_type: Nodes  # only nodes of one type may be partners
    b_type: Nodes


class Tally(NamedTuple):
    """A sparse vector. Whoever reads it sets `total` and `listed` back to 0."""

    total: Array
    listed: NDArray[np.bool_]
    nodes: Nodes  # those that are listed, and one spare place


def new_tally(n: int, dtype: np.dtype) -> Tally:
    return Tally(
        total=np.zeros(n, dtype), listed=np.zeros(n, bool), nodes=np.zeros(n + 1, np.int32)
    )


@inline
def add(tally: Tally, count: int, x: int, amount: Number) -> int:
    """Returns the new count of listed nodes. A branch on whether x is new is unpredictable."""
    tally.nodes[count] = x
    tally.total[x] += amount
    is_new = not tally.listed[x]
    tally.listed[x] = True
    return count + is_new


@inline
def is_open_to(pair: Pair, s: int, x: int) -> bool:
    """Whether x may become the partner of a node that has no given one."""
    return pair.a_type[s] == pair.b_type[x] and not pair.taken[x]


@inline
def entries(rows: Rows, row: int) -> range:
    return range(rows.starts[row], rows.starts[row + 1])


@inline
def degree(rows: Rows, row: int) -> int:
    return rows.starts[row + 1] - rows.starts[row]


@inline
def layer_starts(pair: Pair) -> range:
    """The first row of each layer."""
    return range(0, len(pair.a.starts) - 1, len(pair.fixed))


@inline
def other_layer(pair: Pair, layer: int) -> int:
    """The first row of the layer that has the same edges, as their other ends see them."""
    return len(pair.a.starts) - 1 - len(pair.fixed) - layer


@helper
def weight_at(rows: Rows, row: int, column: int) -> Number:
    """0 if there is no such entry."""
    low = rows.starts[row]
    high = rows.starts[row + 1]
    while low < high:
        middle = (low + high) >> 1
        if rows.columns[middle] == column:
            return rows.weights[middle]
        if rows.columns[middle] < column:
            low = middle + 1
        else:
            high = middle
    return 0


@kernel
def count_triangles(
    graph: Rows, marks: Nodes, out: NDArray[np.float64], halt: NDArray[np.int8]
) -> None:
    """Twice the triangles at each node of an undirected graph. `marks` starts at NO_NODE."""
    for s in range(len(out)):
        if halted(halt):
            return
        for i in entries(graph, s):
            marks[graph.columns[i]] = s
        found = 0
        for i in entries(graph, s):
            t = graph.columns[i]
            if degree(graph, t) <= MOST_FAN_OUT:
                for j in entries(graph, t):
                    found += marks[graph.columns[j]] == s
        out[s] = found
