"""Metropolis sweeps on the placement table, and parallel tempering over them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, as_float, bits, count_from, first_bit, rough_log2, store
from kopt_cpu.qap.state import (
    Costs,
    Indices,
    Instance,
    Keys,
    Numbers,
    Stack,
    Work,
    copy,
    cost,
    going,
    instance_of,
)
from kopt_cpu.qap.table import build_table, gains_from_table
from kopt_cpu.qap.table_swaps import swap_in_table
from kopt_cpu.records import Records, meets_target, note_step

# In a sweep each lane has a linear congruential generator, which is far cheaper than `rng.draw`.
_NOISE_MULTIPLIER = 0x2C9277B5
_NOISE_INCREMENT = 0x2C564B05
_NOISE_BITS = 31  # the high ones of its 32, which is as many as `rough_log2` takes
_LN_2 = math.log(2)
_POSSIBLE_DRAWS = rng.TOP + 1.0


class TemperingSettings(NamedTuple):
    """The work of one call."""

    rounds: int  # each ends with exchanges between neighbouring rungs
    sweeps: int  # on each rung, in a round
    rebuild: bool  # first make the tables and the costs anew from the solutions
    first_call: bool  # there is no best solution yet


class Replicas(NamedTuple):
    """Each array but the last two has a row for each replica. The first four are as in `Work`."""

    p: Indices
    table: Numbers
    own: Numbers
    starts: Indices
    cost: Costs
    row: NDArray[np.int64]  # the location at which its next sweep begins
    best: Indices  # the best solution that any has passed through
    best_cost: Costs  # one number


class Ladder(NamedTuple):
    """Each array has an entry for each rung, from the coldest up. The last four are sums."""

    temperature: NDArray[np.float64]
    replica: NDArray[np.int64]  # the one that is on the rung now
    swaps: NDArray[np.float64]  # that were accepted
    rows: NDArray[np.float64]  # of pairs that were proposed; a whole sweep has n - 1
    cost: NDArray[np.float64]  # after each sweep
    exchanges: NDArray[np.float64]  # the chance of each that was tried with the rung above


@inline
def _work_of(shared: Work, replicas: Replicas, replica: int) -> Work:
    """A replica's own solution and table, with the scratch arrays that all of them share."""
    return Work(
        p=replicas.p[replica],
        table=replicas.table[replica],
        own=replicas.own[replica],
        starts=replicas.starts[replica],
        gains=shared.gains,
        column_max=shared.column_max,
        priority=shared.priority,
        a_change=shared.a_change,
        b_change=shared.b_change,
        pending=shared.pending,
        pending_a=shared.pending_a,
        pending_b=shared.pending_b,
        pending_rows=shared.pending_rows,
        placed_b=shared.placed_b,
        chain=shared.chain,
        free=shared.free,
        items=shared.items,
        swaps=shared.swaps,
        moves=shared.moves,
        to_go=shared.to_go,
        order=shared.order,
        factors=shared.factors,
        row=shared.row,
        other_row=shared.other_row,
        block=shared.block,
    )


@helper
def _sweep(
    qap: Instance, work: Work, replicas: Replicas, ladder: Ladder, rung: int, key: rng.Key
) -> None:
    """Propose the pairs in order, 16 at a time, and accept each by the Metropolis rule.

    The rule accepts with the chance exp(gain / T). That is to accept if gain > T * ln(U), for U
    uniform in (0, 1). After a swap, the rest of the 16 are proposed again with their new gains.

    A sweep stops after n / 2 swaps, so that hot rungs cost no more than cold ones. A swap that
    changes nothing is never made: among identical items such swaps would take all the time.
    """
    n = qap.n
    replica = ladder.replica[rung]
    heat = ladder.temperature[rung] * _LN_2  # T * ln(U) = heat * log2(U)
    noise = rng.draw(key, count_from(0))
    swaps = 0
    rows = 0
    while rows < n - 1 and swaps < n // 2 and going(qap):
        r = replicas.row[replica]
        s = r + 1
        while s < n:
            first = s & -WIDTH
            exact_gain = gains_from_table(qap, work, r, first)
            gain = as_float(exact_gain)
            noise = noise * _NOISE_MULTIPLIER + _NOISE_INCREMENT
            log_uniform = rough_log2((noise >> 1) | 1, gain) - _NOISE_BITS  # `| 1` rules out 0
            pending = (count_from(first) >= s) & (count_from(first) < n)
            accepted = bits((gain > log_uniform * heat) & (gain != 0) & pending)
            if not accepted:
                s = first + WIDTH
                continue

            s = first + first_bit(accepted)
            store(work.row, first, exact_gain)  # one lane can be read only through memory
            replicas.cost[replica] -= work.row[s]
            swap_in_table(qap, work, r, s, swaps)
            if replicas.best_cost[0] - replicas.cost[replica] >= qap.least_gain:
                replicas.best_cost[0] = replicas.cost[replica]
                copy(work.p, replicas.best, n)
            swaps += 1
            s += 1
        replicas.row[replica] = r + 1 if r + 2 < n else 0  # the last location has no later partner
        rows += 1
    ladder.swaps[rung] += swaps
    ladder.rows[rung] += rows
    ladder.cost[rung] += replicas.cost[replica]


@inline
def _exchange(replicas: Replicas, ladder: Ladder, first_rung: int, key: rng.Key) -> None:
    """Let every second rung exchange replicas with the rung above, by the Metropolis rule."""
    for rung in range(first_rung, len(ladder.replica) - 1, 2):
        cold = ladder.replica[rung]
        hot = ladder.replica[rung + 1]
        beta_gap = 1 / ladder.temperature[rung] - 1 / ladder.temperature[rung + 1]
        log_chance = beta_gap * (replicas.cost[cold] - replicas.cost[hot])
        chance = math.exp(log_chance) if log_chance < 0 else 1.0
        ladder.exchanges[rung] += chance
        if rng.draw(key, rung) < chance * _POSSIBLE_DRAWS:
            ladder.replica[rung] = hot
            ladder.replica[rung + 1] = cold


@inline
def _rebuild(qap: Instance, shared: Work, replicas: Replicas, first_call: bool) -> None:
    """Make each replica's table and cost anew from its solution."""
    for replica in range(len(replicas.p)):
        replicas.cost[replica] = cost(qap, replicas.p[replica])
        build_table(qap, _work_of(shared, replicas, replica))
        no_best_yet = first_call and replica == 0
        if no_best_yet or replicas.cost[replica] < replicas.best_cost[0]:
            replicas.best_cost[0] = replicas.cost[replica]
            copy(replicas.p[replica], replicas.best, qap.n)


@kernel
def temper(
    stack: Stack,
    shared: Work,
    replicas: Replicas,
    ladder: Ladder,
    keys: Keys,
    plan: TemperingSettings,
    records: Records,
) -> None:
    """Run the plan's rounds, and add to the ladder's sums. Even and odd rungs exchange in turn."""
    qap = instance_of(stack, 0)
    if plan.rebuild:
        _rebuild(qap, shared, replicas, plan.first_call)
    for turn in range(plan.rounds):
        best_before = replicas.best_cost[0]
        if meets_target(records, best_before):
            return
        round_key = rng.fold(rng.key_at(keys, 0), turn)
        for rung in range(len(ladder.replica)):
            work = _work_of(shared, replicas, ladder.replica[rung])
            for sweep in range(plan.sweeps):
                sweep_key = rng.fold(round_key, 1 + rung * plan.sweeps + sweep)
                _sweep(qap, work, replicas, ladder, rung, sweep_key)
        _exchange(replicas, ladder, turn & 1, rng.fold(round_key, 0))
        note_step(records, 0, turn + 1, replicas.best_cost[0] < best_before)
