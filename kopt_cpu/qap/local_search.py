"""The four local searches of Okano et al., "A k-opt Local Search based on First Improvement".

FI2LS expects the placement table to be current, and keeps it so. The others do the same for the
gain matrix.
"""

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, Number, helper, inline
from kopt_cpu.compiler.lanes import (
    WIDTH,
    bits,
    count_from,
    first_bit,
    gather,
    load,
    load_column,
    store,
)
from kopt_cpu.qap.gains import (
    build_gains,
    cell,
    choose,
    find_max,
    pair_cell,
    prefer_small_pairs,
    swap_in_gains,
    update_and_max,
)
from kopt_cpu.qap.state import ITEMS, ORDER, ROW, SWAPS, A, B, Instance, Work, copy, going
from kopt_cpu.qap.table import gains_from_table, swap_in_table


@helper
def bi2ls(q: Instance, w: Work) -> None:
    """Fig. 2: make the best swap until none improves."""
    prefer_small_pairs(w, q.n)
    top = find_max(w.gains, w.vectors, q.n)
    while top >= q.least_gain and going(q):
        u, v = choose(w.gains, w.vectors, w.priority, q.n, top)
        top = swap_in_gains(q, w, u, v)


@inline
def _next_partner(q: Instance, w: Work, key: rng.Key, r: int, after: int) -> tuple[int, int]:
    """The first improving partner of r that the scan has still to reach, and its place in it."""
    partner, place = -1, rng.TOP + 1
    for s in range(0, q.n, WIDTH):
        free = bits(load(w.free, s) != 0)
        improving = bits(gains_from_table(q, w, r, s) >= q.least_gain) & free if free else 0
        while improving:
            t = s + first_bit(improving)
            improving &= improving - 1
            drawn = rng.draw(key, (r + 1) * q.n + t)
            if after < drawn < place:
                partner, place = t, drawn
    return partner, place


@helper
def fi2ls(q: Instance, w: Work, key: rng.Key) -> None:
    """Fig. 3: visit the pairs in nested random order, and make each swap that improves.

    A row's partners come in the order of their draws. Gains change only with a swap, so the scan
    can jump from one improving partner to the next.
    """
    scans, swaps, before = 0, 0, -1
    while swaps > before:
        scans, before = scans + 1, swaps
        scan_key = rng.fold(key, scans)
        rng.shuffle(scan_key, q.n, w.priority, w.lists[ORDER])
        for s in range(len(w.free)):
            w.free[s] = s < q.n
        for i in range(q.n - 1):
            r, place = w.lists[ORDER, i], -1
            w.free[r] = 0
            while going(q):
                s, place = _next_partner(q, w, scan_key, r, place)
                if s < 0:
                    break
                swap_in_table(q, w, r, s, swaps)
                swaps += 1


@inline
def _lock(w: Work, slot: int, size: int) -> None:
    """Drop a slot from the chain's matrix, by moving the last slot into its place."""
    last, chain = size - 1, w.chain
    source, column = cell(0, last), cell(0, slot)
    for r in range(slot):
        chain[column + r * WIDTH] = chain[source + r * WIDTH]
    for first in range(slot & -WIDTH, last, WIDTH):
        store(chain, cell(slot, first), load_column(chain, source + first * WIDTH))
    w.free[slot], w.lists[ITEMS, slot] = w.free[last], w.lists[ITEMS, last]


@inline
def _update_free_pairs(q: Instance, w: Work, u: int, v: int, size: int) -> Number:
    """A chain never uses u and v again, so only the pairs that the swap does not touch matter."""
    x, y, vectors = w.p[u], w.p[v], w.vectors
    top = vectors[ROW, 0]
    for k in range(len(q.a)):
        for s in range(0, q.n, WIDTH):
            store(vectors, (A + 1, s), load(q.a, (k, u, s)) - load(q.a, (k, v, s)))
            store(vectors, (B + 1, s), load(q.b, (k, y, s)) - load(q.b, (k, x, s)))
        for s in range(0, size, WIDTH):
            store(vectors, (A, s), gather(vectors, (A + 1, 0), w.free, s))
            store(vectors, (B, s), gather(vectors, (B + 1, 0), w.lists, (ITEMS, s)))
        top = update_and_max(w.chain, vectors, 0, size)
    return top


@helper
def k_opt_chain(q: Instance, w: Work, key: rng.Key, first_improvement: bool) -> int:
    """Figs. 4 and 5: swap and lock pairs until fewer than two locations are free.

    Leaves the swaps in lists[SWAPS]. Returns the length of their best prefix, or 0 if none gains.
    The first improving pair of the paper's nested random order is the first by random priority.
    """
    copy(w.gains, w.chain, len(w.gains))
    for s in range(0, q.n, WIDTH):
        store(w.free, s, count_from(s))
        store(w.lists, (ITEMS, s), load(w.p, s))
    top = find_max(w.chain, w.vectors, q.n)
    gained, best, best_length = 0, 0, 0
    for step in range(q.n // 2):
        if not going(q):
            break
        size, floor = q.n - 2 * step, top
        for s in range(0, size, WIDTH):
            locations = load(w.free, s)
            if first_improvement:
                locations = rng.draw(key, locations + step * q.n)
            store(w.priority, s, locations)
        if first_improvement and top >= q.least_gain:
            floor = q.least_gain
        i, j = choose(w.chain, w.vectors, w.priority, size, floor)
        u, v = w.free[i], w.free[j]
        w.lists[SWAPS, 2 * step], w.lists[SWAPS, 2 * step + 1] = u, v
        gained += w.chain[pair_cell(i, j)]
        if gained - best >= q.least_gain:
            best, best_length = gained, step + 1
        _lock(w, max(i, j), size)
        _lock(w, min(i, j), size - 1)
        top = _update_free_pairs(q, w, u, v, size - 2)
    return best_length


@helper
def apply_swaps(q: Instance, w: Work, swaps: Array, count: int) -> None:
    """Make `count` swaps and bring the gains up to date, by whichever way is cheaper."""
    rebuild = count > q.n // 6
    for i in range(count):
        u, v = swaps[2 * i], swaps[2 * i + 1]
        if rebuild or not going(q):
            w.p[u], w.p[v] = w.p[v], w.p[u]
        else:
            swap_in_gains(q, w, u, v)
    if rebuild:
        build_gains(q, w)


@helper
def k_opt(q: Instance, w: Work, key: rng.Key, first_improvement: bool) -> None:
    """BIKLS and FIKLS: keep the best prefix of each chain, until a chain has none."""
    chains = 0
    while going(q):
        chains += 1
        length = k_opt_chain(q, w, rng.fold(key, chains), first_improvement)
        if length == 0:
            return
        apply_swaps(q, w, w.lists[SWAPS], length)
