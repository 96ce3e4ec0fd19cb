"""The local searches of Okano et al., "A k-opt Local Search based on First Improvement".

FI2LS has a file of its own. Each of these expects the gain matrix to be current, and keeps it so.
"""

from kopt_cpu import rng
from kopt_cpu.compiler.cpu import as_written
from kopt_cpu.compiler.jit import Number, helper, inline
from kopt_cpu.compiler.lanes import (
    WIDTH,
    count_from,
    load,
    load_column,
    lowest,
    store,
)
from kopt_cpu.compiler.permutes import pick
from kopt_cpu.qap.gains import read_gains, swap_in_gains
from kopt_cpu.qap.state import Instance, Work, copy, descending, going, note_move
from kopt_cpu.qap.strips import (
    cell,
    choose,
    find_max,
    pair_cell,
    prefer_small_pairs,
    update_and_max,
)
from kopt_cpu.qap.table import catch_up, subtract, swap_pending

# To read all gains from the table takes as long as to update them for about so many swaps.
_UPDATES_PER_READING = 8


@helper
def bi2ls(qap: Instance, work: Work) -> None:
    """Fig. 2: make the best swap until none improves."""
    prefer_small_pairs(work, qap.n)
    top = find_max(work.gains, work, qap.n)
    while top >= qap.least_gain and descending(qap, work):
        note_move(work, top)
        u, v = choose(work.gains, work, qap.n, top)
        top = swap_in_gains(qap, work, u, v)


@inline
def _lock(work: Work, slot: int, size: int) -> None:
    """Drop one of a chain's `size` slots, by moving the last slot into its place."""
    chain = work.chain
    last = size - 1
    source = cell(0, last)
    # The last slot's pairs are all in its column. Those with earlier slots go to the column of
    # `slot`, and the others to its row.
    column = cell(0, slot)
    for r in range(0, slot, 4):  # the rows beyond `slot` are below the diagonal
        as_written()
        for i in range(4):
            chain[column + (r + i) * WIDTH] = chain[source + (r + i) * WIDTH]
    for s in range(slot & -WIDTH, last, WIDTH):
        as_written()
        store(chain, cell(slot, s), load_column(chain, source + s * WIDTH))
    work.free[slot] = work.free[last]
    work.items[slot] = work.items[last]


@inline
def _update_free_pairs(qap: Instance, work: Work, u: int, v: int, size: int) -> Number:
    """Update the chain's gains for a swap of u and v, which are locked. Return the largest.

    No free pair touches the swap, so the plain pass of `update_and_max` is all that is needed.
    """
    x = work.p[u]
    y = work.p[v]
    by_location = work.row
    by_item = work.other_row
    top = lowest(work.chain)
    for k in range(len(qap.a)):
        subtract(qap.a[k, u], qap.a[k, v], by_location)
        subtract(qap.b[k, y], qap.b[k, x], by_item)
        for slot in range(0, size, WIDTH):
            store(work.a_change, (0, slot), pick(by_location, work.free, slot))
            store(work.b_change, (0, slot), pick(by_item, work.items, slot))
        top = update_and_max(work.chain, work, 0, size)
    return top


@helper
def k_opt_chain(
    qap: Instance, work: Work, key: rng.Key, first_improvement: bool
) -> tuple[int, Number]:
    """Figs. 4 and 5: swap and lock pairs until fewer than two locations are free.

    The swaps are only listed, in `swaps`: the solution and its gains stay as they are. Returns the
    length of their best prefix, or 0 if none gains, and its gain.

    The first improving pair of the paper's nested random order is the first by random priority.
    """
    copy(work.gains, work.chain, len(work.gains))
    for s in range(0, qap.n, WIDTH):
        store(work.free, s, count_from(s))
        store(work.items, s, load(work.p, s))
    top = find_max(work.chain, work, qap.n)
    gained = 0
    best_gain = 0
    best_length = 0
    for step in range(qap.n // 2):
        if not going(qap):
            break
        size = qap.n - 2 * step
        for slot in range(0, size, WIDTH):
            priority = load(work.free, slot)  # the smallest location comes first
            if first_improvement:
                priority = rng.draw(key, priority + step * qap.n)
            store(work.priority, slot, priority)
        any_improving_pair_will_do = first_improvement and top >= qap.least_gain
        floor = qap.least_gain if any_improving_pair_will_do else top
        i, j = choose(work.chain, work, size, floor)

        u = work.free[i]
        v = work.free[j]
        work.swaps[2 * step] = u
        work.swaps[2 * step + 1] = v
        gained += work.chain[pair_cell(i, j)]
        if gained - best_gain >= qap.least_gain:
            best_gain = gained
            best_length = step + 1

        _lock(work, max(i, j), size)  # the later slot first, so that the earlier one does not move
        _lock(work, min(i, j), size - 1)
        top = _update_free_pairs(qap, work, u, v, size - 2)
    return best_length, best_gain


@helper
def apply_swaps(qap: Instance, work: Work, count: int) -> None:
    """Make the first `count` of `swaps`, and bring the gains up to date in the cheaper way."""
    by_table = count > _UPDATES_PER_READING
    for i in range(count):
        u = work.swaps[2 * i]
        v = work.swaps[2 * i + 1]
        if by_table or not going(qap):  # after a halt, only the solution matters
            swap_pending(qap, work, u, v)
        else:
            swap_in_gains(qap, work, u, v)
    if by_table:
        catch_up(qap, work)
        read_gains(qap, work)


@helper
def k_opt(qap: Instance, work: Work, key: rng.Key, first_improvement: bool, chain: int) -> int:
    """BIKLS and FIKLS: keep the best prefix of each chain, until a chain has none.

    A chain's number gives it its random numbers. They count on from `chain`, and the last one's
    is returned.
    """
    while descending(qap, work):
        length, gain = k_opt_chain(qap, work, rng.fold(key, chain), first_improvement)
        if length == 0:
            break
        note_move(work, gain)
        apply_swaps(qap, work, length)
        chain += 1
    return chain
