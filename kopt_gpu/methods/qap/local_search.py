"""The four QAP local searches of Okano et al., and iterated local search over them."""

from dataclasses import dataclass, replace
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.errors import one_of, whole_number
from kopt_gpu.kernels.qap_search import SEARCHES, ILSSettings
from kopt_gpu.methods import rounds
from kopt_gpu.methods.base import EVERY_BACKEND, NUMBA_ONLY, Method, Sample
from kopt_gpu.problems import QAP, Core, QAPCore

_SAMPLED_KICKS = 8  # enough to outweigh the first descent


@dataclass(frozen=True, kw_only=True)
class _Descent(Method[QAPCore]):
    """A local search is an iterated one with no kicks, so the engines have one entry for all."""

    solves = QAP
    batched = True
    descends = True

    @property
    def plan(self) -> ILSSettings:
        return ILSSettings(search=self.name)

    @property
    def backends(self) -> tuple[str, ...]:
        # Each swap of FI2LS depends on the one before, and no whole matrix of gains is needed.
        return NUMBA_ONLY if self.plan.search == "fi2ls" else EVERY_BACKEND

    @property
    def in_less_time(self) -> rounds.Searcher[QAPCore]:
        return self._with_fewer_kicks if self.plan.kicks else rounds.sweeps

    def _with_fewer_kicks(self, job: Job[QAPCore]) -> Search:
        def search(runs: Job[QAPCore], kicks: int = 0) -> Search:
            return engine_of(runs.device).iterated_search(runs, self.plan._replace(kicks=kicks))

        return rounds.after_first_step(job, search, search, least_steps=1)

    def search(self, job: Job[QAPCore]) -> Search:
        yield from engine_of(job.device).iterated_search(job, self.plan)


class BI2LS(_Descent):
    """Best-improvement 2-opt: make the best swap, until none improves."""

    name = "bi2ls"


class FI2LS(_Descent):
    """First-improvement 2-opt: make each improving swap of a random scan."""

    name = "fi2ls"


class BIKLS(_Descent):
    """Best-improvement k-opt: keep the best prefix of a chain of best swaps."""

    name = "bikls"


class FIKLS(_Descent):
    """First-improvement k-opt: keep the best prefix of a chain of first-improving swaps."""

    name = "fikls"


@dataclass(frozen=True, kw_only=True)
class ILS(_Descent):
    """Iterated local search for the QAP, after Okano et al.

    It descends to a local optimum. Then, again and again, it kicks some items to other locations
    and descends once more. It runs on every backend, but with ``"fi2ls"`` only on Numba.

    Parameters
    ----------
    local_search : {"fi2ls", "bi2ls", "bikls", "fikls"}, default "fi2ls"
        The descent: first or best improvement, by single swaps or by chains of them.
    kick : {"base-point", "non-base-point"}, default "base-point"
        A base-point kick swaps one location with each of the others that are drawn, so that their
        items move in one cycle. The other kind swaps separate pairs.
    kick_size : int, default 20
        How many items a kick moves; all of them, if there are fewer.
    kick_from : {"best", "current"}, default "best"
        Kick the best solution so far (the paper's ILS_B), or the last local optimum (ILS_R).
    kicks : int, default 10000
        How many kicks to make. A time limit may end the run sooner.

    Raises
    ------
    InputError
        If a name is unknown, `kick_size` is less than 2, or `kicks` is negative.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.taillard(20)
    >>> descent = kopt.solve(problem, kopt.ILS(kicks=0), seed=1)
    >>> kicked = kopt.solve(problem, kopt.ILS(kick_size=6, kicks=200), seed=1)
    >>> kicked.cost < descent.cost
    True
    """

    name: ClassVar[str] = "ils"
    descends = False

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
    def description(self) -> str:
        return f"{self.name} with {self.local_search}"

    def search(self, job: Job[QAPCore]) -> Search:
        if self.kicks:
            yield from super().search(job)
            return
        yield from super().search(replace(job, target=None))
        if job.records is not None:  # the engines count the moves of a descent, which is step 0
            job.records.steps[:] = job.records.steps_to_best[:] = 0

    def sample(self, core: Core, seconds: float | None) -> Sample:
        tried = min(self.kicks, _SAMPLED_KICKS)
        return Sample(replace(self, kicks=tried), share=(tried + 1) / (self.kicks + 1))

    @property
    def plan(self) -> ILSSettings:
        return ILSSettings(
            search=self.local_search,
            kicks=int(self.kicks),
            base_point=self.kick == "base-point",
            kick_size=int(self.kick_size),
            from_best=self.kick_from == "best",
        )
