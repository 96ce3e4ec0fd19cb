"""The full 2-opt gain matrix for a batch of tours, and batched 2-opt.

Moves are defined by cities, never by the direction or the start of a tour, so that the same search
on another tour structure makes the same moves.
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.metrics import Rule, Spaces, lengths


class Plan(NamedTuple):
    rule: Rule
    neighbours: int  # 0 for best improvement over all pairs of edges


class State(NamedTuple):
    active: Array
    which: Array
    best: Array  # the tour
    position: Array
    stamp: Array  # when each city joined the queue; NEVER while its don't-look bit is set
    clock: Array


NEVER = 1 << 62


def gain_matrices(xp: Array, distances: Array, closed: bool = True) -> Array:
    """gains[i, j] is the saving of reversing positions i + 1 to j, for distances in tour order."""
    s = xp.arange(distances.shape[-1])
    following = (s + 1) % len(s)
    edges, crossed = distances[:, s, following], distances[:, following[:, None], following]
    last = s == len(s) - 1
    if not closed:  # the edge that would close the path costs nothing, wherever it ends
        edges, crossed = xp.where(last, 0, edges), xp.where(last[:, None] | last, 0, crossed)
    gains = edges[:, :, None] + edges[:, None, :] - (distances + crossed)
    return xp.where(s[:, None] == s, 0, gains)


def start(ops: Arrays, spaces: Spaces, plan: Plan, which: Array, keys: Array, tour: Array) -> State:
    xp, (count, n) = ops.xp, tour.shape
    position, clock = xp.argsort(tour, axis=1), xp.full(count, n, dtype=np.int64)
    return State(xp.ones(count, dtype=bool), which, tour, position, position, clock)


def _reverse(ops: Arrays, state: State, i: Array, j: Array) -> State:
    """Reverse positions i + 1 to j, or j + 1 to i. With i == j nothing changes."""
    xp = ops.xp
    low, high = xp.minimum(i, j)[:, None] + 1, xp.maximum(i, j)[:, None]

    def mirrored(s: Array) -> Array:
        return xp.where((low <= s) & (s <= high), low + high - s, s)

    tour = xp.take_along_axis(state.best, mirrored(xp.arange(state.best.shape[1])), axis=1)
    return state._replace(best=tour, position=mirrored(state.position))


def _best_improvement(ops: Arrays, spaces: Spaces, plan: Plan, state: State) -> State:
    tour, which = state.best, state.which[:, None, None]
    distances = lengths(ops.xp, spaces, plan.rule, which, tour[:, :, None], tour[:, None, :])
    gains = gain_matrices(ops.xp, distances)
    i, j = ops.argmax_pair(gains)
    improves = gains[ops.xp.arange(len(i)), i, j] > 0
    return _reverse(ops, state._replace(active=improves), i, ops.xp.where(improves, j, i))


def _neighbour_move(ops: Arrays, spaces: Spaces, plan: Plan, state: State) -> State:
    """Take the first city a in the queue, and make its best move, if one improves.

    A move replaces (a, b) and (c, d) by (a, c) and (b, d), where c is a listed neighbour of a that
    is nearer than b. Ties go to the lower b, then to the nearer c.
    """
    xp, tour, n = ops.xp, state.best, state.best.shape[1]
    runs, a = xp.arange(len(tour)), state.stamp.argmin(axis=1)
    rows, at = runs[:, None, None], state.position[runs, a]
    forward = tour[runs, (at + 1) % n] < tour[runs, at - 1]
    way = (xp.where(forward, 1, -1)[:, None] * (1 - 2 * xp.arange(2)))[:, :, None]
    b = tour[rows, (at[:, None, None] + way) % n]
    c = spaces.near[state.which, a][:, None, :]
    d = tour[rows, (state.position[rows, c] + way) % n]

    def length(left: Array, right: Array) -> Array:
        return lengths(xp, spaces, plan.rule, state.which[:, None, None], left, right)

    opening = length(a[:, None, None], b) - length(a[:, None, None], c)
    gains = xp.where(opening > 0, opening + length(c, d) - length(b, d), 0)
    side, rank = ops.argmax_pair(gains)
    improves = state.active & (gains[runs, side, rank] > 0)
    b, c, d = b[runs, side, 0], c[runs, 0, rank], d[runs, side, rank]

    stamp = ops.put(state.stamp.copy(), (runs, a), NEVER)
    for turn, city in enumerate((a, b, c, d)):
        joined = xp.where(improves, state.clock + turn, NEVER)
        stamp = ops.put(stamp, (runs, city), xp.minimum(stamp[runs, city], joined))
    back = (way[runs, side, 0] < 0).astype(np.int64)
    i, j = (at - back) % n, (state.position[runs, c] - back) % n
    state = state._replace(active=stamp.min(axis=1) < NEVER, stamp=stamp, clock=state.clock + 4)
    return _reverse(ops, state, i, xp.where(improves, j, i))


def step(ops: Arrays, spaces: Spaces, plan: Plan, state: State) -> State:
    return (_neighbour_move if plan.neighbours else _best_improvement)(ops, spaces, plan, state)
