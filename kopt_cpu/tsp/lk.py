"""Chained Lin–Kernighan search with Or-opt steps.

A move opens the tour at an anchor city, which leaves a path with a loose end. Each step reverses
prefixes of that path. Steps are only written down: a city's place is found by mapping it through
the reversals so far, and the tour itself changes only when a move gains.
"""

from typing import NamedTuple

import numpy as np

from kopt_cpu import rng
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import Array, helper, inline, kernel
from kopt_cpu.tsp.queue import Queue, new_queue, pop, push, size
from kopt_cpu.tsp.space import Neighbours, Space, length
from kopt_cpu.tsp.tour import Tour, ahead, exchange, following, load_order, position, wrapped

# A step joins the loose end to t3 and removes (t3, t4). An Or-step, whose t4 lies beyond t3, goes
# on to join t4 to t5 and remove (t5, t6). GAIN is that of the open path after the step.
GAIN, T3, T4, P3, T5, T6, P5, AFTER = range(8)
TRIED, FOUND, REVERSALS = range(3)  # columns of `levels`
CUT, INNER, OUTER = range(3)  # rows of `reversals`
_LOG_ROWS = 1 << 14


class Move(NamedTuple):
    anchor: int
    backward: int  # whether the path runs against the tour
    origin: int  # the anchor's position


class Search(NamedTuple):
    space: Space
    tour: Tour
    near: Neighbours
    queue: Queue
    breadth: Array  # at each level, how many plain steps and how many Or-steps to try
    steps: Array  # at each level, the steps found
    levels: Array
    reversals: Array
    removed: Array  # marks the links that the move has removed
    log: Array  # row 0 counts the others: the exchanges made since the last kick
    halt: Array


def new_search(space: Space, tour: Tour, near: Neighbours, breadth: Array, halt: Array) -> Search:
    depth, cities = len(breadth), len(tour.block)
    return Search(
        space,
        tour,
        near,
        new_queue(cities),
        breadth,
        steps=np.zeros((depth, breadth.sum(axis=1).max() + 1, 8), np.int64),
        levels=np.zeros((depth + 1, 3), np.int64),
        reversals=np.zeros((3, 4 * depth), np.int64),
        removed=np.zeros((cities, 2), np.uint8),
        log=np.zeros((_LOG_ROWS, 4), np.int32),
        halt=halt,
    )


@inline
def _locate(s: Search, move: Move, count: int, city: int) -> tuple[int, int]:
    """The city's place on the path after `count` reversals, and its link towards the loose end."""
    t = s.tour
    offset = position(t, city) - move.origin
    place = (-offset if move.backward else offset) - 1
    place, side = place + t.n if place < 0 else place, ahead(t, city) ^ move.backward ^ 1
    for i in range(count):
        cut = s.reversals[CUT, i]
        side ^= place < cut
        place = cut - 1 - place if place < cut else place
    return place, side


@inline
def _keep(steps: Array, first: int, found: int, end: int, step: tuple) -> int:
    """Insert a step among steps[first:found], best first, and drop any that reach `end`."""
    i = found
    while i > first and steps[i - 1, GAIN] < step[GAIN]:
        for field in range(8):
            steps[i, field] = steps[i - 1, field]
        i -= 1
    for field in range(8):
        steps[i, field] = step[field]
    return min(found + 1, end)


@inline
def _plain_steps(s: Search, move: Move, level: int, loose: int, gain: int, best: int) -> int:
    t, steps, end, count = s.tour, s.steps[level], s.breadth[level, 0], s.levels[level, REVERSALS]
    found = floor = 0
    for rank in range(s.near.city.shape[1] if end else 0):
        t3, opened = s.near.city[loose, rank], gain - s.near.length[loose, rank]
        if opened <= best:
            break
        if opened + max(t.span[t3, 0], t.span[t3, 1]) <= floor or t.block[t3] < 0:
            continue
        place, side = _locate(s, move, count, t3)
        after = opened + t.span[t3, side]
        if after > floor and 1 < place < t.n - 1 and not s.removed[t3, side]:
            found = _keep(steps, 0, found, end, (after, t3, t.link[t3, side], place, -1, 0, 0, 0))
            floor = steps[end - 1, GAIN] if found == end else 0
    return found


