"""Iterated 2-opt and Or-opt, with the moves, kicks and ties of `kopt_gpu.kernels.or_opt`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.clock import nanoseconds
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.records import Records, charge, meets_target, note_step
from kopt_cpu.tsp.array_tour import (
    ArrayTour,
    beside,
    copy_cities,
    copy_tour,
    move_segment,
    new_array_tour,
    put,
    reverse_shorter,
    wrapped,
)
from kopt_cpu.tsp.queue import Queue, new_queue, pop, push, size
from kopt_cpu.tsp.space import NO_CITY, Cities, Lengths, Space, length, tour_length
from kopt_cpu.tsp.survey import (
    Spaces,
    Survey,
    along,
    nearest_neighbour_tour,
    space_at,
    surveyed,
    take_survey,
)

# The numbers of `kopt_gpu.kernels.or_opt`.
_LONGEST_SEGMENT = 3
_LONGEST_KICKED = 30
_KICK_CHILD = 1
_DRAWS_PER_KICK = 4

_TWO_OPT = 0  # in place of a segment's size

# The entries of `Walker.lengths`.
_CURRENT = 0
_BEST = 1


class Move(NamedTuple):
    """It joins a city a to c, and removes the edge at a's `side` and the edge (c, e)."""

    gain: int
    side: int
    size: int  # of the segment that ends with a, or _TWO_OPT
    c: int
    e: int


class Walker(NamedTuple):
    """One run's state."""

    tour: ArrayTour
    kept: ArrayTour  # the tour before the kick
    queue: Queue
    lengths: Lengths


class Runs(NamedTuple):
    keys: NDArray[np.uint32]
    tours: Cities  # each run's best so far; at first its start, if it has one
    first_cities: Cities  # of each run's nearest-neighbour tour; empty if the runs have starts
    records: Records
    halt: NDArray[np.int8]


def new_walker(cities: int) -> Walker:
    return Walker(
        tour=new_array_tour(cities),
        kept=new_array_tour(cities),
        queue=new_queue(cities),
        lengths=np.zeros(2, np.int64),
    )


@inline
def _move(gain: int, side: int, size: int, c: int, e: int) -> Move:
    """A helper's integers all have one width, so this gives every move the same compiled type."""
    return Move(gain=gain, side=side, size=size, c=c, e=e)


@inline
def _best_move(s: Space, survey: Survey, tour: ArrayTour, a: int) -> Move:
    """The lists are in order, so a side ends at the first city that is no nearer than b."""
    symmetric = len(survey.near) == 1
    best = _move(0, 0, 0, NO_CITY, NO_CITY)
    for side in range(2):
        step = 1 - 2 * side
        b = beside(tour, a, step)
        ab = along(s, side, a, b)
        lists = 0 if symmetric else side
        for rank in range(survey.near.shape[2]):
            opened = ab - survey.near_length[lists, a, rank]
            if opened <= 0:
                break
            c = survey.near[lists, a, rank]
            after = beside(tour, c, step)
            before = beside(tour, c, -step)
            cut_after = opened + along(s, side, c, after)
            cut_before = opened + along(s, side, before, c)
            gain = cut_after - along(s, side, b, after)
            if symmetric and gain > best.gain:
                best = _move(gain, side, _TWO_OPT, c, after)

            f = a
            for cities in range(1, _LONGEST_SEGMENT + 1):
                if f == c:
                    break
                p = beside(tour, f, -step)
                freed = along(s, side, p, f) - along(s, side, p, b)
                gain = cut_after + freed - along(s, side, f, after)
                if gain > best.gain and symmetric and after != f:
                    best = _move(gain, side, cities, c, after)
                gain = cut_before + freed - along(s, side, before, f)
                if gain > best.gain:
                    best = _move(gain, side, cities, c, before)
                f = p
    return best


@inline
def _make(tour: ArrayTour, queue: Queue, a: int, move: Move) -> None:
    step = 1 - 2 * move.side
    b = beside(tour, a, step)
    push(queue, a)
    push(queue, b)
    push(queue, move.c)
    push(queue, move.e)
    if move.size != _TWO_OPT:
        f = beside(tour, a, -step * (move.size - 1))
        push(queue, f)
        push(queue, beside(tour, f, -step))
        move_segment(tour, a, -step, move.size, move.c, move.e)
    elif move.side == 0:
        reverse_shorter(tour, b, move.c)
    else:
        reverse_shorter(tour, move.c, b)


