"""Chained Lin–Kernighan search: kick the tour, make moves around the kick, and undo it if worse.

Where the number of kicks counts most, a `Focus` makes them cheap:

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
from kopt_cpu.tsp.double_bridge import double_bridge
from kopt_cpu.tsp.lk import MADE, TO_BEST, TO_GO, Search, lk_move
from kopt_cpu.tsp.queue import pop, push, size
from kopt_cpu.tsp.space import Cities
from kopt_cpu.tsp.tour import ahead, exchange, load_order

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
    only_new: bool  # whether moves start only from the edges that a kick has made


class Kicker(NamedTuple):
    focus: Focus
    cities: Cities  # those of the tour, sorted
    settled: Cities  # [city, side]: the links as they were before the kick


@inline
def _is_settled(settled: Cities, city: int, other: int) -> bool:
    return settled[city, 0] == other or settled[city, 1] == other


@inline
def _may_start_move(s: Search, city: int, side: int) -> bool:
    """The edge must be worth removing, and the log must have room for the longest move."""
    return s.tour.span[city, side] > 0 and s.logged[0] + s.reversals.shape[1] < len(s.log)


@helper
def _optimise(s: Search, settled: Cities, depth: int, only_new: bool) -> int:
    """Make moves from the queued cities' edges, and return their total gain."""
    total = 0
    while size(s.queue) and not halted(s.halt):
        city = pop(s.queue)
        for side in range(2):
            is_tried = only_new and _is_settled(settled, city, s.tour.link[city, side])
            if not is_tried and _may_start_move(s, city, side):
                gain = lk_move(s, city, side, depth)
                total += gain
                if gain:
                    break
    return total


@inline
def _undo(s: Search) -> None:
    """Take back the logged exchanges, the last first."""
    log = s.log
    for row in range(s.logged[0] - 1, -1, -1):
        exchange(s.space, s.tour, log[row, 0], log[row, 2], log[row, 1], log[row, 3])


@inline
def _note_kick(s: Search, gain: int) -> None:
    s.kicks[MADE] += 1
    s.kicks[TO_GO] -= gain
    if gain > 0:
        s.kicks[TO_BEST] = s.kicks[MADE]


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


@helper
def _kick(s: Search, kicker: Kicker, run_key: rng.Key, step: int, heat: float) -> int:
    """Returns its gain. One that loses x is kept with a chance of exp(-x / heat)."""
    cities, settled, focus = kicker.cities, kicker.settled, kicker.focus
    key = rng.fold(run_key, step + 1)
    site_key = rng.fold(key, _FOR_SITE)
    if (step + 1) % focus.far_every == 0:
        kick = focus.far
        site = _worst_site(s, site_key, cities, focus.far_candidates)
    else:
        kick = focus.near
        swept = rng.below(run_key, 0, len(cities)) + step * focus.stride
        site = cities[(swept + rng.below(site_key, 0, focus.stride)) % len(cities)]

    gain = double_bridge(s, rng.fold(key, _FOR_WALKS), site, kick.reach)
    gain += _optimise(s, settled, kick.depth, focus.only_new)
    allowed_loss = -heat * math.log(1 - rng.uniform(rng.fold(key, _FOR_LOSS), 0))
    if gain < -allowed_loss:
        _undo(s)
        return 0
    if gain > 0 and focus.only_new:  # that is rare, and worth a closer look
        _queue_changed(s, settled)
        gain += _optimise(s, settled, len(s.breadth), False)
    for row in range(s.logged[0]):
        for city in s.log[row]:
            _settle(s, settled, city)
    return gain


@kernel
def chained_lk(
    s: Search,
    order: Cities,
    kicker: Kicker,
    keys: NDArray[np.uint32],
    heat: float,
    first: int,
    last: int,
) -> int:
    """Do the steps range(first, last), and return their gain. Step 0 reads the tour from `order`.

    A step is a kick. If the kicker has no cities, it starts moves from one city of `order` instead.
    """
    if first == 0:
        load_order(s.space, s.tour, order)
        for city in kicker.cities:
            _settle(s, kicker.settled, city)
    total = 0
    for step in range(first, last):
        if halted(s.halt) or (len(kicker.cities) and s.kicks[TO_GO] <= 0):
            break
        s.logged[0] = 0
        if len(kicker.cities):
            gain = _kick(s, kicker, rng.key_at(keys, 0), step, heat)
            _note_kick(s, gain)
        else:
            push(s.queue, order[step])
            gain = _optimise(s, kicker.settled, len(s.breadth), False)
        total += gain
    return total
