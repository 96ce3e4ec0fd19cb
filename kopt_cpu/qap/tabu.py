"""Taillard's robust tabu search, on the gain matrix.

A swap is tabu if it returns both items to locations that they left within their tenures. Few pairs
are, so they are listed, and carry a penalty inside the gain matrix: its pass needs no test.
"""

from typing import NamedTuple

import numpy as np

from kopt_cpu import rng
from kopt_cpu.compiler.clock import nanoseconds
from kopt_cpu.compiler.jit import Number, helper, inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, bits, first_bit, load
from kopt_cpu.qap.gains import begin_swap, build_gains, finish_swap
from kopt_cpu.qap.state import (
    Costs,
    Indices,
    Instance,
    Keys,
    Stack,
    Work,
    copy,
    cost,
    going,
    instance_of,
)
from kopt_cpu.qap.strips import cell, choose, find_max, prefer_small_pairs
from kopt_cpu.records import Records, charge, meets_target, note_step

# The gains are rebuilt at multiples of this many moves, so that float errors cannot pile up.
REBUILD_EVERY = 2048


class TenureSettings(NamedTuple):
    """Each tenure is drawn from `shortest` to `longest` moves."""

    shortest: int
    longest: int
    horizon: int  # an item is forced to a location that it has avoided for this many moves


class Runs(NamedTuple):
    """A row for each run."""

    keys: Keys
    current: Indices
    best: Indices
    best_cost: Costs
    records: Records
    barred: Indices  # [run, s, x]: x may not return to s before this move


class Pairs(NamedTuple):
    """The tabu pairs r < s, in no order. Only the first `count` entries are in use."""

    r: Indices
    s: Indices
    until: Indices  # the move at which the pair is free again


class Memory(NamedTuple):
    """What one run remembers of its moves."""

    barred: Indices  # [s, x]
    location: Indices  # of each item
    pairs: Pairs


def new_pairs(plan: TenureSettings) -> Pairs:
    """A move sets two bars and a tabu pair needs two, so there are at most `longest` pairs."""
    return Pairs(
        r=np.empty(plan.longest, np.int32),
        s=np.empty(plan.longest, np.int32),
        until=np.empty(plan.longest, np.int32),
    )


@helper
def _forbid_pairs_of(
    qap: Instance, work: Work, memory: Memory, count: int, r: int, done: tuple[int, int], move: int
) -> int:
    """List and penalise the pairs of r that are tabu at `move`, and return the new count.

    Partners in range(*done) are left out, because their pairs are listed already.
    """
    pairs = memory.pairs
    done_from, done_to = done
    for first in range(0, qap.n, WIDTH):
        barred_items = bits(load(memory.barred, (r, first)) > move)
        while barred_items:
            x = first + first_bit(barred_items)
            barred_items &= barred_items - 1
            s = memory.location[x]
            until = min(memory.barred[r, x], memory.barred[s, work.p[r]])
            if until <= move or s == r or done_from <= s < done_to:
                continue
            low = min(r, s)
            high = max(r, s)
            pairs.r[count] = low
            pairs.s[count] = high
            pairs.until[count] = until
            work.gains[cell(low, high)] -= qap.penalty
            count += 1
    return count


@inline
def _release(qap: Instance, work: Work, pairs: Pairs, count: int, u: int, v: int, move: int) -> int:
    """Free the pairs whose time is up at `move`, and return the new count.

    Those of u and v are freed too: their items are about to change, so they must be judged anew.
    """
    for i in range(count - 1, -1, -1):
        r = pairs.r[i]
        s = pairs.s[i]
        # With `|` in place of `or`, there is one branch to predict.
        if (pairs.until[i] <= move) | (r == u) | (r == v) | (s == u) | (s == v):
            work.gains[cell(r, s)] += qap.penalty
            count -= 1
            pairs.r[i] = pairs.r[count]
            pairs.s[i] = pairs.s[count]
            pairs.until[i] = pairs.until[count]
    return count