@helper
def _descend(s: Space, survey: Survey, walker: Walker, halt: NDArray[np.int8]) -> int:
    """Make the best move of each waiting city, until none waits. Returns the gain."""
    gained = 0
    while size(walker.queue) and not halted(halt):
        a = pop(walker.queue)
        move = _best_move(s, survey, walker.tour, a)
        if move.gain:
            _make(walker.tour, walker.queue, a, move)
            gained += move.gain
    return gained


@helper
def descend_from_all(s: Space, survey: Survey, walker: Walker, halt: NDArray[np.int8]) -> None:
    for city in range(len(walker.tour.order)):
        push(walker.queue, city)
    _descend(s, survey, walker, halt)


@helper
def load(tour: ArrayTour, order: Cities) -> None:
    for place in range(len(order)):
        put(tour, place, order[place])


@inline
def _copy_path(walker: Walker, first: int, count: int, target: int) -> None:
    """From the kept tour to the tour, between places that may be beyond the array's end."""
    tour = walker.tour
    for i in range(count):
        put(tour, wrapped(tour, target + i), walker.kept.order[wrapped(tour, first + i)])


@inline
def _double_bridge(s: Space, walker: Walker, key: rng.Key, kick: int) -> int:
    """Turn three paths A B C after a random city into C B A. Returns the length that this adds."""
    kept = walker.kept
    n = len(kept.order)
    longest = min(_LONGEST_KICKED, (n - 1) // 3)
    counter = _DRAWS_PER_KICK * kick
    before = rng.below(key, counter, n)
    size_a = 1 + rng.below(key, counter + 1, longest)
    size_b = 1 + rng.below(key, counter + 2, longest)
    size_c = 1 + rng.below(key, counter + 3, longest)

    place = kept.position[before] + 1
    _copy_path(walker, place + size_a + size_b, size_c, place)
    _copy_path(walker, place + size_a, size_b, place + size_c)
    _copy_path(walker, place, size_a, place + size_c + size_b)

    added = 0
    for cut in (0, size_a, size_a + size_b, size_a + size_b + size_c):
        tail = beside(kept, before, cut)
        head = beside(kept, tail, 1)
        added += length(s, tail, beside(walker.tour, tail, 1)) - length(s, tail, head)
        push(walker.queue, tail)
        push(walker.queue, head)
    return added


@inline
def _begin(s: Space, survey: Survey, w: Walker, runs: Runs, run: int) -> None:
    """Step 0. Fixed edges count as 0, so that a tour's mean edge is a fair measure."""
    if len(runs.first_cities):
        nearest_neighbour_tour(s, survey, w.tour, runs.first_cities[run])
    else:
        load(w.tour, runs.tours[run])
    descend_from_all(s, survey, w, runs.halt)
    total = tour_length(s, w.tour.order)
    w.lengths[_CURRENT] = total
    w.lengths[_BEST] = total
    copy_tour(w.tour, w.kept)
    copy_cities(w.tour.order, runs.tours[run])


@inline
def _keep_or_undo(w: Walker, added: int, best_order: Cities) -> None:
    """Keep a tour that is no more than a mean edge longer than the best."""
    total = w.lengths[_CURRENT] + added
    best = w.lengths[_BEST]
    if total > best + best // len(best_order):
        copy_tour(w.kept, w.tour)
        return
    copy_tour(w.tour, w.kept)
    w.lengths[_CURRENT] = total
    if total < best:
        w.lengths[_BEST] = total
        copy_cities(w.tour.order, best_order)


@kernel
def search(
    spaces: Spaces, survey: Survey, walker: Walker, runs: Runs, first_step: int, end_step: int
) -> None:
    """Step 0 makes a run's first local optimum, and each later one is a kick.

    The walker holds one run, so only a single run can be cut into several calls. A run that a halt
    has kept from beginning leaves its row of tours as it is.
    """
    halt = runs.halt
    for run in range(len(runs.keys)):
        given = space_at(spaces, run)
        if first_step == 0 and run < len(spaces.points):  # runs on one instance share its survey
            take_survey(given, survey, halt)
        if halted(halt):
            return
        began = nanoseconds()
        s = surveyed(given, survey)
        if first_step == 0:
            _begin(s, survey, walker, runs, run)
        key = rng.fold(rng.key_at(runs.keys, run), _KICK_CHILD)
        for step in range(max(first_step, 1), end_step):
            if halted(halt):
                return
            best_before = walker.lengths[_BEST]
            if meets_target(runs.records, best_before):
                break
            added = _double_bridge(s, walker, key, step - 1)
            added -= _descend(s, survey, walker, halt)
            _keep_or_undo(walker, added, runs.tours[run])
            note_step(runs.records, run, step, walker.lengths[_BEST] < best_before)
        charge(runs.records, run, began)
