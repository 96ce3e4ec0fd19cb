"""Chained Lin–Kernighan search."""

import math
from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.errors import whole_number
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
            from kopt_gpu.methods.tsp import walk as cpu_lk

        walk = cpu_lk.Walk(job)
        yield from walk.descend()
        default = math.inf if job.timed else max(job.core.n, 1000)
        yield from walk.kick(default if self.kicks is None else self.kicks)
