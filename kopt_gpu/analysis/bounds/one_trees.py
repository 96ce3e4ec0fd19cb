"""Exact minimum 1-trees of a core's complete graph. Each proves a bound, whatever the penalties.

A tour has two edges at each node, so its weight is its length plus twice the sum of the penalties.
It is also a 1-tree, and weighs no less than the lightest.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from kopt_cpu.bounds.boxes import (
    METRES_PER_KM,
    Boxes,
    fill_lists,
    label_boxes,
    new_boxes,
    new_lightest,
)
from kopt_cpu.bounds.forest import Exits, Forest, find_exits, join, new_forest
from kopt_cpu.bounds.weights import NO_EDGE, Weights, measure_edges
from kopt_cpu.tsp.space import NO_CITY
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.numba.tsp import space_of
from kopt_gpu.kernels.metrics import ANGULAR_KINDS, GEO_RADIUS, Kind
from kopt_gpu.problems import TSPCore
from kopt_gpu.problems.tsp.geometry import box_sides, unit_vectors

# For n lengths, and for n penalties. A bound sums the one, and at most twice the other, in int64.
# No core has longer edges than that.
_MOST_SUM = 2**60
# Some 10 ms. It is not a count of nodes, since one may cost a million times as much as another.
_WORK_PER_CALL = 500_000


class Edges(NamedTuple):
    a: np.ndarray  # int32, like b
    b: np.ndarray


class OneTree(NamedTuple):
    """If the clock halted its search, it has only some of its edges, and proves less."""

    edges: Edges  # of the spanning tree, without the special node's two
    bound: int  # on a tour's scaled length, with fixed edges counted as 0
    is_tour: bool  # if so, no bound is higher


class CompleteGraph:
    """A core of at least four nodes, with a penalty on each. The last node is the special one.

    An open path's hub, which has no place among the points, is always the last.
    """

    def __init__(self, core: TSPCore, clock: Clock) -> None:
        self.special = core.n - 1
        self.most_penalty = _MOST_SUM // core.n
        self.penalty = np.zeros(core.n, np.int64)
        self.work = 0  # about how many lengths its searches have measured
        longest = _longest_edge(core)
        self.scale = max(self.most_penalty // longest, 1)
        self.longest = longest * self.scale
        self._clock = clock
        self._weights = Weights(space=space_of(core), scale=self.scale, penalty=self.penalty)
        self._boxes = _boxes_of(core)
        self._fixed = _fixed_edges(core)
        self._nodes = np.arange(self.special, dtype=np.int32)
        self.to_special = self.lengths(Edges(self._nodes, np.full_like(self._nodes, self.special)))

    def lengths(self, edges: Edges) -> np.ndarray:
        """Scaled, or FORCED or BARRED."""
        lengths = np.empty(len(edges.a), np.int64)
        measure_edges(self._weights, edges.a, edges.b, lengths)
        return lengths

    def lightest_edges(self, count: int) -> Edges:
        """So many at each node, as far as the clock allows; none to the special node."""
        lists = np.full((self.special, count), NO_CITY, np.int32)
        found = new_lightest(count)
        alone = self._nodes  # each node is a component
        label_boxes(self._boxes, self.penalty, alone)
        self._scan(partial(fill_lists, self._boxes, self._weights, alone, found, lists))
        listed = lists.ravel() != NO_CITY
        return Edges(self._nodes.repeat(count)[listed], lists.ravel()[listed])

    def minimum_one_tree(self) -> OneTree:
        forest = new_forest(self.special)
        count = join(forest, 0, *self._fixed)
        unfinished = 0
        while count < len(forest.a):
            exits = self._exits(forest)
            taken = Edges(forest.a[:count], forest.b[:count])
            if not self.penalty.any():
                unfinished = max(unfinished, self._bound_from_exits(taken, exits))
            if self._clock.halted:
                return OneTree(taken, bound=unfinished, is_tour=False)
            count = join(forest, count, exits.inside, exits.outside)
        return self._with_special_node(Edges(forest.a, forest.b))

    def _exits(self, forest: Forest) -> Exits:
        """After a halt, a component that has not been searched in full has the weight NO_EDGE."""
        exits = Exits(
            inside=np.full(self.special, NO_CITY, np.int32),
            outside=np.full(self.special, NO_CITY, np.int32),
            weight=np.full(self.special, NO_EDGE),
        )
        found = new_lightest(1)
        label_boxes(self._boxes, self.penalty, forest.component)
        scanned = self._scan(partial(find_exits, self._boxes, self._weights, forest, found, exits))
        exits.weight[forest.component[scanned:]] = NO_EDGE
        return exits

    def _scan(self, kernel: Callable[[int, int], tuple[int, int]]) -> int:
        """Take a kernel through the nodes, until a halt. Returns how many it has seen."""
        node = 0
        while node < self.special and not self._clock.halted:
            node, work = kernel(node, _WORK_PER_CALL)
            self.work += work
        return node

    def _bound_from_exits(self, taken: Edges, exits: Exits) -> int:
        """With no penalties: hang the tree from one component, and each other needs an exit."""
        known = exits.weight[exits.weight != NO_EDGE]
        return _total(self.lengths(taken)) + int(known.sum() - known.max(initial=0))

    def _with_special_node(self, tree: Edges) -> OneTree:
        two_lightest = np.argpartition(self.to_special + self.penalty[:-1], 1)[:2]
        length = _total(self.lengths(tree)) + _total(self.to_special[two_lightest])
        excess = np.bincount(np.concatenate([tree.a, tree.b, two_lightest])) - 2
        bound = length + int(excess @ self.penalty[:-1])
        return OneTree(tree, bound=bound, is_tour=not excess.any())


def _total(lengths: np.ndarray) -> int:
    """With fixed edges counted as 0."""
    return int(np.maximum(lengths, 0).sum())


def _longest_edge(core: TSPCore) -> int:
    """Or more, and at least 1."""
    if len(core.matrix):
        return max(int(core.matrix.max()), 1)
    if core.rule.kind in (*ANGULAR_KINDS, Kind.SPHERE):
        return math.ceil(math.pi * (core.rule.radius or GEO_RADIUS)) + 1
    power = 2 if core.rule.kind == Kind.SQUARED else 1
    return math.ceil((box_sides(core.points) ** power).sum()) + 1


def _fixed_edges(core: TSPCore) -> Edges:
    """Those that do not end at the special node."""
    special = core.n - 1
    partners = core.partners[:special]
    nodes, columns = np.nonzero((partners != NO_CITY) & (partners != special))
    return Edges(nodes.astype(np.int32), partners[nodes, columns])


def _boxes_of(core: TSPCore) -> Boxes:
    """The special node is in no box, so the ruler can use its point as scratch."""
    ruler = space_of(core)._replace(hub=NO_CITY, bonus=0)
    if len(core.matrix):
        ruler = ruler._replace(points=np.empty((core.n, 0)))
    elif core.rule.kind in ANGULAR_KINDS:
        radius = GEO_RADIUS * METRES_PER_KM  # GEOM has the same Earth
        points = unit_vectors(core.points)
        ruler = ruler._replace(kind=int(Kind.SPHERE), radius=radius, points=points)
    else:
        ruler = ruler._replace(points=ruler.points.copy())
    return new_boxes(ruler, nodes=core.n - 1)
