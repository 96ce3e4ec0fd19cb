"""2-opt's lists of neighbours, as `kopt_gpu.kernels.lists` defines them.

Near cities have near numbers. So the list of the city before gives a *reach*, within which a city
is sure to find enough; and the boxes around runs of cities show which runs are beyond it. The boxes
are a binary tree, in which box b holds 2b and 2b + 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.tsp.space import (
    MANHATTAN,
    MAXIMUM,
    NO_CITY,
    Cities,
    Lengths,
    Neighbours,
    Space,
    length,
)

Sites = NDArray[np.float64]  # [city, axis]; with no axis, lengths are compared

_FIRST = -1
_LAST = 2**63 - 2
_LEAF = 32  # cities in a smallest box; fewer are sooner measured than ruled out
_ROOM = 3  # lists' worth of candidates; where more are within reach, it is narrowed


class Finder(NamedTuple):
    low: Sites  # [box, axis]
    high: Sites
    values: Lengths  # the nearness of each city in a leaf
    cities: Cities  # the candidates, in the order in which they win ties
    nearness: Lengths
    kept_cities: Cities  # scratch
    kept_nearness: Lengths


def new_finder(n: int, dimensions: int, width: int) -> Finder:
    boxes = 2 << ((n - 1) // _LEAF).bit_length()
    room = _ROOM * width + _LEAF
    return Finder(
        low=np.empty((boxes, dimensions)),
        high=np.empty((boxes, dimensions)),
        values=np.empty(_LEAF, np.int64),
        cities=np.empty(room, np.int32),
        nearness=np.empty(room, np.int64),
        kept_cities=np.empty(width + 1, np.int32),
        kept_nearness=np.empty(width + 1, np.int64),
    )


@inline
def _with_axis(kind: int, total: float, step: float) -> float:
    if kind == MAXIMUM:
        return max(total, abs(step))
    return total + (abs(step) if kind == MANHATTAN else step * step)


@inline
def _bits(value: float) -> int:
    """Floats that are not negative are in the order of their bits."""
    return np.float64(value).view(np.int64)  # type: ignore[return-value]


@inline
def _nearness(s: Space, sites: Sites, a: int, c: int) -> int:
    if not sites.shape[1]:
        ac = length(s, a, c)
        return _LAST if ac < 0 else ac
    if c == s.hub:
        has_free_end = not s.bonus or s.partners[c, 1] == NO_CITY
        return _FIRST if has_free_end else _LAST
    total = 0.0
    for axis in range(sites.shape[1]):
        total = _with_axis(s.kind, total, sites[a, axis] - sites[c, axis])
    return _bits(total)


@inline
def _measure_run(s: Space, sites: Sites, a: int, first: int, end: int, values: Lengths) -> None:
    """The commonest kind has a loop of its own, which the compiler makes into vectors."""
    if s.plain and sites.shape[1]:
        for i in range(end - first):
            dx = sites[a, 0] - sites[first + i, 0]
            dy = sites[a, 1] - sites[first + i, 1]
            values[i] = _bits(dx * dx + dy * dy)
        return
    for i in range(end - first):
        values[i] = _nearness(s, sites, a, first + i)


@inline
def _fit_boxes(sites: Sites, finder: Finder) -> None:
    leaves = len(finder.low) // 2
    for axis in range(sites.shape[1]):
        for leaf in range(leaves):
            low = np.inf
            high = -np.inf
            for city in range(leaf * _LEAF, min((leaf + 1) * _LEAF, len(sites))):
                low = min(low, sites[city, axis])
                high = max(high, sites[city, axis])
            finder.low[leaves + leaf, axis] = low
            finder.high[leaves + leaf, axis] = high
        for box in range(leaves - 1, 0, -1):
            finder.low[box, axis] = min(finder.low[2 * box, axis], finder.low[2 * box + 1, axis])
            finder.high[box, axis] = max(finder.high[2 * box, axis], finder.high[2 * box + 1, axis])


@inline
def _is_beyond(s: Space, sites: Sites, finder: Finder, a: int, box: int, reach: int) -> bool:
    total = 0.0
    for axis in range(sites.shape[1]):
        x = sites[a, axis]
        gap = max(finder.low[box, axis] - x, x - finder.high[box, axis], 0.0)
        total = _with_axis(s.kind, total, gap)
    return _bits(total) > reach


@inline
def _cities_beyond(s: Space, sites: Sites, finder: Finder, a: int, first: int, reach: int) -> int:
    """The size of the largest box that begins with the city `first` and is beyond reach, or 0."""
    if first % _LEAF:
        return 0
    box = len(finder.low) // 2 + first // _LEAF
    size = 0
    while _is_beyond(s, sites, finder, a, box, reach):
        size = max(2 * size, _LEAF)
        if box % 2:  # the box around it begins sooner
            break
        box //= 2
    return size


@helper
def _keep_nearest(finder: Finder, found: int) -> None:
    """Put a list's worth of the candidates first, in order. Counting places needs no branch."""
    width = len(finder.kept_cities) - 1
    for i in range(found):
        mine = finder.nearness[i]
        place = 0
        for other in range(found):
            place += finder.nearness[other] < mine + (other < i)
        finder.kept_cities[min(place, width)] = finder.cities[i]
        finder.kept_nearness[min(place, width)] = mine
    for place in range(width):
        finder.cities[place] = finder.kept_cities[place]
        finder.nearness[place] = finder.kept_nearness[place]


@inline
def _reach(s: Space, sites: Sites, near: Neighbours, a: int) -> int:
    if a == 0:
        return _LAST
    reach = _nearness(s, sites, a, a - 1)
    for c in near.city[a - 1]:
        reach = max(reach, _nearness(s, sites, a, c))
    return reach


@inline
def _fill_list(s: Space, sites: Sites, finder: Finder, near: Neighbours, a: int) -> None:
    """By sites, the hub is taken apart from the other nodes. It is the last, and ties with none."""
    n, width = near.city.shape
    reach = _reach(s, sites, near, a)
    found = 0
    if s.hub != NO_CITY and sites.shape[1]:
        n -= 1
        finder.cities[0] = s.hub
        finder.nearness[0] = _nearness(s, sites, a, s.hub)
        found = int(a != s.hub)

    for first, last in (a + 1, n), (0, a):
        while first < last:
            skipped = _cities_beyond(s, sites, finder, a, first, reach)
            if skipped:
                first += skipped
                continue
            end = min(first - first % _LEAF + _LEAF, last)
            _measure_run(s, sites, a, first, end, finder.values)
            for i in range(end - first):
                finder.cities[found] = first + i
                finder.nearness[found] = finder.values[i]
                found += finder.values[i] <= reach
            first = end
            if found >= _ROOM * width:
                _keep_nearest(finder, found)
                found = width
                reach = finder.nearness[width - 1] - 1  # a later city loses a tie

    _keep_nearest(finder, found)
    for rank in range(width):
        near.city[a, rank] = finder.cities[rank]
        near.length[a, rank] = length(s, a, finder.cities[rank])


@helper
def fill_lists(
    s: Space, sites: Sites, finder: Finder, near: Neighbours, halt: NDArray[np.int8]
) -> None:
    """After a halt they are unfinished, and must not be used."""
    _fit_boxes(sites, finder)
    for a in range(len(near.city)):
        if halted(halt):
            return
        _fill_list(s, sites, finder, near, a)
