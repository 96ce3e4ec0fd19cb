"""The heaviest edge on a tree's path between two nodes, in logarithmic time.

Join the nodes by the tree's edges, the lightest first, and always hang the smaller set under the
larger. Links then grow heavier on every way up, and the last link between two nodes is the answer.
"""

from typing import NamedTuple

import numpy as np

from kopt_cpu.bounds.weights import NO_EDGE
from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.tsp.space import Cities, Lengths


class Links(NamedTuple):
    above: Cities  # [node]
    weight: Lengths  # [node]: of the edge that hung it there; NO_EDGE at a root
    size: Cities  # [node]: of the set that hangs from it


def new_links(nodes: int) -> Links:
    return Links(
        above=np.empty(nodes, np.int32),
        weight=np.full(nodes, NO_EDGE),
        size=np.ones(nodes, np.int32),
    )


@inline
def _root(links: Links, node: int) -> int:
    while links.weight[node] != NO_EDGE:
        node = links.above[node]
    return node


@kernel
def link(links: Links, a: Cities, b: Cities, weights: Lengths) -> None:
    """For the edges of a spanning tree, the lightest first."""
    for edge in range(len(a)):
        smaller = _root(links, a[edge])
        larger = _root(links, b[edge])
        if links.size[smaller] > links.size[larger]:
            smaller, larger = larger, smaller
        links.above[smaller] = larger
        links.weight[smaller] = weights[edge]
        links.size[larger] += links.size[smaller]


@kernel
def find_bottlenecks(links: Links, a: Cities, b: Cities, heaviest: Lengths) -> None:
    """For each pair of two different nodes."""
    for pair in range(len(a)):
        one = a[pair]
        other = b[pair]
        while one != other:
            if links.weight[one] > links.weight[other]:
                one, other = other, one
            heaviest[pair] = links.weight[one]
            one = links.above[one]
