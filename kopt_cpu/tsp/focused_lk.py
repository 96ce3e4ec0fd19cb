"""Chained Lin–Kernighan search for a short budget, where the number of kicks counts most.

It differs from `chained_lk.py` in three ways:

- Near kicks, which are quickly mended, alternate with far ones. The near ones sweep the cities in
  the order of their numbers. Those follow a space-filling curve, so that each kick finds its
  surroundings in the cache.
- After a kick, moves start only from new edges. The others have been tried before.
- A kick that loses a little may be kept, as in simulated annealing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.tsp.chained_lk import double_bridge, may_start_move, note_kick, optimise, undo
from kopt_cpu.tsp.lk import TO_GO, Search, lk_move
from kopt_cpu.tsp.queue import pop, push, size
from kopt_cpu.tsp.space import Cities
from kopt_cpu.tsp.tour import ahead, load_order

# A step's child keys.
_FOR_WALKS = 0
_FOR_SITE = 1
_FOR_LOSS = 2


class Kick(NamedTuple):
    """A kind of kick."""

    reach: int  # the steps of the random walks that pick its edges
    depth: int  # the most steps of a move that mends it


class Focus(NamedTuple):
    """The numbers of the search."""

    near: Kick
    far: Kick
    far_every: int  # one kick in so many is a far one
    far_candidates: int  # its site is that of so many random ones with the most needless length
    stride: int  # the cities by which the sweep goes on with each kick


@inline
def _is_settled(settled: Cities, city: int, other: int) -> bool:
    return settled[city, 0] == other or settled[city, 1] == other


@helper
def _mend(s: Search, settled: Cities, depth: int) -> int:
    """Make moves from the queued cities' new edges, and return their total gain."""
    total = 0
    while size(s.queue) and not halted(s.halt):
        city = pop(s.queue)
        for side in range(2):
            is_new = not _is_settled(settled, city, s.tour.link[city, side])
            if is_new and may_start_move(s, city, side):
                gain = lk_move(s, city, side, depth)
                total += gain
                if gain:
                    break
    return total


@inline
def _queue_changed(s: Search, settled: Cities) -> None:
    """Queue the logged cities that have a new edge."""
    link = s.tour.link
    for row in range(s.logged[0]):
        for city in s.log[row]:
            for side in range(2):
                if not _is_settled(settled, city, link[city, side]):
                    push(s.queue, city)


@inline
def _settle(s: Search, settled: Cities, city: int) -> None:
    settled[city, 0] = s.tour.link[city, 0]
    settled[city, 1] = s.tour.link[city, 1]


@inline
def _worst_site(s: Search, key: rng.Key, cities: Cities, candidates: int) -> int:
    """Of some random cities, that whose next edge is the most above its shortest possible one."""
    t = s.tour
    worst = cities[0]
    most_excess = -math.inf
    for draw in range(candidates):
        city = cities[rng.below(key, draw, len(cities))]
        excess = t.span[city, ahead(t, city)] - max(s.near.length[city, 0], 0)
        if excess > most_excess:
            worst = city
            most_excess = excess
    return worst


@kernel
def focused_lk(
    s: Search,
    order: Cities,
    cities: Cities,
    settled: Cities,
    keys: NDArray[np.uint32],
    focus: Focus,
    heat: float,
    first: int,
    last: int,
) -> int:
    """Make the kicks range(first, last), and return their gain. Kick 0 reads the tour from `order`.

    `cities` are those of `order`, sorted. `settled` keeps the links as they were before the kick.
    A kick that loses x is kept with a chance of exp(-x / heat).
    """
    if first == 0:
        load_order(s.space, s.tour, order)
        for city in order:
            _settle(s, settled, city)
    run_key = rng.key_at(keys, 0)
    sweep_start = rng.below(run_key, 0, len(cities))
    total = 0
    for step in range(first, last):
        if halted(s.halt) or s.kicks[TO_GO] <= 0:
            break
        key = rng.fold(run_key, step + 1)
        site_key = rng.fold(key, _FOR_SITE)
        if (step + 1) % focus.far_every == 0:
            kick = focus.far
            site = _worst_site(s, site_key, cities, focus.far_candidates)
        else:
            kick = focus.near
            swept = sweep_start + step * focus.stride + rng.below(site_key, 0, focus.stride)
            site = cities[swept % len(cities)]

        s.logged[0] = 0
        gain = double_bridge(s, rng.fold(key, _FOR_WALKS), site, kick.reach)
        gain += _mend(s, settled, kick.depth)
        allowed_loss = -heat * math.log(1 - rng.uniform(rng.fold(key, _FOR_LOSS), 0))
        if gain < -allowed_loss:
            undo(s)
            note_kick(s, 0)
            continue
        if gain > 0:  # that is rare, and worth a closer look
            _queue_changed(s, settled)
            gain += optimise(s)
        for row in range(s.logged[0]):
            for city in s.log[row]:
                _settle(s, settled, city)
        total += gain
        note_kick(s, gain)
    return total
