"""`solve_many`: one run on each of many problems, with a batch for each shape."""

import contextlib
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, overload

import numpy as np

from kopt_gpu import methods
from kopt_gpu.driver.arguments import (
    Placement,
    Rules,
    Seed,
    Starts,
    as_seed,
    encoded_start,
    rows_of,
    thread_count,
)
from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.best import any_permutation, infeasible_among
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.loop import Collector, drive
from kopt_gpu.driver.schedule import InOrder, TimeShares
from kopt_gpu.driver.whole_batch import WholeBatch, encoded_starts
from kopt_gpu.engines.job import Slice
from kopt_gpu.errors import InputError, Interrupted
from kopt_gpu.methods import Method
from kopt_gpu.problems import Core, Problem, ProblemBatch, TSPBatch, reduction_of
from kopt_gpu.problems.inputs import ArrayInput
from kopt_gpu.result import Record, Result, Results

if TYPE_CHECKING:
    from distributed import Client


@overload
def solve_many(  # type: ignore[overload-overlap]
    problems: ProblemBatch,
    method: str | Method[Core] = ...,
    *,
    seed: Seed = ...,
    initial: Starts | None = ...,
    backend: str = ...,
    threads: int | None = ...,
    client: "Client | None" = ...,
    progress: bool = ...,
    time_limit: float | None = ...,
) -> Results: ...
@overload
def solve_many(
    problems: Iterable[Problem],
    method: str | Method[Core] = ...,
    *,
    seed: Seed = ...,
    initial: Starts | None = ...,
    backend: str = ...,
    threads: int | None = ...,
    client: "Client | None" = ...,
    progress: bool = ...,
    time_limit: float | None = ...,
) -> list[Result]: ...
def solve_many(
    problems: Iterable[Problem],
    method: str | Method[Core] = "auto",
    *,
    seed: Seed = None,
    initial: Starts | None = None,
    backend: str = "auto",
    threads: int | None = None,
    client: "Client | None" = None,
    progress: bool = False,
    time_limit: float | None = None,
) -> list[Result] | Results:
    """Solve each of many problems once. Those of one size run as a batch.

    Parameters
    ----------
    problems : iterable of QAP or TSP, or a batch
        What to solve, in any mix of sizes. For thousands of small problems, make a batch with
        `TSP.batch`, `QAP.batch` or `read_many`.
    method : str or method object, default "auto"
        A name such as ``"fikls"``, or an object with parameters.
    seed : int or numpy.random.Generator, optional
        Problem i gets the random numbers of restart i of this seed.
    initial : sequence of array_like, optional
        A start for each problem. No result is worse than its start.
    backend : {"auto", "numba", "numpy", "jax", "cupy"}, default "auto"
        Where to run. ``"auto"`` takes an accelerator for a large batch.
    threads : int, optional
        How many problems at a time on the CPU. None or -1 is every core that the process may use.
    client : distributed.Client, optional
        Run on this Dask cluster.
    progress : bool, default False
        Show a bar on standard error, if that is a terminal.
    time_limit : float, optional
        Seconds for the whole call. They are shared among the problems by size, and time that one
        does not use goes to the others. Every problem gets an answer: one that the time did not
        reach gets its start, or else a solution that was not searched.

    Returns
    -------
    list of Result, or Results
        One for each problem, in order. For a batch it is a `Results`, which also has them as
        arrays.

    Raises
    ------
    InputError
        If an argument is bad, or some problem has no tour without a forbidden edge. The message
        names the problem. In the second case ``results`` has the list, with None at such problems.
    Interrupted
        After Ctrl-C. Its ``result`` is the list, with None at the problems not yet solved.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problems = [kopt.taillard(n) for n in (12, 15, 20)]
    >>> results = kopt.solve_many(problems, time_limit=0.2)
    >>> [len(result.solution) for result in results]
    [12, 15, 20]
    """
    call = Call(Rules(time_limit=time_limit, progress=progress))
    placement = Placement(backend=backend, threads=thread_count(threads), client=client)
    seed = as_seed(seed)
    if isinstance(problems, ProblemBatch):
        return _solve_batch(problems, method, call, placement, seed, initial)
    return _solve_list(_as_list(problems), method, call, placement, seed, initial)


