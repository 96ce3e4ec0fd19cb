"""Batched sequential k-opt (Honda et al.), over (runs, candidates) and with no tour copies.

Cut the tour open at an anchor city, and number the others from 0 along the path that leads round to
it. Each 2-exchange that keeps the anchor's end open reverses a prefix of that path. So a candidate
is an anchor, a direction and k - 1 prefix lengths, and the city at any place is found by mapping
that place back through the earlier reversals.
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels import rng
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.metrics import Rule, Spaces, lengths
from kopt_gpu.kernels.tally import Tally


class SequentialSettings(NamedTuple):
    rule: Rule
    k: int
    samples: int  # candidates in each step
    steps: int


class State(NamedTuple):
    active: Array
    which: Array
    keys: Array
    step: Array
    best: Array  # the tour
    tally: Tally


class _Candidates(NamedTuple):
    """Sequential k-exchanges. The last axis has one entry, but in `cuts` one for each reversal."""

    anchor: Array  # its position in the tour
    direction: Array  # 1 or -1: the way from the anchor to place 0
    cuts: Array  # the lengths of the reversed prefixes

    def position(self, places: Array, n: int) -> Array:
        """Where these places of the first path are in the tour."""
        return (self.anchor + self.direction * (places + 1)) % n


def slot_bytes(plan: SequentialSettings, n: int, itemsize: int) -> int:
    # The tour, old and new, and some eight arrays of places, cities and lengths.
    return (2 * n + 8 * plan.k * plan.samples) * itemsize


def ends_together(plan: SequentialSettings) -> bool:
    return True


def start(
    ops: Arrays,
    spaces: Spaces,
    plan: SequentialSettings,
    which: Array,
    keys: Array,
    tour: Array,
    tally: Tally,
) -> State:
    return State(
        active=tally.short_of_target(ops.xp.ones(len(tour), dtype=bool)),
        which=which,
        keys=keys,
        step=ops.xp.zeros(len(tour), dtype=np.int64),
        best=tour,
        tally=tally,
    )


def step(ops: Arrays, spaces: Spaces, plan: SequentialSettings, state: State) -> State:
    """Draw the candidates, and take the best one if it shortens the tour."""
    xp = ops.xp
    runs = xp.arange(len(state.best))
    candidates = _draw(ops, plan, state)
    gains = _gains(ops, spaces, plan, state, candidates)
    winner = gains.argmax(axis=1)
    gain = gains[runs, winner]
    improves = state.active & (gain > 0)
    tally = state.tally.at(xp, state.tally.steps + state.active, gain * improves)

    def apply_winners(tour: Array) -> Array:
        winners = _Candidates(*(field[runs, winner] for field in candidates))
        return xp.where(improves[:, None], _exchanged(ops, plan, tour, winners), tour)

    tour = ops.when(improves.any(), apply_winners, state.best)
    taken = state.step + 1
    active = tally.short_of_target(taken < plan.steps)
    return state._replace(active=active, step=taken, best=tour, tally=tally)


def _draw(ops: Arrays, plan: SequentialSettings, state: State) -> _Candidates:
    """The step's first `samples` numbers open the paths, and each further `samples` give a cut."""
    xp = ops.xp
    n = state.best.shape[1]
    keys = rng.fold(xp, state.keys, state.step + 1)[:, None, None]
    sample = xp.arange(plan.samples)[:, None]
    opening = rng.below(keys, sample, 2 * n)  # an anchor, with a direction in the lowest bit
    cut_counters = sample + plan.samples * xp.arange(1, plan.k)
    return _Candidates(
        anchor=opening >> 1,
        direction=1 - 2 * (opening & 1),
        cuts=1 + rng.below(keys, cut_counters, n - 1),
    )


def _unreversed(ops: Arrays, places: Array, cuts: Array, reversals: Array | int) -> Array:
    """Where each place was in the first path, if it is a place after so many `reversals`."""
    count = cuts.shape[-1]

    def undo(turn: Array | int, places: Array) -> Array:
        reversal = count - 1 - turn  # the latest first
        cut = cuts[..., reversal][..., None]
        moved = (reversal < reversals) & (places < cut)
        return ops.xp.where(moved, cut - 1 - places, places)

    return ops.fold_over(count, undo, places)


def _gains(
    ops: Arrays, spaces: Spaces, plan: SequentialSettings, state: State, candidates: _Candidates
) -> Array:
    """What each candidate saves.

    Opening the tour removes (anchor, first), and leaves `first` loose. Each reversal removes the
    edge (inner, outer) at its cut and joins the loose end to outer; inner is then loose. The last
    loose end is joined to the anchor.
    """
    xp = ops.xp
    count, n = state.best.shape
    each_run = xp.arange(count)[:, None, None]

    def city(places: Array | int) -> Array:
        return state.best[each_run, candidates.position(places, n)]

    def total_length(left: Array, right: Array) -> Array:
        return lengths(xp, spaces, plan.rule, state.which[:, None, None], left, right).sum(axis=2)

    cuts = candidates.cuts
    earlier_reversals = xp.arange(plan.k - 1)
    inner = city(_unreversed(ops, cuts - 1, cuts, earlier_reversals))
    outer = city(_unreversed(ops, cuts, cuts, earlier_reversals))
    first = city(0)
    anchor = city(n - 1)
    loose_ends = xp.concatenate([first, inner], axis=2)
    joined_to = xp.concatenate([outer, anchor], axis=2)
    removed = total_length(anchor, first) + total_length(inner, outer)
    return removed - total_length(loose_ends, joined_to)


def _exchanged(ops: Arrays, plan: SequentialSettings, tour: Array, winners: _Candidates) -> Array:
    """Each tour after all the reversals of its one candidate."""
    n = tour.shape[1]
    places = (winners.direction * (ops.xp.arange(n) - winners.anchor) - 1) % n
    first_places = _unreversed(ops, places, winners.cuts, plan.k - 1)
    return ops.take_in_rows(tour, winners.position(first_places, n))
