"""A tour as a plain array. A move takes O(n) time, which up to thousands of cities is fastest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.tsp.space import Cities


class ArrayTour(NamedTuple):
    order: Cities
    position: NDArray[np.int32]  # [city]


def new_array_tour(cities: int) -> ArrayTour:
    return ArrayTour(order=np.zeros(cities, np.int32), position=np.zeros(cities, np.int32))


@inline
def wrapped(tour: ArrayTour, place: int) -> int:
    """A place that is less than one lap outside the array, brought back into it."""
    n = len(tour.order)
    if place < 0:
        return place + n
    return place - n if place >= n else place


@inline
def beside(tour: ArrayTour, city: int, step: int) -> int:
    """The city so many places further on; a negative step goes back."""
    return tour.order[wrapped(tour, tour.position[city] + step)]


@inline
def put(tour: ArrayTour, place: int, city: int) -> None:
    tour.order[place] = city
    tour.position[city] = place


@inline
def copy_cities(source: Cities, target: Cities) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@helper
def copy_tour(source: ArrayTour, target: ArrayTour) -> None:
    copy_cities(source.order, target.order)
    copy_cities(source.position, target.position)


@helper
def reverse_shorter(tour: ArrayTour, first: int, last: int) -> None:
    """Reverse the path from the city `first` on to `last`, or the rest if that has fewer cities."""
    n = len(tour.order)
    low: int = tour.position[first]
    high: int = tour.position[last]
    size = wrapped(tour, high - low) + 1
    if 2 * size > n:
        low, high = wrapped(tour, high + 1), wrapped(tour, low - 1)
        size = n - size
    for _ in range(size // 2):
        from_low = tour.order[low]
        put(tour, low, tour.order[high])
        put(tour, high, from_low)
        low = low + 1 if low + 1 < n else 0
        high = high - 1 if high else n - 1


@helper
def move_segment(tour: ArrayTour, a: int, step: int, size: int, c: int, e: int) -> None:
    """Take out the `size` cities from a on, in the direction of `step`, and put them between the
    neighbours c and e, with a next to c. It may be three at most. The rest keeps its direction.
    """
    second = beside(tour, a, step)
    third = beside(tour, second, step)
    toward_e = 1 if beside(tour, c, 1) == e else -1
    # Seen in the direction of `step`, the gap begins after this city.
    before_gap = c if toward_e == step else e
    last_place = wrapped(tour, tour.position[a] + step * (size - 1))
    ahead = wrapped(tour, step * (tour.position[before_gap] - last_place))
    behind = len(tour.order) - size - ahead
    if ahead <= behind:
        _close_up(tour, tour.position[a], step, size, ahead)
    else:
        _close_up(tour, last_place, -step, size, behind)

    place = tour.position[c]
    put(tour, wrapped(tour, place + toward_e), a)
    if size > 1:
        put(tour, wrapped(tour, place + 2 * toward_e), second)
    if size > 2:
        put(tour, wrapped(tour, place + 3 * toward_e), third)


@inline
def _close_up(tour: ArrayTour, hole: int, step: int, size: int, count: int) -> None:
    """Move the `count` cities beyond a hole of `size` places into it, and so the hole past them."""
    for _ in range(count):
        put(tour, hole, tour.order[wrapped(tour, hole + step * size)])
        hole = wrapped(tour, hole + step)
