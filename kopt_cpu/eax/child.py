"""Steps 4 and 5 (§3.3): apply an E-set to parent A, and merge the subtours into one tour.

The intermediate solution is seen as segments of A's order, so nothing here takes O(n) time.
"""

from typing import NamedTuple

from kopt_cpu.compiler.jit import Array, helper, inline
from kopt_cpu.compiler.lanes import first_bit
from kopt_cpu.eax.state import STAMP, TOUCHED, Breeder, Child, sort
from kopt_cpu.tsp.space import Neighbours, Space, length
from kopt_cpu.tsp.tour import relink

NO_LIMIT = 2**62
NEAREST = 10


class Parent(NamedTuple):
    link: Array
    span: Array
    order: Array
    position: Array


@inline
def _rewire(child: Child, city: int, old: int, new: int, span: int) -> None:
    relink(child.link, child.span, city, old, new, span)
    child.touched[child.counters[TOUCHED]] = city
    child.counters[TOUCHED] += 1


@helper
def e_set_gain(s: Space, w: Breeder, chosen: int) -> int:
    """The length of the E-set's edges from A, less that of its edges from B."""
    gain, cities = 0, w.cycles.cities
    for k in range(chosen):
        first, end = w.cycles.first[w.blocks.chosen[k]], w.cycles.first[w.blocks.chosen[k] + 1]
        before = cities[end - 1]
        for i in range(first, end, 2):
            x, y = cities[i], cities[i + 1]
            gain += w.child.span[x, int(w.child.link[x, 1] == y)] - length(s, before, x)
            before = y
    return gain


@helper
def apply_e_set(s: Space, w: Breeder, a: Parent, chosen: int) -> int:
    """Steps 4 and 4': replace A's edges by B's. Returns the number of segments."""
    child, cities, n = w.child, w.cycles.cities, len(a.order)
    count, ends_cut = 0, False
    for k in range(chosen):
        first, end = w.cycles.first[w.blocks.chosen[k]], w.cycles.first[w.blocks.chosen[k] + 1]
        for i in range(first, end, 2):  # A's (x, y) and (z, after) give way to B's (y, z)
            j = i + 2 if i + 2 < end else first
            x, y, z, after = cities[i], cities[i + 1], cities[j], cities[j + 1]
            span = length(s, y, z)
            _rewire(child, y, x, z, span)
            _rewire(child, z, after, y, span)
            low, high = min(a.position[x], a.position[y]), max(a.position[x], a.position[y])
            child.cuts[count] = low if high == low + 1 else high
            ends_cut |= high != low + 1
            count += 1
    if not ends_cut:  # so that no segment wraps round
        child.cuts[count] = n - 1
        count += 1
    sort(child.cuts, count)
    return count


@inline
def _start(child: Child, segment: int) -> int:
    return child.cuts[segment - 1] + 1 if segment else 0


@helper
def find_subtours(child: Child, order: Array, segments: int) -> int:
    """Step 5-1': follow the links from segment to segment. Returns the number of subtours."""
    for segment in range(segments):
        child.segment_of[order[_start(child, segment)]] = segment
        child.segment_of[order[child.cuts[segment]]] = segment
        child.subtour[segment] = -1
    count = 0
    for origin in range(segments):
        segment, city = origin, order[_start(child, origin)]
        before, size = child.link[city, 0], 0
        while child.subtour[segment] < 0:
            first, last = _start(child, segment), child.cuts[segment]
            child.subtour[segment], size = count, size + last - first + 1
            if first < last and city == order[first]:
                before, city = order[last - 1], order[last]
            elif first < last:
                before, city = order[first + 1], order[first]
            before, city = city, child.link[city, 0] ^ child.link[city, 1] ^ before
            segment = child.segment_of[city]
        child.sizes[count] = size
        count += size > 0
    return count


@inline
def _mark_subtour(child: Child, order: Array, segments: int, subtour: int) -> int:
    """Step 5-2: list and label the subtour's cities."""
    stamp = child.counters[STAMP] = (child.counters[STAMP] + 1) & 0x7FFFFFFF
    count = 0
    for segment in range(segments):
        if child.subtour[segment] == subtour:
            for position in range(_start(child, segment), child.cuts[segment] + 1):
                child.members[count], child.label[order[position]] = order[position], stamp
                count += 1
    return count


