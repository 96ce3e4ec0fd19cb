"""Batched BI2LS, BIKLS and FIKLS (Okano et al.), and iterated local search over them.

All runs of a batch move in step: each takes a chain's swaps, and each kick, with the others. A
k-opt search ends only at the end of a chain, so a run that takes its place is in step too.
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels import rng, strips
from kopt_gpu.kernels.arrays import Array, Arrays, lowest
from kopt_gpu.kernels.qap_gains import (
    Instances,
    change_for_others,
    change_of_gains,
    costs,
    exchange,
    gain_matrices,
    gains_bytes,
)
from kopt_gpu.kernels.tally import Tally

SEARCHES = ("bi2ls", "fi2ls", "bikls", "fikls")

_LAST_PRIORITY = 1 << 32  # after every random draw


class ILSSettings(NamedTuple):
    """With no kicks, a single local search."""

    search: str
    kicks: int = 0
    base_point: bool = False  # BasePointKick, or else NonBasePointKick
    kick_size: int = 0
    from_best: bool = False  # kick the best solution, or else the current one


class Chain(NamedTuple):
    """A k-opt chain in progress: a series of swaps, each of two locations that it has not used."""

    number: Array  # how many chains this local search has finished
    keys: Array  # of its random priorities
    length: Array
    free: Array  # for each location
    gained: Array
    best_gain: Array  # of any prefix
    best_prefix: Array  # the solution that this prefix leads to


class Descent(NamedTuple):
    """A local search in progress."""

    searching: Array
    p: Array
    gains: Array  # BI2LS may pack them in strips. A chain has `lowest` for what it may not swap
    chain: Chain | None  # BI2LS has none
    gain: Array  # of the swap or the chain that its last step completed, or 0

    @property
    def best(self) -> Array:
        return self.p if self.chain is None else self.chain.best_prefix


class Record(NamedTuple):
    """What iterated local search keeps from one descent to the next."""

    best: Array
    cost: Array


class State(NamedTuple):
    active: Array
    which: Array
    keys: Array
    kick: Array  # kicks made so far
    descent: Descent
    record: Record | None  # None without kicks
    tally: Tally

    @property
    def best(self) -> Array:
        return self.descent.best if self.record is None else self.record.best


def slot_bytes(plan: ILSSettings, n: int, itemsize: int) -> int:
    return gains_bytes(n, itemsize)


def ends_together(plan: ILSSettings) -> bool:
    return plan.kicks > 0


def start(
    ops: Arrays, q: Instances, plan: ILSSettings, which: Array, keys: Array, p: Array, tally: Tally
) -> State:
    xp = ops.xp
    descent = _new_descent(ops, q, plan, which, p, rng.fold(xp, keys, 1))
    if not plan.kicks:
        descent = descent._replace(searching=tally.short_of_target(descent.searching))
    return State(
        active=xp.ones(len(p), dtype=bool),
        which=which,
        keys=keys,
        kick=xp.zeros(len(p), dtype=np.int64),
        descent=descent,
        record=Record(best=p, cost=costs(ops, q, which, p)) if plan.kicks else None,
        tally=tally,
    )


def step(ops: Arrays, q: Instances, plan: ILSSettings, state: State) -> State:
    """One swap in each run, and the next kick once all their descents have ended."""
    if state.descent.chain is None:
        descent = _bi2ls_step(ops, q, state)
    else:
        descent = _k_opt_step(ops, q, plan, state, state.descent.chain)
    if state.record is None:
        tally = state.tally.descended(descent.gain)
        descent = descent._replace(searching=tally.short_of_target(descent.searching))
        return state._replace(active=descent.searching, descent=descent, tally=tally)

    # Until the first kick the record follows the descent, so that a halt loses nothing.
    unkicked = (state.kick == 0)[:, None]
    record = state.record._replace(best=ops.xp.where(unkicked, descent.best, state.record.best))
    state = state._replace(descent=descent, record=record)
    all_ended = ~descent.searching.any()
    return ops.when(all_ended, lambda state: _next_kick(ops, q, plan, state, record), state)


def _new_descent(
    ops: Arrays,
    q: Instances,
    plan: ILSSettings,
    which: Array,
    p: Array,
    keys: Array,
    chains: Array | int = 0,
) -> Descent:
    """`keys` are its `_descent_keys`, and `chains` is how many it has finished already."""
    xp = ops.xp
    count = len(p)
    searching = xp.ones(count, dtype=bool)
    gains = gain_matrices(ops, q, which, p)
    no_gain = xp.zeros(count, dtype=q.cost_type)
    if plan.search == "bi2ls":
        if ops.packs_strips:
            gains = strips.pack(gains)
        return Descent(searching=searching, p=p, gains=gains, chain=None, gain=no_gain)
    chain = Chain(
        number=xp.zeros(count, dtype=np.int64) + chains,
        keys=rng.fold(xp, keys, chains + 1),
        length=xp.zeros(count, dtype=np.int64),
        free=xp.ones(p.shape, dtype=bool),
        gained=xp.zeros(count, dtype=q.cost_type),
        best_gain=xp.zeros(count, dtype=q.cost_type),
        best_prefix=p,
    )
    gains = ops.put_diagonal(gains, lowest(gains))
    return Descent(searching=searching, p=p, gains=gains, chain=chain, gain=no_gain)


def _descent_keys(ops: Arrays, state: State) -> Array:
    """Child 0 of these keys draws the kick before the descent, and child i + 1 drives chain i."""
    return rng.fold(ops.xp, state.keys, state.kick + 1)


def _best_swap(ops: Arrays, descent: Descent) -> tuple[Array, Array, Array]:
    """BI2LS's next pair u and v, and its gain."""
    count, n = descent.p.shape
    runs = ops.xp.arange(count)
    if ops.packs_strips:
        entries = descent.gains.argmax(axis=1)
        u, v = strips.pairs_at(entries, n)
        return u, v, descent.gains[runs, entries]
    u, v = ops.argmax_pair(descent.gains)
    return u, v, descent.gains[runs, u, v]


