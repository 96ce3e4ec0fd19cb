"""Line 1 of procedure GA for a small problem: first tours that are quick to make, and unalike.

EAX can only recombine what its population has. Nearest-neighbour tours all lack the same edges, and
random ones take long to descend from. These go to the city that seems nearest, when each
length is stretched at random.
"""

from kopt_cpu import rng
from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.tsp.array_tour import ArrayTour, put
from kopt_cpu.tsp.space import ENDLESS, NO_CITY, Space, length
from kopt_cpu.tsp.survey import Survey, begin_tour, may_enter, nearest_unvisited

# A length is stretched by 0 to 7 sixteenths. With twice or half as much, EAX does about as well.
_BITS_PER_COIN = 3
_UNSTRETCHED = 16
_BRIDGES = 2  # places at the end of each list


@helper
def add_bridges(s: Space, survey: Survey) -> None:
    """Give each list's last places to cities that lie the other way from all before them.

    At the rim of a cluster these are the edges to other clusters. Elsewhere there are none.
    """
    n = survey.near.shape[1]
    width = survey.near.shape[2]
    for a in range(n):
        near = survey.near[0, a]
        for rank in range(width - _BRIDGES, width):
            bridge = NO_CITY
            for c in range(n):
                is_shorter = bridge == NO_CITY or length(s, a, c) < length(s, a, bridge)
                if c != a and is_shorter and _lies_apart(s, survey, a, rank, c):
                    bridge = c
            if bridge == NO_CITY:
                break
            # It also takes the places of nearer cities after it, so that the list stays in order.
            for later in range(rank, width):
                if later == rank or survey.near_length[0, a, later] <= length(s, a, bridge):
                    near[later] = bridge
                    survey.near_length[0, a, later] = length(s, a, bridge)


@inline
def _lies_apart(s: Space, survey: Survey, a: int, listed: int, c: int) -> bool:
    """Whether c is as near to a as to any of the first in a's list. A hub is near to all."""
    for rank in range(listed):
        other = survey.near[0, a, rank]
        if other == c or 0 < length(s, other, c) < length(s, a, c):
            return False
    return True


@inline
def _listed_city(s: Space, survey: Survey, tour: ArrayTour, a: int, coins: int) -> int:
    """The free city of a's list whose stretched length is least, if any is free."""
    city = NO_CITY
    least = ENDLESS
    for rank in range(survey.near.shape[2]):
        distance = max(survey.near_length[0, a, rank], -1)  # a fixed edge's would overflow
        if _UNSTRETCHED * distance >= least:
            break
        if may_enter(s, tour, survey.near[0, a, rank], distance):
            coin = (coins >> (_BITS_PER_COIN * rank)) % (1 << _BITS_PER_COIN)
            stretched = (_UNSTRETCHED + coin) * distance
            if stretched < least:
                city = survey.near[0, a, rank]
                least = stretched
    return city


@inline
def _any_city(s: Space, tour: ArrayTour, coins: int) -> int:
    n = len(tour.order)
    city = (coins * n) >> 32
    for _ in range(n):  # if every edge is fixed, none may be entered, and any will do
        if may_enter(s, tour, city, 0):
            break
        city = city + 1 if city + 1 < n else 0
    return city


@helper
def randomised_greedy(s: Space, survey: Survey, tour: ArrayTour, key: rng.Key, leaps: bool) -> None:
    """Where a whole list is visited, go to the nearest other city, or to any if it `leaps`."""
    begin_tour(tour)
    city = _any_city(s, tour, rng.draw(key, 0))
    put(tour, 0, city)
    for place in range(1, len(tour.order)):
        coins = rng.draw(key, place)
        listed = _listed_city(s, survey, tour, city, coins)
        if listed != NO_CITY:
            city = listed
        elif leaps:
            city = _any_city(s, tour, coins)
        else:
            city = nearest_unvisited(s, survey, tour, city)
        put(tour, place, city)
