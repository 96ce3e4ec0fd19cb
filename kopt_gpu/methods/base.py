"""What every method has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.backends import BACKENDS
from kopt_gpu.job import Job, Search
from kopt_gpu.problems import QAP, TSP, Core

EVERY_BACKEND = BACKENDS
NUMBA_ONLY = ("numba",)


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """Frozen parameters, and the loop that drives kernels with them."""

    name: ClassVar[str]
    solves: ClassVar[type[QAP] | type[TSP]]
    batched: ClassVar[bool] = False  # whether one job may hold many runs
    asymmetric: ClassVar[bool] = True  # whether it takes an asymmetric TSP

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND if self.batched else NUMBA_ONLY

    def bytes_per_run(self, core: Core) -> int:
        """The memory that a run needs, where that can be much more than its problem's."""
        return 0

    @abstractmethod
    def search(self, job: Job) -> Search: ...
