"""Batched robust tabu search (Taillard). All runs of a batch are at the same move."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels import rng
from kopt_gpu.kernels.arrays import Array, Arrays, lowest
from kopt_gpu.kernels.qap_gains import Instances, costs, gain_matrices, gains_bytes, swap
from kopt_gpu.kernels.tally import Tally

REBUILD_EVERY = 2048  # moves; float errors must not pile up

_MOVE_TYPE = np.int32  # of the move numbers in the two tables


class TabuSettings(NamedTuple):
    shortest: int  # tenure
    longest: int
    horizon: int  # an item is forced to a location that it has avoided for this many moves
    moves: int


class State(NamedTuple):
    active: Array
    which: Array
    keys: Array
    move: Array
    p: Array
    gains: Array
    barred: Array  # [run, s, x]: item x may not return to location s before this move
    tabu_until: Array  # [run, r, s]: before this move, the swap would return both items
    excess: Array  # cost above the best so far
    best: Array
    tally: Tally


def slot_bytes(plan: TabuSettings, n: int, itemsize: int) -> int:
    # Choosing a move also passes over `tabu_until`, and writes a value for each pair.
    return gains_bytes(n, itemsize) + n * n * (np.dtype(_MOVE_TYPE).itemsize + itemsize)


def ends_together(plan: TabuSettings) -> bool:
    return True


def start(
    ops: Arrays, q: Instances, plan: TabuSettings, which: Array, keys: Array, p: Array, tally: Tally
) -> State:
    xp = ops.xp
    count, n = p.shape
    return State(
        active=tally.short_of_target(xp.ones(count, dtype=bool)),
        which=which,
        keys=rng.fold(xp, keys, 1),
        move=xp.zeros(count, dtype=np.int64),
        p=p,
        gains=gain_matrices(ops, q, which, p),
        barred=xp.zeros((count, n, n), dtype=_MOVE_TYPE),
        tabu_until=xp.zeros((count, n, n), dtype=_MOVE_TYPE),
        excess=xp.zeros(count, dtype=q.cost_type),
        best=p,
        tally=tally,
    )


def step(ops: Arrays, q: Instances, plan: TabuSettings, state: State) -> State:
    """One move in each run."""
    xp = ops.xp
    u, v = _next_pair(ops, q, plan, state)
    excess = state.excess - state.gains[xp.arange(len(u)), u, v]
    barred = _bar_returns(ops, plan, state, (u, v))
    p, gains = swap(ops, q, state.which, state.p, state.gains, (u, v))
    better = state.active & (-excess >= q.least_gain[state.which])
    tally = state.tally.at(xp, state.tally.steps + state.active, xp.where(better, -excess, 0))
    made = state.move + 1
    state = state._replace(
        active=tally.short_of_target(made < plan.moves),
        tally=tally,
        move=made,
        p=p,
        gains=gains,
        barred=barred,
        tabu_until=_renew_pairs(ops, state.tabu_until, barred, p, (u, v)),
        excess=xp.where(better, 0, excess),
        best=xp.where(better[:, None], p, state.best),
    )
    if not _may_round(q):
        return state
    return ops.when(made[0] % REBUILD_EVERY == 0, lambda state: _rebuilt(ops, q, state), state)


def _best_allowed_pair(ops: Arrays, q: Instances, state: State) -> tuple[Array, Array]:
    """The best swap that is not tabu, or gives a new best; failing that, the best of all."""
    # Narrow types keep the passes over the matrices short. Rounding is safe: an integer that the
    # gains' type cannot hold is above every gain.
    move = state.move.astype(_MOVE_TYPE)[:, None, None]
    new_best_gain = (state.excess + q.least_gain[state.which]).astype(state.gains.dtype)
    tabu = (state.tabu_until > move) & (state.gains < new_best_gain[:, None, None])
    values = state.gains - tabu * q.penalty[state.which][:, None, None]
    return ops.argmax_pair(ops.put_diagonal(values, lowest(values)))


def _next_pair(ops: Arrays, q: Instances, plan: TabuSettings, state: State) -> tuple[Array, Array]:
    """The best allowed swap, lower location first, unless a long-unused one is due.

    Each move looks at one location and one item, in turn, to see whether they are due.
    """
    xp = ops.xp
    count, n = state.p.shape
    location = state.move // n % n
    item = state.move % n
    holder = (state.p == item[:, None]).argmax(axis=1)
    avoided_for = state.move - state.barred[xp.arange(count), location, item]
    due = (avoided_for > plan.horizon) & (holder != location)

    best_u, best_v = _best_allowed_pair(ops, q, state)
    u = xp.where(due, location, best_u)
    v = xp.where(due, holder, best_v)
    return xp.minimum(u, v), xp.maximum(u, v)


def _bar_returns(ops: Arrays, plan: TabuSettings, state: State, pair: tuple[Array, Array]) -> Array:
    """`barred`, with a random tenure for each of the two items that are about to leave."""
    xp = ops.xp
    runs = xp.arange(len(state.p))[:, None]
    locations = xp.stack(pair, axis=1)
    move = state.move[:, None]
    choices = plan.longest - plan.shortest + 1
    tenures = plan.shortest + rng.below(state.keys[:, None], 2 * move + xp.arange(2), choices)
    until = (move + 1 + tenures).astype(_MOVE_TYPE)
    return ops.put(state.barred, (runs, locations, state.p[runs, locations]), until)


def _renew_pairs(
    ops: Arrays, tabu_until: Array, barred: Array, p: Array, pair: tuple[Array, Array]
) -> Array:
    """tabu_until[r, s] = min(barred[r, p[s]], barred[s, p[r]]), so a swap changes two r's."""
    runs = ops.xp.arange(len(p))
    for r in pair:
        others_to_r = ops.take_in_rows(barred[runs, r], p)
        item_to_others = barred[runs, :, p[runs, r]]
        until = ops.xp.minimum(others_to_r, item_to_others)
        tabu_until = ops.put_row_and_column(tabu_until, r, until)
    return tabu_until


def _may_round(q: Instances) -> bool:
    """The other number types are used only for integers that they hold exactly."""
    return bool(q.a.dtype == np.float64)


def _rebuilt(ops: Arrays, q: Instances, state: State) -> State:
    excess = costs(ops, q, state.which, state.p) - costs(ops, q, state.which, state.best)
    return state._replace(gains=gain_matrices(ops, q, state.which, state.p), excess=excess)
