"""The TSP searches that run on every backend."""

from dataclasses import dataclass, replace
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.kernels import sequential_kopt, two_opt
from kopt_gpu.methods import rounds
from kopt_gpu.methods.base import Method, Sample
from kopt_gpu.problems import TSP, Core, TSPCore

_MOST_NEIGHBOURS = 1000
_MOST_K = 10_000
_MOST_CUTS = 2**26  # k × samples: a step holds them all at once
_SAMPLED_STEPS = 100  # enough to outweigh the first tour

# Generous, to cover the temporary arrays of a step on an array backend.
_BYTES_PER_TWO_OPT_MOVE = 100
_BYTES_PER_CUT = 200


@dataclass(frozen=True, kw_only=True)
class TwoOpt(Method[TSPCore]):
    """2-opt local search, for the symmetric TSP.

    A move replaces two edges by two others, which reverses the path between them. The search starts
    from a random tour, and ends when it finds no move that shortens it. It is quick and rough, and
    suits very many runs or problems. It runs on every backend.

    Parameters
    ----------
    neighbours : int or None, default 20
        How many of a city's nearest neighbours a move may join it to, from 1 to 1,000. A city is
        looked at again only when one of its edges has changed (don't-look bits). With None, each
        step makes the best of all moves, which takes time in proportion to n².

    Raises
    ------
    InputError
        If `neighbours` is out of its range.

    See Also
    --------
    LK : Finds much shorter tours, and takes asymmetric problems.
    two_opt_gains : The gains of all the moves from a tour.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> frame = kopt.TSP([(0, 0), (2, 1), (1, 0), (0, 1), (2, 0), (1, 1)])
    >>> kopt.restarts(frame, kopt.TwoOpt(neighbours=5), count=10, seed=1).best.cost
    6.0
    """

    name: ClassVar[str] = "2opt"
    solves = TSP
    descends = True
    batched = True
    asymmetric = False

    neighbours: int | None = 20

    def __post_init__(self) -> None:
        if self.neighbours is not None:
            whole_number("neighbours", self.neighbours, 1, _MOST_NEIGHBOURS)

    def bytes_per_run(self, core: Core) -> int:
        moves_per_step = self.neighbours or core.n * core.n
        return _BYTES_PER_TWO_OPT_MOVE * moves_per_step

    @property
    def in_less_time(self) -> rounds.Searcher[TSPCore]:
        return rounds.sweeps

    def search(self, job: Job[TSPCore]) -> Search:
        plan = two_opt.TwoOptSettings(rule=job.core.rule, neighbours=int(self.neighbours or 0))
        yield from engine_of(job.device).two_opt(job, plan)


@dataclass(frozen=True, kw_only=True)
class SequentialKOpt(Method[TSPCore]):
    """Local search by sampled sequential k-exchanges, for the symmetric TSP.

    A sequential k-exchange replaces k edges by a chain of 2-opt moves, each of which removes the
    edge that closed the tour after the one before. The search starts from a random tour. At each
    step it draws some of these exchanges at random, and makes the best if it shortens the tour.

    This is the search of [1]_. It is for studying how k shapes a problem's landscape, and not for
    finding short tours. It runs on every backend.

    Parameters
    ----------
    k : int, default 4
        The number of edges that an exchange replaces, from 2 to 10,000.
    samples : int, default 128
        The number of exchanges that each step draws. ``k * samples`` may be at most 2**26.
    steps : int, default 1,000,000
        The number of steps, whether or not they shorten the tour.

    Raises
    ------
    InputError
        If a parameter is out of its range.

    See Also
    --------
    cost_series : The tour's length after each step.

    References
    ----------
    .. [1] Honda, Hanada and Hiroyasu, "A Consideration on Sequential k-opt Neighborhood by Auto
       Correlation Function of Fitness and Improvement Rate".

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> frame = kopt.TSP([(0, 0), (2, 1), (1, 0), (0, 1), (2, 0), (1, 1)])
    >>> kopt.solve(frame, kopt.SequentialKOpt(k=3, samples=16, steps=100), seed=1).cost
    6.0
    """

    name: ClassVar[str] = "sequential-kopt"
    solves = TSP
    batched = True
    asymmetric = False

    k: int = 4
    samples: int = 128
    steps: int = 1_000_000

    def __post_init__(self) -> None:
        whole_number("steps", self.steps, 1)
        k = whole_number("k", self.k, 2, _MOST_K)
        samples = whole_number("samples", self.samples, 1)
        if k * samples > _MOST_CUTS:
            raise InputError(f"k × samples must be at most {_MOST_CUTS:,}")

    def bytes_per_run(self, core: Core) -> int:
        return _BYTES_PER_CUT * self.k * self.samples

    def sample(self, core: Core, seconds: float | None) -> Sample:
        tried = min(self.steps, _SAMPLED_STEPS)
        return Sample(replace(self, steps=tried), share=tried / self.steps)

    def plan(self, core: TSPCore) -> sequential_kopt.SequentialSettings:
        return sequential_kopt.SequentialSettings(
            rule=core.rule, k=int(self.k), samples=int(self.samples), steps=int(self.steps)
        )

    def search(self, job: Job[TSPCore]) -> Search:
        yield from engine_of(job.device).sequential_kopt(job, self.plan(job.core))
