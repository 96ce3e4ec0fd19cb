"""Taillard's robust tabu search for the QAP: as a method, and as a step of others."""

import functools
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice, finish
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.errors import InputError, positive_number, whole_number
from kopt_gpu.kernels.qap_tabu import TabuSettings
from kopt_gpu.methods import rounds
from kopt_gpu.methods.base import Method, Sample
from kopt_gpu.problems import QAP, Core, QAPCore

_MOST_MOVES = 2**30  # moves are counted in 32 bits
_MOST_TENURE = 100  # times n; the kernels keep a list as long as the longest tenure
_DEFAULT_MOVES_PER_LOCATION = 1000  # a second or less up to n = 100
_SAMPLED_MOVES = 200  # enough to outweigh the building of the gains
_SHORTEST_TENURE = 2  # with less, a swap could be undone at once
_TENURE_SPREAD = 3  # the longest tenure over the shortest; varying it breaks cycles
_HORIZON_PER_CELL = 5  # times n² moves; a placement unused for so long is forced


@dataclass(frozen=True, kw_only=True)
class Tabu(Method[QAPCore]):
    """Taillard's robust tabu search for the QAP.

    Each move makes the best swap, even one that raises the cost. A swap is tabu, and left out, if
    it would put both its items back where they lately were, unless it gives a new best. It runs on
    every backend.

    Parameters
    ----------
    iterations : int, optional
        How many moves to make. Without it, `solve` goes on until its time limit or patience ends
        it; with neither, and in `restarts`, a run makes 1,000 n moves.
    tenure : float, default 0.2
        How long a location stays barred to an item that has left it. Each tenure is drawn from
        ``tenure * n`` to three times that.

    Raises
    ------
    InputError
        If `iterations` is not a whole number from 1, or `tenure` is not above 0 and at most 100.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.taillard(20)
    >>> short = kopt.solve(problem, kopt.Tabu(iterations=10), seed=1)
    >>> long = kopt.solve(problem, kopt.Tabu(iterations=1000), seed=1)
    >>> long.cost < short.cost
    True
    """

    name: ClassVar[str] = "tabu"
    solves = QAP
    batched = True

    iterations: int | None = None
    tenure: float = 0.2

    def __post_init__(self) -> None:
        if self.iterations is not None:
            whole_number("iterations", self.iterations, 1, _MOST_MOVES)
        if positive_number("tenure", self.tenure) > _MOST_TENURE:
            raise InputError(
                f"tenure is a multiple of n, at most {_MOST_TENURE}, not {self.tenure}"
            )

    @property
    def fills_time(self) -> bool:
        return self.iterations is None

    def sample(self, core: Core, seconds: float | None) -> Sample:
        moves = self.iterations or _DEFAULT_MOVES_PER_LOCATION * core.n
        tried = min(moves, _SAMPLED_MOVES)
        return Sample(replace(self, iterations=tried), share=tried / moves)

    def search(self, job: Job[QAPCore]) -> Search:
        if self.iterations is not None:
            return self._with_moves(job, int(self.iterations))
        if not job.timed:
            return self._with_moves(job, _DEFAULT_MOVES_PER_LOCATION * job.core.n)
        if len(job.keys) == 1:
            return self._with_moves(job, _MOST_MOVES)
        return self._sharing_time(job)

    @property
    def in_less_time(self) -> rounds.Searcher[QAPCore] | None:
        return None if self.fills_time else self._sharing_time

    def _sharing_time(self, job: Job[QAPCore]) -> Search:
        moves = job.core.n  # enough for a descent
        descend = functools.partial(self._with_moves, moves=moves)
        return rounds.after_first_step(job, descend, self._with_moves, least_steps=moves)

    def _with_moves(self, job: Job[QAPCore], moves: int) -> Search:
        return engine_of(job.device).tabu_search(job, tabu_plan(job.core.n, self.tenure, moves))


def tabu_plan(n: int, tenure: float, moves: int) -> TabuSettings:
    """`tenure` is the shortest, as a multiple of n."""
    shortest = max(round(tenure * n), _SHORTEST_TENURE)
    return TabuSettings(
        shortest=shortest,
        longest=_TENURE_SPREAD * shortest,
        horizon=min(_HORIZON_PER_CELL * n * n, _MOST_MOVES),
        moves=moves,
    )


class Improved(NamedTuple):
    """The results of some tabu searches."""

    solutions: np.ndarray
    costs: np.ndarray  # the core's

    @property
    def best(self) -> np.ndarray:
        return self.solutions[self.costs.argmin()]


def improve(job: Job[QAPCore], plan: TabuSettings) -> Improved | None:
    """Run a job's tabu searches to their ends. None means that it was halted before any began."""
    runs = len(job.keys)
    threads = 1 if job.device.in_step else min(job.threads, runs)

    def search_share(thread: int) -> Slice | None:
        share = slice(runs * thread // threads, runs * (thread + 1) // threads)
        with job.device.ops.context():
            end = finish(engine_of(job.device).tabu_search(job.part(share), plan))
            return None if end is None else end.on_host()

    ends = [end for end in job.on_threads(search_share, threads) if end is not None]
    if not ends:
        return None
    costs = [job.core.costs(end.solutions) if end.costs is None else end.costs for end in ends]
    return Improved(np.vstack([end.solutions for end in ends]), np.concatenate(costs))
