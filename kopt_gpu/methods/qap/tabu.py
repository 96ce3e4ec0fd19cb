"""Taillard's robust tabu search for the QAP."""

from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.errors import InputError, positive_number, whole_number
from kopt_gpu.kernels.qap_tabu import Plan
from kopt_gpu.methods.base import Method
from kopt_gpu.problems import QAP

_MOST_MOVES = 2**30  # moves are counted in 32 bits


@dataclass(frozen=True, kw_only=True)
class Tabu(Method):
    """Make the best swap that is not tabu, `iterations` times.

    Without `iterations` it runs until a time limit, or else for 1,000 n moves. Tenures are drawn
    from `tenure` × n to three times that.
    """

    name: ClassVar[str] = "tabu"
    solves = QAP
    batched = True

    iterations: int | None = None
    tenure: float = 0.2

    def __post_init__(self) -> None:
        if self.iterations is not None:
            whole_number("iterations", self.iterations, 1, _MOST_MOVES)
        if positive_number("tenure", self.tenure) > 100:
            raise InputError(f"tenure is a multiple of n, at most 100, not {self.tenure}")

    def search(self, job: Job) -> Search:
        n = job.core.n
        moves = int(self.iterations or (_MOST_MOVES if job.timed else 1000 * n))
        shortest = max(round(self.tenure * n), 2)
        plan = Plan(shortest, 3 * shortest, min(5 * n * n, _MOST_MOVES), moves)
        yield from job.device.engine.tabu_search(job, plan)
