"""Held and Karp's ascent: the search for the penalties under which the 1-tree bound is highest.

A round takes subgradient steps on a sparse graph, and then finds the exact tree of the complete
graph. Only that tree's bound counts, and its edges join the sparse graph. The steps shrink
geometrically, so as to be smallest when the work or the time runs out.
"""

import math
from typing import NamedTuple

from kopt_cpu.bounds.subgradient import Clusters, Pace, climb, new_climber
from kopt_gpu.analysis.bounds.assignment import assignment_penalties
from kopt_gpu.analysis.bounds.background import unless_halted
from kopt_gpu.analysis.bounds.clusters import find_clusters
from kopt_gpu.analysis.bounds.one_trees import CompleteGraph, OneTree
from kopt_gpu.analysis.bounds.sparse_graph import SparseGraph
from kopt_gpu.engines.clock import Clock
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore

_FIRST_EDGES = 8  # at each node; with fewer, a short ascent strays. Exact trees supply the rest
_FIRST_DIRECTED_EDGES = 12  # more, since no geometry keeps the useful edges few
_ROUND_STEPS = 50  # at least; in longer rounds the penalties stray where edges are missing
_MOMENTUM = 0.5  # damps the zigzag between two trees
_MOST_ASSIGNED_CITIES = 4000  # an assignment takes cubic time at worst
_SET_UP_TREES = 3  # the sparse graph, the clusters and one round cost about so many exact trees

# Step sizes, in typical edges. The noise of a large first step takes many steps to settle.
_FIRST_SIZE_PER_ROOT_OF_STEPS = 0.05
_MOST_FIRST_SIZE = 2.0  # far clusters need so much; problems with none would gain by less
_LAST_SIZE_TIMES_STEPS = 1.0


class Budget(NamedTuple):
    """The ascent ends when either is spent, or before the clock's limit."""

    steps: int
    work: float  # edges weighed, in steps and in exact trees


class _Plan(NamedTuple):
    """The steps that still fit."""

    in_all: int
    next_round: int


class Ascent:
    """For a core of at least four nodes."""

    def __init__(self, core: TSPCore, budget: Budget, clock: Clock) -> None:
        self.complete = CompleteGraph(core, clock)
        self.sparse = SparseGraph(self.complete)
        self._core = core
        self._budget = budget
        self._clock = clock
        self._steps = 0
        self._work_in_steps = 0
        self._best = 0
        self._tree_work = 0  # of the last exact tree
        self._tree_seconds = 0.0
        self.tree = self._exact_tree()  # under the present penalties

    @property
    def bound(self) -> int:
        """On a tour's length in the core, with fixed edges counted as 0. It is rounded up."""
        return -(-self._best // self.complete.scale)

    def run(self) -> None:
        shortest_tree = self.tree.edges
        directed = self._core.rule.kind == Kind.DIRECTED
        if directed and self._core.n // 2 <= _MOST_ASSIGNED_CITIES and not self.tree.is_tour:
            self._start_from_assignment()
        if self.tree.is_tour or self._work_left() <= _SET_UP_TREES * self._tree_work:
            return
        count = _FIRST_DIRECTED_EDGES if directed else _FIRST_EDGES
        self.sparse.add(self.tree.edges)
        self.sparse.add(self.complete.lightest_edges(count))
        self._climb(find_clusters(self.complete, shortest_tree, self._typical_edge()))

    def _start_from_assignment(self) -> None:
        found = unless_halted(lambda: assignment_penalties(self._core, self.complete), self._clock)
        if found is not None:
            self.complete.penalty[:] = found
            self.tree = self._exact_tree()

    def _typical_edge(self) -> float:
        """It grows with the bound. While that is 0, only the longest edge hints at the scale."""
        return (self._best or self.complete.longest) / self._core.n

    def _climb(self, clusters: Clusters) -> None:
        climber = new_climber(self.complete.penalty, self.complete.most_penalty)
        plan = self._plan()
        size = _first_size(plan.in_all)
        last_size = min(_LAST_SIZE_TIMES_STEPS / max(plan.in_all, 1), size)
        while plan.next_round and not self.tree.is_tour:
            decay = (last_size / size) ** (1 / plan.in_all)
            pace = Pace(size=size * self._typical_edge(), decay=decay, momentum=_MOMENTUM)
            graph = self.sparse.for_kernels()
            for first, last in self._clock.slices(plan.next_round):
                climb(graph, clusters, climber, pace, first, last)
                self._steps += last - first
                self._work_in_steps += (last - first) * len(self.sparse)
                size *= decay ** (last - first)
                if self._seconds_left() < self._tree_seconds:
                    break
            self.tree = self._exact_tree()
            if self._clock.halted:
                return
            self.sparse.add(self.tree.edges)
            plan = self._plan()

    def _exact_tree(self) -> OneTree:
        work_before = self.complete.work
        began = self._clock.seconds
        tree = self.complete.minimum_one_tree()
        self._tree_work = self.complete.work - work_before
        self._tree_seconds = self._clock.seconds - began
        self._best = max(self._best, tree.bound)
        return tree

    def _plan(self) -> _Plan:
        """Exact trees get at most half of the work, unless not even one whole round fits."""
        step_work = len(self.sparse)
        round_steps = max(_ROUND_STEPS, self._tree_work // step_work)
        round_work = round_steps * step_work + self._tree_work
        work = self._work_left()
        in_whole_rounds = work / round_work * round_steps
        in_one_round = (work - self._tree_work) / step_work
        fitting = in_whole_rounds if work >= round_work else max(in_one_round, 0)
        in_all = int(min(fitting, self._budget.steps - self._steps))
        return _Plan(in_all=in_all, next_round=min(in_all, round_steps))

    def _seconds_left(self) -> float:
        """Less a reserve, since a round is lost if its exact tree is late."""
        return self._clock.left - self._tree_seconds

    def _work_left(self) -> float:
        """Within the budget, and within the time at the speed so far."""
        if self._clock.halted:
            return -math.inf
        spent = self.complete.work + self._work_in_steps
        in_time = self._seconds_left() * max(spent, 1) / self._clock.seconds
        return min(self._budget.work - spent, in_time)


def _first_size(steps: int) -> float:
    return min(_FIRST_SIZE_PER_ROOT_OF_STEPS * math.sqrt(steps), _MOST_FIRST_SIZE)
