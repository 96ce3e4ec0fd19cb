"""Steps 1 and 2: split the edges in which two parents differ into AB-cycles."""

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, helper, inline
from kopt_cpu.compiler.lanes import WIDTH, bits, first_bit, load
from kopt_cpu.eax.state import Breeder, Cycles, Population, random_below


@inline
def _own_edges(own: Array, other: Array, unused: Array) -> int:
    """List the links that the other parent lacks at the front of `unused`, and count them."""
    first = (own[0] != other[0]) & (own[0] != other[1])
    second = (own[1] != other[0]) & (own[1] != other[1])
    unused[0], unused[1] = own[0] if first else own[1], own[1] if first & second else -1
    return first + second


@helper
def find_differences(population: Population, a: int, b: int, cycles: Cycles) -> tuple[int, int]:
    """The numbers of cities whose edges differ, and of A's edges that B lacks."""
    count = ends = 0
    for first in range(0, population.link.shape[1], WIDTH):
        x, y = load(population.both_links, (a, first)), load(population.both_links, (b, first))
        differ = bits((x != y) & (x != ((y >> 32) | (y * (1 << 32)))))
        while differ:
            city = first + first_bit(differ)
            differ &= differ - 1
            of_a, of_b = population.link[a, city], population.link[b, city]
            ends += _own_edges(of_a, of_b, cycles.unused[city, 0])
            _own_edges(of_b, of_a, cycles.unused[city, 1])
            cycles.differing[count] = city
            count += 1
    return count, ends // 2


@inline
def _use(unused: Array, city: int, parent: int, other: int) -> None:
    if unused[city, parent, 0] == other:
        unused[city, parent, 0] = unused[city, parent, 1]
    unused[city, parent, 1] = -1


@helper
def ab_cycles(w: Breeder, key: rng.Key, differing: int, wanted: int) -> int:
    """Walk A's and B's edges in turn, at random. Each loop that closes is a cycle.

    Returns their number, which is at most `wanted`.
    """
    cycles, counters = w.cycles, w.child.counters
    path, seen, unused = cycles.path, cycles.seen, cycles.unused
    count = end = cycles.first[0] = 0
    while differing and count < wanted:
        pick = random_below(key, counters, differing)
        city, place = cycles.differing[pick], 0
        if unused[city, 0, 0] < 0:
            differing -= 1
            cycles.differing[pick] = cycles.differing[differing]
            continue
        path[0], seen[city, 0] = city, 0
        while count < wanted:
            parent = place & 1
            side = random_below(key, counters, 2) if unused[city, parent, 1] >= 0 else 0
            other = unused[city, parent, side]
            _use(unused, city, parent, other)
            _use(unused, other, parent, city)
            city, place = other, place + 1
            path[place], start = city, seen[city, place & 1]
            if start < 0:
                seen[city, place & 1] = place
                continue
            for i in range(start + (start & 1), place + (start & 1)):
                cycles.cities[end], seen[path[i], i & 1] = path[i], -1
                end += 1
            count, place = count + 1, start
            cycles.first[count], seen[city, place & 1] = end, place
            if place == 0:
                break
        for i in range(place + 1):
            seen[path[i], i & 1] = -1
    return count
