"""What `auto` runs on a graph matching."""

from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.methods.base import EVERY_BACKEND, Method
from kopt_gpu.problems import QAP, GraphCore


@dataclass(frozen=True, kw_only=True)
class GraphAuto(Method[GraphCore]):
    """It does not search yet: its answer is its start."""

    name: ClassVar[str] = "auto"
    solves = QAP
    on_graphs = True

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND

    @property
    def fills_time(self) -> bool:
        return True

    def search(self, job: Job[GraphCore]) -> Search:
        yield Slice(job.first_solutions())
