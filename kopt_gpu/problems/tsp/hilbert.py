"""The order of points along a Hilbert curve, which keeps near points near, for the cache's sake.

Ties in the searches go by this order, so every backend must find the very same.
"""

import functools
from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.libraries import (
    Array,
    along_rows,
    is_traced,
    namespace,
    put,
    stable_order,
    to_library,
)
from kopt_gpu.problems.tsp.geometry import widest_plane

STEP_LEVELS = 5  # halvings of the grid for each look at the table, which then takes 8 KB
_MOST_LEVELS = 30  # so that a cell's coordinates fit int32
_TURNS = 4  # the ways in which the curve can lie in a square
_POINTS_PER_BLOCK = 2**15  # small instances are ordered so many points at a time, in the cache


class Ordered(NamedTuple):
    points: Array  # (instances, n, d)
    rows: Array  # where each of them was


def along_hilbert_curve(points: Array) -> Ordered:
    """On the host it goes block by block, so that a large batch needs no large temporary."""
    if namespace(points) is not np:
        return _ordered(points)
    instances, n, _ = points.shape
    ordered = Ordered(points=np.empty(points.shape), rows=np.empty((instances, n), np.int64))
    size = max(_POINTS_PER_BLOCK // n, 1)
    for first in range(0, instances, size):
        block = slice(first, first + size)
        ordered.points[block], ordered.rows[block] = _ordered(points[block])
    return ordered


def levels_for(n: int) -> int:
    """About n² cells a side, so that even the points of a tight cluster seldom share one."""
    return min(2 * n.bit_length(), _MOST_LEVELS)


def _ordered(points: Array) -> Ordered:
    instances, n, dimensions = points.shape
    rows = _orders(points)
    flat_rows = rows + n * namespace(points).arange(instances)[:, None]
    return Ordered(points.reshape(-1, dimensions).take(flat_rows, axis=0), rows)


def _orders(points: Array) -> Array:
    xp = namespace(points)
    plane = widest_plane(points)
    x = plane[..., 0] - plane[..., 0].min(axis=1, keepdims=True)
    y = plane[..., 1] - plane[..., 1].min(axis=1, keepdims=True)
    side = xp.maximum(x, y).max(axis=1, keepdims=True)
    side = xp.where(side > 0, side, 1.0)
    levels = levels_for(points.shape[1])
    column = (x / side * (2**levels - 1)).astype(np.int32)
    row = (y / side * (2**levels - 1)).astype(np.int32)
    places = _places_on_curve(column, row, levels)
    if is_traced(places):
        return _in_order_of(places, x, y)

    orders = xp.argsort(places, axis=1)
    in_order = along_rows(places, orders)
    tied = (in_order[:, 1:] == in_order[:, :-1]).any(axis=1)
    return put(orders, tied, _in_order_of(places[tied], x[tied], y[tied])) if tied.any() else orders


def _in_order_of(places: Array, x: Array, y: Array) -> Array:
    """Within a cell, by x and then by y. CuPy's `lexsort` takes no rows."""
    orders = stable_order(y)
    for key in x, places:
        orders = along_rows(orders, stable_order(along_rows(key, orders)))
    return orders


def _places_on_curve(x: Array, y: Array, levels: int) -> Array:
    """Numbers that rise as the curve passes the cells (x, y)."""
    xp = namespace(x)
    table = to_library(xp, steps_of_curve())
    padding = -levels % STEP_LEVELS  # finer levels, in which all cells are at their corner
    x = x << padding
    y = y << padding
    mask = (1 << STEP_LEVELS) - 1
    places = xp.zeros(x.shape, np.int64)
    turn = xp.zeros_like(x)
    for level in reversed(range(0, levels, STEP_LEVELS)):
        square = ((x >> level) & mask) << STEP_LEVELS | ((y >> level) & mask)
        step = table.take(square * _TURNS + turn)
        places = places << (2 * STEP_LEVELS) | step // _TURNS
        turn = step & (_TURNS - 1)
    return places


@functools.cache
def steps_of_curve() -> np.ndarray:
    """[x, y, turn], flat: 4 × the place of the square (x, y), plus the curve's turn inside it.

    The curve visits the quadrants lower left, upper left, upper right, lower right. In the lower
    two it lies on its side: x and y are exchanged there, and on the right also mirrored. A turn is
    named by what it makes of the x of the cell (0, 1) in a grid of 4 × 4, so two more bits of each
    coordinate follow it through the levels.
    """
    side = 1 << STEP_LEVELS
    x, y, turn = np.indices((side, side, _TURNS)).reshape(3, -1)
    x, y = _turned(4 * x, 4 * y + 1, exchanged=(turn == 1) | (turn == 2), mirrored=turn >= 2)
    places = np.zeros_like(x)
    for level in reversed(range(2, STEP_LEVELS + 2)):
        right = (x >> level) & 1
        up = (y >> level) & 1
        places = 4 * places + ((3 * right) ^ up)
        x, y = _turned(x, y, exchanged=up == 0, mirrored=(up == 0) & (right == 1))
    return (_TURNS * places + (x & 3)).astype(np.int16)


def _turned(
    x: np.ndarray, y: np.ndarray, exchanged: np.ndarray, mirrored: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.where(exchanged, y, x), np.where(exchanged, x, y)
    return np.where(mirrored, ~x, x), np.where(mirrored, ~y, y)
