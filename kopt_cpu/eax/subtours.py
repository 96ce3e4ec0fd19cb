"""Step 5 (§3.3): merge the subtours of an intermediate solution into one tour.

The solution is seen as segments of parent A's order, so nothing here need take O(n) time.
"""

from typing import NamedTuple

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.compiler.lanes import first_bit
from kopt_cpu.eax.child import rewire
from kopt_cpu.eax.state import NONE, STAMP, Child, Parent
from kopt_cpu.tsp.space import NO_CITY, Cities, Neighbours, Space, length
from kopt_cpu.tsp.tour import beyond

NO_LIMIT = 2**62
NEAREST = 10  # Near(v, 10) of step 5-3
_REACH = 16  # members at each end of a segment, from which a large subtour is joined
_STAMP_MASK = 2**31 - 1  # a stamp must fit a label

# The ever wider attempts of `_join_from_afar`.
_ALL_NEIGHBOURS = 0
_FROM_A_SAMPLE = 1
_ALL_PAIRS = 2
_SAMPLE = 8  # about so many members


class Join(NamedTuple):
    """Replaces (a, b) in the marked subtour and (c, d) in another by (a, c) and (b, d)."""

    cost: int
    a: int
    b: int
    c: int
    d: int


@inline
def _join(cost: int, a: int, b: int, c: int, d: int) -> Join:
    """A helper's integers all have one width, so this gives every join the same compiled type."""
    return Join(cost=cost, a=a, b=b, c=c, d=d)


@inline
def _no_join(cost: int) -> Join:
    return _join(cost, NO_CITY, NO_CITY, NO_CITY, NO_CITY)


@inline
def _start(child: Child, segment: int) -> int:
    """The segment's first position."""
    return child.cuts[segment - 1] + 1 if segment else 0


@helper
def find_subtours(child: Child, order: Cities, segments: int) -> int:
    """Step 5-1': follow the links from segment to segment. Returns the number of subtours."""
    for segment in range(segments):
        child.segment_of[order[_start(child, segment)]] = segment
        child.segment_of[order[child.cuts[segment]]] = segment
        child.subtour[segment] = NONE

    subtours = 0
    for origin in range(segments):
        if child.subtour[origin] != NONE:
            continue
        segment = origin
        city: int = order[_start(child, origin)]
        before = child.link[city, 0]
        size = 0
        while child.subtour[segment] == NONE:
            first = _start(child, segment)
            last = child.cuts[segment]
            child.subtour[segment] = subtours
            size += last - first + 1
            if first < last:  # skip to the segment's other end
                if city == order[first]:
                    before = order[last - 1]
                    city = order[last]
                else:
                    before = order[first + 1]
                    city = order[first]
            before, city = city, beyond(child.link, before, city)
            segment = child.segment_of[city]
        child.sizes[subtours] = size
        subtours += 1
    return subtours


@inline
def _smallest(child: Child, subtours: int) -> int:
    smallest = 0
    for subtour in range(subtours):
        if child.sizes[subtour] < child.sizes[smallest]:
            smallest = subtour
    return smallest


@inline
def _mark(child: Child, order: Cities, segments: int, smallest: int) -> None:
    """Step 5-2: list and label the cities of the smallest subtour."""
    stamp = (child.counters[STAMP] + 1) & _STAMP_MASK
    child.counters[STAMP] = stamp
    count = 0
    for segment in range(segments):
        if child.subtour[segment] == smallest:
            for position in range(_start(child, segment), child.cuts[segment] + 1):
                city = order[position]
                child.members[count] = city
                child.label[city] = stamp
                count += 1


@inline
def _try_joins(s: Space, child: Child, a: int, c: int, ac: int, rival: Join) -> Join:
    """The cheapest of `rival` and the four joins that add (a, c), whose length is `ac`.

    Only a join whose shorter new edge is (a, c) need be found from here, and that bounds its cost.
    """
    span = child.span
    best = _join(rival.cost, rival.a, rival.b, rival.c, rival.d)  # a helper cannot return its tuple
    bound = 2 * ac - max(span[a, 0], span[a, 1]) - max(span[c, 0], span[c, 1])
    if bound >= best.cost:
        return best
    for sides in range(4):
        side_a = sides >> 1
        side_c = sides & 1
        b = child.link[a, side_a]
        d = child.link[c, side_c]
        cost = ac + length(s, b, d) - span[a, side_a] - span[c, side_c]
        if cost < best.cost:
            best = _join(cost, a, b, c, d)
    return best


