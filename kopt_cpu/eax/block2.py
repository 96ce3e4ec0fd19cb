"""The Block2 E-set of Nagata and Kobayashi (2013): many cycles that leave few subtours.

Two cycles are in *contact* at each city that they share, and along each path of the parents' common
edges between them. A set's *border* is its number of contacts with the other cycles, and a short
border means few subtours.
"""

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.eax.state import (
    BEST,
    INSIDE,
    NONE,
    TABU,
    TOUCHING,
    Blocks,
    Cycles,
    Stream,
    random_below,
    sort,
)
from kopt_cpu.tsp.space import NO_CITY, Cities

# The tabu search ends after so many moves with no shorter border. More would find slightly better
# sets, at a cost for every child.
_PATIENCE = 20
_LONGEST_TENURE = 10  # moves
_HUGE = 1 << 40  # more than any border

# To be sorted from the largest down, a cycle's number is packed under its negated size.
_NUMBER_BITS = 32
_NUMBER_MASK = (1 << _NUMBER_BITS) - 1


@inline
def _size(cycles: Cycles, cycle: int) -> int:
    return cycles.first[cycle + 1] - cycles.first[cycle]


@inline
def _list_contacts(blocks: Blocks, order_a: Cities, link_b: Cities) -> int:
    """Go once round parent A, list each contact in `pairs`, and return their number."""
    cycles_at = blocks.cycles_at
    n = len(order_a)
    start = 0
    while cycles_at[order_a[start], 0] == NONE:
        start += 1

    contacts = 0
    last = NO_CITY  # the last city that was on a cycle
    for place in range(start, start + n + 1):
        city = order_a[place - n if place >= n else place]
        cycle = cycles_at[city, 0]
        if cycle == NONE:
            continue
        if last != NO_CITY:
            before = order_a[(place - 1) % n]
            if link_b[city, 0] == before or link_b[city, 1] == before:
                other = cycles_at[last, 0]  # at the far end of the common path
            else:
                other = cycles_at[city, 1]
            if other != NONE and other != cycle:
                blocks.pairs[contacts, 0] = cycle
                blocks.pairs[contacts, 1] = other
                contacts += 1
        last = city
    return contacts


@inline
def _group_contacts(blocks: Blocks, count: int, contacts: int) -> None:
    """A counting sort of both ends of `pairs`, into a list for each of the `count` cycles."""
    first = blocks.first
    for cycle in range(count + 1):
        first[cycle] = 0
    for contact in range(contacts):
        first[blocks.pairs[contact, 0]] += 1
        first[blocks.pairs[contact, 1]] += 1
    for cycle in range(count):
        first[cycle + 1] += first[cycle]
    for contact in range(contacts):
        for end in range(2):
            cycle = blocks.pairs[contact, end]
            first[cycle] -= 1
            blocks.contacts[first[cycle]] = blocks.pairs[contact, 1 - end]


@helper
def prepare_blocks(
    blocks: Blocks, cycles: Cycles, count: int, order_a: Cities, link_b: Cities
) -> None:
    """Once for each pair: find the contacts, and order the cycles from the largest down."""
    cycles_at = blocks.cycles_at
    for cycle in range(count):
        blocks.turns[cycle] = (-_size(cycles, cycle) << _NUMBER_BITS) | cycle
        for i in range(cycles.first[cycle], cycles.first[cycle + 1]):
            city = cycles.cities[i]
            cycles_at[city, int(cycles_at[city, 0] != NONE)] = cycle
    sort(blocks.turns, count)

    contacts = _list_contacts(blocks, order_a, link_b)
    _group_contacts(blocks, count, contacts)

    for i in range(cycles.first[count]):  # blank again, for the next pair
        city = cycles.cities[i]
        cycles_at[city, 0] = NONE
        cycles_at[city, 1] = NONE


@inline
def _border_change(blocks: Blocks, cycle: int) -> int:
    """If the cycle goes in, its contacts with the set leave the border, and its others join it."""
    contacts = blocks.first[cycle + 1] - blocks.first[cycle]
    change = contacts - 2 * blocks.state[cycle, TOUCHING]
    return -change if blocks.state[cycle, INSIDE] else change


@helper
def _toggle(blocks: Blocks, cycle: int) -> int:
    """Put the cycle in or take it out, and return the border's change."""
    state = blocks.state
    change = _border_change(blocks, cycle)
    state[cycle, INSIDE] ^= 1
    step = 1 if state[cycle, INSIDE] else -1
    for i in range(blocks.first[cycle], blocks.first[cycle + 1]):
        state[blocks.contacts[i], TOUCHING] += step
    return change


@inline
def _first_set(blocks: Blocks, cycles: Cycles, stream: Stream, count: int, centre: int) -> int:
    """The centre, and a random half of the smaller cycles that touch it. Returns the border."""
    state = blocks.state
    for cycle in range(count):
        state[cycle, INSIDE] = 0
        state[cycle, TOUCHING] = 0
        state[cycle, TABU] = 0
    border = _toggle(blocks, centre)
    size = _size(cycles, centre)
    for cycle in range(count):  # noted first, because each toggle changes what touches the set
        state[cycle, BEST] = state[cycle, TOUCHING] > 0 and _size(cycles, cycle) < size
    for cycle in range(count):
        if state[cycle, BEST] and random_below(stream, 2):
            border += _toggle(blocks, cycle)
    return border


@inline
def _shorten_border(blocks: Blocks, stream: Stream, count: int, centre: int, border: int) -> None:
    """Tabu search that moves one cycle in or out, but never the centre. Marks the BEST set."""
    state = blocks.state
    shortest = border + 1
    move = 0
    last_success = 0
    while move <= last_success + _PATIENCE:
        if border < shortest:
            shortest = border
            last_success = move
            for cycle in range(count):
                state[cycle, BEST] = state[cycle, INSIDE]

        move += 1
        chosen = NONE
        least = _HUGE
        for cycle in range(count):
            if (state[cycle, INSIDE] or state[cycle, TOUCHING]) and cycle != centre:
                change = _border_change(blocks, cycle)
                if change < least and (state[cycle, TABU] < move or border + change < shortest):
                    chosen = cycle
                    least = change
        if chosen != NONE:
            border += _toggle(blocks, chosen)
            state[chosen, TABU] = move + 1 + random_below(stream, _LONGEST_TENURE)


@inline
def block2(blocks: Blocks, cycles: Cycles, stream: Stream, count: int, child: int) -> int:
    """A set with a short border. Child 0's is round the largest cycle, child 1's the next..."""
    centre = blocks.turns[child] & _NUMBER_MASK
    border = _first_set(blocks, cycles, stream, count, centre)
    _shorten_border(blocks, stream, count, centre, border)
    chosen = 0
    for cycle in range(count):
        blocks.chosen[chosen] = cycle
        chosen += blocks.state[cycle, BEST]  # 0 lets the next cycle overwrite it
    return chosen
