"""The population, and the scratch space of one breeding thread."""

from typing import NamedTuple

import numpy as np

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, helper, inline
from kopt_cpu.compiler.lanes import aligned, padded


class Population(NamedTuple):
    """A row for each tour. §3.3 calls link, order and position Link, City and Pos."""

    link: Array
    both_links: Array  # the same memory, a city's two links as one number
    span: Array  # the length of each link
    order: Array
    position: Array
    stale: Array  # whether order and position are out of date
    length: Array


def new_population(size: int, n: int) -> Population:
    link = aligned((size, padded(n), 2), np.int32)
    return Population(
        link,
        both_links=link.view(np.uint64)[..., 0].reshape(size, -1),
        span=np.zeros((size, n, 2), np.int64),
        order=np.zeros((size, n), np.int32),
        position=np.zeros((size, n), np.int32),
        stale=np.ones(size, np.bool_),
        length=np.zeros(size, np.int64),
    )


class Cycles(NamedTuple):
    """AB-cycles. In each, the edges from its even places belong to parent A."""

    cities: Array
    first: Array  # cycle i is cities[first[i] : first[i + 1]]
    differing: Array  # cities whose edges differ between the parents
    unused: Array  # [city, parent]: its edges that are in no cycle yet, or -1
    path: Array
    seen: Array  # [city, parity]: its place on the path, or -1


class Child(NamedTuple):
    """A copy of parent A that is changed into a child, and changed back."""

    link: Array
    span: Array
    touched: Array
    label: Array  # a city is in the marked set if this is counters[STAMP]
    cuts: Array  # the last position of each segment
    segment_of: Array  # for the cities at their ends
    subtour: Array  # of each segment
    sizes: Array  # of each subtour
    members: Array  # the marked subtour's cities
    counters: Array


TOUCHED, STAMP, DRAWS = range(3)


class Blocks(NamedTuple):
    """The E-set, and what Block2 needs to choose it."""

    chosen: Array
    cycles_at: Array  # [city]: the one or two cycles that pass it
    pairs: Array  # the two cycles of each contact
    first: Array  # cycle i touches contacts[first[i] : first[i + 1]]
    contacts: Array
    by_size: Array  # the cycles, the largest first; for EAX-1AB, those not yet used
    state: Array  # a row for each cycle, with the columns that `e_set` names


class Breeder(NamedTuple):
    cycles: Cycles
    child: Child
    blocks: Blocks


def new_breeder(n: int) -> Breeder:
    def ints(*shape: int) -> np.ndarray:
        return np.full(shape, -1, np.int32)

    many = n + 2
    cycles = Cycles(ints(2 * many), ints(many), ints(n), ints(n, 2, 2), ints(2 * many), ints(n, 2))
    span, cuts, counters = (
        np.zeros((n, 2), np.int64),
        np.zeros(many, np.int64),
        np.zeros(3, np.int64),
    )
    lists = ints(n), ints(many), ints(many), ints(n)
    child = Child(ints(n, 2), span, ints(6 * many), ints(n), cuts, *lists, counters)
    contacts = ints(n, 2), ints(many, 2), ints(many), ints(2 * many)
    return Breeder(cycles, child, Blocks(ints(many), *contacts, cuts.copy(), ints(many, 4)))


@inline
def random_below(key: rng.Key, counters: Array, limit: int) -> int:
    counters[DRAWS] += 1
    return rng.below(key, counters[DRAWS], limit)


@helper
def sort(values: Array, count: int) -> None:
    """Shell sort, which on the few values of a local child is an insertion sort."""
    gap = count
    while gap > 1:
        gap = (gap // 3) | 1 if gap > 12 else 1
        for i in range(gap, count):
            value, j = values[i], i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