def _as_list(problems: Iterable[Problem]) -> list[Problem]:
    if getattr(problems, "ndim", None) == 3:
        raise InputError(
            "problems is an array; pass kopt.TSP.batch(points) or kopt.TSP.batch(distances=...)"
        )
    if not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list of problems, not {type(problems).__name__}")
    return list(problems)


def _seconds_each(call: Call, placement: Placement, count: int) -> float | None:
    """About how long each of so many problems gets."""
    limit = call.rules.time_limit
    return None if limit is None else limit * min(placement.threads / count, 1)


def _solve_batch(
    problems: ProblemBatch,
    method: str | Method[Core],
    call: Call,
    placement: Placement,
    seed: int,
    initial: Starts | None,
) -> Results:
    number = _most_demanding(problems)
    example = problems[number]
    with _blaming(number, example):
        asked = methods.resolve(example, method)
    batch = Batch(
        method=methods.to_run(example, asked, _seconds_each(call, placement, len(problems))),
        cores=reduction_of(problems).cores,
        seed=seed,
        numbers=range(len(problems)),
        starts=None if initial is None else encoded_starts(problems, initial),
        timed=call.rules.timed,
    )
    schedule = TimeShares if call.rules.timed else InOrder
    return drive([batch], WholeBatch(problems, batch, asked.name), call, placement, schedule)


def _most_demanding(problems: ProblemBatch) -> int:
    """An instance whose method will do for all: the first asymmetric one, if there is any."""
    if not isinstance(problems, TSPBatch) or problems.distances is None:
        return 0
    return int((problems.distances != problems.distances.mT).any(axis=(1, 2)).argmax())


def _solve_list(
    problems: list[Problem],
    method: str | Method[Core],
    call: Call,
    placement: Placement,
    seed: int,
    initial: Starts | None,
) -> list[Result]:
    starts = None if initial is None else rows_of(initial)
    if starts is not None and len(starts) != len(problems):
        raise InputError(f"initial has {len(starts)} solutions for {len(problems)} problems")
    if not problems:
        return []

    batches = []
    for numbers in _groups(problems):
        first = problems[numbers[0]]
        with _blaming(numbers[0], first):
            asked = methods.resolve(first, method)
        batch = Batch(
            method=methods.to_run(first, asked, _seconds_each(call, placement, len(problems))),
            cores=[reduction_of(problems[number]).core for number in numbers],
            seed=seed,
            numbers=numbers,
            starts=None if starts is None else _encoded(problems, starts, numbers),
            timed=call.rules.timed,
        )
        batches.append(batch)
    collector = _ManyProblems(problems, batches, asked.name)
    schedule = TimeShares if call.rules.timed else InOrder
    return drive(batches, collector, call, placement, schedule)


def _name(number: int, problem: object) -> str:
    if isinstance(problem, Problem):
        return f"problems[{number}] ({problem.name})"
    return f"problems[{number}]"