@helper
def _or_steps(s: Search, move: Move, level: int, loose: int, gain: int, best: int) -> int:
    """Steps that cut a loop off the path's head, and splice it in again after opening it."""
    t, steps, count = s.tour, s.steps[level], s.levels[level, REVERSALS]
    first = found = s.levels[level, FOUND]
    end, floor = first + s.breadth[level, 1], 0
    for rank in range(s.near.city.shape[1]):
        t3, opened = s.near.city[loose, rank], gain - s.near.length[loose, rank]
        if opened <= best:
            break
        if t.block[t3] < 0:
            continue
        p3, side = _locate(s, move, count, t3)
        if p3 == t.n - 1 or s.removed[t3, 1 - side]:
            continue
        t4, opened = t.link[t3, 1 - side], opened + t.span[t3, 1 - side]
        for other in range(s.near.city.shape[1]):
            t5, joined = s.near.city[t4, other], opened - s.near.length[t4, other]
            if joined <= best:
                break
            if joined + max(t.span[t5, 0], t.span[t5, 1]) <= floor or t.block[t5] < 0:
                continue
            p5, side = _locate(s, move, count, t5)
            for after in range(2 if p5 < p3 else 0):
                total, t6 = joined + t.span[t5, side ^ after], t.link[t5, side ^ after]
                if total > floor and p5 + after > 0 and not s.removed[t5, side ^ after]:
                    found = _keep(steps, first, found, end, (total, t3, t4, p3, t5, t6, p5, after))
                    floor = steps[end - 1, GAIN] if found == end else 0
    return found


@inline
def _mark(s: Search, a: int, b: int, removed: int) -> None:
    s.removed[a, int(s.tour.link[a, 1] == b)] = s.removed[b, int(s.tour.link[b, 1] == a)] = removed


@inline
def _mark_step(s: Search, step: Array, removed: int) -> None:
    _mark(s, step[T3], step[T4], removed)
    if step[T5] >= 0:
        _mark(s, step[T5], step[T6], removed)


@inline
def _note(s: Search, i: int, cut: int, inner: int, outer: int) -> int:
    s.reversals[CUT, i], s.reversals[INNER, i], s.reversals[OUTER, i] = cut, inner, outer
    return i + 1


@inline
def _note_step(s: Search, step: Array, t2: int, i: int) -> int:
    """Write a step down as prefix reversals, from the i-th on."""
    t3, t4, t5, t6 = step[T3], step[T4], step[T5], step[T6]
    if t5 < 0:
        return _note(s, i, step[P3], t4, t3)
    loop, head = step[P3] + 1, step[P5] + step[AFTER]
    if step[AFTER]:  # t2..t5 t6..t3 becomes t6..t3 t2..t5
        i = _note(s, _note(s, i, head, t5, t6), loop, t3, t4)
        return _note(s, i, loop - head, t6, t2)
    i = _note(s, _note(s, i, loop, t3, t4), loop - head, t5, t6)  # t2..t6 t5..t3: each turns round
    return _note(s, _note(s, i, loop, t2, t4), head, t6, t3)


@helper
def _logged_exchange(s: Search, a: int, b: int, c: int, d: int) -> None:
    exchange(s.space, s.tour, a, b, c, d)
    row = s.log[0, 0] = min(s.log[0, 0] + 1, len(s.log) - 1)
    for field, city in enumerate((a, b, c, d)):
        s.log[row, field] = city
        push(s.queue, city)


