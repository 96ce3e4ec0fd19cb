"""A tour that reverses any path in O(√n): a linked list in blocks that can be flipped whole.

A city's `link[0]` and rising `offset` run one way through its block, which is the tour's way unless
the block is flipped. A path is reversed by moving block borders to its ends and flipping the blocks
between them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.tsp.space import Cities, Lengths, Space, length

# The columns of `Tour.blocks`.
FLIPPED = 0  # 1 if the block's links and offsets run against the tour
ORIGIN = 1  # a city's position is ORIGIN + its offset, or ORIGIN - its offset in a flipped block
START = 2  # the position of the block's first city
SIZE = 3
RANK = 4  # the block's place in the ring
_COLUMNS = 8  # a power of two, so that a shift finds a row

NO_BLOCK = -1
PINNED = -(2**60)  # the span of an edge that no move may remove
_SHORT_PATH = 24  # up to here, reversing city by city is quicker


class Tour(NamedTuple):
    n: int  # cities in the tour, which may be only some of the problem's
    link: Cities  # [city, side]: its two neighbours
    span: Lengths  # [city, side]: the length of that link
    block: NDArray[np.int32]  # [city]: NO_BLOCK if it is not in the tour
    offset: NDArray[np.int64]  # [city]
    blocks: NDArray[np.int64]
    ring: NDArray[np.int64]  # the blocks in tour order


def new_tour(n: int, cities: int) -> Tour:
    """Room for a tour through n of a problem's `cities`."""
    blocks = max(int(math.sqrt(n)), 1)
    return Tour(
        n=n,
        link=np.zeros((cities, 2), np.int32),
        span=np.zeros((cities, 2), np.int64),
        block=np.full(cities, NO_BLOCK, np.int32),
        offset=np.zeros(cities, np.int64),
        blocks=np.zeros((blocks, _COLUMNS), np.int64),
        ring=np.zeros(blocks, np.int64),
    )


@inline
def ahead(t: Tour, city: int) -> int:
    """Which of the city's two links leads forward."""
    return t.blocks[t.block[city], FLIPPED]


@inline
def following(t: Tour, city: int) -> int:
    return t.link[city, ahead(t, city)]


@inline
def wrapped(place: int, n: int) -> int:
    """place mod n, for -n <= place < 2n, with neither a division nor a branch."""
    return place + (n if place < 0 else 0) - (n if place >= n else 0)


@inline
def position(t: Tour, city: int) -> int:
    block = t.block[city]
    sign = 1 - 2 * t.blocks[block, FLIPPED]
    place = t.blocks[block, ORIGIN] + sign * t.offset[city]
    return place - t.n if place >= t.n else place


@inline
def steps_between(t: Tour, a: int, b: int) -> int:
    """How many edges lead forward from a to b."""
    return wrapped(position(t, b) - position(t, a), t.n)


@inline
def relink(link: Cities, span: Lengths, city: int, old: int, new: int, new_span: int) -> None:
    """Make the city's link to `old` lead to `new`."""
    side = int(link[city, 1] == old)
    link[city, side] = new
    span[city, side] = new_span


@inline
def _swap_sides(t: Tour, city: int) -> None:
    t.link[city, 0], t.link[city, 1] = t.link[city, 1], t.link[city, 0]
    t.span[city, 0], t.span[city, 1] = t.span[city, 1], t.span[city, 0]


