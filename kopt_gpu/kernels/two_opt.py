"""The full 2-opt gain matrix for a batch of tours, and batched 2-opt.

Moves are defined by cities, never by the direction or the start of a tour, so that the same search
on another tour structure makes the same moves.
"""

import functools
from types import ModuleType
from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.metrics import Rule, Spaces, lengths
from kopt_gpu.kernels.tally import Tally

NEVER = 1 << 62  # the stamp of a city that is not in the queue: its don't-look bit is set


class TwoOptSettings(NamedTuple):
    rule: Rule
    neighbours: int  # 0 for best improvement over all pairs of edges, whose problems are tables


class State(NamedTuple):
    active: Array
    which: Array
    best: Array  # the tour
    position: Array  # of each city in the tour
    stamp: Array  # when each city joined the queue of those to look at, or NEVER
    clock: Array  # the next stamp
    tally: Tally


class _Move(NamedTuple):
    """Replace the edges (a, b) and (c, d) by (a, c) and (b, d)."""

    a: Array
    b: Array
    c: Array
    d: Array
    backward: Array  # whether b comes before a in the tour, and so d before c
    gain: Array


def gain_matrices(xp: ModuleType, distances: Array, closed: bool = True) -> Array:
    """gains[i, j] is the saving of reversing positions i + 1 to j, for distances in tour order."""
    n = distances.shape[-1]
    positions = xp.arange(n)
    following = (positions + 1) % n
    edges = distances[:, positions, following]
    between_followers = xp.roll(distances, (-1, -1), axis=(1, 2))
    if not closed:  # the edge that would close the path costs nothing, wherever it ends
        last = positions == n - 1
        edges = xp.where(last, 0, edges)
        between_followers = xp.where(last[:, None] | last, 0, between_followers)
    gains = edges[:, :, None] + edges[:, None, :] - (distances + between_followers)
    return xp.where(positions[:, None] == positions, 0, gains)


def slot_bytes(plan: TwoOptSettings, n: int, itemsize: int) -> int:
    if not plan.neighbours:
        return 2 * n * n * itemsize  # half a matrix each of indices, lengths, gains and ranks
    # The state's three vectors, old and new, and some six arrays over the moves of both sides.
    return (6 * n + 12 * plan.neighbours) * itemsize


def ends_together(plan: TwoOptSettings) -> bool:
    return False


def start(
    ops: Arrays,
    spaces: Spaces,
    plan: TwoOptSettings,
    which: Array,
    keys: Array,
    tour: Array,
    tally: Tally,
) -> State:
    """All cities are in the queue, in the tour's order."""
    xp = ops.xp
    count, n = tour.shape
    position = xp.argsort(tour, axis=1)
    return State(
        active=tally.short_of_target(xp.ones(count, dtype=bool)),
        which=which,
        best=tour,
        position=position,
        stamp=position,
        clock=xp.full(count, n, dtype=np.int64),
        tally=tally,
    )


def step(ops: Arrays, spaces: Spaces, plan: TwoOptSettings, state: State) -> State:
    if plan.neighbours:
        return _look_at_next_city(ops, spaces, plan, state)
    return _make_best_move(ops, spaces, plan, state)


def _tallied(state: State, gain: Array) -> State:
    tally = state.tally.descended(gain)
    return state._replace(active=tally.short_of_target(state.active), tally=tally)


def _reverse(ops: Arrays, state: State, i: Array, j: Array) -> State:
    """Reverse positions i + 1 to j, or j + 1 to i. With i == j nothing changes."""
    xp = ops.xp
    low = xp.minimum(i, j)[:, None] + 1
    high = xp.maximum(i, j)[:, None]

    def mirrored(positions: Array) -> Array:
        inside = (low <= positions) & (positions <= high)
        return xp.where(inside, low + high - positions, positions)

    sources = mirrored(xp.arange(state.best.shape[1]))
    return state._replace(
        best=ops.take_in_rows(state.best, sources), position=mirrored(state.position)
    )


