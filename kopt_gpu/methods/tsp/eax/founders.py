"""Line 1 of procedure GA: the tours of a first population."""

from collections import deque

import numpy as np

from kopt_gpu.engines.job import Job
from kopt_gpu.engines.numba.tsp import improve_by_two_opt
from kopt_gpu.kernels import rng
from kopt_gpu.methods.tsp.eax.starts import Start
from kopt_gpu.methods.tsp.greedy import greedy_tour
from kopt_gpu.methods.tsp.lists import Lists
from kopt_gpu.methods.tsp.lk.chain import QUICK, Chain
from kopt_gpu.problems import TSPCore

_FOUNDING = 1  # the branch of the job's random numbers


class Founders:
    """Makes the members. Each has its own key, so neither slices nor threads change it."""

    def __init__(self, job: Job[TSPCore], lists: Lists, start: Start, count: int) -> None:
        self._job = job
        self._start = start
        self._keys = job.child(_FOUNDING, count).keys
        self._by_two_opt = start.by_two_opt(job.core)
        self._near = lists.for_two_opt if self._by_two_opt else lists.for_lk

    def make(self, first: int, last: int) -> np.ndarray:
        """The local optima of the members range(first, last), made on all the job's threads."""
        tours = np.empty((last - first, self._job.core.n), np.int32)
        # Members differ in cost, so a thread takes the next when it is free, until it gets a None.
        waiting = deque([*range(first, last), *[None] * self._job.threads])

        def work(_: int) -> None:
            for member in iter(waiting.popleft, None):
                row = member - first
                tours[row] = self._first_tour(member)
                self._descend(tours[row])

        self._job.on_threads(work)
        return tours

    def _first_tour(self, member: int) -> np.ndarray:
        job = self._job
        if member == 0 and job.starts is not None:
            return np.asarray(job.starts[0])
        if member % 4 < self._start.greedy_of_four:
            tour = greedy_tour(job.core, job.clock, self._keys[member])
            if tour is not None:  # a halt leaves none
                return tour
        order = rng.random_starts(np, self._keys[member : member + 1], job.core.n)
        return job.core.arrange(order[0])

    def _descend(self, tour: np.ndarray) -> None:
        job = self._job
        if self._by_two_opt:
            improve_by_two_opt(job, self._near, tour)
            return
        chain = Chain(job, self._near, tour, QUICK)
        chain.advance(len(tour))
        tour[:] = chain.tour()
