"""`solve_many` for a batch of problems: its starts and its answers are whole arrays too."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from kopt_gpu.driver.answers import NOT_SEARCHED, Answer, Answering
from kopt_gpu.driver.arguments import Starts, rows_of
from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.best import infeasible_among
from kopt_gpu.engines.job import Slice
from kopt_gpu.errors import InputError, Interrupted
from kopt_gpu.methods import reduction_for
from kopt_gpu.problems import Core, ProblemBatch, Reduction, inputs, reduction_of
from kopt_gpu.problems.stack import Stack
from kopt_gpu.result import Results

_NO_ANSWER = -1  # in the solutions of an interrupted call


def checked_starts(problems: ProblemBatch, initial: Starts) -> np.ndarray:
    """A solution for each instance. Only rows in doubt are looked at one by one."""
    reduction = reduction_of(problems)
    rows = initial if hasattr(initial, "shape") else rows_of(initial)
    try:
        table = inputs.as_array("initial", rows)  # type: ignore[arg-type]
    except InputError:
        table = np.empty(0)  # the row at fault is named below
    if table.shape == (len(problems), problems.n) and inputs.is_whole(table):
        table = table.astype(np.int64, copy=False)
        for row in np.flatnonzero(~reduction.surely_valid(table)):
            reduction.checked(table[row], f"initial[{row}]")
    else:
        rows = rows_of(rows)
        if len(rows) != len(problems):
            raise InputError(f"initial has {len(rows)} solutions for {len(problems)} problems")
        table = np.array([reduction.checked(row, f"initial[{i}]") for i, row in enumerate(rows)])
    return table


class WholeBatch(Answering[Results]):
    """Writes each chunk into the arrays of one `Results`."""

    def __init__(self, problems: ProblemBatch, batches: Sequence[Batch], method: str) -> None:
        self.title = method
        self._reductions = [reduction_for(problems, batch.method) for batch in batches]
        self._timed = batches[0].timed
        self._sign = -1 if reduction_of(problems).maximize else 1
        self._collected = 0
        count = len(problems)
        self._batch_of = np.zeros(count, np.int8)  # for each instance, its place in `batches`
        self._results = Results(
            problems=problems,
            solutions=np.full((count, problems.n), _NO_ANSWER),
            costs=np.zeros(count, np.int64),
            solved=np.zeros(count, bool),
            finished=np.zeros(count, bool),
            seconds=np.zeros(count),
            optimal=np.zeros(count, bool),
            exact=batches[0].method.exact,
            seed=batches[0].seed,
            method=method,
            backend="",
        )
        for place, batch in enumerate(batches):
            self._batch_of[np.asarray(batch.numbers)] = place
            if batch.timed:
                self._make_stand_ins(batch, self._reductions[place])

    def _make_stand_ins(self, batch: Batch, reduction: Reduction[Core]) -> None:
        """For the problems that the time does not reach. They are made first, to be within it."""
        numbers = np.asarray(batch.numbers)
        starts = batch.starts
        if starts is None:
            n = reduction.core.n
            in_order = np.broadcast_to(np.arange(n), (len(numbers), n))
            starts = cast("Stack[Core]", batch.cores).arrange(in_order)
        solutions = reduction.decode(starts, numbers)
        self._keep(numbers, solutions, reduction.measure(solutions, numbers))

    def follow(self, piece: Slice | None) -> None:
        """A problem's result is its chunk's alone."""

    def collect(self, chunk: Chunk) -> None:
        if chunk.solutions is None or not (chunk.complete or self._timed):
            return
        results = self._results
        numbers = np.asarray(chunk.numbers)
        results.solved[numbers] = True
        results.finished[numbers] = chunk.complete
        results.optimal[numbers] = chunk.optimal
        results.seconds[numbers] = chunk.seconds / len(numbers)
        self._collected += len(numbers)

        reduction = self._reductions[self._batch_of[numbers[0]]]
        if chunk.costs is not None and reduction.is_identity:
            solutions = chunk.solutions
            costs = chunk.costs.astype(np.int64)
        else:
            solutions = reduction.decode(chunk.solutions, numbers)
            costs = reduction.measure(solutions, numbers)
        # A search that was cut short may not have come as far as its own start.
        kept: slice | np.ndarray = slice(None)
        if not chunk.complete:
            kept = self._sign * costs <= self._sign * results.costs[numbers]
        self._keep(numbers[kept], solutions[kept], costs[kept])

    def _keep(self, numbers: np.ndarray, solutions: np.ndarray, costs: np.ndarray) -> None:
        results = self._results
        wide_enough = np.result_type(results.costs, costs)
        results.costs = results.costs.astype(wide_enough, copy=False)
        results.costs[numbers] = costs
        results.solutions[numbers] = solutions

    def answer(self, number: int) -> Answer:
        results = self._results
        if results.finished[number]:
            status = "optimal" if results.optimal[number] else "finished"
        else:
            status = "time_limit" if results.solved[number] else NOT_SEARCHED
        return Answer(number, results.solutions[number], results.costs.item(number), status)

    def outcome(self) -> Results:
        results = self._results
        results.backend = self.backend
        results.solved = results.costs != math.inf  # a stand-in is an answer too, once time is up
        failed = np.flatnonzero(~results.solved)
        if len(failed):
            proven = results.exact and results.finished[failed].all()
            names = (f"instance {number}" for number in failed)
            raise infeasible_among(names, len(failed), bool(proven), results)
        return results

    def interruption(self) -> Interrupted:
        results = self._results
        results.backend = self.backend
        results.solved &= results.costs != math.inf
        return Interrupted(results)

    @property
    def can_answer(self) -> bool:
        """Never: a part that is still running may hold a problem's only search."""
        return False

    @property
    def fraction(self) -> float:
        return self._collected / len(self._results)