@inline
def _best_swap(
    qap: Instance, work: Work, pairs: Pairs, count: int, top: Number, excess: Number
) -> tuple[int, int]:
    """The best swap that is not tabu, unless a tabu one is better and gives a new best solution.

    `top` is the largest gain, with the penalties. `excess` is the cost above the best so far.
    """
    u, v = choose(work.gains, work, qap.n, top)
    for i in range(count):
        r = pairs.r[i]
        s = pairs.s[i]
        gain = work.gains[cell(r, s)] + qap.penalty
        if gain - excess >= qap.least_gain:
            smaller_pair = r * qap.n + s < u * qap.n + v
            if gain > top or (gain == top and smaller_pair):
                u = r
                v = s
                top = gain
    return u, v


@helper
def _walk(
    qap: Instance,
    work: Work,
    memory: Memory,
    plan: TenureSettings,
    runs: Runs,
    run: int,
    first: int,
    end: int,
) -> None:
    """Make the moves in range(first, end), from gains and a list of pairs that are built anew."""
    n = qap.n
    key = rng.fold(rng.key_at(runs.keys, run), 1)  # child key 0 is the random start's
    tenures = plan.longest - plan.shortest + 1
    copy(runs.current[run], work.p, n)
    current_cost = cost(qap, work.p)
    if first == 0:
        runs.best_cost[run] = current_cost
    build_gains(qap, work)
    for s in range(n):
        memory.location[work.p[s]] = s
    count = 0
    for r in range(n):
        count = _forbid_pairs_of(qap, work, memory, count, r, (0, r), first)
    prefer_small_pairs(work, n)
    top = find_max(work.gains, work, n)

    for move in range(first, end):
        if not going(qap) or meets_target(runs.records, runs.best_cost[run]):
            break
        next_move = move + 1
        u, v = _best_swap(qap, work, memory.pairs, count, top, current_cost - runs.best_cost[run])
        if move > plan.horizon:
            # Each move looks at one location and one item, in turn, and forces an overdue return.
            r = move // n % n
            x = move % n
            if move - memory.barred[r, x] > plan.horizon and work.p[r] != x:
                u = min(r, memory.location[x])
                v = max(r, memory.location[x])

        count = _release(qap, work, memory.pairs, count, u, v, next_move)
        current_cost -= work.gains[cell(u, v)]
        earliest_return = next_move + plan.shortest
        memory.barred[u, work.p[u]] = earliest_return + rng.below(key, 2 * move, tenures)
        memory.barred[v, work.p[v]] = earliest_return + rng.below(key, 2 * move + 1, tenures)

        # The new penalties go in before the pass, so that its maximum takes account of them.
        begin_swap(qap, work, u, v)
        memory.location[work.p[u]] = u
        memory.location[work.p[v]] = v
        count = _forbid_pairs_of(qap, work, memory, count, u, (0, 0), next_move)
        count = _forbid_pairs_of(qap, work, memory, count, v, (u, u + 1), next_move)
        top = finish_swap(qap, work)

        is_best = runs.best_cost[run] - current_cost >= qap.least_gain
        note_step(runs.records, run, next_move, is_best)
        if is_best:
            runs.best_cost[run] = current_cost
            copy(work.p, runs.best[run], n)
    copy(work.p, runs.current[run], n)


@kernel
def search(
    stack: Stack, work: Work, pairs: Pairs, plan: TenureSettings, runs: Runs, first: int, end: int
) -> None:
    """Take each run through the moves in range(first, end)."""
    began = nanoseconds()
    for run in range(len(runs.keys)):
        qap = instance_of(stack, run)
        memory = Memory(barred=runs.barred[run], location=work.order, pairs=pairs)
        for start in range(first, end, REBUILD_EVERY):
            _walk(qap, work, memory, plan, runs, run, start, min(start + REBUILD_EVERY, end))
            # A sum of float gains drifts, so the best cost is taken from the matrices again.
            copy(runs.best[run], work.p, qap.n)
            runs.best_cost[run] = cost(qap, work.p)
            if not going(qap) or meets_target(runs.records, runs.best_cost[run]):
                break
        began = charge(runs.records, run, began)
