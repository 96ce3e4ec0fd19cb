"""`solve_many`: one run on each of many problems, with a batch for each shape."""

import contextlib
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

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
from kopt_gpu.driver.best import any_permutation, infeasible
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.loop import Collector, drive
from kopt_gpu.driver.schedule import InOrder, TimeShares
from kopt_gpu.engines.job import Slice
from kopt_gpu.errors import InputError, Interrupted
from kopt_gpu.methods import Method
from kopt_gpu.problems import Core, Problem, reduction_of
from kopt_gpu.problems.inputs import ArrayInput
from kopt_gpu.result import Record, Result

if TYPE_CHECKING:
    from distributed import Client

_MOST_NAMED = 10  # infeasible problems in one message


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
) -> list[Result]:
    """Solve each of many problems once. Those of one size run as a batch.

    Parameters
    ----------
    problems : iterable of QAP or TSP
        What to solve, in any mix of sizes.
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
    list of Result
        One for each problem, in order.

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
    if not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list of problems, not {type(problems).__name__}")
    problems = list(problems)
    seed = as_seed(seed)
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
            method=methods.to_run(first, asked),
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
            error = InputError(self._complaint(failed))
            error.results = _feasible(results)
            raise error
        return results

    def _complaint(self, failed: list[int]) -> str:
        names = ", ".join(_name(number, self._problems[number]) for number in failed[:_MOST_NAMED])
        if len(failed) > _MOST_NAMED:
            names += f" and {len(failed) - _MOST_NAMED:,} more"
        proven = all(number in self._exact and self._results[number] for number in failed)
        return f"{names}: {infeasible(proven)}; this error's .results has the other results"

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
