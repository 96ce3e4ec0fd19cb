"""Line 1 of procedure GA: the tours of a first population."""

import numpy as np

from kopt_gpu.engines.job import Job
from kopt_gpu.engines.numba.tsp import improve_by_two_opt
from kopt_gpu.kernels import rng
from kopt_gpu.methods.tsp.chain import QUICK, Chain
from kopt_gpu.methods.tsp.greedy import greedy_tour
from kopt_gpu.methods.tsp.lists import Lists
from kopt_gpu.methods.tsp.starts import Start
from kopt_gpu.problems import TSPCore


class Founders:
    """Makes the members. Each has its own key, so neither slices nor threads change it."""

    def __init__(self, job: Job[TSPCore], lists: Lists, start: Start, keys: np.ndarray) -> None:
        self._job = job
        self._start = start
        self._keys = keys
        self._by_two_opt = start.by_two_opt(job.core)
        self._near = lists.for_two_opt if self._by_two_opt else lists.for_lk

    def make(self, first: int, last: int) -> np.ndarray:
        """The local optima of the members range(first, last), made on all the job's threads."""
        job = self._job
        orders = rng.random_starts(np, self._keys[first:last], job.core.n)
        tours = job.core.arrange(orders).astype(np.int32)
        shares = np.array_split(tours, job.threads)
        members = np.array_split(np.arange(first, last), job.threads)

        def make_share(thread: int) -> None:
            for tour, member in zip(shares[thread], members[thread], strict=True):
                better = self._instead_of_random(member)
                if better is not None:
                    tour[:] = better
            self._descend(shares[thread])

        job.on_threads(make_share)
        return tours

    def _instead_of_random(self, member: int) -> np.ndarray | None:
        job = self._job
        if member == 0 and job.starts is not None:
            return job.starts[0]
        if member % 4 < self._start.greedy_of_four:
            return greedy_tour(job.core, job.clock, self._keys[member])
        return None

    def _descend(self, tours: np.ndarray) -> None:
        job = self._job
        if self._by_two_opt:
            improve_by_two_opt(job.core, self._near, tours, job.clock.halt)
            return
        for tour in tours:
            chain = Chain(job, self._near, tour, QUICK, descends=True)
            chain.advance(len(tour))
            tour[:] = chain.tour()