@inline
def _try_joins(s: Space, child: Child, a: int, c: int, ac: int, best: tuple) -> tuple:
    """The better of `best` and the joins (cost, a, b, c, d) that add (a, c) and (b, d).

    Only a join whose shorter new edge is (a, c) need be found from here, and that bounds its cost.
    """
    span = child.span
    if 2 * ac - max(span[a, 0], span[a, 1]) - max(span[c, 0], span[c, 1]) < best[0]:
        for sides in range(4):
            i, j = sides >> 1, sides & 1
            b, d = child.link[a, i], child.link[c, j]
            cost = ac + length(s, b, d) - span[a, i] - span[c, j]
            if cost < best[0]:
                best = (cost, a, b, c, d)
    return best


@inline
def _usable(s: Space) -> int:
    """A join that costs this much breaks a fixed edge, or was not found."""
    return s.bonus // 2 if s.bonus else NO_LIMIT


@inline
def _join_nearest(s: Space, near: Neighbours, child: Child, size: int, limit: int) -> tuple:
    """Step 5-3, over each member's ten nearest.

    The cost is `limit` if no join is cheaper than that, and NO_LIMIT if there is no join.
    """
    best, stamp, reached = (limit, 0, 0, 0, 0), child.counters[STAMP], 0
    for i in range(size):
        a = child.members[i]
        outside = 0
        for rank in range(NEAREST):
            outside |= (child.label[near.city[a, rank]] != stamp) << rank
        reached |= outside
        while outside:
            rank = first_bit(outside)
            outside &= outside - 1
            best = _try_joins(s, child, a, near.city[a, rank], near.length[a, rank], best)
    return best if reached else (NO_LIMIT, 0, 0, 0, 0)


@helper
def _join_from_afar(s: Space, near: Neighbours, child: Child, size: int) -> tuple:
    """For a subtour that holds all its cities' nearest, or can only be left by a forbidden join.

    Tries the further neighbours, then all cities from a few members, and then from all members.
    """
    best = (NO_LIMIT, 0, 0, 0, 0)
    for attempt in range(3):
        for i in range(0, size, (size // 8) | 1 if attempt == 1 else 1):
            a = child.members[i]
            for j in range(len(child.link) if attempt else near.city.shape[1]):
                c = j if attempt else near.city[a, j]
                if child.label[c] != child.counters[STAMP]:
                    best = _try_joins(s, child, a, c, length(s, a, c), best)
        if best[0] < _usable(s):
            break
    return best


@inline
def _segment_at(child: Child, segments: int, position: int) -> int:
    low, high = 0, segments - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if child.cuts[middle] < position else (low, middle)
    return low


@helper
def merge_subtours(
    s: Space, near: Neighbours, child: Child, parent: Parent, segments: int, limit: int
) -> int:
    """Step 5: join the smallest subtour to another until one is left. Returns the length added.

    It gives up, and returns `limit`, once that much would be added.
    """
    added, sizes = 0, child.sizes
    for last in range(find_subtours(child, parent.order, segments) - 1, 0, -1):
        smallest = 0
        for subtour in range(last + 1):
            smallest = subtour if sizes[subtour] < sizes[smallest] else smallest
        size = _mark_subtour(child, parent.order, segments, smallest)
        join = _join_nearest(s, near, child, size, limit - added if limit < NO_LIMIT else limit)
        if join[0] >= _usable(s):
            join = _join_from_afar(s, near, child, size)
        cost, a, b, c, d = join
        if a == c or added + cost >= limit:
            return limit
        ac, bd = length(s, a, c), length(s, b, d)
        _rewire(child, a, b, c, ac)
        _rewire(child, c, d, a, ac)
        _rewire(child, b, a, d, bd)
        _rewire(child, d, c, b, bd)
        added += cost
        other = child.subtour[_segment_at(child, segments, parent.position[c])]
        sizes[other] += size
        sizes[smallest] = sizes[last]
        for segment in range(segments):  # step 5-5': the last subtour takes the freed number
            subtour = other if child.subtour[segment] == smallest else child.subtour[segment]
            child.subtour[segment] = smallest if subtour == last else subtour
    return added


@helper
def undo(child: Child, parent: Parent, changes: Array, end: int) -> int:
    """Step 6: restore parent A. If end >= 0, list the net changes from changes[end] on.

    A change is (city << 32 | higher city) << 1, plus 1 for an added edge. Returns the new end.
    """
    for i in range(child.counters[TOUCHED]):
        city = child.touched[i]
        old, new = parent.link[city], child.link[city]
        for side in range(2 if end >= 0 else 0):
            for added, edge, others in ((0, old[side], new), (1, new[side], old)):
                changes[end] = ((city << 32 | edge) << 1) | added
                end += (city < edge) & (edge != others[0]) & (edge != others[1])
        for side in range(2):
            new[side], child.span[city, side] = old[side], parent.span[city, side]
    child.counters[TOUCHED] = 0
    return end
