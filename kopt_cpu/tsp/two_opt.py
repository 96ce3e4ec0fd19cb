"""2-opt, with the moves of `kopt_gpu.kernels.two_opt`."""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.tsp.queue import Queue, pop, push, size
from kopt_cpu.tsp.space import NO_CITY, Cities, Neighbours, Space, length
from kopt_cpu.tsp.tour import Tour, ahead, exchange, load_order, walk


@inline
def _best_move(s: Space, t: Tour, near: Neighbours, a: int) -> tuple[int, int, int]:
    """b, c and d of the best `exchange` that joins a to a nearer neighbour c than b.

    They are NO_CITY if none gains.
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
                break
            onward = ahead(t, c) ^ backward
            before_closing = opened + t.span[c, onward]
            if before_closing <= best and not s.bonus:  # only a fixed edge is shorter than 0
                continue
            d = t.link[c, onward]
            gain = before_closing - length(s, b, d)
            if gain > best:
                best = gain
                move = (b, c, d)
    return move


@kernel
def by_neighbours(
    s: Space, t: Tour, near: Neighbours, queue: Queue, tours: Cities, halt: NDArray[np.int8]
) -> None:
    """Improve each tour in place, with neighbour lists and don't-look bits."""
    for order in tours:
        load_order(s, t, order)
        for city in order:
            push(queue, city)
        while size(queue) and not halted(halt):
            a = pop(queue)
            b, c, d = _best_move(s, t, near, a)
            if b != NO_CITY:
                exchange(s, t, a, b, c, d)
                push(queue, a)
                push(queue, b)
                push(queue, c)
                push(queue, d)
        walk(t.link, t.link[order[0], 1], order[0], order)
        if halted(halt):
            return


@inline
def _best_reversal(s: Space, tour: Cities, halt: NDArray[np.int8]) -> tuple[int, int]:
    """The first and last places of the path whose reversal gains most.

    Both are 0 if none gains, and after a halt.
    """
    n = len(tour)
    best = 0
    path = (0, 0)
    for i in range(n - 2):
        if halted(halt):
            return 0, 0
        a = tour[i]
        b = tour[i + 1]
        ab = length(s, a, b)
        for j in range(i + 2, n):
            c = tour[j]
            d = tour[j + 1 if j + 1 < n else 0]
            gain = ab + length(s, c, d) - length(s, a, c) - length(s, b, d)
            if gain > best:
                best = gain
                path = (i + 1, j)
    return path


@kernel
def by_all_pairs(s: Space, tours: Cities, halt: NDArray[np.int8]) -> None:
    """Improve each tour in place by the best of all its exchanges, until none gains."""
    for tour in tours:
        while True:
            low, high = _best_reversal(s, tour, halt)
            if low == high:
                break
            while low < high:
                tour[low], tour[high] = tour[high], tour[low]
                low += 1
                high -= 1