@contextlib.contextmanager
def _blaming(number: int, problem: object) -> Iterator[None]:
    """Say which problem an InputError is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{_name(number, problem)}: {error}") from None


def _groups(problems: Sequence[Problem]) -> list[list[int]]:
    """The numbers of the problems of each shape."""
    groups: dict[Hashable, list[int]] = {}
    for number, problem in enumerate(problems):
        if not isinstance(problem, Problem):
            raise InputError(f"{_name(number, problem)}: {methods.not_a_problem(problem)}")
        groups.setdefault(reduction_of(problem).shape, []).append(number)
    return list(groups.values())


def _encoded(
    problems: Sequence[Problem], starts: Sequence[ArrayInput], numbers: list[int]
) -> np.ndarray:
    return np.array(
        [encoded_start(reduction_of(problems[i]), starts[i], f"initial[{i}]") for i in numbers]
    )


class _ManyProblems(Collector[list[Result]]):
    """Makes a result for each problem as its chunk comes."""

    def __init__(self, problems: Sequence[Problem], batches: Sequence[Batch], method: str) -> None:
        self.title = method
        self._problems = problems
        self._seed = batches[0].seed
        self._timed = batches[0].timed
        self._exact = {
            number for batch in batches if batch.method.exact for number in batch.numbers
        }
        self._results: list[Result | None] = [None] * len(problems)
        self._solved = 0
        # For the problems that the time does not reach. They are made first, to be within it.
        self._stand_ins: dict[int, Result] = {}
        if self._timed:
            for batch in batches:
                self._make_stand_ins(batch)

    def _make_stand_ins(self, batch: Batch) -> None:
        for row, number in enumerate(batch.numbers):
            start = any_permutation(batch.cores[row]) if batch.starts is None else batch.starts[row]
            self._stand_ins[number] = self._result(number, start, None, 0.0, "time_limit")

    def follow(self, piece: Slice | None) -> None:
        """A problem's result is its chunk's alone."""

    def collect(self, chunk: Chunk) -> None:
        if chunk.solutions is None or not (chunk.complete or self._timed):
            return
        runs = len(chunk.numbers)
        seconds = chunk.seconds / runs
        permutations = chunk.solutions.astype(np.int64)
        core_costs = [None] * runs if chunk.costs is None else chunk.costs.tolist()
        reason = self._stop_reason(chunk)
        for number, permutation, cost in zip(chunk.numbers, permutations, core_costs, strict=True):
            result = self._result(number, permutation, cost, seconds, reason)
            self._results[number] = result if chunk.complete else self._better(number, result)
        self._solved += runs

    def _stop_reason(self, chunk: Chunk) -> str:
        if chunk.numbers[0] in self._exact:
            return "optimal"
        return "finished" if chunk.complete else "time_limit"

    def _result(
        self,
        number: int,
        permutation: np.ndarray,
        core_cost: float | None,
        seconds: float,
        stop_reason: str,
    ) -> Result:
        problem = self._problems[number]
        reduction = reduction_of(problem)
        cost: float
        if core_cost is not None and reduction.is_identity:
            solution = permutation
            cost = int(core_cost)
        else:
            solution = reduction.decode(permutation)
            cost = reduction.cost(solution)
        return Result(
            problem=problem,
            solution=solution,
            cost=cost,
            seconds=seconds,
            stop_reason=stop_reason,
            history=(Record(seconds, cost),),
            seed=self._seed,
            method=self.title,
            backend=self.backend,
        )

    def _better(self, number: int, cut_short: Result) -> Result:
        """A search that was cut short may not have come as far as its own start."""
        stand_in = self._stand_in(number)
        sign = -1 if cut_short.problem.maximize else 1
        return stand_in if sign * stand_in.cost < sign * cut_short.cost else cut_short

    def _stand_in(self, number: int) -> Result:
        stand_in = self._stand_ins[number]
        stand_in.backend = self.backend  # it was not yet chosen when the stand-in was made
        return stand_in

    def outcome(self) -> list[Result]:
        results = [result or self._stand_in(number) for number, result in enumerate(self._results)]
        failed = [number for number, result in enumerate(results) if result.cost == math.inf]
        if failed:
            names = (_name(number, self._problems[number]) for number in failed)
            proven = all(number in self._exact and self._results[number] for number in failed)
            raise infeasible_among(names, len(failed), proven, _feasible(results))
        return results

    def interruption(self) -> Interrupted:
        return Interrupted(_feasible(self._results))

    @property
    def can_answer(self) -> bool:
        """Never: a part that is still running may hold a problem's only search."""
        return False

    @property
    def fraction(self) -> float:
        return self._solved / len(self._problems)


def _feasible(results: Sequence[Result | None]) -> list[Result | None]:
    return [result if result and result.cost != math.inf else None for result in results]