@helper
def lk_move(s: Search, anchor: int, side: int) -> int:
    """Search depth first from one of the anchor's edges. Make the move if it gains; say how much.

    The first branch that gains is followed to its end, and its best prefix is kept.
    """
    t, levels = s.tour, s.levels
    move = Move(anchor, side ^ ahead(t, anchor), position(t, anchor))
    first = loose = t.link[anchor, side]
    gain, level, best, best_count = t.span[anchor, side], 0, 0, 0
    _mark(s, anchor, first, 1)
    while level >= 0:
        levels[level, TRIED] = levels[level, FOUND] = 0
        if level < len(s.breadth):
            levels[level, FOUND] = _plain_steps(s, move, level, loose, gain, best)
            if s.breadth[level, 1] and not (best and levels[level, FOUND]):
                levels[level, FOUND] = _or_steps(s, move, level, loose, gain, best)
        unwinding = best > 0 and not levels[level, FOUND]
        while level >= 0 and (unwinding or levels[level, TRIED] == levels[level, FOUND]):
            level -= 1
            if level >= 0:
                _mark_step(s, s.steps[level, levels[level, TRIED] - 1], 0)
        if level >= 0:
            step, count = s.steps[level, levels[level, TRIED]], levels[level, REVERSALS]
            levels[level, TRIED] += 1
            _mark_step(s, step, 1)
            count = _note_step(s, step, s.reversals[INNER, count - 1] if count else first, count)
            loose, gain, level = s.reversals[INNER, count - 1], step[GAIN], level + 1
            levels[level, REVERSALS] = count
            closed = gain - length(s.space, loose, anchor)
            if closed > best:
                best, best_count = closed, count
    _mark(s, anchor, first, 0)
    for i in range(best_count):
        _logged_exchange(s, anchor, first, s.reversals[INNER, i], s.reversals[OUTER, i])
        first = s.reversals[INNER, i]
    return best


@helper
def _optimise(s: Search) -> int:
    """Make moves from the queued cities, while the log has room, and return their total gain."""
    total = 0
    while size(s.queue) and not halted(s.halt):
        city = pop(s.queue)
        for side in range(2):
            if s.tour.span[city, side] > 0 and s.log[0, 0] + s.reversals.shape[1] < len(s.log):
                gain = lk_move(s, city, side)
                total += gain
                if gain:
                    break
    return total


@inline
def _random_walk(s: Search, key: rng.Key, city: int, first: int, count: int) -> int:
    """A city near this one, whose next edge is free to go."""
    for i in range(first, first + count):
        other = s.near.city[city, rng.below(key, i, s.near.city.shape[1])]
        city = other if s.tour.block[other] >= 0 else city
    for _ in range(s.tour.n):
        if s.tour.span[city, ahead(s.tour, city)] >= 0:
            break
        city = following(s.tour, city)
    return city


@helper
def double_bridge(s: Search, key: rng.Key, site: int, reach: int) -> int:
    """Cut four edges near `site`, put the three paths between in reverse order; return the gain."""
    t, corners = s.tour, s.steps[0, 0]
    a = _random_walk(s, key, site, 0, 0)
    for i in range(3):  # packed as (places after a, city), to sort
        city = _random_walk(s, key, a, i * reach, reach)
        corners[i] = (wrapped(t, position(t, city) - position(t, a)) << 32) | city
    low, high = min(corners[0], corners[1], corners[2]), max(corners[0], corners[1], corners[2])
    middle = corners[0] + corners[1] + corners[2] - low - high
    if not a < low < middle < high:
        return 0
    b, c, d = low & rng.TOP, middle & rng.TOP, high & rng.TOP
    a2, b2, c2, d2 = following(t, a), following(t, b), following(t, c), following(t, d)
    gain = 0
    for old, new in ((a, c2), (b, d2), (c, a2), (d, b2)):
        gain += t.span[old, ahead(t, old)] - length(s.space, old, new)
    _logged_exchange(s, a, a2, d, d2)
    _logged_exchange(s, a, d, c2, c)
    _logged_exchange(s, d, c, b2, b)
    _logged_exchange(s, c, b, a2, d2)
    return gain


@kernel
def chained_lk(s: Search, order: Array, keys: Array, plan: tuple) -> int:
    """Do the steps range(first, last), and return their gain. Step 0 reads the tour from `order`.

    Each of the first `descent` steps starts moves from one city. Each later one is a kick with
    moves around it, which is undone if the tour is then longer.
    """
    first, last, descent, reach = plan
    if first == 0:
        load_order(s.space, s.tour, order)
    total = 0
    for step in range(first, last):
        if halted(s.halt):
            break
        s.log[0, 0] = gain = 0
        if step < descent:
            push(s.queue, order[step])
        else:
            key = rng.fold(rng.key_at(keys, 0), step + 1)
            gain = double_bridge(s, key, order[rng.below(key, 3 * reach, len(order))], reach)
        gain += _optimise(s)
        total += max(gain, 0)
        for row in range(s.log[0, 0] if gain < 0 else 0, 0, -1):
            exchange(s.space, s.tour, s.log[row, 0], s.log[row, 2], s.log[row, 1], s.log[row, 3])
    return total
