"""FI2LS, Fig. 3 of Okano et al.: scan the pairs in nested random order, and make each swap that
improves.

A location's partners come in the order of their draws. Gains change only with a swap, so a scan can
jump from one improving partner to the next.

The first scan from a random start makes more swaps than all the others, and looks at few gains for
each. So it reads the placement table, and later scans read the gain matrix.
"""

from kopt_cpu import rng
from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.compiler.lanes import (
    WIDTH,
    bits,
    count_from,
    load,
    load_column,
    mask_of,
    smallest,
    splat,
    store,
    where,
)
from kopt_cpu.compiler.permutes import pick
from kopt_cpu.qap.gains import read_gains, swap_in_gains
from kopt_cpu.qap.state import MOST_PLACED, Instance, Work, descending, note_move
from kopt_cpu.qap.strips import cell, find_max, pair_cell
from kopt_cpu.qap.table import catch_up, gains_from_table, swap_pending

_NO_PARTNER = rng.TOP


@inline
def _swap_ahead_of_table(qap: Instance, work: Work, u: int, v: int) -> None:
    """Leave the swap pending, but keep up all else that `_improving_in_table` reads."""
    swap = swap_pending(qap, work, u, v)
    if swap + 1 == MOST_PLACED:
        catch_up(qap, work)
        return
    placed = work.placed_b
    for k in range(len(qap.a)):
        for earlier in range(swap):
            at_u = placed[k, earlier, u]
            placed[k, earlier, u] = placed[k, earlier, v]
            placed[k, earlier, v] = at_u
        for s in range(0, qap.n, WIDTH):
            store(placed, (k, swap, s), pick(work.pending_b[k, swap], work.p, s))
    for s in u, v:
        work.starts[s] = work.p[s] * len(work.table)
        work.own[s] = work.table[work.p[s], s]


@inline
def _improving_in_table(qap: Instance, work: Work, r: int, s: int) -> int:
    """A bit for each of the 16 locations from s on, set if a swap with r improves.

    A pending swap adds b[x] * a[s] to table[x, s], and so a product of differences to a gain.
    """
    gains = gains_from_table(qap, work, r, s)
    for k in range(len(qap.a)):
        for swap in range(work.pending[0]):
            a = work.pending_a[k, swap]
            b = work.placed_b[k, swap]
            gains += (load(a, s) - a[r]) * (load(b, s) - b[r])
    return bits(gains >= qap.least_gain)


@inline
def _improving_later(qap: Instance, work: Work, r: int, s: int) -> int:
    """The same from the gain matrix, for the locations after r. With no branch, any s will do."""
    row = min(r, s + WIDTH - 1)
    return bits((load(work.gains, cell(row, s)) >= qap.least_gain) & (count_from(s) > r))


@inline
def _improving_in_gains(qap: Instance, work: Work, r: int, s: int) -> int:
    """r's pairs with earlier locations are a column, which is slow to read and seldom worth it."""
    improving = _improving_later(qap, work, r, s)
    if work.column_max[r] >= qap.least_gain and s < r:
        column = load_column(work.gains, cell(s, r))
        improving |= bits((column >= qap.least_gain) & (count_from(s) < r))
    return improving


@inline
def _next_partner(
    qap: Instance, work: Work, key: rng.Key, r: int, soonest: int, by_table: bool
) -> tuple[int, int]:
    """Of r's free and improving partners, the one with the least draw from `soonest` on.

    It returns that draw too.
    """
    least = partners = splat(work.priority, _NO_PARTNER)
    for s in range(0, qap.n, WIDTH):
        improving = bits(load(work.free, s) != 0)
        if by_table:
            improving &= _improving_in_table(qap, work, r, s)
        else:
            improving &= _improving_in_gains(qap, work, r, s)
        if by_table or improving:  # at first most improve, and later few
            draws = rng.draw(key, count_from((r + 1) * qap.n + s))  # the first n ordered the rows
            is_next = mask_of(improving) & (draws >= soonest) & (draws <= least)
            least = where(is_next, draws, least)
            partners = where(is_next, count_from(s), partners)
    if not bits(partners != _NO_PARTNER):
        return _NO_PARTNER, 0
    draw = smallest(least)
    return smallest(where(least == draw, partners, _NO_PARTNER)), draw


@inline
def _scan(qap: Instance, work: Work, key: rng.Key, by_table: bool) -> bool:
    """Returns whether a swap may still improve. By the gain matrix, it ends as soon as none can."""
    rng.shuffle(key, qap.n, work.priority, work.order)
    for s in range(0, qap.n, WIDTH):
        store(work.free, s, where(count_from(s) < qap.n, splat(work.free, 1), 0))
    for i in range(qap.n - 1):
        r = work.order[i]
        work.free[r] = 0
        soonest = 0
        while soonest <= rng.TOP and descending(qap, work):
            s, draw = _next_partner(qap, work, key, r, soonest, by_table)
            if s == _NO_PARTNER:
                break
            soonest = draw + 1
            note_move(work, 0 if by_table else work.gains[pair_cell(r, s)])
            if by_table:
                _swap_ahead_of_table(qap, work, r, s)
            elif swap_in_gains(qap, work, r, s) < qap.least_gain:
                return False
    return True


@helper
def fi2ls(qap: Instance, work: Work, key: rng.Key, from_table: bool) -> None:
    """It expects the gain matrix to be current; or, `from_table`, just a new placement table.

    The table's gains are not noted, so a descent with a target must not begin there.
    """
    scans = 0
    if from_table:
        scans += 1
        _scan(qap, work, rng.fold(key, scans), True)
        catch_up(qap, work)
        read_gains(qap, work)
    may_improve = find_max(work.gains, work, qap.n) >= qap.least_gain
    while may_improve and descending(qap, work):
        scans += 1
        may_improve = _scan(qap, work, rng.fold(key, scans), False)
