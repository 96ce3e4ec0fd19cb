"""2-opt, with the moves of `kopt_gpu.kernels.two_opt`."""

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import Array, inline, kernel
from kopt_cpu.tsp.queue import Queue, pop, push, size
from kopt_cpu.tsp.space import Neighbours, Space, length
from kopt_cpu.tsp.tour import Tour, ahead, exchange, load_order, walk


@inline
def _best_move(s: Space, t: Tour, near: Neighbours, a: int) -> tuple[int, int, int]:
    """b, c and d for the best exchange that joins a to a nearer neighbour c; -1 if none gains."""
    best, move, lower = 0, (-1, -1, -1), int(t.link[a, 1] < t.link[a, 0])
    for turn in range(2):
        side = lower ^ turn
        b, backward = t.link[a, side], side ^ ahead(t, a)
        for rank in range(near.city.shape[1]):
            c, opening = near.city[a, rank], t.span[a, side] - near.length[a, rank]
            if opening <= 0:
                break
            onward = ahead(t, c) ^ backward
            if opening + t.span[c, onward] <= best and not s.bonus:
                continue
            d = t.link[c, onward]
            gain = opening + t.span[c, onward] - length(s, b, d)
            if gain > best:
                best, move = gain, (b, c, d)
    return move


@kernel
def by_neighbours(
    s: Space, t: Tour, near: Neighbours, queue: Queue, tours: Array, halt: Array
) -> None:
    """Improve each tour in place, with neighbour lists and don't-look bits."""
    for order in tours:
        load_order(s, t, order)
        for city in order:
            push(queue, city)
        while size(queue) and not halted(halt):
            a = pop(queue)
            b, c, d = _best_move(s, t, near, a)
            if b >= 0:
                exchange(s, t, a, b, c, d)
                for city in (a, b, c, d):
                    push(queue, city)
        walk(t.link, t.link[order[0], 1], order[0], order)
        if halted(halt):
            return


@kernel
def by_all_pairs(s: Space, tours: Array, halt: Array) -> None:
    """Improve each tour in place by the best of all its exchanges, until none gains."""
    n = tours.shape[1]
    for tour in tours:
        best = 1
        while best:
            best = low = high = 0
            for i in range(n - 2):
                if halted(halt):
                    return
                a, b = tour[i], tour[i + 1]
                removed = length(s, a, b)
                for j in range(i + 2, n):
                    c, d = tour[j], tour[j + 1 if j + 1 < n else 0]
                    gain = removed + length(s, c, d) - length(s, a, c) - length(s, b, d)
                    if gain > best:
                        best, low, high = gain, i + 1, j
            while low < high:
                tour[low], tour[high] = tour[high], tour[low]
                low, high = low + 1, high - 1
