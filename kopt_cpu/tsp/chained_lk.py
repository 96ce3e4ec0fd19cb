"""Chained Lin–Kernighan search: kick the tour, make moves around the kick, and undo it if worse."""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.tsp.lk import MADE, TO_BEST, TO_GO, Search, lk_move, logged_exchange
from kopt_cpu.tsp.queue import pop, push, size
from kopt_cpu.tsp.space import Cities, length
from kopt_cpu.tsp.tour import Tour, ahead, exchange, following, load_order, steps_between

# The steps of the random walks that pick a kick's edges. Moves mend a near kick more quickly, but
# more often by merely undoing it.
_KICK_REACH = 100


@inline
def may_start_move(s: Search, city: int, side: int) -> bool:
    """The edge must be worth removing, and the log must have room for the longest move."""
    return s.tour.span[city, side] > 0 and s.logged[0] + s.reversals.shape[1] < len(s.log)


@helper
def optimise(s: Search) -> int:
    """Make moves from the queued cities, and return their total gain."""
    total = 0
    while size(s.queue) and not halted(s.halt):
        city = pop(s.queue)
        for side in range(2):
            if may_start_move(s, city, side):
                gain = lk_move(s, city, side, len(s.breadth))
                total += gain
                if gain:
                    break
    return total


@helper
def _corner(s: Search, key: rng.Key, city: int, first_draw: int, reach: int) -> int:
    """Walk `reach` random steps among neighbours, and then on to an edge that is free to go."""
    t = s.tour
    for draw in range(first_draw, first_draw + reach):
        other = s.near.city[city, rng.below(key, draw, s.near.city.shape[1])]
        city = other if t.block[other] >= 0 else city
    for _ in range(t.n):
        if t.span[city, ahead(t, city)] >= 0:
            break
        city = following(t, city)
    return city


@helper
def _in_tour_order(t: Tour, origin: int, x: int, y: int) -> tuple[int, int]:
    if steps_between(t, origin, x) > steps_between(t, origin, y):
        return y, x
    return x, y


@helper
def double_bridge(s: Search, key: rng.Key, site: int, reach: int) -> int:
    """Cut four edges near `site`, put the three paths between in reverse order; return the gain."""
    t = s.tour
    a = _corner(s, key, site, 0, 0)
    b = _corner(s, key, a, 0, reach)
    c = _corner(s, key, a, reach, reach)
    d = _corner(s, key, a, 2 * reach, reach)
    b, c = _in_tour_order(t, a, b, c)
    c, d = _in_tour_order(t, a, c, d)
    b, c = _in_tour_order(t, a, b, c)
    if a == b or b == c or c == d:
        return 0

    # a a2..b b2..c c2..d d2 becomes a c2..d b2..c a2..b d2
    a2 = following(t, a)
    b2 = following(t, b)
    c2 = following(t, c)
    d2 = following(t, d)
    gain = 0
    for corner, new_next in ((a, c2), (b, d2), (c, a2), (d, b2)):
        gain += t.span[corner, ahead(t, corner)] - length(s.space, corner, new_next)
    logged_exchange(s, a, a2, d, d2)  # reverse all three paths as one,
    logged_exchange(s, a, d, c2, c)  # and then each of them again
    logged_exchange(s, d, c, b2, b)
    logged_exchange(s, c, b, a2, d2)
    return gain


@inline
def undo(s: Search) -> None:
    """Take back the logged exchanges, the last first."""
    log = s.log
    for row in range(s.logged[0] - 1, -1, -1):
        exchange(s.space, s.tour, log[row, 0], log[row, 2], log[row, 1], log[row, 3])


@inline
def note_kick(s: Search, gain: int) -> None:
    s.kicks[MADE] += 1
    s.kicks[TO_GO] -= gain
    if gain > 0:
        s.kicks[TO_BEST] = s.kicks[MADE]


@kernel
def chained_lk(
    s: Search, order: Cities, keys: NDArray[np.uint32], first: int, last: int, descent: int
) -> int:
    """Do the steps range(first, last), and return their gain. Step 0 reads the tour from `order`.

    Each of the first `descent` steps starts moves from one city. Each later one is a kick with
    moves around it, which is undone if the tour is then longer.
    """
    if first == 0:
        load_order(s.space, s.tour, order)
    total = 0
    for step in range(first, last):
        if halted(s.halt) or (step >= descent and s.kicks[TO_GO] <= 0):
            break
        s.logged[0] = 0
        if step < descent:
            push(s.queue, order[step])
            gain = 0
        else:
            key = rng.fold(rng.key_at(keys, 0), step + 1)
            site = order[rng.below(key, 3 * _KICK_REACH, len(order))]  # after the walks' draws
            gain = double_bridge(s, key, site, _KICK_REACH)
        gain += optimise(s)
        if gain < 0:
            undo(s)
            gain = 0
        total += gain
        if step >= descent:
            note_kick(s, gain)
    return total
