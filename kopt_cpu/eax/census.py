"""F(e) of §4.3, the number of tours that have each edge, and the entropy that follows from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.eax.state import counters

# The columns of `Census.nodes`.
_HIGHER_CITY = 0
_TOURS = 1
_NEXT = 2

_NIL = 0  # the node that ends every list. No tour has its edge.

# The entries of `Census.pool`.
_FIRST_FREED = 0  # freed nodes form a list too
_LAST_USED = 1


class Census(NamedTuple):
    """Each edge of the population is a node, in a linked list under its lower city."""

    head: NDArray[np.int32]  # [city]
    nodes: NDArray[np.int32]
    pool: NDArray[np.int64]
    term: NDArray[np.float64]  # [F(e)]: A(x) of Eq. 8
    entropy: NDArray[np.float64]  # one number: H of Eq. 6


def new_census(size: int, n: int) -> Census:
    """An empty census, for `size` tours of n cities."""
    share = np.arange(1, size + 2) / size
    return Census(
        head=np.full(n, _NIL, np.int32),
        nodes=np.zeros(((size + 1) * n + 1, 3), np.int32),
        pool=counters(2),
        term=np.concatenate([[0], -share * np.log(share)]),
        entropy=counters(1).view(np.float64),
    )


@helper
def clear(census: Census) -> None:
    """Empty it, for another population of the same size."""
    for node in range(census.pool[_LAST_USED] + 1):
        census.nodes[node, _TOURS] = 0
    for city in range(len(census.head)):
        census.head[city] = _NIL
    census.pool[_FIRST_FREED] = _NIL
    census.pool[_LAST_USED] = _NIL
    census.entropy[0] = 0.0


@inline
def _find(census: Census, low: int, high: int) -> tuple[int, int]:
    """The edge's node and the node before it. Either may be _NIL."""
    before = _NIL
    node = census.head[low]
    while node != _NIL and census.nodes[node, _HIGHER_CITY] != high:
        before = node
        node = census.nodes[node, _NEXT]
    return node, before


@inline
def entropy_term(census: Census, low: int, high: int, change: int) -> float:
    """One term of Eq. 8: how H would change if `change` more tours had the edge."""
    node, _ = _find(census, low, high)
    tours = census.nodes[node, _TOURS]
    return census.term[tours + change] - census.term[tours]


@helper
def count_edge(census: Census, low: int, high: int, change: int) -> None:
    """Note that `change` more tours have the edge."""
    nodes = census.nodes
    pool = census.pool
    node, before = _find(census, low, high)
    if node == _NIL:  # a new edge
        node = pool[_FIRST_FREED]
        if node == _NIL:
            pool[_LAST_USED] += 1
            node = pool[_LAST_USED]
        else:
            pool[_FIRST_FREED] = nodes[node, _NEXT]
        nodes[node, _HIGHER_CITY] = high
        nodes[node, _NEXT] = census.head[low]
        census.head[low] = node

    tours = nodes[node, _TOURS]
    census.entropy[0] += census.term[tours + change] - census.term[tours]
    nodes[node, _TOURS] = tours + change

    if tours + change == 0:  # the edge has died out
        if before == _NIL:
            census.head[low] = nodes[node, _NEXT]
        else:
            nodes[before, _NEXT] = nodes[node, _NEXT]
        nodes[node, _NEXT] = pool[_FIRST_FREED]
        pool[_FIRST_FREED] = node