def _make_best_move(ops: Arrays, spaces: Spaces, plan: TwoOptSettings, state: State) -> State:
    """The best of the whole gain matrix, if it improves. Ties go to the lowest i, and then j.

    Row k here is a diagonal of that matrix: the pairs (i, i + k + 1), round the tour's end. Half of
    the diagonals hold all pairs, and on each a length serves two pairs that follow one another.
    """
    xp = ops.xp
    count, n = state.best.shape
    diagonals = n // 2
    tour = xp.concatenate([state.best, state.best[:, : diagonals + 1]], axis=1)
    row_starts = (state.which[:, None] * n + tour[:, : n + 1]) * n
    across = spaces.matrix.reshape(-1)[row_starts[:, None, :] + ops.windows(tour[:, 1:], n + 1)]
    edges = across[:, 0, :n]
    later_edges = ops.windows(xp.concatenate([edges[:, 1:], edges[:, :diagonals]], axis=1), n)
    gains = edges[:, None, :] + later_edges
    gains -= across[:, :, :-1]
    gains -= across[:, :, 1:]

    gains = gains.reshape(count, -1)
    best = gains.max(axis=1, keepdims=True)
    ranks = _pair_ranks(n) if xp is np else _pair_ranks.__wrapped__(n, xp)
    rank = xp.where(gains == best, ranks, n * n).min(axis=1).astype(np.int64)
    improves = state.active & (best[:, 0] > 0)
    state = _tallied(state._replace(active=improves), best[:, 0] * improves)
    i = rank // n
    return _reverse(ops, state, i, xp.where(improves, rank % n, i))


@functools.lru_cache(maxsize=1)
def _pair_ranks(n: int, xp: ModuleType = np) -> Array:
    """i n + j, with i < j, for each pair of the diagonals."""
    one = xp.arange(n)
    other = (one + xp.arange(1, n // 2 + 1)[:, None]) % n
    ranks = xp.minimum(one, other) * n + xp.maximum(one, other)
    return ranks.reshape(-1).astype(np.min_scalar_type(n * n))


def _best_move_of(
    ops: Arrays, spaces: Spaces, plan: TwoOptSettings, state: State, a: Array
) -> _Move:
    """Among the moves in which c is a listed neighbour of a that is nearer than b.

    The arrays are over (runs, the two sides of a, its neighbours). Ties go to the lower b, and then
    to the nearer c.
    """
    xp = ops.xp
    tour = state.best
    count, n = tour.shape
    runs = xp.arange(count)
    each_run = runs[:, None, None]

    def length(left: Array, right: Array) -> Array:
        return lengths(xp, spaces, plan.rule, state.which[:, None, None], left, right)

    at = state.position[runs, a]
    next_is_lower = tour[runs, (at + 1) % n] < tour[runs, at - 1]
    to_lower = xp.where(next_is_lower, 1, -1)
    direction = xp.stack([to_lower, -to_lower], axis=1)[:, :, None]
    b = tour[each_run, (at[:, None, None] + direction) % n]
    c = spaces.near[state.which, a][:, None, :]
    d = tour[each_run, (state.position[each_run, c] + direction) % n]

    saved_at_a = length(a[:, None, None], b) - length(a[:, None, None], c)
    gains = xp.where(saved_at_a > 0, saved_at_a + length(c, d) - length(b, d), 0)
    side, rank = ops.argmax_pair(gains)
    return _Move(
        a=a,
        b=b[runs, side, 0],
        c=c[runs, 0, rank],
        d=d[runs, side, rank],
        backward=direction[runs, side, 0] < 0,
        gain=gains[runs, side, rank],
    )


def _update_queue(ops: Arrays, state: State, move: _Move, made: Array) -> State:
    """a leaves. If the move is made, those of its four cities that are not waiting join in turn."""
    xp = ops.xp
    runs = xp.arange(len(made))
    cities = move.a, move.b, move.c, move.d
    stamp = ops.put(state.stamp.copy(), (runs, move.a), NEVER)
    for turn, city in enumerate(cities):
        joins = xp.where(made, state.clock + turn, NEVER)
        stamp = ops.put(stamp, (runs, city), xp.minimum(stamp[runs, city], joins))
    return state._replace(
        active=stamp.min(axis=1) < NEVER, stamp=stamp, clock=state.clock + len(cities)
    )


def _look_at_next_city(ops: Arrays, spaces: Spaces, plan: TwoOptSettings, state: State) -> State:
    """Take the first city in the queue, and make its best move, if that improves."""
    xp = ops.xp
    count, n = state.best.shape
    move = _best_move_of(ops, spaces, plan, state, state.stamp.argmin(axis=1))
    improves = state.active & (move.gain > 0)

    def edge_position(city: Array) -> Array:
        """Where the edge that the move removes at this city begins."""
        position = state.position[xp.arange(count), city]
        return xp.where(move.backward, (position - 1) % n, position)

    i = edge_position(move.a)
    j = xp.where(improves, edge_position(move.c), i)
    queued = _update_queue(ops, state, move, improves)
    return _reverse(ops, _tallied(queued, move.gain * improves), i, j)
