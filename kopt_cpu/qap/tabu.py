"""Taillard's robust tabu search, on the fused gain pass.

A swap is tabu if it returns both items to locations that they left within their tenures. Few pairs
are, so they are listed, and carry a penalty inside the gain matrix: the pass needs no test.
"""

from typing import NamedTuple

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, Number, helper, inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, bits, first_bit, load
from kopt_cpu.qap.gains import (
    begin_swap,
    build_gains,
    cell,
    choose,
    find_max,
    finish_swap,
    prefer_small_pairs,
)
from kopt_cpu.qap.state import ITEMS, Instance, Stack, Work, copy, cost, going, instance_of

# The gains are rebuilt at multiples of this many moves, so that float errors cannot pile up.
REBUILD_EVERY = 2048


class Plan(NamedTuple):
    shortest: int  # tenure
    longest: int
    horizon: int  # an item is forced to a location that it has avoided for this many moves


class Runs(NamedTuple):
    keys: Array
    current: Array
    best: Array
    best_cost: Array
    barred: Array  # [run, s, x]: x may not return to s before this move


class Memory(NamedTuple):
    barred: Array
    location: Array  # of each item
    pairs: Array  # rows of (r, s, the move at which the pair is free again)


@helper
def _forbid_row(q: Instance, w: Work, m: Memory, count: int, r: int, skip: int, move: int) -> int:
    """List and penalise the tabu pairs of r, except with `skip`; or, if skip is r, with s < r."""
    for first in range(0, q.n, WIDTH):
        items = bits(load(m.barred, (r, first)) > move)
        while items:
            x = first + first_bit(items)
            items &= items - 1
            s = m.location[x]
            until = min(m.barred[r, x], m.barred[s, w.p[r]])
            if until > move and (s > r if skip == r else s != r and s != skip):
                low, high = min(r, s), max(r, s)
                m.pairs[count, 0], m.pairs[count, 1], m.pairs[count, 2] = low, high, until
                w.gains[cell(low, high)] -= q.penalty
                count += 1
    return count


@inline
def _release(q: Instance, w: Work, m: Memory, count: int, u: int, v: int, move: int) -> int:
    """Free the pairs whose time is up, and those of u and v, which must be judged anew."""
    for i in range(count - 1, -1, -1):
        r, s = m.pairs[i, 0], m.pairs[i, 1]
        if (m.pairs[i, 2] <= move) | (r == u) | (r == v) | (s == u) | (s == v):
            w.gains[cell(r, s)] += q.penalty
            count -= 1
            for field in range(3):
                m.pairs[i, field] = m.pairs[count, field]
    return count


@inline
def _best_move(q: Instance, w: Work, m: Memory, count: int, top: Number, excess: Number) -> tuple:
    """The best swap that is not tabu, unless a tabu one is better and gives a new best solution."""
    u, v = choose(w.gains, w.vectors, w.priority, q.n, top)
    for i in range(count):
        r, s = m.pairs[i, 0], m.pairs[i, 1]
        gain = w.gains[cell(r, s)] + q.penalty
        if gain - excess >= q.least_gain and (
            gain > top or (gain == top and r * q.n + s < u * q.n + v)
        ):
            u, v, top = r, s, gain
    return u, v


@helper
def _walk(q: Instance, w: Work, m: Memory, plan: Plan, runs: Runs, run: int, moves: tuple) -> None:
    n, key = q.n, rng.fold(rng.key_at(runs.keys, run), 1)
    copy(runs.current[run], w.p, n)
    now = cost(q, w.p)
    if moves[0] == 0:
        runs.best_cost[run] = now
    build_gains(q, w)
    count = 0
    for s in range(n):
        m.location[w.p[s]] = s
    for r in range(n):
        count = _forbid_row(q, w, m, count, r, r, moves[0])
    prefer_small_pairs(w, n)
    top = find_max(w.gains, w.vectors, n)
    for move in range(moves[0], moves[1]):
        if not going(q):
            break
        u, v = _best_move(q, w, m, count, top, now - runs.best_cost[run])
        if move > plan.horizon:  # each move looks at one (location, item), in turn
            r, x = move // n % n, move % n
            if move - m.barred[r, x] > plan.horizon and w.p[r] != x:
                u, v = min(r, m.location[x]), max(r, m.location[x])
        count = _release(q, w, m, count, u, v, move + 1)
        now -= w.gains[cell(u, v)]
        spread = plan.longest - plan.shortest + 1
        m.barred[u, w.p[u]] = move + 1 + plan.shortest + rng.below(key, 2 * move, spread)
        m.barred[v, w.p[v]] = move + 1 + plan.shortest + rng.below(key, 2 * move + 1, spread)
        begin_swap(q, w, u, v)
        m.location[w.p[u]], m.location[w.p[v]] = u, v
        count = _forbid_row(q, w, m, count, u, -1, move + 1)
        count = _forbid_row(q, w, m, count, v, u, move + 1)
        top = finish_swap(q, w)
        if runs.best_cost[run] - now >= q.least_gain:
            runs.best_cost[run] = now
            copy(w.p, runs.best[run], n)
    copy(w.p, runs.current[run], n)


@kernel
def search(stack: Stack, w: Work, pairs: Array, plan: Plan, runs: Runs, moves: tuple) -> None:
    """Advance each run through range(*moves). `pairs` needs plan.longest + 2 rows."""
    for run in range(len(runs.keys)):
        q, memory = instance_of(stack, run), Memory(runs.barred[run], w.lists[ITEMS], pairs)
        for first in range(moves[0], moves[1], REBUILD_EVERY):
            _walk(q, w, memory, plan, runs, run, (first, min(first + REBUILD_EVERY, moves[1])))
            copy(runs.best[run], w.p, q.n)
            runs.best_cost[run] = cost(q, w.p)
            if not going(q):
                break