@inline
def _join_nearest(s: Space, near: Neighbours, child: Child, size: int, limit: int) -> Join:
    """Step 5-3, over the ten nearest of each of the `size` members.

    The cost is `limit` if no join is cheaper than that, and NO_LIMIT if there is no join at all.
    """
    best = _no_join(limit)
    stamp = child.counters[STAMP]
    any_outside = 0
    for member in range(size):
        a = child.members[member]
        outside = 0  # a bit for each rank, because a branch on each could not be predicted
        for rank in range(NEAREST):
            outside |= (child.label[near.city[a, rank]] != stamp) << rank
        any_outside |= outside
        while outside:
            rank = first_bit(outside)
            outside &= outside - 1
            best = _try_joins(s, child, a, near.city[a, rank], near.length[a, rank], best)
    return best if any_outside else _no_join(NO_LIMIT)


@inline
def _segment_at(child: Child, segments: int, position: int) -> int:
    low = 0
    high = segments - 1
    while low < high:
        middle = (low + high) >> 1
        is_later = child.cuts[middle] < position
        low = middle + 1 if is_later else low
        high = high if is_later else middle
    return low


@helper
def _join_near_cuts(
    s: Space, near: Neighbours, child: Child, a: Parent, segments: int, subtour: int, limit: int
) -> Join:
    """Step 5-3 from only the members at the ends of segments, in time that n has no part in."""
    best = _no_join(limit)
    for segment in range(segments):
        first = _start(child, segment)
        last = child.cuts[segment]
        position = first if child.subtour[segment] == subtour else last + 1
        while position <= last:
            city = a.order[position]
            for rank in range(NEAREST):
                other = near.city[city, rank]
                place = a.position[other]
                if first <= place <= last:
                    continue
                if child.subtour[_segment_at(child, segments, place)] != subtour:
                    best = _try_joins(s, child, city, other, near.length[city, rank], best)
            position += 1
            if position == first + _REACH:
                position = max(position, last + 1 - _REACH)
    return best


@inline
def _is_usable(s: Space, cost: int) -> bool:
    """A dearer join breaks a fixed edge, or was not found."""
    return cost < (s.bonus // 2 if s.bonus else NO_LIMIT)


@helper
def _join_from_afar(s: Space, near: Neighbours, child: Child, size: int) -> Join:
    """For a subtour that holds all its cities' nearest, or can only be left by a forbidden join.

    Tries the further neighbours, then all cities from a few members, and then from all members.
    """
    best = _no_join(NO_LIMIT)
    for attempt in range(_ALL_PAIRS + 1):
        # The stride is odd, to meet both the entries and the exits of a directed problem.
        stride = (size // _SAMPLE) | 1 if attempt == _FROM_A_SAMPLE else 1
        others = near.city.shape[1] if attempt == _ALL_NEIGHBOURS else len(child.link)
        for member in range(0, size, stride):
            a = child.members[member]
            for other in range(others):
                c = near.city[a, other] if attempt == _ALL_NEIGHBOURS else other
                if child.label[c] != child.counters[STAMP]:
                    best = _try_joins(s, child, a, c, length(s, a, c), best)
        if _is_usable(s, best.cost):
            break
    return best


@inline
def _renumber(child: Child, segments: int, subtours: int, merged: int, position: int) -> None:
    """Step 5-5': `merged` becomes part of the subtour at `position`; the last takes its number."""
    host = child.subtour[_segment_at(child, segments, position)]

    last = subtours - 1
    child.sizes[host] += child.sizes[merged]
    child.sizes[merged] = child.sizes[last]
    for segment in range(segments):
        subtour = child.subtour[segment]
        if subtour == merged:
            subtour = host
        if subtour == last:
            subtour = merged
        child.subtour[segment] = subtour


@helper
def merge_subtours(
    s: Space,
    near: Neighbours,
    child: Child,
    a: Parent,
    segments: int,
    limit: int,
    most_scanned: int,
) -> int:
    """Step 5: join the smallest subtour to another until one is left. Returns the length added.

    It gives up, and returns `limit`, once that much would be added. A subtour of more than
    `most_scanned` cities is joined near its cuts.
    """
    added = 0
    for subtours in range(find_subtours(child, a.order, segments), 1, -1):
        smallest = _smallest(child, subtours)
        size = child.sizes[smallest]
        allowed = limit - added if limit < NO_LIMIT else NO_LIMIT
        if size > most_scanned:
            join = _join_near_cuts(s, near, child, a, segments, smallest, allowed)
        else:
            _mark(child, a.order, segments, smallest)
            join = _join_nearest(s, near, child, size, allowed)
            if not _is_usable(s, join.cost):
                join = _join_from_afar(s, near, child, size)
        added += join.cost
        if join.a == NO_CITY or added >= limit:
            return limit

        ac = length(s, join.a, join.c)  # step 5-4
        bd = length(s, join.b, join.d)
        rewire(child, join.a, join.b, join.c, ac)
        rewire(child, join.c, join.d, join.a, ac)
        rewire(child, join.b, join.a, join.d, bd)
        rewire(child, join.d, join.c, join.b, bd)
        _renumber(child, segments, subtours, smallest, a.position[join.c])
    return added