@inline
def _reverse_cities(t: Tour, x: int, y: int, count: int) -> None:
    """Reverse the `count` cities from x forward to y: they trade places, from the ends inward."""
    for _ in range((count + 1) // 2):
        way_x = ahead(t, x)
        way_y = ahead(t, y)
        next_x = t.link[x, way_x]
        next_y = t.link[y, 1 - way_y]
        t.block[x], t.block[y] = t.block[y], t.block[x]
        t.offset[x], t.offset[y] = t.offset[y], t.offset[x]
        if way_x == way_y:  # otherwise the change of block turns each round already
            _swap_sides(t, x)
            if x != y:
                _swap_sides(t, y)
        x = next_x
        y = next_y


@inline
def _move_start(t: Tour, block: int, start: int) -> None:
    """Where the start wraps round the tour's end, the origin goes with it."""
    t.blocks[block, START] = wrapped(start, t.n)
    t.blocks[block, ORIGIN] += t.blocks[block, START] - start


@inline
def _hand_over(t: Tour, city: int, count: int, backward: int, target: int, place: int) -> None:
    """Move `count` cities, from `city` on, to the block `target`. The first is at `place`."""
    blocks = t.blocks
    source = t.block[city]
    side = blocks[source, FLIPPED] ^ backward
    turned = blocks[source, FLIPPED] != blocks[target, FLIPPED]
    sign = 1 - 2 * blocks[target, FLIPPED]
    offset = sign * (place - blocks[target, ORIGIN])
    step = -sign if backward else sign
    blocks[source, SIZE] -= count
    blocks[target, SIZE] += count
    for _ in range(count):
        next_city = t.link[city, side]
        t.block[city] = target
        t.offset[city] = offset
        if turned:
            _swap_sides(t, city)
        city = next_city
        offset += step


@helper
def _begin_block_at(t: Tour, city: int, closed: int) -> None:
    """Hand the smaller part of the city's block to a neighbour, never to the front of `closed`."""
    blocks = t.blocks
    block = t.block[city]
    rank = blocks[block, RANK]
    before = wrapped(position(t, city) - blocks[block, START], t.n)
    rest = blocks[block, SIZE] - before
    next_block = t.ring[rank + 1 if rank + 1 < len(t.ring) else 0]
    if before <= rest or next_block == closed:
        target = t.ring[rank - 1 if rank else len(t.ring) - 1]
        count = before
        backward = 1
        city = t.link[city, 1 - blocks[block, FLIPPED]]
        place = blocks[target, START] + blocks[target, SIZE] + before - 1
        _move_start(t, block, blocks[block, START] + before)
    else:
        target = next_block
        count = rest
        backward = 0
        _move_start(t, target, blocks[target, START] - rest)
        place = blocks[target, START]
    _hand_over(t, city, count, backward, target, place)


@inline
def _reverse_blocks(t: Tour, first: int, last: int, cities: int) -> None:
    """Reverse the blocks from `first` to `last`, which hold so many `cities`."""
    blocks = t.blocks
    total = len(t.ring)
    low = blocks[first, RANK]
    high = blocks[last, RANK]
    count = high - low + 1
    if high < low:
        count += total

    end = blocks[first, START] + cities
    for rank in range(low, low + count):
        block = t.ring[rank - total if rank >= total else rank]
        end -= blocks[block, SIZE]
        start = wrapped(end, t.n)
        # The city that was at the old start is now the block's last.
        last_place = start + blocks[block, SIZE] - 1
        blocks[block, ORIGIN] = last_place + blocks[block, START] - blocks[block, ORIGIN]
        blocks[block, START] = start
        blocks[block, FLIPPED] = 1 - blocks[block, FLIPPED]

    for _ in range(count // 2):
        t.ring[low], t.ring[high] = t.ring[high], t.ring[low]
        blocks[t.ring[low], RANK] = low
        blocks[t.ring[high], RANK] = high
        low = low + 1 if low + 1 < total else 0
        high = high - 1 if high else total - 1


@helper
def exchange(s: Space, t: Tour, a: int, b: int, c: int, d: int) -> None:
    """Replace the edges (a, b) and (c, d), which run the same way, by (a, c) and (b, d)."""
    if b == c or a == d:
        return
    if following(t, a) != b:
        a, b = b, a
        c, d = d, c
    cities = steps_between(t, b, c) + 1
    if 2 * cities > t.n:  # reversing the rest of the tour gives the same edges
        a, c = c, a
        b, d = d, b
        cities = t.n - cities

    if cities > _SHORT_PATH and t.block[b] != t.block[c]:
        _begin_block_at(t, b, NO_BLOCK)  # which may bring b into c's block
    if cities > _SHORT_PATH and t.block[b] != t.block[c]:
        _begin_block_at(t, d, t.block[b])
        _reverse_blocks(t, t.block[b], t.block[c], cities)
    else:
        _reverse_cities(t, b, c, cities)

    ac = length(s, a, c)
    bd = length(s, b, d)
    relink(t.link, t.span, a, b, c, ac)
    relink(t.link, t.span, c, d, a, ac)
    relink(t.link, t.span, b, a, d, bd)
    relink(t.link, t.span, d, c, b, bd)


@helper
def load_order(s: Space, t: Tour, order: Cities) -> None:
    """If `order` is only part of the problem's tour, the edge that closes it is pinned."""
    count = len(t.ring)
    is_part = t.n < len(t.block)
    for block in range(count):
        first = block * t.n // count
        end = (block + 1) * t.n // count
        t.ring[block] = block
        t.blocks[block, FLIPPED] = 0
        t.blocks[block, ORIGIN] = 0
        t.blocks[block, START] = first
        t.blocks[block, SIZE] = end - first
        t.blocks[block, RANK] = block
        for place in range(first, end):
            city = order[place]
            after = order[wrapped(place + 1, t.n)]
            span = PINNED if is_part and place + 1 == t.n else length(s, city, after)
            t.block[city] = block
            t.offset[city] = place
            t.link[city, 0] = after
            t.link[after, 1] = city
            t.span[city, 0] = span
            t.span[after, 1] = span


@inline
def beyond(link: Cities, before: int, city: int) -> int:
    """The city's other neighbour than `before`, with no branch: x ^ y ^ x is y."""
    return link[city, 0] ^ link[city, 1] ^ before


@helper
def walk(link: Cities, before: int, city: int, order: Cities) -> None:
    """List the cities of a linked tour, from `city` on and away from `before`."""
    for place in range(len(order)):
        order[place] = city
        before, city = city, beyond(link, before, city)


@kernel
def read_order(link: Cities, before: int, city: int, order: Cities) -> None:
    """`walk`, for callers in Python."""
    walk(link, before, city, order)


def order_of(link: Cities, count: int, first: int, before: int) -> Cities:
    """The `count` cities of a linked tour, from `first` on and away from its neighbour `before`."""
    order = np.empty(count, np.int32)
    read_order(link, int(before), int(first), order)
    return order
