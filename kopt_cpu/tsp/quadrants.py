"""Candidate lists that reach out of clusters: the nearest cities in each of the four quadrants."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.tsp.space import NO_CITY, Cities

_LEAF = 8  # cities in the smallest boxes
_STACK = 128  # a search holds at most two boxes for each level of the tree

# Each quadrant has one of the half-axes, so a point is in none of its own.
_NORTH_EAST = 0
_NORTH_WEST = 1
_SOUTH_WEST = 2
_SOUTH_EAST = 3
_QUADRANTS = 4

# The columns of `Tree.boxes`. Two are negated, so that a box is the minimum of its two halves.
_LEFT = 0
_BOTTOM = 1
_MINUS_RIGHT = 2
_MINUS_TOP = 3


class Tree(NamedTuple):
    """Bounding boxes over runs of cities. They are tight because cities are in Hilbert order."""

    plane: NDArray[np.float64]  # [city]: x and y
    boxes: NDArray[np.float64]  # a heap: box i holds 2i and 2i + 1, and the second half are leaves
    stack: NDArray[np.int64]  # the boxes that a search has yet to look into
    runners_up: Cities  # [quadrant]: the second nearest to the city at hand


def new_tree(plane: NDArray[np.float64]) -> Tree:
    leaf_starts = np.arange(0, len(plane), _LEAF)
    leaves = np.minimum.reduceat(np.hstack([plane, -plane]), leaf_starts)
    width = 1 << (len(leaves) - 1).bit_length()
    boxes = np.full((2 * width, 4), np.inf)
    boxes[width : width + len(leaves)] = leaves
    while width > 1:
        halves = boxes[width : 2 * width].reshape(-1, 2, 4)
        boxes[width // 2 : width] = halves.min(axis=1)
        width //= 2
    return Tree(
        plane=plane,
        boxes=boxes,
        stack=np.empty(_STACK, np.int64),
        runners_up=np.empty(_QUADRANTS, np.int32),
    )


@inline
def _quadrant(dx: float, dy: float) -> int:
    if dx > 0 and dy >= 0:
        return _NORTH_EAST
    if dy > 0:
        return _NORTH_WEST
    if dx < 0:
        return _SOUTH_WEST
    if dy < 0:
        return _SOUTH_EAST
    return -1


@inline
def _box_distance(box: NDArray[np.float64], x: float, y: float, quadrant: int) -> float:
    """The squared distance from (x, y) to the box; infinite if it has no part in the quadrant."""
    left = box[_LEFT] - x
    bottom = box[_BOTTOM] - y
    right = -box[_MINUS_RIGHT] - x
    top = -box[_MINUS_TOP] - y
    if quadrant == _NORTH_EAST:
        reaches = right > 0 and top >= 0
    elif quadrant == _NORTH_WEST:
        reaches = top > 0 and left <= 0
    elif quadrant == _SOUTH_WEST:
        reaches = left < 0 and bottom <= 0
    else:
        reaches = bottom < 0 and right >= 0
    if not reaches:
        return math.inf
    dx = max(left, -right, 0.0)
    dy = max(bottom, -top, 0.0)
    return dx * dx + dy * dy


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
    plane = tree.plane
    boxes = tree.boxes
    stack = tree.stack
    x = plane[city, 0]
    y = plane[city, 1]
    first_leaf = len(boxes) // 2
    nearest = second = NO_CITY
    to_nearest = to_second = math.inf
    top = _stack_around(stack, first_leaf + city // _LEAF)
    while top >= 0:
        box: int = stack[top]
        top -= 1
        if _box_distance(boxes[box], x, y, quadrant) >= to_second:
            continue
        if box < first_leaf:  # look into both halves, the nearer first
            to_lower = _box_distance(boxes[2 * box], x, y, quadrant)
            to_upper = _box_distance(boxes[2 * box + 1], x, y, quadrant)
            nearer = 2 * box + 1 if to_upper < to_lower else 2 * box
            stack[top + 1] = nearer ^ 1
            stack[top + 2] = nearer
            top += 2
            continue
        start = (box - first_leaf) * _LEAF
        for other in range(start, min(start + _LEAF, len(plane))):
            dx = plane[other, 0] - x
            dy = plane[other, 1] - y
            distance = dx * dx + dy * dy
            if distance < to_second and _quadrant(dx, dy) == quadrant:
                second = other
                to_second = distance
                if to_second < to_nearest:
                    nearest, second = second, nearest
                    to_nearest, to_second = to_second, to_nearest
    return nearest, second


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
def fill_lists(tree: Tree, near: Cities, kept: int, lists: Cities, first: int, last: int) -> None:
    """Fill the `lists` of the cities range(first, last), as far as they have room.

    After the first `kept` of `near` come each quadrant's nearest, then each quadrant's second
    nearest, and then the rest of `near`.
    """
    for city in range(first, last):
        row = lists[city]
        for rank in range(kept):
            row[rank] = near[city, rank]
        count = kept
        for quadrant in range(_QUADRANTS):
            nearest, second = _two_nearest(tree, city, quadrant)
            count = _append(row, count, nearest)
            tree.runners_up[quadrant] = second
        for quadrant in range(_QUADRANTS):
            count = _append(row, count, tree.runners_up[quadrant])
        for rank in range(kept, near.shape[1]):
            count = _append(row, count, near[city, rank])
