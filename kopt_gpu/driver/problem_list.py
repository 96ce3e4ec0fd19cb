"""`solve_many` for a list of problems: each has its own reduction, and gets its own `Result`."""

import math
from collections.abc import Sequence

import numpy as np

from kopt_gpu.driver.answers import NOT_SEARCHED, Answer, Answering
from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.best import any_permutation, infeasible_among
from kopt_gpu.engines.job import Slice
from kopt_gpu.errors import Interrupted
from kopt_gpu.methods import reduction_for
from kopt_gpu.problems import Problem
from kopt_gpu.result import Record, Result


def name_of(number: int, problem: object) -> str:
    """What an error calls an item of the list."""
    if isinstance(problem, Problem):
        return f"problems[{number}] ({problem.name})"
    return f"problems[{number}]"


class ProblemList(Answering[list[Result]]):
    """Makes a result for each problem as its chunk comes."""

    def __init__(self, problems: Sequence[Problem], batches: Sequence[Batch], method: str) -> None:
        self.title = method
        self._problems = problems
        self._seed = batches[0].seed
        self._timed = batches[0].timed
        self._method_of = {number: batch.method for batch in batches for number in batch.numbers}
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
        if chunk.optimal:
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
        reduction = reduction_for(problem, self._method_of[number])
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

    def answer(self, number: int) -> Answer:
        searched = self._results[number]
        result = searched or self._stand_in(number)
        status = result.stop_reason if searched else NOT_SEARCHED
        return Answer(number, result.solution, result.cost, status)

    def outcome(self) -> list[Result]:
        results = [result or self._stand_in(number) for number, result in enumerate(self._results)]
        failed = [number for number, result in enumerate(results) if result.cost == math.inf]
        if failed:
            names = (name_of(number, self._problems[number]) for number in failed)
            proven = all(results[number].optimal for number in failed)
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
