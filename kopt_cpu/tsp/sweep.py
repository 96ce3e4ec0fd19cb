"""Improving moves among cities that are near in the tour. With no lists, it starts at once."""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.tsp.space import DIRECTED, Cities, Space, length
from kopt_cpu.tsp.survey import Spaces, space_at


@inline
def _reverse(tour: Cities, low: int, high: int) -> None:
    while low < high:
        tour[low], tour[high] = tour[high], tour[low]
        low += 1
        high -= 1


@inline
def _try_reversal(s: Space, tour: Cities, i: int, j: int) -> None:
    """Of the places from i + 1 to j."""
    a, b, c, d = tour[i], tour[i + 1], tour[j], tour[j + 1]
    if length(s, a, c) + length(s, b, d) < length(s, a, b) + length(s, c, d):
        _reverse(tour, i + 1, j)


@inline
def _try_shift(s: Space, tour: Cities, i: int, middle: int, j: int) -> None:
    """Of the places from i + 1 to `middle`, to after j. Nothing changes its direction."""
    a, b, c, d, e, f = tour[i], tour[i + 1], tour[middle], tour[middle + 1], tour[j], tour[j + 1]
    removed = length(s, a, b) + length(s, c, d) + length(s, e, f)
    if length(s, a, d) + length(s, e, b) + length(s, c, f) < removed:
        _reverse(tour, i + 1, middle)
        _reverse(tour, middle + 1, j)
        _reverse(tour, i + 1, j)


@kernel
def sweep(spaces: Spaces, tours: Cities, first: int, end: int, halt: NDArray[np.int8]) -> int:
    """Try the moves of each span from `first` up to `end`. Returns how many tours were swept.

    Those are 2-opt's. In a directed problem, they shift the city at either end of the span.
    """
    n = tours.shape[1]
    for run in range(len(tours)):
        s = space_at(spaces, run)
        tour = tours[run]
        for number in range(first, end):
            if halted(halt):
                return run
            if s.kind != DIRECTED:
                span = 2 + number % max(n - 3, 1)
                for i in range(n - span - 1):
                    _try_reversal(s, tour, i, i + span)
                continue
            span = 4 + 2 * (number % max(n // 2 - 3, 1))  # a city is two nodes
            for i in range(1, n - span - 1, 2):
                _try_shift(s, tour, i, i + 2, i + span)
                _try_shift(s, tour, i, i + span - 2, i + span)
    return len(tours)


@kernel
def to_nearest_neighbours(spaces: Spaces, tours: Cities) -> None:
    """A first tour in a matrix, whose own order means nothing. One with fixed edges stays."""
    n = tours.shape[1]
    for run in range(len(tours)):
        s = space_at(spaces, run)
        tour = tours[run]
        width = 2 if s.kind == DIRECTED else 1  # of a city, in nodes
        shortest = 0
        for i in range(0, n, width):
            shortest = min(shortest, length(s, tour[(i + n - 1) % n], tour[i]))
        if shortest < 0:
            continue
        for i in range(width, n, width):
            nearest = i
            least = length(s, tour[i - 1], tour[i])
            for j in range(i + width, n, width):
                way = length(s, tour[i - 1], tour[j])
                if way < least:
                    nearest, least = j, way
            for k in range(width):
                tour[i + k], tour[nearest + k] = tour[nearest + k], tour[i + k]
