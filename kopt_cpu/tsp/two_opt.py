"""2-opt, with the moves of `kopt_gpu.kernels.two_opt`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.clock import nanoseconds
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.records import Records, charge, note_step
from kopt_cpu.tsp.lists import Finder, Sites, fill_lists
from kopt_cpu.tsp.queue import Queue, new_queue, pop, push, size
from kopt_cpu.tsp.space import (
    ENDLESS,
    NO_CITY,
    Cities,
    Lengths,
    Neighbours,
    Space,
    length,
    to_target,
)
from kopt_cpu.tsp.survey import Spaces, space_at
from kopt_cpu.tsp.tour import Tour, ahead, exchange, load_order, new_tour, walk

Move = tuple[int, int, int, int]


class Search(NamedTuple):
    """What a search by neighbours works on."""

    tour: Tour
    queue: Queue
    near: Neighbours
    in_order: bool  # whether the lists go by length


def new_search(near: Neighbours, in_order: bool) -> Search:
    n = len(near.city)
    return Search(tour=new_tour(n, n), queue=new_queue(n), near=near, in_order=in_order)


@inline
def _best_move(s: Space, t: Tour, near: Neighbours, in_order: bool, a: int) -> Move:
    """The gain, b, c and d of the best `exchange` that joins a to a nearer neighbour c than b.

    The gain is 0 if none gains. `in_order` says that the lists go by length.
    """
    best = 0
    move = (NO_CITY, NO_CITY, NO_CITY)
    # The lower neighbour comes first, so that ties do not depend on the tour's direction.
    first_side = int(t.link[a, 1] < t.link[a, 0])
    for turn in range(2):
        side = first_side ^ turn
        b = t.link[a, side]
        backward = side ^ ahead(t, a)
        for rank in range(near.city.shape[1]):
            c = near.city[a, rank]
            opened = t.span[a, side] - near.length[a, rank]
            if opened <= 0:
                if in_order:
                    break
                continue
            onward = ahead(t, c) ^ backward
            before_closing = opened + t.span[c, onward]
            if before_closing <= best and not s.bonus:  # only a fixed edge is shorter than 0
                continue
            d = t.link[c, onward]
            gain = before_closing - length(s, b, d)
            if gain > best:
                best = gain
                move = (b, c, d)
    return best, move[0], move[1], move[2]


@helper
def _descend(s: Space, search: Search, order: Cities, to_go: int, halt: NDArray[np.int8]) -> int:
    """Until it has gained `to_go`. It returns the number of its moves."""
    t = search.tour
    queue = search.queue
    load_order(s, t, order)
    for city in order:
        push(queue, city)
    moves = 0
    while size(queue) and not halted(halt):
        a = pop(queue)
        if to_go <= 0:  # the queue is still emptied, for the next run
            continue
        gain, b, c, d = _best_move(s, t, search.near, search.in_order, a)
        if gain:
            to_go -= gain
            moves += 1
            exchange(s, t, a, b, c, d)
            push(queue, a)
            push(queue, b)
            push(queue, c)
            push(queue, d)
    walk(t.link, t.link[order[0], 1], order[0], order)
    return moves


@kernel
def by_given_lists(
    s: Space, search: Search, tours: Cities, records: Records, halt: NDArray[np.int8]
) -> None:
    """Improve each tour in place, with neighbour lists and don't-look bits."""
    began = nanoseconds()
    for run in range(len(tours)):
        moves = _descend(s, search, tours[run], to_target(s, tours[run], records), halt)
        note_step(records, run, moves, True)
        began = charge(records, run, began)
        if halted(halt):
            return


@kernel
def by_own_lists(
    spaces: Spaces,
    sites: Sites,
    finder: Finder,
    search: Search,
    tours: Cities,
    halt: NDArray[np.int8],
) -> None:
    """Make each instance's lists, and improve its tour. With no tours, only the lists are made."""
    for run in range(len(sites)):
        s = space_at(spaces, run)
        fill_lists(s, sites[run], finder, search.near, halt)
        if halted(halt):
            return
        if len(tours):
            _descend(s, search, tours[run], ENDLESS, halt)


@inline
def _best_reversal(
    s: Space, tour: Cities, rows: Lengths, halt: NDArray[np.int8]
) -> tuple[int, int, int]:
    """The most that a reversal gains, and the first and last places of its path.

    All are 0 if none gains, and after a halt. The lengths from place i + 1 serve the moves of edge
    i, and then those of edge i + 1.
    """
    n = len(tour)
    edges = rows[2]
    for j in range(n):
        edges[j] = length(s, tour[j], tour[j + 1 if j + 1 < n else 0])
        rows[0, j] = length(s, tour[0], tour[j])
    best = 0
    path = (0, 0)
    for i in range(n - 2):
        if halted(halt):
            return 0, 0, 0
        from_a = rows[i % 2]
        from_b = rows[1 - i % 2]
        b = tour[i + 1]
        for j in range(i + 3, n):
            from_b[j] = length(s, b, tour[j])
        from_b[n] = length(s, b, tour[0])
        for j in range(i + 2, n):
            gain = edges[i] + edges[j] - from_a[j] - from_b[j + 1]
            if gain > best:
                best = gain
                path = (i + 1, j)
    return best, path[0], path[1]


@kernel
def by_all_pairs(
    spaces: Spaces, rows: Lengths, tours: Cities, records: Records, halt: NDArray[np.int8]
) -> None:
    """Improve each tour in place by the best of all its exchanges, until none gains.

    `rows` is scratch: three rows of n + 1 lengths.
    """
    began = nanoseconds()
    for run in range(len(tours)):
        s = space_at(spaces, run)
        tour = tours[run]
        to_go = to_target(s, tour, records)
        while to_go > 0 and not halted(halt):
            gain, low, high = _best_reversal(s, tour, rows, halt)
            if not gain:
                break
            to_go -= gain
            note_step(records, run, records.steps[run] + 1, True)
            while low < high:
                tour[low], tour[high] = tour[high], tour[low]
                low += 1
                high -= 1
        began = charge(records, run, began)
