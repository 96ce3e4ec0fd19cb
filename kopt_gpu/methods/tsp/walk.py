"""Chained Lin–Kernighan search: on the whole tour, or on a part of it in each thread."""

import math
from collections.abc import Callable

import numpy as np

from kopt_cpu.tsp import lk
from kopt_cpu.tsp.space import Neighbours
from kopt_cpu.tsp.tour import PINNED, new_tour
from kopt_gpu.engines.clock import report_seconds
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.engines.numba.tsp import candidate_lists, greedy_tour, measured, order_of, space_of
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.methods.tsp import patching

_KEPT, _CANDIDATES = 2, 9  # the nearest, and those with the nearest in each quadrant
_KICK_REACH = 100  # steps of the random walks that pick a kick's edges
_SHORTEST_PART = 2000

# At each level of a move, the plain steps and the Or-steps to try.
_THOROUGH = np.array([(3, 2), (2, 0)] + [(1, 0)] * 48)
_QUICK = np.array([(2, 1)] + [(1, 0)] * 12)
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


class Walk:
    """A job's tour: the first descent, and then kicks. There is none if the job halts early."""

    def __init__(self, job: Job) -> None:
        self.job, self._rounds = job, 0
        self.order: np.ndarray | None = None

    def descend(self) -> Search:
        job = self.job
        first = patching.patched_tour if patching.suits(job.core, job.clock) else greedy_tour
        self.order = first(job.core, job.clock) if job.starts is None else job.starts[0]
        if self.order is not None:
            yield Slice(self.order[None])
        if self.order is not None and not job.clock.halted:
            self.near = lists_of(job)
            yield from self._whole(self.order, job.core.n, descent=job.core.n)

    def seconds_per_start(self) -> float:
        """Time the making of one member of a first population."""
        job, began = self.job, self.job.clock.seconds
        if (order := greedy_tour(job.core, job.clock, job.keys[0])) is not None:
            descender(job, self.near)(order[None])
        return max(job.clock.seconds - began, 1e-6)

    def kick(self, kicks: float) -> Search:
        """Endless kicks on a large tour are shared among the threads."""
        if self.order is None or self.job.clock.halted:
            return
        parts = min(self.job.threads, self.job.core.n // _SHORTEST_PART) if kicks == math.inf else 1
        yield from (
            self._in_parts(self.order, parts) if parts > 1 else self._whole(self.order, kicks, 0)
        )

    def _whole(self, order: np.ndarray, steps: float, descent: int) -> Search:
        job, self._rounds = self.job, self._rounds + 1
        chain = Chain(job.child(self._rounds), self.near, order, _THOROUGH)
        gained, reported = 0, job.clock.seconds
        for first, last in job.clock.slices(steps):
            gained += chain.advance(last - first, descent)
            if gained and job.clock.seconds - reported > report_seconds(job.core.n):
                self.order, gained, reported = chain.tour(), 0, job.clock.seconds
                yield Slice(self.order[None])
            else:
                yield None
        if gained:
            self.order = chain.tour()
            yield Slice(self.order[None])

    def _in_parts(self, order: np.ndarray, count: int) -> Search:
        """Each thread kicks a path of the tour. The tour is cut elsewhere in each round."""
        job, seconds = self.job, report_seconds(self.job.core.n) / 2

        def improve(path: np.ndarray, own: Job) -> np.ndarray:
            chain, until = Chain(own, self.near, path, _THOROUGH), job.clock.seconds + seconds
            chain.advance(1, 0)
            while job.clock.seconds < until and not job.clock.halted:
                chain.advance(16, 0)
            return chain.tour()

        while not job.clock.halted:
            self._rounds += 1
            runs = job.child(self._rounds, count)
            paths = np.array_split(np.roll(order, int(runs.keys[0, 0])), count)
            work = [(path, runs.part(slice(i, i + 1))) for i, path in enumerate(paths)]
            order = np.concatenate(job.on_threads(lambda i, w=work: improve(*w[i]), count))  # type: ignore[misc]
            yield Slice(order[None])


def descender(job: Job, near: Neighbours) -> Callable[[np.ndarray], None]:
    """A function that takes tours to local optima, in place."""

    def descend(tours: np.ndarray) -> None:
        for tour in tours:
            chain = Chain(job, near, tour, _QUICK)
            chain.advance(len(tour), len(tour))
            tour[:] = chain.tour()

    return descend
