"""Batches of iterated local searches (Okano et al., 2019). With no kicks, plain restarts."""

from typing import NamedTuple

from kopt_cpu import rng
from kopt_cpu.compiler.clock import nanoseconds
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.qap.fi2ls import fi2ls
from kopt_cpu.qap.gains import read_gains
from kopt_cpu.qap.local_search import apply_swaps, bi2ls, k_opt
from kopt_cpu.qap.state import (
    Costs,
    Indices,
    Instance,
    Keys,
    Stack,
    Work,
    begin_descent,
    copy,
    cost,
    endless,
    going,
    instance_of,
)
from kopt_cpu.qap.table import build_table, catch_up
from kopt_cpu.records import Records, charge, meets_target, note_step

BI2LS, FI2LS, BIKLS, FIKLS = range(4)
# The gains are rebuilt at multiples of this many steps, so that float errors cannot pile up.
REBUILD_EVERY = 16


class KickSettings(NamedTuple):
    """Which variant of the search to run."""

    search: int  # BI2LS, FI2LS, BIKLS or FIKLS
    has_kicks: bool  # if not, the records and the target go by the moves of the descent
    base_point: bool  # BasePointKick, or else NonBasePointKick
    kick_size: int  # the locations that a kick chooses
    from_best: bool  # kick the best solution so far (ILS_B), or else the last optimum (ILS_R)


class Runs(NamedTuple):
    """A row for each run. The last two arrays have a column for each kick, or none."""

    keys: Keys
    current: Indices  # where the next kick starts
    best: Indices
    best_cost: Costs
    records: Records
    moved: Indices  # how many locations differ between the optima before and after a kick
    gained: Costs  # how much lower the second one's cost is


@inline
def _kick_swaps(qap: Instance, work: Work, plan: KickSettings, key: rng.Key) -> int:
    """List a kick's swaps in `swaps`, and return their number.

    BasePointKick swaps one location with size - 1 others. NonBasePointKick swaps disjoint pairs.
    """
    size = min(plan.kick_size, qap.n)
    rng.shuffle(rng.fold(key, 0), qap.n, work.priority, work.order)
    if not plan.base_point:
        copy(work.order, work.swaps, size)
        return size // 2
    for i in range(size - 1):
        work.swaps[2 * i] = work.order[0]
        work.swaps[2 * i + 1] = work.order[i + 1]
    return size - 1


@helper
def _copy_state(source: Work, target: Work) -> None:
    """Copy a solution with its table and its gains, which is quicker than to rebuild them.

    The source must have no swap pending.
    """
    copy(source.p, target.p, len(source.p))
    copy(source.gains, target.gains, len(source.gains))
    for x in range(len(source.table)):
        copy(source.table[x], target.table[x], len(source.table))
    target.pending[0] = 0


@inline
def _step(qap: Instance, work: Work, plan: KickSettings, runs: Runs, run: int, step: int) -> bool:
    """Kick, unless it is step 0, and descend. Return whether the optimum is the run's best yet."""
    key = rng.fold(rng.key_at(runs.keys, run), step + 1)  # child key 0 is the random start's
    recorded = 0 < step <= runs.moved.shape[1]
    cost_before = cost(qap, work.p) if recorded else 0
    if step > 0:
        apply_swaps(qap, work, _kick_swaps(qap, work, plan, key))
    records = runs.records
    may_stop = records.has_target and not plan.has_kicks
    begin_descent(work, cost(qap, work.p) - records.target if may_stop else endless(work.to_go))
    if plan.search == BI2LS:
        bi2ls(qap, work)
    elif plan.search == FI2LS:
        fi2ls(qap, work, key, step == 0 and not records.has_target)
    else:
        k_opt(qap, work, key, plan.search == FIKLS, 1)
    cost_after = cost(qap, work.p)

    if recorded:
        runs.gained[run, step - 1] = cost_before - cost_after
        for s in range(qap.n):
            if work.p[s] != runs.current[run, s]:
                runs.moved[run, step - 1] += 1
    is_best = step == 0 or cost_after < runs.best_cost[run]
    note_step(records, run, step if plan.has_kicks else work.moves[0], is_best)
    if is_best:
        runs.best_cost[run] = cost_after
        copy(work.p, runs.best[run], qap.n)
    return is_best


@inline
def _advance(
    qap: Instance,
    work: Work,
    saved: Work,
    plan: KickSettings,
    runs: Runs,
    run: int,
    first: int,
    end: int,
) -> None:
    """Take one run through the steps in range(first, end)."""
    current = runs.current[run]
    for step in range(first, end):
        if step > 0 and meets_target(runs.records, runs.best_cost[run]):
            return
        if step == first or step % REBUILD_EVERY == 0:
            copy(current, work.p, qap.n)
            build_table(qap, work)
            if plan.search != FI2LS or step > 0 or runs.records.has_target:
                read_gains(qap, work)
            if plan.from_best and step > 0:
                _copy_state(work, saved)
        if not going(qap):
            return
        improved = _step(qap, work, plan, runs, run, step)
        if plan.from_best and improved and step + 1 < end:
            catch_up(qap, work)
            _copy_state(work, saved)
        elif plan.from_best and not improved:
            _copy_state(saved, work)
        copy(work.p, current, qap.n)


@kernel
def iterate(
    stack: Stack, work: Work, saved: Work, plan: KickSettings, runs: Runs, first: int, end: int
) -> None:
    """Take each run through the steps in range(first, end). Step i > 0 begins with the i-th kick.

    `saved` keeps the state of the best solution, and is used only if the plan kicks that one.
    """
    began = nanoseconds()
    for run in range(len(runs.keys)):
        qap = instance_of(stack, run)
        _advance(qap, work, saved, plan, runs, run, first, end)
        began = charge(runs.records, run, began)
        if not going(qap):
            return
