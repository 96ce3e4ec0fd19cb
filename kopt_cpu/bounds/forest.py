"""Borůvka's minimum spanning tree of the complete graph.

In each round every component finds its *exit*, the lightest edge that leaves it, and all exits join
the forest. Exits can close a cycle only if they weigh the same, so any one of those may be dropped.
"""

from typing import NamedTuple

import numpy as np

from kopt_cpu.bounds.boxes import Boxes, Lightest, search
from kopt_cpu.bounds.weights import FORCED, Weights
from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.tsp.space import NO_CITY, Cities, Lengths


class Forest(NamedTuple):
    component: Cities  # [node]: one node of its component, the same for all
    floor: Lengths  # [node]: no edge from it to another component weighs less
    a: Cities  # [edge]: one end
    b: Cities  # [edge]: the other


class Exits(NamedTuple):
    """A row for each component, at the number of its node. Other rows hold NO_CITY."""

    inside: Cities
    outside: Cities
    weight: Lengths


def new_forest(nodes: int) -> Forest:
    return Forest(
        component=np.arange(nodes, dtype=np.int32),
        floor=np.full(nodes, FORCED),
        a=np.empty(nodes - 1, np.int32),
        b=np.empty(nodes - 1, np.int32),
    )


@kernel
def find_exits(
    boxes: Boxes,
    weights: Weights,
    forest: Forest,
    found: Lightest,
    exits: Exits,
    first: int,
    quota: int,
) -> tuple[int, int]:
    """Improve the exits by the edges of the nodes from `first` on, until a quota of work is done.

    Returns the next node, and the work.
    """
    work = 0
    for node in range(first, len(forest.component)):
        if work >= quota:
            return node, work
        own = forest.component[node]
        if forest.floor[node] >= exits.weight[own]:
            continue
        found.weight[0] = exits.weight[own]
        work += search(boxes, weights, forest.component, node, found)
        forest.floor[node] = found.weight[0]  # components only grow, so it stays true
        if found.weight[0] < exits.weight[own]:
            exits.inside[own] = node
            exits.outside[own] = found.node[0]
            exits.weight[own] = found.weight[0]
    return len(forest.component), work


@inline
def _root(component: Cities, node: int) -> int:
    while component[node] != node:
        component[node] = component[component[node]]
        node = component[node]
    return node


@kernel
def join(forest: Forest, edges: int, a: Cities, b: Cities) -> int:
    """Add to a forest of so many edges each (a, b) that closes no cycle. Returns the new count."""
    component = forest.component
    for edge in range(len(a)):
        if a[edge] == NO_CITY:
            continue
        root_a = _root(component, a[edge])
        root_b = _root(component, b[edge])
        if root_a != root_b:
            component[max(root_a, root_b)] = min(root_a, root_b)
            forest.a[edges] = a[edge]
            forest.b[edges] = b[edge]
            edges += 1
    for node in range(len(component)):
        component[node] = _root(component, node)
    return edges
