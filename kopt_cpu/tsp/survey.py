"""What a search of many small problems finds out about each: a table, lists and a first tour.

All three take O(n²) time and no set-up, which up to about a thousand cities beats a k-d tree.
Here a directed problem has one city for its entry and its exit, and a table that is not symmetric.
Of equally near cities, the first after a in the cyclic order of their numbers is nearest to a.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.tsp.array_tour import ArrayTour, put
from kopt_cpu.tsp.space import DIRECTED, NO_CITY, Cities, Lengths, Space, length

_FARTHEST = 2**63 - 1
_UNVISITED = -1


class Spaces(NamedTuple):
    """The fields of `Space`, with arrays for one instance or for each run."""

    kind: int
    radius: float
    hub: int
    bonus: int
    plain: bool
    tabled: bool
    points: NDArray[np.float64]
    matrix: Lengths
    partners: Cities


class Survey(NamedTuple):
    """Of one instance. A directed one has a second side of lists, for the edges into a city."""

    table: Lengths  # [from, to]; empty if lengths are computed as they are needed
    near: Cities  # [side, city, rank]
    near_length: Lengths
    ranks: Lengths  # scratch


def new_survey(cities: int, width: int, *, directed: bool, tabled: bool) -> Survey:
    rows = cities if tabled else 0
    lists = (2 if directed else 1, cities, width)
    return Survey(
        table=np.empty((rows, rows), np.int64),
        near=np.zeros(lists, np.int32),
        near_length=np.zeros(lists, np.int64),
        ranks=np.empty(cities, np.int64),
    )


@inline
def space_at(spaces: Spaces, run: int) -> Space:
    which = run if len(spaces.points) > 1 else 0
    return Space(
        kind=spaces.kind,
        radius=spaces.radius,
        hub=spaces.hub,
        bonus=spaces.bonus,
        plain=spaces.plain,
        tabled=spaces.tabled,
        points=spaces.points[which],
        matrix=spaces.matrix[which],
        partners=spaces.partners[which],
    )


@inline
def surveyed(s: Space, survey: Survey) -> Space:
    """The same lengths, read from the survey's table if it has one."""
    has_table = len(survey.table) > 0
    return Space(
        kind=s.kind,
        radius=s.radius,
        hub=s.hub,
        bonus=s.bonus,
        plain=s.plain and not has_table,
        tabled=s.tabled or has_table,
        points=s.points,
        matrix=survey.table if has_table else s.matrix,
        partners=s.partners,
    )


@inline
def along(s: Space, side: int, a: int, b: int) -> int:
    """The length from a to b on side 0, where the tour runs that way; from b to a on side 1."""
    return length(s, b if side else a, a if side else b)


@helper
def take_survey(s: Space, survey: Survey, halt: NDArray[np.int8]) -> None:
    """After a halt it is unfinished, and must not be used."""
    for a in range(len(survey.table)):
        if halted(halt):
            return
        _fill_row(s, a, survey.table)
    lengths = surveyed(s, survey)
    for side in range(len(survey.near)):
        for a in range(survey.near.shape[1]):
            if halted(halt):
                return
            _fill_list(lengths, survey, side, a)


@inline
def _fill_row(s: Space, a: int, table: Lengths) -> None:
    if s.kind == DIRECTED:
        for b in range(len(table)):
            table[a, b] = length(s, 2 * a + 1, 2 * b)
        return
    for b in range(a + 1):
        ab = length(s, a, b)
        table[a, b] = ab
        table[b, a] = ab


@inline
def _reach(s: Space, survey: Survey, side: int, a: int) -> int:
    """A length within which a has enough cities for its list: those listed by the city before."""
    if a == 0:
        return _FARTHEST
    reach = along(s, side, a, a - 1)
    for c in survey.near[side, a - 1]:
        reach = max(reach, along(s, side, a, c))
    return reach


@inline
def _fill_list(s: Space, survey: Survey, side: int, a: int) -> None:
    """Near cities have near numbers, so few are within reach. Neither pass has a branch to guess.

    A rank is one number that orders by length, and then by offset from a. The core's lengths leave
    the room for that; a fixed edge's bonus would not, and counts as -1.
    """
    n = survey.near.shape[1]
    reach = _reach(s, survey, side, a)
    found = 0
    for offset in range(1, n):
        ac = along(s, side, a, _cyclic(a, offset, n))
        survey.ranks[found] = max(ac, -1) * n + offset
        found += ac <= reach

    least = survey.near_length[side, a]
    for place in range(len(least)):
        least[place] = _FARTHEST
    for rank in survey.ranks[:found]:
        _insert(least, rank)
    for place in range(len(least)):
        c = _cyclic(a, least[place] % n, n)
        survey.near[side, a, place] = c
        survey.near_length[side, a, place] = along(s, side, a, c)


@inline
def _cyclic(a: int, offset: int, n: int) -> int:
    return a + offset - n if a + offset >= n else a + offset


@inline
def _insert(least: Lengths, rank: int) -> None:
    """Keep the list in order, and drop its largest."""
    for place in range(len(least)):
        held = least[place]
        least[place] = min(held, rank)
        rank = max(held, rank)


@inline
def begin_tour(tour: ArrayTour) -> None:
    for city in range(len(tour.order)):
        tour.position[city] = _UNVISITED


@inline
def may_enter(s: Space, tour: ArrayTour, city: int, distance: int) -> bool:
    """A path of fixed edges is entered only at its end, so that none of them is left out."""
    if tour.position[city] != _UNVISITED:
        return False
    if not s.bonus or distance < 0:
        return True
    node = 2 * city if s.kind == DIRECTED else city
    return s.partners[node, 1] == NO_CITY


@inline
def nearest_unvisited(s: Space, survey: Survey, tour: ArrayTour, a: int) -> int:
    for rank in range(survey.near.shape[2]):
        c: int = survey.near[0, a, rank]
        if may_enter(s, tour, c, survey.near_length[0, a, rank]):
            return c
    n = len(tour.order)
    nearest = NO_CITY
    least = _FARTHEST
    for offset in range(1, n):
        c = _cyclic(a, offset, n)
        if tour.position[c] == _UNVISITED:
            ac = length(s, a, c)
            if ac < least and may_enter(s, tour, c, ac):
                nearest = c
                least = ac
    return nearest


@helper
def nearest_neighbour_tour(s: Space, survey: Survey, tour: ArrayTour, first: int) -> None:
    """From `first`, always on to the nearest city not yet visited. `s` is `surveyed`."""
    begin_tour(tour)
    put(tour, 0, first)
    for place in range(1, len(tour.order)):
        put(tour, place, nearest_unvisited(s, survey, tour, tour.order[place - 1]))
