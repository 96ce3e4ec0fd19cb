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

# At each level of a move, the plain steps and the Or-steps to try.
THOROUGH = np.array([(3, 2), (2, 0)] + [(1, 0)] * 48)
QUICK = np.array([(2, 1)] + [(1, 0)] * 12)
_DIRECTED = np.array([(0, 5), (0, 2)] + [(0, 1)] * 4)  # only Or-steps keep a path's direction


def lists_of(job: Job) -> Neighbours:
    return measured(job.core, candidate_lists(job.core, _KEPT, _CANDIDATES, job.clock))


class Chain:
    """One tour, or one path of it with its ends held, under improvement."""

    def __init__(self, job: Job, near: Neighbours, order: np.ndarray, breadth: np.ndarray) -> None:
        self.order, self.keys, self.done = np.array(order, np.int32), job.keys, 0
        breadth = _DIRECTED if job.core.rule.kind == Kind.DIRECTED else breadth
        tour = new_tour(len(order), job.core.n)
        self.search = lk.new_search(space_of(job.core), tour, near, breadth, job.clock.halt)

    def advance(self, steps: int, descent: int) -> int:
        """Do more steps, and return their gain. Those after the first `descent` are kicks."""
        first, self.done = self.done, self.done + steps
        plan = first, self.done, descent, _KICK_REACH
        return int(lk.chained_lk(self.search, self.order, self.keys, plan))

    def tour(self) -> np.ndarray:
        t, first = self.search.tour, self.order[0]
        return order_of(t.link, t.n, first, t.link[first, int(t.span[first, 0] != PINNED)])


def descender(job: Job, near: Neighbours) -> Callable[[np.ndarray], None]:
    """A function that takes tours to local optima, in place."""

    def descend(tours: np.ndarray) -> None:
        for tour in tours:
            chain = Chain(job, near, tour, QUICK)
            chain.advance(len(tour), len(tour))
            tour[:] = chain.tour()

    return descend
