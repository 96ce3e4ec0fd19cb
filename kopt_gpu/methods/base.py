"""What every method has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple

from kopt_gpu.engines.devices import BACKENDS
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.problems import QAP, TSP, Core, CoreT

EVERY_BACKEND = BACKENDS
NUMBA_ONLY = ("numba",)


class Sample(NamedTuple):
    method: "Method[Core]"
    share: float  # of the work of a whole run
    handicap: float = 1  # how many times as fast an accelerator must be, to search as well


@dataclass(frozen=True, kw_only=True)
class Method(ABC, Generic[CoreT]):
    """Frozen parameters, and the loop that drives kernels with them."""

    name: ClassVar[str]
    solves: ClassVar[type[QAP] | type[TSP]]
    batched: ClassVar[bool] = False  # whether one job may hold many runs
    descends: ClassVar[bool] = False  # whether a run ends at its first local optimum
    on_graphs: ClassVar[bool] = False  # whether its jobs hold a QAP as a `GraphCore`
    on_places: ClassVar[bool] = False  # or as a `PlacementCore`, of which there are no stacks
    asymmetric: ClassVar[bool] = True  # whether it takes an asymmetric TSP
    fills_device: ClassVar[bool] = False  # whether one timed run can keep an accelerator busy
    exact: ClassVar[bool] = False  # whether it tries every solution
    # A problem this small is solved exactly instead. None means: one too small for any search.
    toy_size: ClassVar[int | None] = None
    most_size: ClassVar[float] = math.inf  # a larger problem is refused

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND if self.batched else NUMBA_ONLY

    @property
    def description(self) -> str:
        """The name, with any parameter that narrows `backends`."""
        return self.name

    @property
    def fills_time(self) -> bool:
        """Whether a timed job goes on until it is halted. Its runs then share the time."""
        return False

    @property
    def in_less_time(self) -> "Callable[[Job], Search] | None":
        """What shares the time among runs that would not all come to their own end in it."""
        return None

    def tailored(self, core: Core, seconds: float | None, backend: str) -> "Method[Core]":
        """What does its work on such a core. Each run has so many seconds, or is not timed."""
        return self

    def sample(self, core: Core, seconds: float | None) -> "Sample | None":
        """A short search, whose pace shows which device suits runs of so many seconds.

        None means that an accelerator would search less well, however fast it is.
        """
        return Sample(self, share=1)

    def bytes_per_run(self, core: Core) -> int:
        """The memory that a run needs, where that can be much more than its problem's."""
        return 0

    @abstractmethod
    def search(self, job: Job[CoreT]) -> Search:
        """Search, in slices. A method that is not `batched` gets a job of one run."""


@dataclass(frozen=True, kw_only=True)
class ExactMethod(Method[CoreT]):
    """For toys. It is plain NumPy, so it needs no compilation, and any backend may be named."""

    name = "exact"
    exact = True

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND
