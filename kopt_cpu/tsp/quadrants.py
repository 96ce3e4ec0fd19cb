"""Candidate lists that reach out of clusters: the nearest cities in each of the four quadrants.

A point is kept as x, y, -x and -y: how far it lies to the east, north, west and south. Quadrant q
is then the points that lie further in direction q, and no less far in the next direction. So one
search serves all four, and each quadrant has one of the half-axes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.tsp.space import NO_CITY, Cities

_LEAF = 8  # cities in the smallest boxes
_STACK = 128  # a search holds at most two boxes for each level of the tree
_QUADRANTS = 4


class Shape(NamedTuple):
    """What a list holds."""

    kept: int  # of the nearest cities; the others are from the quadrants
    width: int
    hasty: bool = False  # search only the quadrants in which none of the nearest lies


class Tree(NamedTuple):
    """Bounding boxes over runs of cities. They are tight because cities are in Hilbert order."""

    reach: NDArray[np.float64]  # [city, direction]
    # [box, direction]: its cities' least reach. Box i holds 2i and 2i + 1; the last are leaves.
    boxes: NDArray[np.float64]
    stack: NDArray[np.int64]  # the boxes that a search has yet to look into
    runners_up: Cities  # [quadrant]: the second nearest to the city at hand


def new_tree(plane: NDArray[np.float64]) -> Tree:
    leaf_starts = np.arange(0, len(plane), _LEAF)
    reach = np.hstack([plane, -plane])
    leaves = np.minimum.reduceat(reach, leaf_starts)
    width = 1 << (len(leaves) - 1).bit_length()
    boxes = np.full((2 * width, 4), np.inf)
    boxes[width : width + len(leaves)] = leaves
    while width > 1:
        halves = boxes[width : 2 * width].reshape(-1, 2, 4)
        boxes[width // 2 : width] = halves.min(axis=1)
        width //= 2
    return Tree(
        reach=reach,
        boxes=boxes,
        stack=np.empty(_STACK, np.int64),
        runners_up=np.empty(_QUADRANTS, np.int32),
    )


@inline
def _box_distance(box: NDArray[np.float64], u: float, v: float, quadrant: int) -> float:
    """The squared distance to the box; infinite if it has no part in the quadrant.

    u and v are a city's reach in the quadrant's two directions.
    """
    du = max(box[quadrant] - u, 0.0)
    dv = max(box[(quadrant + 1) % _QUADRANTS] - v, 0.0)
    most_u = -box[(quadrant + 2) % _QUADRANTS]
    most_v = -box[(quadrant + 3) % _QUADRANTS]
    return du * du + dv * dv if (most_u > u) & (most_v >= v) else math.inf


@inline
def _stack_around(stack: NDArray[np.int64], leaf: int) -> int:
    """Put the leaf on top, and ever larger boxes beside it below. Returns the top's index."""
    top = 0
    while leaf >> top > 1:
        top += 1
    stack[top] = leaf
    for level in range(top):
        stack[top - 1 - level] = (leaf >> level) ^ 1
    return top


@helper
def _two_nearest(tree: Tree, city: int, quadrant: int) -> tuple[int, int]:
    """The nearest and the second nearest city in the quadrant, or NO_CITY."""
    reach = tree.reach
    boxes = tree.boxes
    stack = tree.stack
    next_direction = (quadrant + 1) % _QUADRANTS
    u = reach[city, quadrant]
    v = reach[city, next_direction]
    first_leaf = len(boxes) // 2
    nearest = second = NO_CITY
    to_nearest = to_second = math.inf
    top = _stack_around(stack, first_leaf + city // _LEAF)
    while top >= 0:
        box: int = stack[top]
        top -= 1
        if _box_distance(boxes[box], u, v, quadrant) >= to_second:
            continue
        if box < first_leaf:  # look into both halves, the nearer first
            to_lower = _box_distance(boxes[2 * box], u, v, quadrant)
            to_upper = _box_distance(boxes[2 * box + 1], u, v, quadrant)
            nearer = 2 * box + 1 if to_upper < to_lower else 2 * box
            stack[top + 1] = nearer ^ 1
            stack[top + 2] = nearer
            top += 2
            continue
        start = (box - first_leaf) * _LEAF
        for other in range(start, min(start + _LEAF, len(reach))):
            du = reach[other, quadrant] - u
            dv = reach[other, next_direction] - v
            distance = du * du + dv * dv
            if (distance < to_second) & (du > 0) & (dv >= 0):
                second = other
                to_second = distance
                if to_second < to_nearest:
                    nearest, second = second, nearest
                    to_nearest, to_second = to_second, to_nearest
    return nearest, second


@inline
def _first_two(tree: Tree, row: Cities, city: int, quadrant: int) -> tuple[int, int]:
    """The first two cities of the row that lie in the quadrant, or NO_CITY."""
    reach = tree.reach
    next_direction = (quadrant + 1) % _QUADRANTS
    first = second = NO_CITY
    for rank in range(len(row) - 1, -1, -1):
        other = row[rank] if row[rank] < len(reach) else city  # a hub lies nowhere
        is_further = reach[other, quadrant] > reach[city, quadrant]
        is_inside = is_further & (reach[other, next_direction] >= reach[city, next_direction])
        second = first if is_inside else second
        first = other if is_inside else first
    return first, second


@inline
def _append(row: Cities, count: int, city: int) -> int:
    """Add a city that is new to the row's first `count`, if there is room. Returns the count."""
    for rank in range(count):
        if row[rank] == city:
            return count
    if city == NO_CITY or count == len(row):
        return count
    row[count] = city
    return count + 1


@kernel
def fill_lists(
    tree: Tree, near: Cities, shape: Shape, lists: Cities, first: int, last: int
) -> None:
    """Fill the `lists` of the cities range(first, last), as far as they have room.

    After those that are kept of `near` come each quadrant's nearest, then each quadrant's second
    nearest, and then the rest of `near`.
    """
    for city in range(first, last):
        row = lists[city]
        for rank in range(shape.kept):
            row[rank] = near[city, rank]
        count = shape.kept
        for quadrant in range(_QUADRANTS):
            nearest = second = NO_CITY
            if shape.hasty:
                nearest, second = _first_two(tree, near[city], city, quadrant)
            if nearest == NO_CITY:
                nearest, second = _two_nearest(tree, city, quadrant)
            count = _append(row, count, nearest)
            tree.runners_up[quadrant] = second
        for quadrant in range(_QUADRANTS):
            count = _append(row, count, tree.runners_up[quadrant])
        for rank in range(shape.kept, near.shape[1]):
            count = _append(row, count, near[city, rank])
