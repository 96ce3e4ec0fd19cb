"""Batched robust tabu search."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels import rng
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.qap_gains import Instances, costs, gain_matrices, lowest, swap

REBUILD_EVERY = 2048  # moves; float errors must not pile up


class Plan(NamedTuple):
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
    barred: Array  # [run, s, x]: x may not return to s before this move
    excess: Array  # cost above the best so far
    best: Array


def start(ops: Arrays, q: Instances, plan: Plan, which: Array, keys: Array, p: Array) -> State:
    xp, gains = ops.xp, gain_matrices(ops, q, which, p)
    excess = xp.zeros(len(p), dtype=np.float64 if gains.dtype.kind == "f" else np.int64)
    active, move = xp.ones(len(p), dtype=bool), xp.zeros(len(p), dtype=np.int64)
    barred = xp.zeros(gains.shape, dtype=np.int32)
    return State(active, which, rng.fold(xp, keys, 1), move, p, gains, barred, excess, p)


def _next_pair(ops: Arrays, q: Instances, plan: Plan, state: State) -> tuple[Array, Array]:
    """The best swap that is not tabu or gives a new best, unless a long-unused one is due."""
    xp, p, move = ops.xp, state.p, state.move
    n, runs, s = p.shape[1], xp.arange(len(p)), xp.arange(p.shape[1])
    returns = xp.take_along_axis(state.barred > move[:, None, None], p[:, None, :], axis=2)
    aspired = state.gains >= (state.excess + q.least_gain[state.which])[:, None, None]
    tabu = returns & returns.swapaxes(1, 2) & ~aspired
    value = xp.where(tabu, state.gains - q.penalty[state.which][:, None, None], state.gains)
    u, v = ops.argmax_pair(xp.where(s[:, None] < s, value, lowest(value)))

    r, x = move // n % n, move % n
    holder = (p == x[:, None]).argmax(axis=1)
    due = (move - state.barred[runs, r, x] > plan.horizon) & (holder != r)
    return xp.where(due, xp.minimum(r, holder), u), xp.where(due, xp.maximum(r, holder), v)


def step(ops: Arrays, q: Instances, plan: Plan, state: State) -> State:
    xp, runs, move = ops.xp, ops.xp.arange(len(state.p)), state.move
    u, v = _next_pair(ops, q, plan, state)
    barred, excess = state.barred, state.excess - state.gains[runs, u, v]
    for i, s in enumerate((u, v)):
        tenure = plan.shortest + rng.below(
            state.keys, 2 * move + i, plan.longest - plan.shortest + 1
        )
        barred = ops.put(barred, (runs, s, state.p[runs, s]), (move + 1 + tenure).astype(np.int32))
    p, gains = swap(ops, q, state.which, state.p, state.gains, (u, v))
    better = -excess >= q.least_gain[state.which]
    state = state._replace(
        active=move + 1 < plan.moves,
        move=move + 1,
        p=p,
        gains=gains,
        barred=barred,
        excess=xp.where(better, 0, excess),
        best=xp.where(better[:, None], p, state.best),
    )

    def rebuild(state: State) -> State:
        excess = costs(ops, q, state.which, state.p) - costs(ops, q, state.which, state.best)
        return state._replace(gains=gain_matrices(ops, q, state.which, state.p), excess=excess)

    return ops.when(state.move[0] % REBUILD_EVERY == 0, rebuild, state)
