"""Step 3: choose the AB-cycles of one child."""

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, helper, inline
from kopt_cpu.eax.state import Blocks, Breeder, random_below, sort

ONE_AB, FIVE_AB, RAND, BLOCK2 = range(4)
INSIDE, BEST, TOUCHING, TABU = range(4)  # columns of `Blocks.state`; TOUCHING counts contacts


@inline
def _size(w: Breeder, cycle: int) -> int:
    return w.cycles.first[cycle + 1] - w.cycles.first[cycle]


@inline
def _list_contacts(blocks: Blocks, link: Array, order: Array) -> int:
    """Cycles touch at each city that they share, and along each path of common edges between them.

    cycles_at is complete. `link` is parent B's, and `order` is parent A's.
    """
    at, count, last, n = blocks.cycles_at, 0, -1, len(order)
    start = 0
    while at[order[start], 0] < 0:
        start += 1
    for i in range(start, start + n + 1):
        city, before = order[i - n if i >= n else i], order[(i - 1 + n) % n]
        if at[city, 0] < 0:
            continue
        other = at[city, 1] if i > start else -1
        if last >= 0 and (link[city, 0] == before or link[city, 1] == before):
            other = at[last, 0]
        if other >= 0 and other != at[city, 0]:
            blocks.pairs[count, 0], blocks.pairs[count, 1] = at[city, 0], other
            count += 1
        last = city
    return count


@helper
def prepare_blocks(w: Breeder, cycles: int, link: Array, order: Array) -> None:
    """For Block2: which cycles are in contact, and their order from the largest down."""
    blocks, cities, first = w.blocks, w.cycles.cities, w.blocks.first
    for cycle in range(cycles):
        first[cycle], blocks.by_size[cycle] = 0, (-_size(w, cycle) << 32) | cycle
        for i in range(w.cycles.first[cycle], w.cycles.first[cycle + 1]):
            blocks.cycles_at[cities[i], int(blocks.cycles_at[cities[i], 0] >= 0)] = cycle
    sort(blocks.by_size, cycles)
    count = _list_contacts(blocks, link, order)
    for i in range(w.cycles.first[cycles]):
        blocks.cycles_at[cities[i], 0] = blocks.cycles_at[cities[i], 1] = -1
    first[cycles] = 0
    for i in range(2 * count):
        first[blocks.pairs[i >> 1, i & 1]] += 1
    for cycle in range(cycles):
        first[cycle + 1] += first[cycle]
    for i in range(2 * count):
        cycle = blocks.pairs[i >> 1, i & 1]
        first[cycle] -= 1
        blocks.contacts[first[cycle]] = blocks.pairs[i >> 1, 1 - (i & 1)]


@inline
def _change(blocks: Blocks, cycle: int) -> int:
    """How the contacts across the set's border change if the cycle goes in or out."""
    change = blocks.first[cycle + 1] - blocks.first[cycle] - 2 * blocks.state[cycle, TOUCHING]
    return -change if blocks.state[cycle, INSIDE] else change


@helper
def _toggle(blocks: Blocks, cycle: int) -> int:
    change, state = _change(blocks, cycle), blocks.state
    state[cycle, INSIDE] ^= 1
    for i in range(blocks.first[cycle], blocks.first[cycle + 1]):
        state[blocks.contacts[i], TOUCHING] += 2 * state[cycle, INSIDE] - 1
    return change


@inline
def block2(w: Breeder, key: rng.Key, cycles: int, centre: int) -> None:
    """Grow a set round the centre, and shorten its border by tabu search. Marks it in BEST.

    A short border means few subtours (Nagata and Kobayashi, 2013).
    """
    blocks, state, counters = w.blocks, w.blocks.state, w.child.counters
    for cycle in range(cycles):
        state[cycle, INSIDE] = state[cycle, TOUCHING] = state[cycle, TABU] = 0
    border = _toggle(blocks, centre)
    for cycle in range(cycles):
        state[cycle, BEST] = state[cycle, TOUCHING] > 0 and _size(w, cycle) < _size(w, centre)
    for cycle in range(cycles):
        if state[cycle, BEST] and random_below(key, counters, 2):
            border += _toggle(blocks, cycle)
    best, move, best_move = border + 1, 0, 0
    while move <= best_move + 20:
        if border < best:
            best, best_move = border, move
            for cycle in range(cycles):
                state[cycle, BEST] = state[cycle, INSIDE]
        move, chosen, least = move + 1, -1, 1 << 40
        for cycle in range(cycles):
            if (state[cycle, INSIDE] or state[cycle, TOUCHING]) and cycle != centre:
                change = _change(blocks, cycle)
                if change < least and (state[cycle, TABU] < move or border + change < best):
                    chosen, least = cycle, change
        if chosen >= 0:
            border += _toggle(blocks, chosen)
            state[chosen, TABU] = move + 1 + random_below(key, counters, 10)


@helper
def e_set(w: Breeder, key: rng.Key, kind: int, cycles: int, child: int) -> int:
    """List the child's cycles in blocks.chosen, and return their number."""
    chosen, counters, count = w.blocks.chosen, w.child.counters, 0
    if kind == ONE_AB:  # a random cycle that no earlier child had
        left = w.blocks.by_size
        for cycle in range(0 if child else cycles):
            left[cycle] = cycle
        pick = child + random_below(key, counters, cycles - child)
        chosen[0], left[pick] = left[pick], left[child]
        return 1
    if kind == BLOCK2:
        block2(w, key, cycles, w.blocks.by_size[child] & rng.TOP)
    for cycle in range(cycles):
        if kind == BLOCK2:
            taken = w.blocks.state[cycle, BEST] > 0
        elif kind == FIVE_AB:
            taken = random_below(key, counters, cycles - cycle) < 5 - count
        else:
            taken = random_below(key, counters, 2) > 0
        chosen[count] = cycle
        count += taken
    return count
