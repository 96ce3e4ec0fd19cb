"""Batches of iterated local searches (Okano et al., 2019). With no kicks, plain restarts."""

from typing import NamedTuple

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, helper, inline, kernel
from kopt_cpu.qap.gains import build_gains
from kopt_cpu.qap.local_search import apply_swaps, bi2ls, fi2ls, k_opt
from kopt_cpu.qap.state import ORDER, SWAPS, Instance, Stack, Work, copy, cost, going, instance_of
from kopt_cpu.qap.table import build_table, swap_in_table

BI2LS, FI2LS, BIKLS, FIKLS = range(4)
# The gain state is rebuilt at multiples of this many kicks, so that float errors cannot pile up.
REBUILD_EVERY = 16


class Plan(NamedTuple):
    search: int
    base_point: bool
    kick_size: int
    from_best: bool


class Runs(NamedTuple):
    """A row for each run. The last two arrays have a column for each kick, or none."""

    keys: Array
    current: Array
    best: Array
    best_cost: Array
    moved: Array  # locations that differ between the optima before and after a kick
    gained: Array


@inline
def _kick_swaps(q: Instance, w: Work, plan: Plan, key: rng.Key) -> int:
    """BasePointKick swaps one location with size - 1 others; NonBasePointKick, disjoint pairs."""
    order, swaps, size = w.lists[ORDER], w.lists[SWAPS], min(plan.kick_size, q.n)
    rng.shuffle(rng.fold(key, 0), q.n, w.priority, order)
    if not plan.base_point:
        copy(order, swaps, size)
        return size // 2
    for i in range(size - 1):
        swaps[2 * i], swaps[2 * i + 1] = order[0], order[i + 1]
    return size - 1


@helper
def _kick(q: Instance, w: Work, plan: Plan, key: rng.Key) -> None:
    count, swaps = _kick_swaps(q, w, plan, key), w.lists[SWAPS]
    if plan.search != FI2LS:
        apply_swaps(q, w, swaps, count)
        return
    for i in range(count):
        swap_in_table(q, w, swaps[2 * i], swaps[2 * i + 1], i)


@helper
def _copy_state(source: Work, target: Work, search: int) -> None:
    copy(source.p, target.p, len(source.p))
    if search != FI2LS:
        copy(source.gains, target.gains, len(source.gains))
        return
    copy(source.own, target.own, len(source.own))
    copy(source.starts, target.starts, len(source.starts))
    for x in range(len(source.table)):
        copy(source.table[x], target.table[x], len(source.table))


@kernel
def iterate(stack: Stack, w: Work, saved: Work, plan: Plan, runs: Runs, steps: tuple) -> None:
    """Advance each run through range(*steps). Step 0 is the first search; the others kick first."""
    for run in range(len(runs.keys)):
        q, current, best = instance_of(stack, run), runs.current[run], runs.best[run]
        for step in range(steps[0], steps[1]):
            if step == steps[0] or step % REBUILD_EVERY == 0:
                copy(current, w.p, q.n)
                if plan.search == FI2LS:
                    build_table(q, w)
                else:
                    build_gains(q, w)
                if plan.from_best:
                    _copy_state(w, saved, plan.search)
            if not going(q):
                return
            key = rng.fold(rng.key_at(runs.keys, run), step + 1)
            recorded = 0 < step <= runs.moved.shape[1]
            before = cost(q, w.p) if recorded else 0
            if step > 0:
                _kick(q, w, plan, key)
            if plan.search == BI2LS:
                bi2ls(q, w)
            elif plan.search == FI2LS:
                fi2ls(q, w, key)
            else:
                k_opt(q, w, key, plan.search == FIKLS)

            reached = cost(q, w.p)
            if recorded:
                for s in range(q.n):
                    runs.moved[run, step - 1] += w.p[s] != current[s]
                runs.gained[run, step - 1] = before - reached
            improved = step == 0 or reached < runs.best_cost[run]
            if improved:
                runs.best_cost[run] = reached
                copy(w.p, best, q.n)
            if plan.from_best and improved:
                _copy_state(w, saved, plan.search)
            elif plan.from_best:
                _copy_state(saved, w, plan.search)
            copy(w.p, current, q.n)
