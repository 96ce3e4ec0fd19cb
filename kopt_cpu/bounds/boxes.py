"""A node's lightest edges in the complete graph, without a look at most of them.

Runs of nodes, which lie along a Hilbert curve, form a tree of boxes. No edge into a box weighs less
than the way to its nearest point plus its least penalty. A matrix has no points, so there only the
penalties rule boxes out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.bounds.weights import NO_EDGE, Weights, scaled_length
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.tsp.space import GEO, GEOM, NO_CITY, Cities, Lengths, Space, length

_LEAF = 8  # nodes in the smallest boxes
_STACK = 64  # a search holds at most one box for each level of the tree, and one more
_MIXED = -1  # the component of a box whose nodes lie in several

# A box of latitudes and longitudes has no simple nearest point, so the ruler of GEO and GEOM is a
# sphere. It measures in metres, and differs from their formulas by less than the margin.
METRES_PER_KM = 1000
_GEO_MARGIN_METRES = 2


class Boxes(NamedTuple):
    """A heap: box i holds 2i and 2i + 1, and the second half are leaves."""

    ruler: Space  # measures the way to a box; its last point is scratch
    low: NDArray[np.float64]  # [box]: a corner
    high: NDArray[np.float64]  # [box]: the opposite corner
    least_penalty: Lengths  # [box]: NO_EDGE if it is empty
    component: Cities  # [box]: that of all its nodes, or _MIXED
    stack: Lengths  # the boxes that a search has yet to look into
    stack_floor: Lengths  # and the `_floor` of each


class Lightest(NamedTuple):
    """The lightest edges that a search has met so far, in order."""

    node: Cities
    weight: Lengths


def new_boxes(ruler: Space, nodes: int) -> Boxes:
    """Around the first `nodes` of the ruler's points."""
    starts = np.arange(0, nodes, _LEAF)
    width = 1 << (len(starts) - 1).bit_length()
    points = ruler.points[:nodes]
    low = np.full((2 * width, points.shape[1]), np.inf)
    high = -low
    low[width : width + len(starts)] = np.minimum.reduceat(points, starts)
    high[width : width + len(starts)] = np.maximum.reduceat(points, starts)
    while width > 1:
        lower = slice(width, 2 * width, 2)
        upper = slice(width + 1, 2 * width, 2)
        low[width // 2 : width] = np.minimum(low[lower], low[upper])
        high[width // 2 : width] = np.maximum(high[lower], high[upper])
        width //= 2
    return Boxes(
        ruler=ruler,
        low=low,
        high=high,
        least_penalty=np.empty(len(low), np.int64),
        component=np.empty(len(low), np.int32),
        stack=np.empty(_STACK, np.int64),
        stack_floor=np.empty(_STACK, np.int64),
    )


def new_lightest(count: int) -> Lightest:
    return Lightest(node=np.empty(count, np.int32), weight=np.empty(count, np.int64))


@kernel
def label_boxes(boxes: Boxes, penalty: Lengths, component: Cities) -> None:
    """Bring the boxes up to date with the nodes' penalties and components."""
    first_leaf = len(boxes.low) // 2
    boxes.least_penalty[first_leaf:] = NO_EDGE
    boxes.component[first_leaf:] = _MIXED
    for node in range(len(component)):
        leaf = first_leaf + node // _LEAF
        boxes.least_penalty[leaf] = min(boxes.least_penalty[leaf], penalty[node])
        if node % _LEAF == 0:
            boxes.component[leaf] = component[node]
        elif boxes.component[leaf] != component[node]:
            boxes.component[leaf] = _MIXED
    for box in range(first_leaf - 1, 0, -1):
        lower = 2 * box
        upper = lower + 1
        boxes.least_penalty[box] = min(boxes.least_penalty[lower], boxes.least_penalty[upper])
        alike = boxes.component[lower] == boxes.component[upper]
        boxes.component[box] = boxes.component[lower] if alike else _MIXED


@inline
def _floor(boxes: Boxes, weights: Weights, component: Cities, node: int, box: int) -> int:
    """No edge from the node to another component in the box weighs less.

    Each step of a metric, rounding included, is monotonic in the offset along each axis. An
    arcsine may fail that in its last digit, for which the bound of a float problem allows.
    """
    if boxes.component[box] == component[node] or boxes.least_penalty[box] == NO_EDGE:
        return NO_EDGE
    points = boxes.ruler.points
    way = 0
    if points.shape[1]:
        nearest = len(points) - 1
        for axis in range(points.shape[1]):
            above_low = max(points[node, axis], boxes.low[box, axis])
            points[nearest, axis] = min(above_low, boxes.high[box, axis])
        way = length(boxes.ruler, node, nearest)
        if weights.space.kind == GEO:
            way = max(way - _GEO_MARGIN_METRES, 0) // METRES_PER_KM + 1
        elif weights.space.kind == GEOM:
            way = max(way - _GEO_MARGIN_METRES, 0) + 1
    return way * weights.scale + weights.penalty[node] + boxes.least_penalty[box]


@inline
def _insert(found: Lightest, node: int, weight: int) -> None:
    """In place of the heaviest."""
    rank = len(found.node) - 1
    while rank > 0 and found.weight[rank - 1] > weight:
        found.node[rank] = found.node[rank - 1]
        found.weight[rank] = found.weight[rank - 1]
        rank -= 1
    found.node[rank] = node
    found.weight[rank] = weight


@inline
def _search_leaf(
    weights: Weights, component: Cities, node: int, start: int, found: Lightest
) -> None:
    for other in range(start, min(start + _LEAF, len(component))):
        if component[other] == component[node]:
            continue
        penalties = weights.penalty[node] + weights.penalty[other]
        weight = scaled_length(weights, node, other) + penalties
        if weight < found.weight[len(found.weight) - 1]:
            _insert(found, other, weight)


@inline
def _stack_around(boxes: Boxes, weights: Weights, component: Cities, node: int) -> int:
    """Put the node's leaf on top, and ever larger boxes beside it below. Returns the top."""
    leaf = len(boxes.low) // 2 + node // _LEAF
    top = 0
    while leaf >> top > 1:
        top += 1
    boxes.stack[top] = leaf
    for level in range(top):
        boxes.stack[top - 1 - level] = (leaf >> level) ^ 1
    for place in range(top + 1):
        boxes.stack_floor[place] = _floor(boxes, weights, component, node, boxes.stack[place])
    return top


@helper
def search(boxes: Boxes, weights: Weights, component: Cities, node: int, found: Lightest) -> int:
    """Put the node's edges to other components in `found`, if they are lighter than those there.

    It may miss a fixed edge. Returns its work: about how many lengths it has measured.
    """
    first_leaf = len(boxes.low) // 2
    top = _stack_around(boxes, weights, component, node)
    work = top
    while top >= 0:
        box: int = boxes.stack[top]
        if boxes.stack_floor[top] >= found.weight[len(found.weight) - 1]:
            top -= 1
        elif box >= first_leaf:
            _search_leaf(weights, component, node, (box - first_leaf) * _LEAF, found)
            top -= 1
            work += _LEAF
        else:  # look into both halves, the more promising first
            lower = _floor(boxes, weights, component, node, 2 * box)
            upper = _floor(boxes, weights, component, node, 2 * box + 1)
            better = 2 * box + 1 if upper < lower else 2 * box
            boxes.stack[top] = better ^ 1
            boxes.stack_floor[top] = max(lower, upper)
            top += 1
            boxes.stack[top] = better
            boxes.stack_floor[top] = min(lower, upper)
            work += 2
    return work


@kernel
def fill_lists(
    boxes: Boxes,
    weights: Weights,
    component: Cities,
    found: Lightest,
    lists: Cities,
    node: int,
    quota: int,
) -> tuple[int, int]:
    """List the lightest edges from `node` on, until a quota of work is done.

    Short rows end in NO_CITY. Returns the next node, and the work.
    """
    work = 0
    while node < len(component) and work < quota:
        found.node[:] = NO_CITY
        found.weight[:] = NO_EDGE
        work += search(boxes, weights, component, node, found)
        for rank in range(len(found.node)):
            lists[node, rank] = found.node[rank]
        node += 1
    return node, work
