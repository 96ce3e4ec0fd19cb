"""Line 7 of procedure GA (§4): score the children, and let the best replace parent A."""

from typing import NamedTuple

import numpy as np

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, helper, inline, kernel
from kopt_cpu.eax.breed import DISTANCE, END, GAIN, HEADER, Round
from kopt_cpu.tsp.space import length
from kopt_cpu.tsp.tour import relink

GREEDY, LDL, ENTROPY = range(3)
OTHER, COUNT, NEXT = range(3)
_EPSILON = 1e-9


class Census(NamedTuple):
    """F(e), the number of tours that have each edge, in a linked list under its lower city."""

    head: Array
    nodes: (
        Array  # node 0 ends every list; its NEXT is the first freed node, its OTHER the last used
    )
    term: Array  # A(x) of Eq. 8
    entropy: Array  # H of Eq. 6


def new_census(size: int, n: int) -> Census:
    share = np.arange(1, size + 2) / size
    term = np.concatenate([[0], -share * np.log(share)])
    return Census(
        np.zeros(n, np.int32), np.zeros(((size + 1) * n + 1, 3), np.int32), term, np.zeros(1)
    )


@inline
def _find(census: Census, city: int, other: int) -> tuple[int, int]:
    """The edge's node, or 0, and the node before it."""
    before, node = 0, census.head[city]
    while node and census.nodes[node, OTHER] != other:
        before, node = node, census.nodes[node, NEXT]
    return node, before


@helper
def _count(census: Census, city: int, other: int, change: int) -> None:
    nodes = census.nodes
    node, before = _find(census, city, other)
    if not node:
        node = nodes[0, NEXT]
        if node:
            nodes[0, NEXT] = nodes[node, NEXT]
        else:
            node = nodes[0, OTHER] = nodes[0, OTHER] + 1
        nodes[node, OTHER], nodes[node, NEXT], census.head[city] = other, census.head[city], node
    count = nodes[node, COUNT]
    census.entropy[0] += census.term[count + change] - census.term[count]
    nodes[node, COUNT] += change
    if not nodes[node, COUNT]:
        if before:
            nodes[before, NEXT] = nodes[node, NEXT]
        else:
            census.head[city] = nodes[node, NEXT]
        nodes[node, NEXT], nodes[0, NEXT] = nodes[0, NEXT], node


@inline
def entropy_change(census: Census, store: Array, child: int) -> float:
    """ΔH of Eq. 8."""
    change = 0.0
    for i in range(child + HEADER, store[child + END]):
        node, _ = _find(census, store[i] >> 33, (store[i] >> 1) & rng.TOP)
        count = census.nodes[node, COUNT]
        change += census.term[count + 2 * (store[i] & 1) - 1] - census.term[count]
    return change


@inline
def evaluate(census: Census, store: Array, child: int, selection: int) -> float:
    """Eqs. 3 to 5: the gain, or the gain for each unit of diversity lost."""
    loss = 1.0
    if selection == ENTROPY:
        loss = -entropy_change(census, store, child)
    elif selection == LDL:
        loss = -store[child + DISTANCE]
    return store[child + GAIN] / max(loss, _EPSILON)


@inline
def _replace(r: Round, census: Census, a: int, store: Array, child: int) -> None:
    link, span = r.population.link[a], r.population.span[a]
    for added in range(2):
        for i in range(child + HEADER, store[child + END]):
            if store[i] & 1 == added:
                x, y = store[i] >> 33, (store[i] >> 1) & rng.TOP
                _count(census, x, y, 2 * added - 1)
                new = length(r.space, x, y) if added else 0
                relink(link, span, x, -1 if added else y, y if added else -1, new)
                relink(link, span, y, -1 if added else x, x if added else -1, new)
    r.population.length[a] -= store[child + GAIN]
    r.population.stale[a] = True


@kernel
def select(r: Round, census: Census, first: int, last: int, selection: int) -> None:
    """Select for the pairs in range(first, last), in the paper's order."""
    for pair in range(first, last):
        store, child = r.stores[r.broods[pair, 0]], r.broods[pair, 1]
        best, chosen = 0.0, -1
        while child < r.broods[pair, 2]:
            score = evaluate(census, store, child, selection)
            if score > best:
                best, chosen = score, child
            child = store[child + END]
        if chosen >= 0:
            _replace(r, census, r.mates[pair], store, chosen)


@kernel
def enrol(r: Round, census: Census, tour: int, order: Array) -> None:
    """Make `order` a member of the first population. Fixed edges add nothing to its length."""
    people, city = r.population, order[len(order) - 1]
    for after in order:
        span = length(r.space, city, after)
        people.link[tour, city, 0], people.link[tour, after, 1] = after, city
        people.span[tour, city, 0] = people.span[tour, after, 1] = span
        people.length[tour] += max(span, 0)
        _count(census, min(city, after), max(city, after), 1)
        city = after
