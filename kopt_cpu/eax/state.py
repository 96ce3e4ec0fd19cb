"""The population, and the scratch space of one breeding thread."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.compiler.lanes import CACHE_LINE_BYTES, aligned, padded
from kopt_cpu.tsp.space import Cities, Lengths

NONE = -1  # in place of a cycle, a subtour or a place

# The entries of `Child.counters`.
TOUCHED = 0  # how much of `touched` is in use
STAMP = 1  # the label of the marked subtour; a new one unmarks all cities at once

# The columns of `Blocks.state`.
INSIDE = 0  # whether the cycle is in the set that is being searched
BEST = 1  # whether it is in the best set so far
TOUCHING = 2  # its contacts with cycles inside the set
TABU = 3  # the last move at which it may not go in or out

_INSERTION_SORT_SIZE = 12


class Population(NamedTuple):
    """A row for each tour. §3.3 calls link, order and position Link, City and Pos."""

    link: Cities  # [tour, city, side]
    both_links: NDArray[np.uint64]  # the same memory, with a city's two links as one number
    span: Lengths  # the length of each link
    order: Cities
    position: NDArray[np.int32]
    stale: NDArray[np.bool_]  # whether order and position are out of date
    length: Lengths


class Parent(NamedTuple):
    """One row of the population."""

    link: Cities
    span: Lengths
    order: Cities
    position: NDArray[np.int32]


class Cycles(NamedTuple):
    """AB-cycles. In each, the edges from its even places belong to parent A."""

    cities: Cities
    first: NDArray[np.int32]  # cycle i is cities[first[i] : first[i + 1]]
    origins: Cities  # those that may still have an edge of G_AB
    unused: Cities  # [city, parent]: its two edges that are in no cycle yet, or NO_CITY
    path: Cities  # the walk that is looking for a cycle
    seen: NDArray[np.int32]  # [city, parity]: its even and its odd place on the path, or NONE


class Child(NamedTuple):
    """A copy of parent A that is changed into a child, and changed back."""

    link: Cities
    span: Lengths
    touched: Cities  # those whose links have changed
    cuts: NDArray[np.int64]  # [segment]: its last position in A's order
    segment_of: NDArray[np.int32]  # [city], for those at the segments' ends
    subtour: NDArray[np.int32]  # [segment]
    sizes: NDArray[np.int32]  # [subtour]
    members: Cities  # of the marked subtour: V of step 5-2
    label: NDArray[np.int32]  # [city]: the STAMP if it is a member: S of step 5-2
    counters: NDArray[np.int64]


class Blocks(NamedTuple):
    """The E-set, and what is needed to choose it."""

    chosen: NDArray[np.int32]  # the E-set's cycles
    turns: NDArray[np.int64]  # the cycles, in the order in which children take them
    cycles_at: NDArray[np.int32]  # [city]: the two cycles that pass it, or NONE
    pairs: NDArray[np.int32]  # [contact]: its two cycles
    first: NDArray[np.int32]  # cycle i touches contacts[first[i] : first[i + 1]]
    contacts: NDArray[np.int32]
    state: NDArray[np.int32]  # [cycle]


class Breeder(NamedTuple):
    cycles: Cycles
    child: Child
    blocks: Blocks
    drawn: NDArray[np.int64]  # for its `Stream`


class Stream(NamedTuple):
    """The random numbers of one pair of parents."""

    key: rng.Key
    drawn: NDArray[np.int64]  # one number: how many have been taken


def new_population(size: int, n: int) -> Population:
    link = aligned((size, padded(n), 2), np.int32)
    return Population(
        link=link,
        both_links=link.view(np.uint64).reshape(size, -1),
        span=np.zeros((size, n, 2), np.int64),
        order=np.zeros((size, n), np.int32),
        position=np.zeros((size, n), np.int32),
        stale=np.ones(size, np.bool_),
        length=np.zeros(size, np.int64),
    )


def counters(count: int) -> NDArray[np.int64]:
    """Zeros on cache lines of their own. Threads that write to one line take it from each other."""
    per_line = CACHE_LINE_BYTES // np.dtype(np.int64).itemsize
    return aligned((count + per_line,), np.int64)[:count]


def _blank(*shape: int) -> NDArray[np.int32]:
    return np.full(shape, NONE, np.int32)


def new_breeder(n: int) -> Breeder:
    most = n + 2  # of cycles, segments, subtours or contacts, with room for an end mark
    cycles = Cycles(
        cities=_blank(2 * most),
        first=_blank(most),
        origins=_blank(n),
        unused=_blank(n, 2, 2),
        path=_blank(2 * most),
        seen=_blank(n, 2),
    )
    child = Child(
        link=_blank(n, 2),
        span=np.zeros((n, 2), np.int64),
        touched=_blank(6 * most),  # two cities for each edge of the E-set's, and four for each join
        cuts=np.zeros(most, np.int64),
        segment_of=_blank(n),
        subtour=_blank(most),
        sizes=_blank(most),
        members=_blank(n),
        label=_blank(n),
        counters=counters(2),
    )
    blocks = Blocks(
        chosen=_blank(most),
        turns=np.zeros(most, np.int64),
        cycles_at=_blank(n, 2),
        pairs=_blank(most, 2),
        first=_blank(most),
        contacts=_blank(2 * most),
        state=_blank(most, 4),
    )
    return Breeder(cycles=cycles, child=child, blocks=blocks, drawn=counters(1))


@inline
def random_below(stream: Stream, limit: int) -> int:
    stream.drawn[0] += 1
    return rng.below(stream.key, stream.drawn[0], limit)


@helper
def sort(values: NDArray[np.int64], count: int) -> None:
    """Shell sort of the first `count`. On the few values of a local child it is insertion sort."""
    gap = count
    while gap > 1:
        gap = (gap // 3) | 1 if gap > _INSERTION_SORT_SIZE else 1
        for unsorted in range(gap, count):
            value = values[unsorted]
            place = unsorted
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
