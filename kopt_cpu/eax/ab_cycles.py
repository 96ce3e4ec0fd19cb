"""Steps 1 and 2: split the edges of two parents into AB-cycles."""

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.compiler.lanes import WIDTH, bits, first_bit, load
from kopt_cpu.eax.state import NONE, Cycles, Parent, Population, Stream, random_below
from kopt_cpu.tsp.space import NO_CITY, Cities

# The parents. A walk leaves its even places by A's edges, and its odd places by B's.
_A = 0
_B = 1


@inline
def _own_edges(own: Cities, other: Cities, unused: Cities) -> int:
    """List a city's links that the other parent lacks at the front of `unused`, and count them."""
    lacks_first = (own[0] != other[0]) & (own[0] != other[1])
    lacks_second = (own[1] != other[0]) & (own[1] != other[1])
    front = own[0] if lacks_first else own[1]
    back = own[1] if lacks_first & lacks_second else NO_CITY
    unused[0] = front
    unused[1] = back
    return lacks_first + lacks_second


@helper
def find_differences(population: Population, a: int, b: int, cycles: Cycles) -> tuple[int, int]:
    """Step 1: G_AB, without the edges that the parents share.

    Returns the numbers of cities whose edges differ, and of A's edges that B lacks. A city has the
    same edges in both if its two links, read as one number, are equal as they are or swapped.
    """
    cities = 0
    edge_ends = 0
    for first in range(0, population.link.shape[1], WIDTH):
        in_a = load(population.both_links, (a, first))
        in_b = load(population.both_links, (b, first))
        swapped = (in_b >> 32) | (in_b * (1 << 32))
        differ = bits((in_a != in_b) & (in_a != swapped))
        while differ:
            city = first + first_bit(differ)
            differ &= differ - 1
            of_a = population.link[a, city]
            of_b = population.link[b, city]
            edge_ends += _own_edges(of_a, of_b, cycles.unused[city, _A])
            _own_edges(of_b, of_a, cycles.unused[city, _B])
            cycles.origins[cities] = city
            cities += 1
    return cities, edge_ends // 2


@inline
def _use_edge(unused: Cities, parent: int, city: int, other: int) -> None:
    if unused[city, parent, 0] == other:
        unused[city, parent, 0] = unused[city, parent, 1]
    unused[city, parent, 1] = NO_CITY


@helper
def whole_graph(a: Parent, link_b: Cities, cycles: Cycles) -> int:
    """Step 1 as in the paper: G_AB has two copies of a shared edge. Only fixed edges are left out.

    A cycle may take just one copy, so its child can lose an edge that both parents have. That
    brings new edges to a population that has grown alike. Returns the number of cities.
    """
    unused = cycles.unused
    for city in range(len(unused)):
        cycles.origins[city] = city
        for side in range(2):
            unused[city, _A, side] = a.link[city, side]
            unused[city, _B, side] = link_b[city, side]
        for side in range(2):
            if a.span[city, side] < 0:  # only a fixed edge is shorter than 0
                _use_edge(unused, _A, city, a.link[city, side])
                _use_edge(unused, _B, city, a.link[city, side])
    return len(unused)


@inline
def _close_cycle(cycles: Cycles, cycle: int, start: int, place: int) -> None:
    """Take the loop from `start` to `place` off the path. It is kept from an edge of A's on."""
    end = cycles.first[cycle]
    shift = start & 1
    for i in range(start + shift, place + shift):
        city = cycles.path[i]
        cycles.cities[end] = city
        cycles.seen[city, i & 1] = NONE
        end += 1
    cycles.first[cycle + 1] = end


@inline
def _trace(cycles: Cycles, stream: Stream, city: int, count: int, wanted: int) -> int:
    """Walk A's and B's edges in turn, at random, until the path has all become cycles.

    A cycle closes where the path meets itself after an even number of edges. `count` cycles are
    known already; returns the new count, which stops at `wanted`.
    """
    path = cycles.path
    seen = cycles.seen
    unused = cycles.unused
    place = 0
    path[0] = city
    seen[city, 0] = 0
    while count < wanted:
        parent = place & 1
        side = random_below(stream, 2) if unused[city, parent, 1] != NO_CITY else 0
        other = unused[city, parent, side]
        _use_edge(unused, parent, city, other)
        _use_edge(unused, parent, other, city)
        city = other
        place += 1
        path[place] = city
        earlier = seen[city, place & 1]
        if earlier != NONE:
            _close_cycle(cycles, count, earlier, place)
            count += place - earlier > 2  # step 3 has no use for just the two copies of an edge
            place = earlier
        seen[city, place & 1] = place
        if place == 0:
            break
    for i in range(place + 1):
        seen[path[i], i & 1] = NONE
    return count


@helper
def ab_cycles(cycles: Cycles, stream: Stream, origins: int, wanted: int, in_order: bool) -> int:
    """Step 2: trace cycles from random ones of so many `origins`, until no edge is left.

    Returns their number, which is at most `wanted`. If all are, origins `in_order` suit the cache.
    """
    count = 0
    cycles.first[0] = 0
    while origins and count < wanted:
        pick = origins - 1 if in_order else random_below(stream, origins)
        city = cycles.origins[pick]
        if cycles.unused[city, _A, 0] == NO_CITY:
            origins -= 1
            cycles.origins[pick] = cycles.origins[origins]
        else:
            count = _trace(cycles, stream, city, count, wanted)
    return count
