"""What `auto` does for a large sparse graph among places: see `methods/placement`."""

from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.methods.base import EVERY_BACKEND, Method
from kopt_gpu.problems import QAP, PlacementCore


@dataclass(frozen=True, kw_only=True)
class PlacementAuto(Method[PlacementCore]):
    """Annealing is sequential, so it runs on Numba whatever the job's backend."""

    name: ClassVar[str] = "auto"
    solves = QAP
    on_places = True

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND

    @property
    def fills_time(self) -> bool:
        return True

    def search(self, job: Job[PlacementCore]) -> Search:
        with job.clock.paused():
            from kopt_gpu.methods.placement.search import PlacementSearch

        return PlacementSearch(job).search()
