"""Batched sequential k-opt (Honda et al.), over (runs, candidates) and with no tour copies.

Cut the tour open at an anchor city, and number the others from 0 along the path that leads round to
it. Each 2-exchange that keeps the anchor's end open reverses a prefix of that path. So a candidate
is an anchor, a direction and k - 1 prefix lengths, and the city at any place is found by mapping
that place back through the earlier reversals.
"""

from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.kernels import rng
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.metrics import Rule, Spaces, lengths


class Plan(NamedTuple):
    rule: Rule
    k: int
    samples: int
    steps: int


class State(NamedTuple):
    active: Array
    which: Array
    keys: Array
    step: Array
    best: Array  # the tour


def start(ops: Arrays, spaces: Spaces, plan: Plan, which: Array, keys: Array, tour: Array) -> State:
    xp, count = ops.xp, len(tour)
    return State(xp.ones(count, dtype=bool), which, keys, xp.zeros(count, dtype=np.int64), tour)


def _unreversed(ops: Arrays, places: Array, cuts: Array, before: Any) -> Array:
    """Where each place was in the first path, given the number of reversals `before` it."""
    count = cuts.shape[-1]

    def undo(turn: Any, places: Array) -> Array:
        i = count - 1 - turn
        cut = cuts[..., i][..., None]
        return ops.xp.where((i < before) & (places < cut), cut - 1 - places, places)

    return ops.fold_over(count, undo, places)


def step(ops: Arrays, spaces: Spaces, plan: Plan, state: State) -> State:
    """Draw the candidates, and take the best one if it shortens the tour."""
    xp, tour, n, k = ops.xp, state.best, state.best.shape[1], plan.k
    runs, turns = xp.arange(len(tour)), xp.arange(k - 1)
    keys, sample = rng.fold(xp, state.keys, state.step + 1), xp.arange(plan.samples)[:, None]
    opening = rng.below(keys[:, None, None], sample, 2 * n)
    anchor, way = opening >> 1, 1 - 2 * (opening & 1)
    cuts = 1 + rng.below(keys[:, None, None], sample + plan.samples * (turns + 1), n - 1)

    def city(places: Array) -> Array:
        return tour[runs[:, None, None], (anchor + way * (places + 1)) % n]

    def total(left: Array, right: Array) -> Array:
        return lengths(xp, spaces, plan.rule, state.which[:, None, None], left, right).sum(axis=2)

    # Each exchange removes (inner, outer) and joins the loose end to outer; inner is then loose.
    inner = city(_unreversed(ops, cuts - 1, cuts, turns))
    outer = city(_unreversed(ops, cuts, cuts, turns))
    home, first = city(xp.full_like(anchor, n - 1)), city(xp.zeros_like(anchor))
    loose = xp.concatenate([first, inner], axis=2)
    ends = xp.concatenate([outer, home], axis=2)
    gains = total(home, first) + total(inner, outer) - total(loose, ends)

    pick = gains.argmax(axis=1)
    improves = gains[runs, pick] > 0

    def exchange(tour: Array) -> Array:
        start, direction = anchor[runs, pick], way[runs, pick]
        places = (direction * (xp.arange(n) - start) - 1) % n
        source = (start + direction * (_unreversed(ops, places, cuts[runs, pick], k) + 1)) % n
        return xp.where(improves[:, None], xp.take_along_axis(tour, source, axis=1), tour)

    tour = ops.when(improves.any(), exchange, tour)
    return state._replace(active=state.step + 1 < plan.steps, step=state.step + 1, best=tour)
