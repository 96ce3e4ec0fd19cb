"""A tour that reverses any path in O(√n): a linked list in blocks that can be flipped whole.

A city's `link[0]` and rising `index` run one way through its block, which is the tour's way unless
the block is flipped. A path is reversed by moving block borders to its ends and flipping the blocks
between them.
"""

import math
from typing import NamedTuple

import numpy as np

from kopt_cpu.compiler.jit import Array, helper, inline, kernel
from kopt_cpu.tsp.space import Space, length

FLIPPED, ORIGIN, START, SIZE, RANK = range(5)  # columns of `blocks`
PINNED = -(2**60)  # the span of an edge that no move may remove
_SHORT = 24  # up to here, reversing city by city is quicker


class Tour(NamedTuple):
    n: int  # cities in the tour, which may be part of the problem's
    link: Array
    span: Array  # the length of each link
    block: Array  # -1 for a city that is not in the tour
    index: Array
    blocks: Array  # a city's position is ORIGIN ± its index
    ring: Array  # the blocks in tour order


def new_tour(n: int, cities: int) -> Tour:
    count = max(int(math.sqrt(n)), 1)
    link, span = np.zeros((cities, 2), np.int32), np.zeros((cities, 2), np.int64)
    block, index = np.full(cities, -1, np.int32), np.zeros(cities, np.int64)
    return Tour(
        n, link, span, block, index, np.zeros((count, 8), np.int64), np.zeros(count, np.int64)
    )


@inline
def ahead(t: Tour, city: int) -> int:
    """Which of the city's two links leads forward."""
    return t.blocks[t.block[city], FLIPPED]


@inline
def following(t: Tour, city: int) -> int:
    return t.link[city, ahead(t, city)]


@inline
def wrapped(t: Tour, place: int) -> int:
    """place mod n, for -n <= place < 2n."""
    return place + (t.n if place < 0 else 0) - (t.n if place >= t.n else 0)


@inline
def position(t: Tour, city: int) -> int:
    b = t.block[city]
    place = t.blocks[b, ORIGIN] + (1 - 2 * t.blocks[b, FLIPPED]) * t.index[city]
    return place - t.n if place >= t.n else place


@inline
def relink(link: Array, span: Array, city: int, old: int, new: int, new_span: int) -> None:
    side = int(link[city, 1] == old)
    link[city, side], span[city, side] = new, new_span


@inline
def _turn(t: Tour, city: int) -> None:
    t.link[city, 0], t.link[city, 1] = t.link[city, 1], t.link[city, 0]
    t.span[city, 0], t.span[city, 1] = t.span[city, 1], t.span[city, 0]


