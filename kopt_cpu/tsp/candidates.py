"""Candidate lists that reach out of clusters, and the greedy tour."""

import math

import numpy as np

from kopt_cpu.compiler.jit import Array, helper, inline, kernel

_LEAF = 8


def bounding_boxes(plane: np.ndarray) -> np.ndarray:
    """A heap of boxes (x, y, -x, -y minima) over runs of points, which are in Hilbert order."""
    leaves = 1 << (-(-len(plane) // _LEAF) - 1).bit_length()
    boxes = np.full((2 * leaves, 4), np.inf)
    found = np.minimum.reduceat(np.hstack([plane, -plane]), np.arange(0, len(plane), _LEAF))
    boxes[leaves : leaves + len(found)] = found
    while leaves := leaves // 2:
        boxes[leaves : 2 * leaves] = boxes[2 * leaves : 4 * leaves].reshape(-1, 2, 4).min(axis=1)
    return boxes


@inline
def _quadrant(dx: float, dy: float) -> int:
    """Each quadrant has one of the half-axes. A point is in none of its own."""
    if dx > 0 and dy >= 0:
        return 0
    if dy > 0:
        return 1
    if dx < 0:
        return 2
    return 3 if dy < 0 else -1


@inline
def _box_distance(box: Array, x: float, y: float, quadrant: int) -> float:
    left, down, right, up = box[0] - x, box[1] - y, -box[2] - x, -box[3] - y
    reaches = (
        right > 0 and up >= 0,
        up > 0 and left <= 0,
        left < 0 and down <= 0,
        down < 0 <= right,
    )
    if not reaches[quadrant]:
        return math.inf
    dx, dy = max(left, -right, 0.0), max(down, -up, 0.0)
    return dx * dx + dy * dy


@helper
def _two_nearest(plane: Array, boxes: Array, stack: Array, city: int, quadrant: int) -> tuple:
    x, y, leaves = plane[city, 0], plane[city, 1], len(boxes) // 2
    first = second = -1
    near = far = math.inf
    node, height = leaves + city // _LEAF, 0
    while node > 1:  # the city's own leaf, and then ever larger boxes beside it
        stack[height] = node ^ 1
        node, height = node // 2, height + 1
    for i in range(height // 2):
        stack[i], stack[height - 1 - i] = stack[height - 1 - i], stack[i]
    stack[height] = leaves + city // _LEAF
    while height >= 0:
        node, height = stack[height], height - 1
        if _box_distance(boxes[node], x, y, quadrant) >= far:
            continue
        if node < leaves:
            nearer = 2 * node + (
                _box_distance(boxes[2 * node + 1], x, y, quadrant)
                < _box_distance(boxes[2 * node], x, y, quadrant)
            )
            stack[height + 1], stack[height + 2] = nearer ^ 1, nearer
            height += 2
            continue
        for other in range((node - leaves) * _LEAF, min((node - leaves + 1) * _LEAF, len(plane))):
            dx, dy = plane[other, 0] - x, plane[other, 1] - y
            distance = dx * dx + dy * dy
            if distance < far and _quadrant(dx, dy) == quadrant:
                second, far = other, distance
                if far < near:
                    first, second, near, far = second, first, far, near
    return first, second


@inline
def _append(row: Array, count: int, city: int) -> int:
    for i in range(count):
        if row[i] == city:
            return count
    if city < 0 or count == len(row):
        return count
    row[count] = city
    return count + 1


@kernel
def by_quadrants(plane: Array, boxes: Array, near: Array, out: Array, plan: tuple) -> None:
    """For range(first, last): the `kept` nearest, two in each quadrant, and more nearest."""
    first, last, kept, stack = plan
    for city in range(first, last):
        row, count = out[city], kept
        for i in range(kept):
            row[i] = near[city, i]
        for quadrant in range(4):
            stack[quadrant], stack[4 + quadrant] = _two_nearest(
                plane, boxes, stack[8:], city, quadrant
            )
        for i in range(8):
            count = _append(row, count, stack[i])
        for i in range(kept, near.shape[1]):
            count = _append(row, count, near[city, i])


@inline
def _root(parent: Array, city: int) -> int:
    while parent[city] != city:
        parent[city] = parent[parent[city]]
        city = parent[city]
    return city


@kernel
def join_fragments(ends: Array, others: Array, link: Array, parent: Array) -> None:
    """Take each edge in turn, unless it would give a city three edges or close a loop."""
    for i in range(len(ends)):
        a, b = ends[i], others[i]
        if link[a, 1] < 0 and link[b, 1] < 0 and _root(parent, a) != _root(parent, b):
            parent[_root(parent, a)] = _root(parent, b)
            link[a, int(link[a, 0] >= 0)] = b
            link[b, int(link[b, 0] >= 0)] = a
