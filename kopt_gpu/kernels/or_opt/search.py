"""The search for a batch of runs, as `kopt_gpu.kernels.slots` steps it.

Each run goes at its own pace: one may be kicked while the others still descend.
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels import rng
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.or_opt import DRAWS_PER_KICK, KICK_CHILD, LONGEST_KICKED, moves, waiting
from kopt_gpu.kernels.or_opt.lengths import BatchSurvey, Form, between
from kopt_gpu.kernels.or_opt.subset import Subset
from kopt_gpu.kernels.or_opt.tours import CITY_TYPE, Tours, bridged, entries, inverse, shifted
from kopt_gpu.kernels.or_opt.waiting import Waiting
from kopt_gpu.kernels.tally import Tally

# A descent after a kick looks at some 25 cities. Checking for its end only after this many shares
# the cost of kicking among more runs, and leaves each idle for a look or two.
_LOOKS_PER_STEP = 4

_SLOT_BYTES_PER_CITY = 12  # the tour and the queue, and temporaries in the third of runs that move
_SLOT_BYTES_OF_MOVES = 2048  # the gains of a city's moves, and what they are made from


class Walk(NamedTuple):
    """All that a descent changes."""

    tours: Tours
    length: Array  # with fixed edges counted as 0, so that the mean edge is a fair measure
    waiting: Waiting


class State(NamedTuple):
    active: Array
    which: Array
    keys: Array  # of the kicks
    kicks: Array  # made so far
    walk: Walk
    kept: Tours  # before the last kick
    kept_length: Array
    best: Array
    best_length: Array
    tally: Tally
    tallied_length: Array  # the best at the end of the last descent


def slot_bytes(form: Form, n: int, itemsize: int) -> int:
    return _SLOT_BYTES_PER_CITY * n + _SLOT_BYTES_OF_MOVES


def ends_together(form: Form) -> bool:
    return False


def start(
    ops: Arrays,
    survey: BatchSurvey,
    form: Form,
    which: Array,
    keys: Array,
    tour: Array,
    tally: Tally,
) -> State:
    """No two fields share an array, because steps overwrite them."""
    xp = ops.xp
    count, n = tour.shape
    edges = between(xp, survey.spaces, form.rule, which[:, None], tour, xp.roll(tour, -1, axis=1))
    length = xp.maximum(edges, 0).sum(axis=1)
    order = tour.astype(CITY_TYPE)
    position = inverse(ops, order)
    return State(
        active=xp.ones(count, dtype=bool),
        which=which,
        keys=rng.fold(xp, keys, KICK_CHILD),
        kicks=xp.zeros(count, np.int64),
        walk=Walk(Tours(order, position), length, waiting.all_cities(ops, count, n)),
        kept=Tours(order.copy(), position.copy()),
        kept_length=length.copy(),
        best=order.copy(),
        best_length=length.copy(),
        tally=tally,
        tallied_length=length.copy(),
    )


def step(ops: Arrays, survey: BatchSurvey, form: Form, state: State) -> State:
    def look(_: Array | int, walk: Walk) -> Walk:
        return _look_at_next_city(ops, survey, form, state.which, walk)

    walk = ops.fold_over(_LOOKS_PER_STEP, look, state.walk)
    descended = waiting.is_empty(walk.waiting)
    walk = walk._replace(waiting=waiting.rewound(walk.waiting, descended))
    state = _tallied(ops, _note_records(ops, state._replace(walk=walk)), descended)
    has_kicks = state.tally.short_of_target(state.kicks < survey.kicks)
    state = state._replace(active=has_kicks | ~descended)

    due = Subset(ops, descended & has_kicks)
    if not len(due.rows):
        return state
    return _kick(ops, survey, form, _keep_or_undo(ops, state, descended), due)


def _look_at_next_city(
    ops: Arrays, survey: BatchSurvey, form: Form, which: Array, walk: Walk
) -> Walk:
    """Take the first city in the queue, and make its best move, if that gains."""
    queue, a, waited = waiting.pop(ops, walk.waiting)
    best = moves.best_moves(ops, survey, form, which, walk.tours, a)
    gains = waited & (best.gain > 0)
    moving = Subset(ops, gains)
    if not len(moving.rows):
        return walk._replace(waiting=queue)
    shift, touched = moves.spelled_out(ops, survey, form, which, walk.tours, moving, best)
    moved = shifted(ops, moving.of(walk.tours.position), shift)
    return Walk(
        tours=walk.tours.put(moving, moved),
        length=walk.length - best.gain * gains,
        waiting=waiting.push(ops, queue, moving, touched),
    )


def _note_records(ops: Arrays, state: State) -> State:
    """Also within a descent, so that a halt keeps its progress. Its end will be no longer."""
    walk = state.walk
    shorter = Subset(ops, walk.length < state.best_length)
    return state._replace(
        best=shorter.put(state.best, shorter.of(walk.tours.order)),
        best_length=ops.xp.minimum(walk.length, state.best_length),
    )


def _tallied(ops: Arrays, state: State, descended: Array) -> State:
    """A kick counts once its descent has ended."""
    gain = (state.tallied_length - state.best_length) * descended
    tally = state.tally.at(ops.xp, state.kicks.copy(), gain)
    return state._replace(tally=tally, tallied_length=state.tallied_length - gain)


def _keep_or_undo(ops: Arrays, state: State, descended: Array) -> State:
    """Keep each local optimum that is no more than a mean edge longer than the best."""
    walk = state.walk
    mean_edge = state.best_length // state.best.shape[1]
    accepted = descended & (walk.length <= state.best_length + mean_edge)
    keeping = Subset(ops, accepted)
    return state._replace(
        kept=state.kept.put(keeping, walk.tours.of(keeping)),
        kept_length=ops.xp.where(accepted, walk.length, state.kept_length),
    )


def _kick(ops: Arrays, survey: BatchSurvey, form: Form, state: State, due: Subset) -> State:
    """These runs go on from a double bridge of their kept tours."""
    xp = ops.xp
    n = state.best.shape[1]
    longest = min(LONGEST_KICKED, (n - 1) // 3)
    kicks = due.of(state.kicks)
    keys = due.of(state.keys)
    counters = DRAWS_PER_KICK * kicks + xp.arange(DRAWS_PER_KICK)[:, None]
    city = rng.below(keys, counters[0], n)
    sizes = 1 + rng.below(keys, counters[1:], longest)

    # The four old edges, along the tour. Each tail gets the head of the next edge but one.
    at = entries(state.kept.position, due.rows, city).astype(np.int64)
    at_tails = xp.concatenate([at[None], at + sizes.cumsum(axis=0)])
    at_ends = xp.stack([at_tails, at_tails + 1], axis=1)
    ends = entries(state.kept.order, due.rows, at_ends % n)
    tails = ends[:, 0]
    heads = ends[:, 1]
    old_and_new_heads = xp.stack([heads, xp.roll(heads, 2, axis=0)])
    which = due.of(state.which)
    old, new = between(xp, survey.spaces, form.rule, which, tails, old_and_new_heads).sum(axis=1)

    walk = state.walk
    kicked = bridged(ops, due.of(state.kept.position), at + 1, sizes)
    walk = Walk(
        tours=walk.tours.put(due, kicked),
        length=due.put(walk.length, due.of(state.kept_length) + new - old),
        waiting=waiting.push(ops, walk.waiting, due, ends.reshape(-1, len(at))),
    )
    return state._replace(walk=walk, kicks=due.put(state.kicks, kicks + 1))
