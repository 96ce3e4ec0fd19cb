"""Metropolis sweeps on the placement table, and parallel tempering over them."""

import math
from typing import NamedTuple

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, helper, inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, as_float, bits, count_from, first_bit, rough_log2, store
from kopt_cpu.qap.state import ROW, Instance, Stack, Work, copy, cost, going, instance_of
from kopt_cpu.qap.table import build_table, gains_from_table, swap_in_table


class Replicas(NamedTuple):
    """Each array but the last two has a row for each replica."""

    p: Array
    table: Array
    own: Array
    starts: Array
    cost: Array
    row: Array  # where its next sweep begins
    best: Array  # the best solution that any has passed through
    best_cost: Array


class Ladder(NamedTuple):
    """Each array has an entry for each rung, from the coldest up. The last four are tallies."""

    temperature: Array
    replica: Array
    swaps: Array
    rows: Array
    cost: Array
    exchanges: Array  # with the rung above


@inline
def _work_of(w: Work, replicas: Replicas, i: int) -> Work:
    p, table, own, starts = replicas.p[i], replicas.table[i], replicas.own[i], replicas.starts[i]
    return Work(p, table, own, starts, w.gains, w.chain, w.vectors, w.lists, w.free, w.priority)


@helper
def _sweep(
    q: Instance, w: Work, replicas: Replicas, ladder: Ladder, rung: int, key: rng.Key
) -> None:
    """Propose the pairs in order, 16 at a time, and accept each by the Metropolis rule.

    A sweep stops after n / 2 swaps, so that hot rungs cost no more than cold ones. A swap that
    changes nothing is never made: among identical items such swaps would take all the time.
    """
    i, heat = ladder.replica[rung], ladder.temperature[rung] * math.log(2)
    noise = rng.draw(key, count_from(0))
    swaps = rows = 0
    while rows < q.n - 1 and swaps < q.n // 2 and going(q):
        r = replicas.row[i]
        s = r + 1
        while s < q.n:
            first = s & -WIDTH
            exact = gains_from_table(q, w, r, first)
            gain, noise = as_float(exact), noise * 0x2C9277B5 + 0x2C564B05
            floor = (rough_log2((noise >> 1) | 1, gain) - 31) * heat
            pending = (count_from(first) >= s) & (count_from(first) < q.n)
            accepted = bits((gain > floor) & (gain != 0) & pending)
            if not accepted:
                s = first + WIDTH
                continue
            s = first + first_bit(accepted)
            store(w.vectors, (ROW, first), exact)
            replicas.cost[i] -= w.vectors[ROW, s]
            swap_in_table(q, w, r, s, swaps)
            if replicas.best_cost[0] - replicas.cost[i] >= q.least_gain:
                replicas.best_cost[0] = replicas.cost[i]
                copy(w.p, replicas.best, q.n)
            s, swaps = s + 1, swaps + 1
        replicas.row[i] = r + 1 if r + 2 < q.n else 0
        rows += 1
    ladder.swaps[rung] += swaps
    ladder.rows[rung] += rows
    ladder.cost[rung] += replicas.cost[i]


@inline
def _exchange(replicas: Replicas, ladder: Ladder, parity: int, key: rng.Key) -> None:
    for rung in range(parity, len(ladder.replica) - 1, 2):
        cold, hot = ladder.replica[rung], ladder.replica[rung + 1]
        beta = 1 / ladder.temperature[rung] - 1 / ladder.temperature[rung + 1]
        chance = math.exp(min(0.0, beta * (replicas.cost[cold] - replicas.cost[hot])))
        ladder.exchanges[rung] += chance
        if rng.draw(key, rung) < chance * 2.0**32:
            ladder.replica[rung], ladder.replica[rung + 1] = hot, cold


@kernel
def temper(
    stack: Stack, w: Work, replicas: Replicas, ladder: Ladder, keys: Array, plan: tuple
) -> None:
    """Do `rounds` of `sweeps` on each rung, with exchanges between neighbours after each round.

    With `rebuild`, the tables and costs are first made anew from the solutions. With `first`,
    there is no best yet.
    """
    rounds, sweeps, rebuild, first = plan
    q, rungs = instance_of(stack, 0), len(ladder.replica)
    for i in range(rungs if rebuild else 0):
        replicas.cost[i] = cost(q, replicas.p[i])
        build_table(q, _work_of(w, replicas, i))
        if (first and i == 0) or replicas.cost[i] < replicas.best_cost[0]:
            replicas.best_cost[0] = replicas.cost[i]
            copy(replicas.p[i], replicas.best, q.n)
    for turn in range(rounds):
        key = rng.fold(rng.key_at(keys, 0), turn)
        for rung in range(rungs):
            work = _work_of(w, replicas, ladder.replica[rung])
            for sweep in range(sweeps):
                _sweep(q, work, replicas, ladder, rung, rng.fold(key, 1 + rung * sweeps + sweep))
        _exchange(replicas, ladder, turn & 1, rng.fold(key, 0))