def _bi2ls_step(ops: Arrays, q: Instances, state: State) -> Descent:
    """Fig. 2: make the best swap, if it improves. Otherwise swap u with itself."""
    descent = state.descent
    u, v, gain = _best_swap(ops, descent)
    improves = descent.searching & (gain >= q.least_gain[state.which])
    v = ops.xp.where(improves, v, u)
    gain = ops.xp.where(improves, gain, ops.xp.zeros_like(gain))
    change = change_of_gains(ops, q, state.which, descent.p, (u, v), gain)
    p = exchange(ops, descent.p, u, v)
    gains = ops.add_symmetric(descent.gains, change)
    return Descent(searching=improves, p=p, gains=gains, chain=None, gain=gain.astype(q.cost_type))


def _first_improving_pair(
    ops: Arrays, q: Instances, state: State, chain: Chain
) -> tuple[Array, Array]:
    """The pair at which the paper's nested random scan stops, or with no improving pair, its best.

    That is the first row, by random priority, that has such a pair, and then its first partner.
    """
    xp = ops.xp
    gains = state.descent.gains
    count, n, _ = gains.shape
    counters = chain.length[:, None] * n + xp.arange(n)
    priority = rng.draw(chain.keys[:, None], counters).astype(np.int64)

    row_best = ops.row_maxima(gains)
    enough = xp.minimum(row_best.max(axis=1), q.least_gain[state.which])[:, None]

    def first_with_enough(values: Array) -> Array:
        return xp.where(values >= enough, priority, _LAST_PRIORITY).argmin(axis=1)

    u = first_with_enough(row_best)
    v = first_with_enough(gains[xp.arange(count), u])
    return u, v


