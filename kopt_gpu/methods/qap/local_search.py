"""The four QAP local searches of Okano et al., and iterated local search over them."""

from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.errors import one_of, whole_number
from kopt_gpu.kernels.qap_search import SEARCHES, Plan
from kopt_gpu.methods.base import EVERY_BACKEND, NUMBA_ONLY, Method
from kopt_gpu.problems import QAP


@dataclass(frozen=True, kw_only=True)
class _Descent(Method):
    solves = QAP
    batched = True

    @property
    def plan(self) -> Plan:
        return Plan(self.name)

    @property
    def backends(self) -> tuple[str, ...]:
        return NUMBA_ONLY if self.plan.search == "fi2ls" else EVERY_BACKEND

    def search(self, job: Job) -> Search:
        yield from job.device.engine.iterated_search(job, self.plan)


class BI2LS(_Descent):
    name = "bi2ls"


class FI2LS(_Descent):
    name = "fi2ls"


class BIKLS(_Descent):
    name = "bikls"


class FIKLS(_Descent):
    name = "fikls"


@dataclass(frozen=True, kw_only=True)
class ILS(_Descent):
    """Iterated local search: kick the best solution (ILS_B) or the current one (ILS_R), and search.

    A kick moves `kick_size` items, or all of them if there are fewer.
    """

    name: ClassVar[str] = "ils"

    local_search: str = "fi2ls"
    kick: str = "base-point"
    kick_size: int = 20
    kick_from: str = "best"
    kicks: int = 10_000

    def __post_init__(self) -> None:
        one_of("local_search", self.local_search, SEARCHES)
        one_of("kick", self.kick, ("base-point", "non-base-point"))
        one_of("kick_from", self.kick_from, ("best", "current"))
        whole_number("kick_size", self.kick_size, 2)
        whole_number("kicks", self.kicks, 0)

    @property
    def plan(self) -> Plan:
        base_point, from_best = self.kick == "base-point", self.kick_from == "best"
        return Plan(self.local_search, int(self.kicks), base_point, int(self.kick_size), from_best)
