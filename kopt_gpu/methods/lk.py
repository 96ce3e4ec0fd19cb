"""Chained Lin–Kernighan search."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kopt_gpu.errors import whole_number
from kopt_gpu.job import Job, Search, Slice
from kopt_gpu.methods.base import Method
from kopt_gpu.problems import TSP


@dataclass(frozen=True, kw_only=True)
class LK(Method):
    """From a greedy tour, Lin–Kernighan and Or-opt moves, and then so many double-bridge `kicks`.

    Without `kicks` it runs until a time limit, or else for n kicks and at least 1,000.
    """

    name: ClassVar[str] = "lk"
    solves = TSP

    kicks: int | None = None

    def __post_init__(self) -> None:
        if self.kicks is not None:
            whole_number("kicks", self.kicks, 0)

    def search(self, job: Job) -> Search:
        with job.clock.paused():
            from kopt_gpu.engines import cpu_lk, cpu_tsp

        n = job.core.n
        order = cpu_tsp.greedy_tour(job.core, job.clock) if job.starts is None else job.starts[0]
        if order is None:
            return
        yield Slice(order[None])
        near = cpu_lk.lists_of(job)
        chain = cpu_lk.Chain(job, near, order, cpu_lk.THOROUGH)
        kicks = self.kicks if self.kicks is not None else 2**30 if job.timed else max(n, 1000)
        for first, last in job.clock.slices(n + kicks):
            yield Slice(chain.tour()[None]) if chain.advance(last - first, n) else None
