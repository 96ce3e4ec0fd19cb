"""The TSP searches that run on every backend."""

from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.kernels import sequential_kopt, two_opt
from kopt_gpu.methods.base import Method
from kopt_gpu.problems import TSP, Core


@dataclass(frozen=True, kw_only=True)
class TwoOpt(Method):
    """2-opt with lists of so many `neighbours`, and don't-look bits.

    With `neighbours=None`, each step makes the best move of the full gain matrix.
    """

    name: ClassVar[str] = "2opt"
    solves = TSP
    batched = True
    asymmetric = False

    neighbours: int | None = 20

    def __post_init__(self) -> None:
        if self.neighbours is not None:
            whole_number("neighbours", self.neighbours, 1, 1000)

    def bytes_per_run(self, core: Core) -> int:
        return 100 * (self.neighbours or core.n * core.n)

    def search(self, job: Job) -> Search:
        plan = two_opt.Plan(job.core.rule, int(self.neighbours or 0))
        yield from job.device.engine.two_opt(job, plan)


@dataclass(frozen=True, kw_only=True)
class SequentialKOpt(Method):
    """At each of `steps`, draw `samples` sequential k-exchanges, and take the best if it gains."""

    name: ClassVar[str] = "sequential-kopt"
    solves = TSP
    batched = True
    asymmetric = False

    k: int = 4
    samples: int = 128
    steps: int = 1_000_000

    def __post_init__(self) -> None:
        whole_number("steps", self.steps, 1)
        if whole_number("k", self.k, 2, 10_000) * whole_number("samples", self.samples, 1) > 2**26:
            raise InputError(f"k × samples must be at most {2**26:,}")

    def bytes_per_run(self, core: Core) -> int:
        return 200 * self.k * self.samples

    def plan(self, core: Core) -> sequential_kopt.Plan:
        return sequential_kopt.Plan(core.rule, int(self.k), int(self.samples), int(self.steps))  # type: ignore[union-attr]

    def search(self, job: Job) -> Search:
        yield from job.device.engine.sequential_kopt(job, self.plan(job.core))
