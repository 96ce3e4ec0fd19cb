"""The kick of chained Lin–Kernighan search: four edges near one city trade their ends."""

from kopt_cpu import rng
from kopt_cpu.compiler.jit import helper
from kopt_cpu.tsp.lk import Search, logged_exchange
from kopt_cpu.tsp.space import length
from kopt_cpu.tsp.tour import Tour, ahead, following, steps_between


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
