"""Subgradient steps on a sparse graph: raise the penalty of a node with more than two edges."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.bounds.heap import Heap, new_heap, pop, sift_up
from kopt_cpu.bounds.weights import NO_EDGE
from kopt_cpu.compiler.jit import helper, kernel
from kopt_cpu.tsp.space import Cities, Lengths

_IN_TREE = -(2**63)  # as a node's key, below every weight


class CandidateGraph(NamedTuple):
    """A connected graph on all nodes but the special one, with each edge in both directions."""

    start: Lengths  # [node]: its first edge; the next node's ends its own
    other: Cities  # [edge]
    length: Lengths  # [edge]
    to_special: Lengths  # [node]: a length


class Clusters(NamedTuple):
    """Groups of nodes whose penalties also move together. Each level divides all the nodes."""

    of: Cities  # [level, node]: its cluster; no two levels share a number
    share: NDArray[np.float64]  # [cluster]: how much of its total direction each member follows
    total: NDArray[np.float64]  # [cluster]: scratch for that total


class Climber(NamedTuple):
    penalty: Lengths  # [node]
    most_penalty: int  # in absolute value, so that no sum overflows
    direction: NDArray[np.float64]  # [node]: a running mean of its degree less 2
    degree: Cities  # [node]
    parent: Cities  # [node]
    key: Lengths  # [node]: the weight of its lightest edge to the tree
    heap: Heap


class Pace(NamedTuple):
    """Step number i has the size `size * decay**i`."""

    size: float
    decay: float
    momentum: float  # the share of the last direction in the next


def new_climber(penalty: Lengths, most_penalty: int) -> Climber:
    nodes = len(penalty)
    return Climber(
        penalty=penalty,
        most_penalty=most_penalty,
        direction=np.zeros(nodes),
        degree=np.empty(nodes, np.int32),
        parent=np.empty(nodes, np.int32),
        key=np.empty(nodes, np.int64),
        heap=new_heap(nodes),
    )


@helper
def _span(graph: CandidateGraph, climber: Climber) -> None:
    """Count the degrees in a minimum spanning tree, by Prim's algorithm."""
    penalty = climber.penalty
    key = climber.key
    heap = climber.heap
    key[:] = NO_EDGE
    node = 0
    waiting = 0
    while True:
        key[node] = _IN_TREE
        for edge in range(graph.start[node], graph.start[node + 1]):
            other = graph.other[edge]
            weight = graph.length[edge] + penalty[node] + penalty[other]
            if weight >= key[other]:
                continue
            if key[other] == NO_EDGE:
                waiting += 1
                heap.place[other] = waiting
            key[other] = weight
            climber.parent[other] = node
            sift_up(heap, heap.place[other], other, weight)
        if waiting == 0:
            return
        node = pop(heap, waiting)
        waiting -= 1
        climber.degree[node] += 1
        climber.degree[climber.parent[node]] += 1


@helper
def _attach_special(graph: CandidateGraph, climber: Climber) -> None:
    """Count the special node's two lightest edges too."""
    special = len(graph.to_special)
    lightest = second = 0
    least = second_least = NO_EDGE
    for node in range(special):
        weight = graph.to_special[node] + climber.penalty[node]
        if weight < second_least:
            second = node
            second_least = weight
            if second_least < least:
                lightest, second = second, lightest
                least, second_least = second_least, least
    climber.degree[lightest] += 1
    climber.degree[second] += 1
    climber.degree[special] = 2


@helper
def _is_tour(degree: Cities) -> bool:
    node = 0
    while node < len(degree) and degree[node] == 2:
        node += 1
    return node == len(degree)


@helper
def _turn(climber: Climber, clusters: Clusters, momentum: float) -> None:
    """Blend the degrees into the direction, and sum that over each cluster."""
    clusters.total[:] = 0.0
    for node in range(len(climber.penalty)):
        excess = climber.degree[node] - 2
        direction = momentum * climber.direction[node] + (1 - momentum) * excess
        climber.direction[node] = direction
        for level in range(len(clusters.of)):
            clusters.total[clusters.of[level, node]] += direction


@helper
def _move(climber: Climber, clusters: Clusters, size: float) -> None:
    most = climber.most_penalty
    for node in range(len(climber.penalty)):
        direction = climber.direction[node]
        for level in range(len(clusters.of)):
            cluster = clusters.of[level, node]
            direction += clusters.share[cluster] * clusters.total[cluster]
        change = int(min(max(size * direction, -most), most))
        climber.penalty[node] = min(max(climber.penalty[node] + change, -most), most)


@kernel
def climb(
    graph: CandidateGraph, clusters: Clusters, climber: Climber, pace: Pace, first: int, last: int
) -> None:
    """Take the steps range(first, last), but none from a tree that is a tour."""
    for step in range(first, last):
        climber.degree[:] = 0
        _span(graph, climber)
        _attach_special(graph, climber)
        if _is_tour(climber.degree):
            return
        _turn(climber, clusters, pace.momentum)
        _move(climber, clusters, pace.size * pace.decay**step)