@inline
def _reverse_cities(t: Tour, x: int, y: int, count: int) -> None:
    for _ in range((count + 1) // 2):
        way_x, way_y = ahead(t, x), ahead(t, y)
        next_x, next_y = t.link[x, way_x], t.link[y, 1 - way_y]
        t.block[x], t.block[y] = t.block[y], t.block[x]
        t.index[x], t.index[y] = t.index[y], t.index[x]
        if way_x == way_y:
            _turn(t, x)
            if x != y:
                _turn(t, y)
        x, y = next_x, next_y


@inline
def _move_start(t: Tour, b: int, start: int) -> None:
    t.blocks[b, START] = wrapped(t, start)
    t.blocks[b, ORIGIN] += t.blocks[b, START] - start


@helper
def _begin_block_at(t: Tour, city: int, closed: int) -> None:
    """Hand the smaller part of the city's block to a neighbour, never to the front of `closed`."""
    blocks, b, count = t.blocks, t.block[city], len(t.ring)
    before = wrapped(t, position(t, city) - blocks[b, START])
    after, rank = blocks[b, SIZE] - before, blocks[b, RANK]
    target = t.ring[rank + 1 if rank + 1 < count else 0]
    if before <= after or target == closed:
        target, moved, backward = t.ring[rank - 1 if rank else count - 1], before, 1
        place = blocks[target, START] + blocks[target, SIZE] + before - 1
        city = t.link[city, 1 - blocks[b, FLIPPED]]
        _move_start(t, b, blocks[b, START] + before)
    else:
        moved, backward = after, 0
        _move_start(t, target, blocks[target, START] - after)
        place = blocks[target, START]
    blocks[b, SIZE] -= moved
    blocks[target, SIZE] += moved
    sign, side = 1 - 2 * blocks[target, FLIPPED], blocks[b, FLIPPED] ^ backward
    index, step = sign * (place - blocks[target, ORIGIN]), sign * (1 - 2 * backward)
    turned = blocks[target, FLIPPED] != blocks[b, FLIPPED]
    for _ in range(moved):
        after_it = t.link[city, side]
        t.block[city], t.index[city] = target, index
        if turned:
            _turn(t, city)
        city, index = after_it, index + step


@inline
def _reverse_blocks(t: Tour, first: int, last: int, size: int) -> None:
    blocks, total, start = t.blocks, len(t.ring), t.blocks[first, START]
    i, j = blocks[first, RANK], blocks[last, RANK]
    count = j - i + 1 + (total if j < i else 0)
    for k in range(count):
        b = t.ring[i + k - (total if i + k >= total else 0)]
        size -= blocks[b, SIZE]
        new_start = wrapped(t, start + size)
        blocks[b, ORIGIN] = new_start + blocks[b, SIZE] - 1 + blocks[b, START] - blocks[b, ORIGIN]
        blocks[b, START], blocks[b, FLIPPED] = new_start, 1 - blocks[b, FLIPPED]
    for _ in range(count // 2):
        t.ring[i], t.ring[j] = t.ring[j], t.ring[i]
        blocks[t.ring[i], RANK], blocks[t.ring[j], RANK] = i, j
        i, j = i + 1 if i + 1 < total else 0, j - 1 if j else total - 1


@helper
def exchange(s: Space, t: Tour, a: int, b: int, c: int, d: int) -> None:
    """Replace the edges (a, b) and (c, d), which run the same way, by (a, c) and (b, d)."""
    if b == c or a == d:
        return
    if following(t, a) != b:
        a, b, c, d = b, a, d, c
    size = wrapped(t, position(t, c) - position(t, b)) + 1
    if 2 * size > t.n:
        a, b, c, d, size = c, d, a, b, t.n - size
    if size > _SHORT and t.block[b] != t.block[c]:
        _begin_block_at(t, b, -1)
    if size > _SHORT and t.block[b] != t.block[c]:
        _begin_block_at(t, d, t.block[b])
        _reverse_blocks(t, t.block[b], t.block[c], size)
    else:
        _reverse_cities(t, b, c, size)
    ac, bd = length(s, a, c), length(s, b, d)
    relink(t.link, t.span, a, b, c, ac)
    relink(t.link, t.span, c, d, a, ac)
    relink(t.link, t.span, b, a, d, bd)
    relink(t.link, t.span, d, c, b, bd)


@helper
def load_order(s: Space, t: Tour, order: Array) -> None:
    """If `order` is only part of the problem's tour, the edge that closes it is pinned."""
    count = len(t.ring)
    for b in range(count):
        first, last = b * t.n // count, (b + 1) * t.n // count
        t.blocks[b, FLIPPED] = t.blocks[b, ORIGIN] = 0
        t.blocks[b, START], t.blocks[b, SIZE] = first, last - first
        t.blocks[b, RANK] = t.ring[b] = b
        for i in range(first, last):
            city, after = order[i], order[wrapped(t, i + 1)]
            t.block[city], t.index[city] = b, i
            t.link[city, 0], t.link[after, 1] = after, city
            pinned = i + 1 == t.n < len(t.block)
            t.span[city, 0] = t.span[after, 1] = PINNED if pinned else length(s, city, after)


@helper
def walk(link: Array, before: int, city: int, order: Array) -> None:
    """List the cities of a linked tour, from `city` on and away from `before`."""
    for i in range(len(order)):
        order[i] = city
        before, city = city, link[city, 0] ^ link[city, 1] ^ before


@kernel
def read_order(link: Array, before: int, city: int, order: Array) -> None:
    walk(link, before, city, order)
