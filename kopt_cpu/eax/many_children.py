"""Line 7 for long tours: many children of a pair replace parent A together.

A child changes a few edges, so one for each generation would need generations in proportion to n.
Children that share no city can all be applied, and their gains add up. Together they may split the
tour, which shows on the segments into which they cut A's order.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.eax.breed import BROOD_END, FIRST_CHILD, THREAD, Broods
from kopt_cpu.eax.census import Census
from kopt_cpu.eax.selection import evaluate, replace
from kopt_cpu.eax.state import NONE, Population, sort
from kopt_cpu.eax.store import END, HEADER, unpack
from kopt_cpu.tsp.greedy import root_of
from kopt_cpu.tsp.space import Cities, Space

Store = NDArray[np.int64]

# To be sorted from the best down, a child's place in its brood is packed under its negated score.
_PLACE_BITS = 32
_STEPS_PER_LOGARITHM = 2**20


class Selector(NamedTuple):
    """The scratch space of the selecting thread."""

    children: NDArray[np.int64]  # ranked at first, and then those that are taken
    is_dropped: NDArray[np.bool_]  # [taken child]
    is_claimed: NDArray[np.bool_]  # [city]
    cuts: NDArray[np.int64]  # [segment]: its last position in A's order
    segment_of: NDArray[np.int32]  # [city], for those at the segments' ends
    root: NDArray[np.int64]  # [segment], for union-find


def new_selector(n: int) -> Selector:
    return Selector(
        children=np.zeros(n, np.int64),
        is_dropped=np.zeros(n, np.bool_),
        is_claimed=np.zeros(n, np.bool_),
        cuts=np.zeros(n, np.int64),
        segment_of=np.zeros(n, np.int32),
        root=np.zeros(n, np.int64),
    )


@inline
def _changes(store: Store, child: int) -> range:
    return range(child + HEADER, store[child + END])


@helper
def _rank(selector: Selector, census: Census, store: Store, first: int, end: int, rule: int) -> int:
    """List the children from the best down, and return their number."""
    count = 0
    child = first
    while child < end:
        score = int(math.log(evaluate(census, store, child, rule)) * _STEPS_PER_LOGARITHM)
        selector.children[count] = (-score << _PLACE_BITS) | (child - first)
        count += 1
        child = store[child + END]
    sort(selector.children, count)
    for rank in range(count):
        selector.children[rank] = first + (selector.children[rank] & (1 << _PLACE_BITS) - 1)
    return count


@inline
def _claim(selector: Selector, store: Store, child: int, claims: bool) -> None:
    for i in _changes(store, child):
        low, high, _ = unpack(store[i])
        selector.is_claimed[low] = selector.is_claimed[high] = claims


@helper
def _take_disjoint(selector: Selector, store: Store, ranked: int, wanted: int) -> int:
    """Keep the best children that share no city, and return their number."""
    taken = 0
    for child in selector.children[:ranked]:
        is_free = taken < wanted
        for i in _changes(store, child):
            low, high, _ = unpack(store[i])
            is_free &= not (selector.is_claimed[low] | selector.is_claimed[high])
        if is_free:
            _claim(selector, store, child, True)
            selector.children[taken] = child
            selector.is_dropped[taken] = False
            taken += 1
    for child in selector.children[:taken]:
        _claim(selector, store, child, False)
    return taken


@helper
def _cut(selector: Selector, store: Store, taken: int, order: Cities, position: Cities) -> int:
    """Cut A's order at each edge that a taken child removes. Returns the number of segments."""
    n = len(order)
    segments = 0
    for child in selector.children[:taken]:
        for i in _changes(store, child):
            low, high, sign = unpack(store[i])
            if sign < 0:
                first, last = min(position[low], position[high]), max(position[low], position[high])
                selector.cuts[segments] = first if last == first + 1 else last
                segments += 1
    sort(selector.cuts, segments)
    for segment in range(segments):  # the first goes round the end of the order
        last = selector.cuts[segment]
        selector.segment_of[order[last]] = segment
        selector.segment_of[order[(last + 1) % n]] = (segment + 1) % segments
    return segments


@helper
def _join(selector: Selector, store: Store, child: int, sign: int) -> int:
    """Join segments by the child's added (1) or removed (-1) edges. Returns how many were apart."""
    joined = 0
    for i in _changes(store, child):
        low, high, own_sign = unpack(store[i])
        if own_sign == sign:
            one = root_of(selector.root, selector.segment_of[low])
            other = root_of(selector.root, selector.segment_of[high])
            selector.root[one] = other
            joined += one != other
    return joined


@helper
def _drop_splitting(selector: Selector, store: Store, taken: int, segments: int) -> None:
    """Until one tour is left, drop the worst children whose removed edges would join subtours."""
    while True:
        subtours = segments
        for segment in range(segments):
            selector.root[segment] = segment
        for rank in range(taken):
            sign = -1 if selector.is_dropped[rank] else 1
            subtours -= _join(selector, store, selector.children[rank], sign)
        if subtours == 1:
            return
        for rank in range(taken - 1, NONE, -1):
            if subtours > 1 and not selector.is_dropped[rank]:
                joined = _join(selector, store, selector.children[rank], -1)
                selector.is_dropped[rank] = joined > 0
                subtours -= joined


@helper
def select_children(
    s: Space,
    population: Population,
    census: Census,
    broods: Broods,
    selector: Selector,
    rule: int,
    share: float,
    pair: int,
) -> None:
    """This share of those that are shorter than A, and at least one."""
    a = broods.mates[pair]
    places = broods.places[pair]
    store = broods.stores[places[THREAD]]
    ranked = _rank(selector, census, store, places[FIRST_CHILD], places[BROOD_END], rule)
    taken = _take_disjoint(selector, store, ranked, max(int(share * ranked), 1))
    if taken > 1:
        segments = _cut(selector, store, taken, population.order[a], population.position[a])
        _drop_splitting(selector, store, taken, segments)
    for rank in range(taken):
        if not selector.is_dropped[rank]:
            replace(s, population, census, a, store, selector.children[rank])
