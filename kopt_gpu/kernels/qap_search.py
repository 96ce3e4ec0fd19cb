"""Batched BI2LS, BIKLS and FIKLS, and iterated local search over them.

All runs of a batch move in step: each takes a chain's swaps, and each kick, with the others.
"""

from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.kernels import rng
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.qap_gains import Instances, costs, gain_matrices, lowest, swap

SEARCHES = ("bi2ls", "fi2ls", "bikls", "fikls")


class Plan(NamedTuple):
    """With no kicks, a single local search."""

    search: str
    kicks: int = 0
    base_point: bool = False
    kick_size: int = 0
    from_best: bool = False


class State(NamedTuple):
    active: Array
    which: Array
    keys: Array
    kick: Array  # kicks made so far
    best: Array
    best_cost: Array  # kept only when there are kicks
    # The local search in progress
    searching: Array
    p: Array
    gains: Array
    # The k-opt chain in progress
    chains: Array
    length: Array
    free: Array
    gained: Array
    best_gain: Array
    best_prefix: Array  # the solution that it leads to


def start(ops: Arrays, q: Instances, plan: Plan, which: Array, keys: Array, p: Array) -> State:
    xp, cost = ops.xp, costs(ops, q, which, p) if plan.kicks else ops.xp.zeros(len(p))
    count, yes = xp.zeros(len(p), dtype=np.int64), xp.ones(len(p), dtype=bool)
    total = xp.zeros(len(p), dtype=np.float64 if q.a.dtype.kind == "f" else np.int64)
    gains, free = gain_matrices(ops, q, which, p), xp.ones(p.shape, dtype=bool)
    return State(
        yes, which, keys, count, p, cost, yes, p, gains, count, count, free, total, total, p
    )


def _search_keys(ops: Arrays, state: State) -> Array:
    return rng.fold(ops.xp, state.keys, state.kick + 1)


def bi2ls_step(ops: Arrays, q: Instances, state: State) -> State:
    """Fig. 2: make the best swap, if it improves."""
    u, v = ops.argmax_pair(state.gains)
    improves = state.gains[ops.xp.arange(len(u)), u, v] >= q.least_gain[state.which]
    p, gains = swap(ops, q, state.which, state.p, state.gains, (u, ops.xp.where(improves, v, u)))
    return state._replace(searching=improves, p=p, gains=gains, best_prefix=p)


def first_improving_pair(ops: Arrays, gains: Array, least: Array, priority: Array) -> Any:
    """The pair at which the paper's nested random scan stops, or with no improving pair, its best.

    That is the first row, by random priority, that has such a pair, and then its first partner.
    """
    xp, never = ops.xp, 1 << 32
    row_best = gains.max(axis=2)
    floor = xp.minimum(row_best.max(axis=1), least)[:, None]
    u = xp.where(row_best >= floor, priority, never).argmin(axis=1)
    return u, xp.where(gains[xp.arange(len(u)), u] >= floor, priority, never).argmin(axis=1)


def k_opt_step(ops: Arrays, q: Instances, state: State, first_improvement: bool) -> State:
    """Figs. 4 and 5: swap one pair of free locations and lock them."""
    xp, n = ops.xp, state.p.shape[1]
    s, least = xp.arange(n), q.least_gain[state.which]
    allowed = state.free[:, :, None] & state.free[:, None, :] & (s[:, None] != s)
    gains = xp.where(allowed, state.gains, lowest(state.gains))
    if first_improvement:
        keys = rng.fold(xp, _search_keys(ops, state), state.chains + 1)
        priority = rng.draw(keys[:, None], state.length[:, None] * n + s).astype(np.int64)
        u, v = first_improving_pair(ops, gains, least, priority)
    else:
        u, v = ops.argmax_pair(gains)
    gained = state.gained + gains[xp.arange(len(u)), u, v]
    p, gains = swap(ops, q, state.which, state.p, state.gains, (u, v))
    better = state.searching & (gained - state.best_gain >= least)
    state = state._replace(
        p=p,
        gains=gains,
        length=state.length + 1,
        free=state.free & (s != u[:, None]) & (s != v[:, None]),
        gained=gained,
        best_gain=xp.where(better, gained, state.best_gain),
        best_prefix=xp.where(better[:, None], p, state.best_prefix),
    )

    def end_chain(state: State) -> State:
        state = state._replace(searching=state.best_gain > 0, chains=state.chains + 1)
        return _restart_at(ops, q, state, state.best_prefix)

    return ops.when(state.length[0] == n // 2, end_chain, state)


def _restart_at(ops: Arrays, q: Instances, state: State, p: Array) -> State:
    """One matrix product rebuilds the gains sooner than a few updates could carry them there."""
    nothing = ops.xp.zeros_like(state.gained)
    return state._replace(
        p=p,
        gains=gain_matrices(ops, q, state.which, p),
        length=ops.xp.zeros_like(state.length),
        free=ops.xp.ones_like(state.free),
        gained=nothing,
        best_gain=nothing,
        best_prefix=p,
    )


def kicked(ops: Arrays, plan: Plan, keys: Array, p: Array) -> Array:
    """BasePointKick's swaps pass each item on to the next location; NonBasePointKick's pair up."""
    xp, size = ops.xp, min(plan.kick_size, p.shape[1])
    order = xp.arange(size if plan.base_point else size // 2 * 2)
    source = (order - 1) % size if plan.base_point else order ^ 1
    chosen, runs = rng.shuffle(xp, rng.fold(xp, keys, 0), p.shape[1]), xp.arange(len(p))[:, None]
    return ops.put(p.copy(), (runs, chosen[:, order]), p[runs, chosen[:, source]])


def step(ops: Arrays, q: Instances, plan: Plan, state: State) -> State:
    xp = ops.xp
    if plan.search == "bi2ls":
        state = bi2ls_step(ops, q, state)
    else:
        state = k_opt_step(ops, q, state, plan.search == "fikls")
    if not plan.kicks:
        return state._replace(active=state.searching, best=state.best_prefix)

    def next_kick(state: State) -> State:
        cost = costs(ops, q, state.which, state.p)
        better = (cost < state.best_cost) | (state.kick == 0)
        state = state._replace(
            active=state.kick < plan.kicks,
            kick=state.kick + 1,
            best=xp.where(better[:, None], state.p, state.best),
            best_cost=xp.where(better, cost, state.best_cost),
            searching=xp.ones_like(state.searching),
            chains=xp.zeros_like(state.chains),
        )
        base = state.best if plan.from_best else state.p
        return _restart_at(ops, q, state, kicked(ops, plan, _search_keys(ops, state), base))

    state = state._replace(best=xp.where((state.kick == 0)[:, None], state.best_prefix, state.best))
    return ops.when(~state.searching.any(), next_kick, state)