def _locked(ops: Arrays, gains: Array, free: Array, pair: tuple[Array, Array]) -> Array:
    """The gains after a swap, with `lowest` for each pair that is no longer free."""
    if gains.dtype.kind == "f" and not ops.fuses:
        # Minus infinity outlasts every update, so only the new rows and columns need it.
        barred = ops.xp.full(free.shape, lowest(gains), dtype=gains.dtype)
        for location in pair:
            gains = ops.put_row_and_column(gains, location, barred)
        return gains
    # An update adds 0 to the diagonal, which so stays as it is.
    return ops.xp.where(free[:, :, None] & free[:, None, :], gains, lowest(gains))


def _k_opt_step(
    ops: Arrays, q: Instances, plan: ILSSettings, state: State, chain: Chain
) -> Descent:
    """Figs. 4 and 5: swap one pair of free locations, and lock them."""
    xp = ops.xp
    descent = state.descent
    count, n = descent.p.shape
    if plan.search == "fikls":
        u, v = _first_improving_pair(ops, q, state, chain)
    else:
        u, v = ops.argmax_pair(descent.gains)

    gained = chain.gained + descent.gains[xp.arange(count), u, v]
    change = change_for_others(ops, q, state.which, descent.p, (u, v))  # u and v get locked
    gains = ops.add_symmetric(descent.gains, change)
    p = exchange(ops, descent.p, u, v)
    locations = xp.arange(n)
    better = descent.searching & (gained - chain.best_gain >= q.least_gain[state.which])
    chain = chain._replace(
        length=chain.length + 1,
        free=chain.free & (locations != u[:, None]) & (locations != v[:, None]),
        gained=gained,
        best_gain=xp.where(better, gained, chain.best_gain),
        best_prefix=xp.where(better[:, None], p, chain.best_prefix),
    )
    gains = _locked(ops, gains, chain.free, (u, v))
    descent = descent._replace(p=p, gains=gains, chain=chain, gain=xp.zeros_like(gained))

    def next_chain(_: Descent) -> Descent:
        # One matrix product rebuilds the gains sooner than a few updates could carry them back.
        keys = _descent_keys(ops, state)
        fresh = _new_descent(ops, q, plan, state.which, chain.best_prefix, keys, chain.number + 1)
        return fresh._replace(searching=chain.best_gain > 0, gain=chain.best_gain)

    return ops.when(chain.length[0] == n // 2, next_chain, descent)


def _kicked(ops: Arrays, plan: ILSSettings, keys: Array, p: Array) -> Array:
    """BasePointKick's swaps pass each item on to the next location; NonBasePointKick's pair up."""
    xp = ops.xp
    count, n = p.shape
    size = min(plan.kick_size, n)
    if plan.base_point:
        targets = xp.arange(size)
        sources = (targets - 1) % size
    else:
        targets = xp.arange(size - size % 2)
        sources = targets ^ 1
    locations = rng.shuffle(xp, rng.fold(xp, keys, 0), n)
    runs = xp.arange(count)[:, None]
    return ops.put(p.copy(), (runs, locations[:, targets]), p[runs, locations[:, sources]])


def _next_kick(ops: Arrays, q: Instances, plan: ILSSettings, state: State, record: Record) -> State:
    """Record the descent that has ended, kick, and begin the next."""
    xp = ops.xp
    optimum = state.descent.p
    cost = costs(ops, q, state.which, optimum)
    better = state.active & (cost < record.cost)
    steps = xp.where(state.active, state.kick, state.tally.steps)
    tally = state.tally.at(xp, steps, gain=xp.where(better, record.cost - cost, 0))
    record = Record(
        best=xp.where(better[:, None], optimum, record.best),
        cost=xp.where(better, cost, record.cost),
    )
    active = tally.short_of_target(state.kick < plan.kicks)
    state = state._replace(active=active, kick=state.kick + 1, record=record, tally=tally)
    base = record.best if plan.from_best else optimum
    keys = _descent_keys(ops, state)
    p = _kicked(ops, plan, keys, base)
    return state._replace(descent=_new_descent(ops, q, plan, state.which, p, keys))
