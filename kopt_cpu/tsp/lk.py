"""One Lin–Kernighan move, with Or-opt steps.

A move opens the tour at an anchor city, which leaves a path with a loose end. Each step reverses
prefixes of that path. Steps are only written down: a city's place is found by mapping it through
the reversals so far, and the tour itself changes only when a move gains.

As in Lin and Kernighan's paper, a *plain step* joins the loose end t2 to t3, and removes (t3, t4)
with t4 before t3. An *Or-step* removes the edge to the t4 beyond t3, which cuts off a loop. It goes
on to join t4 to t5 in that loop, and to remove (t5, t6).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.tsp.queue import Queue, new_queue, push
from kopt_cpu.tsp.space import ENDLESS, NO_CITY, Cities, Neighbours, Space, length
from kopt_cpu.tsp.tour import Tour, ahead, exchange, position

# The columns of `Search.breadth`: how many steps of each kind a level tries.
PLAIN_STEPS = 0
OR_STEPS = 1

# The fields of a step.
GAIN = 0  # of the open path after the step
T3 = 1
T4 = 2
PLACE3 = 3  # t3's place on the path, from the loose end
T5 = 4  # NO_CITY in a plain step, which has none of the fields below
T6 = 5
PLACE5 = 6
T6_BEYOND = 7  # 1 if t6 lies beyond t5, and 0 if before it
_STEP_FIELDS = 8

# The columns of `Search.levels`.
LOOSE = 0  # the path's loose end before the level's step
REVERSALS = 1  # how many reversals lead to that path
FOUND = 2  # steps
TRIED = 3  # steps
_LEVEL_COLUMNS = 4

# The rows of `Search.reversals`.
CUT = 0  # the length of the prefix
INNER = 1  # the prefix's last city, which becomes the loose end
OUTER = 2  # the city beyond it
_REVERSAL_ROWS = 3

_MOST_REVERSALS_PER_STEP = 4
_LOG_ROWS = 1 << 14  # a kick whose moves fill the log is cut short, so that it can be undone


class Opening(NamedTuple):
    """Where a move opened the tour."""

    origin: int  # the anchor's position
    backward: int  # 1 if the path runs against the tour


# The entries of `Search.kicks`: how many were made, the last that gained, and what they must gain.
MADE, TO_BEST, TO_GO = range(3)


class Search(NamedTuple):
    """A tour under improvement, and the scratch space of its moves."""

    space: Space
    tour: Tour
    near: Neighbours
    queue: Queue  # the cities to start moves from
    breadth: NDArray[np.int64]  # [level]
    levels: NDArray[np.int64]  # [level]
    steps: NDArray[np.int64]  # [level, rank]: the steps found, each kind with its best first
    reversals: NDArray[np.int64]  # a column for each
    removed: NDArray[np.uint8]  # [city, side]: whether the move has removed that link
    log: Cities  # a, b, c and d of each exchange since the last kick
    logged: NDArray[np.int64]  # one number: the rows of the log that are in use
    kicks: NDArray[np.int64]  # by the three names above
    halt: NDArray[np.int8]


def new_search(
    space: Space, tour: Tour, near: Neighbours, breadth: NDArray[np.int64], halt: NDArray[np.int8]
) -> Search:
    depth = len(breadth)
    cities = len(tour.block)
    widest = breadth.sum(axis=1).max()
    return Search(
        space=space,
        tour=tour,
        near=near,
        queue=new_queue(cities),
        breadth=breadth,
        levels=np.zeros((depth + 1, _LEVEL_COLUMNS), np.int64),
        steps=np.zeros((depth, widest + 1, _STEP_FIELDS), np.int64),  # and one that is pushed out
        reversals=np.zeros((_REVERSAL_ROWS, _MOST_REVERSALS_PER_STEP * depth), np.int64),
        removed=np.zeros((cities, 2), np.uint8),
        log=np.zeros((_LOG_ROWS, 4), np.int32),
        logged=np.zeros(1, np.int64),
        kicks=np.array([0, 0, ENDLESS]),
        halt=halt,
    )


@inline
def _locate(s: Search, opening: Opening, reversals: int, city: int) -> tuple[int, int]:
    """The city's place on the path after so many reversals, and its link towards the loose end."""
    t = s.tour
    offset = position(t, city) - opening.origin
    place = (-offset if opening.backward else offset) - 1
    if place < 0:
        place += t.n
    side = ahead(t, city) ^ opening.backward ^ 1
    for i in range(reversals):  # with no branch, as none could be predicted
        cut = s.reversals[CUT, i]
        in_prefix = place < cut
        side ^= in_prefix
        place = cut - 1 - place if in_prefix else place
    return place, side


@inline
def _make_room(steps: NDArray[np.int64], first: int, found: int, gain: int) -> int:
    """Free the row where a step of this gain belongs among steps[first:found], and return it."""
    row = found
    while row > first and steps[row - 1, GAIN] < gain:
        for field in range(_STEP_FIELDS):
            steps[row, field] = steps[row - 1, field]
        row -= 1
    return row


@inline
def _plain_steps(s: Search, opening: Opening, level: int, gain: int, best: int) -> int:
    """List the level's best plain steps, and return their number.

    `gain` is the open path's so far, and `best` that of the best closed tour so far.
    """
    t = s.tour
    steps = s.steps[level]
    room = s.breadth[level, PLAIN_STEPS]
    t2 = s.levels[level, LOOSE]
    reversals = s.levels[level, REVERSALS]
    found = 0
    to_beat = 0
    for rank in range(s.near.city.shape[1] if room else 0):
        t3 = s.near.city[t2, rank]
        joined = gain - s.near.length[t2, rank]
        if joined <= best:
            break
        if joined + max(t.span[t3, 0], t.span[t3, 1]) <= to_beat or t.block[t3] < 0:
            continue
        place3, side = _locate(s, opening, reversals, t3)
        total = joined + t.span[t3, side]
        if total > to_beat and 1 < place3 < t.n - 1 and not s.removed[t3, side]:
            row = _make_room(steps, 0, found, total)
            steps[row, GAIN] = total
            steps[row, T3] = t3
            steps[row, T4] = t.link[t3, side]
            steps[row, PLACE3] = place3
            steps[row, T5] = NO_CITY
            found = min(found + 1, room)
            if found == room:
                to_beat = steps[room - 1, GAIN]
    return found


@helper
def _or_steps(s: Search, opening: Opening, level: int, gain: int, best: int) -> int:
    """List the level's best Or-steps after its plain steps, and return the number of both."""
    t = s.tour
    steps = s.steps[level]
    t2 = s.levels[level, LOOSE]
    reversals = s.levels[level, REVERSALS]
    first = s.levels[level, FOUND]
    end = first + s.breadth[level, OR_STEPS]
    found = first
    to_beat = 0
    for rank3 in range(s.near.city.shape[1]):
        t3 = s.near.city[t2, rank3]
        joined3 = gain - s.near.length[t2, rank3]
        if joined3 <= best:
            break
        if t.block[t3] < 0:
            continue
        place3, towards_t2 = _locate(s, opening, reversals, t3)
        side4 = 1 - towards_t2
        if place3 == t.n - 1 or s.removed[t3, side4]:
            continue
        t4 = t.link[t3, side4]
        opened4 = joined3 + t.span[t3, side4]

        for rank5 in range(s.near.city.shape[1]):
            t5 = s.near.city[t4, rank5]
            joined5 = opened4 - s.near.length[t4, rank5]
            if joined5 <= best:
                break
            if joined5 + max(t.span[t5, 0], t.span[t5, 1]) <= to_beat or t.block[t5] < 0:
                continue
            place5, towards_t2 = _locate(s, opening, reversals, t5)
            if place5 >= place3:  # not in the loop
                continue
            for beyond in range(2):
                side6 = towards_t2 ^ beyond
                total = joined5 + t.span[t5, side6]
                if total > to_beat and place5 + beyond > 0 and not s.removed[t5, side6]:
                    row = _make_room(steps, first, found, total)
                    steps[row, GAIN] = total
                    steps[row, T3] = t3
                    steps[row, T4] = t4
                    steps[row, PLACE3] = place3
                    steps[row, T5] = t5
                    steps[row, T6] = t.link[t5, side6]
                    steps[row, PLACE5] = place5
                    steps[row, T6_BEYOND] = beyond
                    found = min(found + 1, end)
                    if found == end:
                        to_beat = steps[end - 1, GAIN]
    return found


@inline
def _find_steps(s: Search, opening: Opening, level: int, gain: int, best: int) -> None:
    levels = s.levels
    levels[level, FOUND] = _plain_steps(s, opening, level, gain, best)
    # Once the move gains only one step is tried, and a plain one would come first.
    if s.breadth[level, OR_STEPS] and not (best and levels[level, FOUND]):
        levels[level, FOUND] = _or_steps(s, opening, level, gain, best)


@inline
def _mark_edge(s: Search, a: int, b: int, removed: int) -> None:
    link = s.tour.link
    s.removed[a, int(link[a, 1] == b)] = removed
    s.removed[b, int(link[b, 1] == a)] = removed


@inline
def _mark_step(s: Search, step: NDArray[np.int64], removed: int) -> None:
    _mark_edge(s, step[T3], step[T4], removed)
    if step[T5] != NO_CITY:
        _mark_edge(s, step[T5], step[T6], removed)


@inline
def _backtrack(s: Search, level: int, best: int) -> int:
    """Take steps back until a level has one left to try. Returns it, or -1 if the search is over.

    It is over at the first dead end after a gain.
    """
    levels = s.levels
    is_over = best > 0 and not levels[level, FOUND]
    while level >= 0 and (is_over or levels[level, TRIED] == levels[level, FOUND]):
        level -= 1
        if level >= 0:
            _mark_step(s, s.steps[level, levels[level, TRIED] - 1], 0)
    return level


@inline
def _note(s: Search, i: int, cut: int, inner: int, outer: int) -> None:
    s.reversals[CUT, i] = cut
    s.reversals[INNER, i] = inner
    s.reversals[OUTER, i] = outer


@inline
def _note_step(s: Search, step: NDArray[np.int64], t2: int, i: int) -> int:
    """Write a step down as prefix reversals, from the i-th on. Returns their new number."""
    t3 = step[T3]
    t4 = step[T4]
    t5 = step[T5]
    t6 = step[T6]
    if t5 == NO_CITY:  # t2..t4 t3 becomes t4..t2 t3
        _note(s, i, step[PLACE3], t4, t3)
        return i + 1

    loop = step[PLACE3] + 1  # the cities from t2 to t3
    head = step[PLACE5] + step[T6_BEYOND]  # those of them before the edge (t5, t6)
    if step[T6_BEYOND]:  # t2..t5 t6..t3 t4 becomes t6..t3 t2..t5 t4
        _note(s, i, head, t5, t6)
        _note(s, i + 1, loop, t3, t4)
        _note(s, i + 2, loop - head, t6, t2)
        return i + 3
    # t2..t6 t5..t3 t4 becomes t6..t2 t3..t5 t4
    _note(s, i, loop, t3, t4)
    _note(s, i + 1, loop - head, t5, t6)
    _note(s, i + 2, loop, t2, t4)
    _note(s, i + 3, head, t6, t3)
    return i + 4


@helper
def logged_exchange(s: Search, a: int, b: int, c: int, d: int) -> None:
    """An `exchange` that can be undone, and whose cities are looked at again."""
    exchange(s.space, s.tour, a, b, c, d)
    row = s.logged[0]
    s.logged[0] = row + 1
    for column, city in enumerate((a, b, c, d)):
        s.log[row, column] = city
        push(s.queue, city)


@helper
def lk_move(s: Search, anchor: int, side: int, depth: int) -> int:
    """Search depth first from one of the anchor's edges. Make the move if it gains; say how much.

    The first branch that gains is followed to its end, or for `depth` steps, and its best prefix is
    kept.
    """
    t = s.tour
    levels = s.levels
    opening = Opening(origin=position(t, anchor), backward=side ^ ahead(t, anchor))
    t2 = t.link[anchor, side]
    gain = t.span[anchor, side]
    best = 0
    best_reversals = 0
    level = 0
    levels[0, LOOSE] = t2
    _mark_edge(s, anchor, t2, 1)
    while True:
        levels[level, TRIED] = 0
        levels[level, FOUND] = 0
        if level < min(depth, len(s.breadth)):
            _find_steps(s, opening, level, gain, best)
        level = _backtrack(s, level, best)
        if level < 0:
            break
        step = s.steps[level, levels[level, TRIED]]
        levels[level, TRIED] += 1
        _mark_step(s, step, 1)
        reversals = _note_step(s, step, levels[level, LOOSE], levels[level, REVERSALS])
        loose = s.reversals[INNER, reversals - 1]
        gain = step[GAIN]
        level += 1
        levels[level, LOOSE] = loose
        levels[level, REVERSALS] = reversals
        closed = gain - length(s.space, loose, anchor)
        if closed > best:
            best = closed
            best_reversals = reversals
    _mark_edge(s, anchor, t2, 0)

    for i in range(best_reversals):
        logged_exchange(s, anchor, t2, s.reversals[INNER, i], s.reversals[OUTER, i])
        t2 = s.reversals[INNER, i]
    return best
