"""Chained Lin–Kernighan search: on the whole tour, or on a part of it in each thread."""

from collections.abc import Callable

import numpy as np

from kopt_cpu.tsp import lk
from kopt_cpu.tsp.space import Neighbours
from kopt_cpu.tsp.tour import PINNED, new_tour
from kopt_gpu.engines.cpu_tsp import candidate_lists, measured, order_of, space_of
from kopt_gpu.job import Job
from kopt_gpu.kernels.metrics import Kind

_KEPT, _CANDIDATES = 2, 9  # the nearest, and those with the nearest in each quadrant
_KICK_REACH = 100  # steps of the random walks that pick a kick's edges
import os
P = {}


def lists_of(job: Job) -> Neighbours:
    return measured(job.core, candidate_lists(job.core, P.get("kept",_KEPT), P.get("width",_CANDIDATES), job.clock))


def _breadth(job: Job) -> np.ndarray:
    """At each level, the plain steps and the Or-steps to try. Only Or-steps keep a path's direction."""
    if job.core.rule.kind == Kind.DIRECTED:
        return np.array([(0, 5), (0, 2)] + [(0, 1)] * 4)
    return np.array(P.get("b", [(3, 2), (2, 0)]) + [(1, 0)] * P.get("depth", 48))


class Chain:
    """One tour, or one path of it with its ends held, under improvement."""

    def __init__(self, job: Job, near: Neighbours, order: np.ndarray, descend: bool, breadth=None) -> None:
        self.order, self.keys, self.done = np.array(order, np.int32), job.keys, 0
        self.descent = len(order) if descend else 0
        tour = new_tour(len(order), job.core.n)
        self.search = lk.new_search(space_of(job.core), tour, near, _breadth(job) if breadth is None else breadth, job.clock.halt)

    def advance(self, steps: int) -> int:
        """Do more steps of the descent, and then kicks. Returns their gain."""
        first, self.done = self.done, self.done + steps
        plan = first, self.done, self.descent, P.get("reach", 100)
        return int(lk.chained_lk(self.search, self.order, self.keys, plan))

    def tour(self) -> np.ndarray:
        t, first = self.search.tour, self.order[0]
        return order_of(t.link, t.n, first, t.link[first, int(t.span[first, 0] != PINNED)])


def descender(job: Job) -> Callable[[np.ndarray], None]:
    """A function that takes tours to local optima, in place."""
    near = lists_of(job)

    def descend(tours: np.ndarray) -> None:
        for tour in tours:
            chain = Chain(job, near, tour, True, np.array(P["init"]) if "init" in P else None)
            chain.advance(len(tour))
            tour[:] = chain.tour()

    return descend
