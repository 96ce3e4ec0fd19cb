"""What is made of many answers: `Results` for a batch, and a `Result` for each of a list."""

import contextlib
import gc
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kopt_gpu.driver.answers import Answer, Sheet
from kopt_gpu.driver.best import infeasible_among
from kopt_gpu.problems import Problem, ProblemBatch
from kopt_gpu.result import Record, Result, Results

_CALLS_FROM_USER = 7  # so that a warning names the line that called `solve_many`
_NO_ANSWER = -1  # in the solutions of an interrupted call


def name_of(number: int, problem: object) -> str:
    """What an error calls an item of the list."""
    if isinstance(problem, Problem):
        return f"problems[{number}] ({problem.name})"
    return f"problems[{number}]"


def _warn_of_unsearched(sheets: Sequence[Sheet], total: int) -> None:
    count = sum(np.count_nonzero(~sheet.searched) for sheet in sheets)
    if count:
        message = f"the time limit ended before {count:,} of {total:,} were searched"
        warnings.warn(message, RuntimeWarning, stacklevel=_CALLS_FROM_USER)


def _refuse_infeasible(
    sheets: Sequence[Sheet], name: Callable[[int], str], results: object
) -> None:
    failed = np.sort(np.concatenate([sheet.numbers[~sheet.solved] for sheet in sheets]))
    if len(failed):
        proven = all(sheet.optimal[~sheet.solved].all() for sheet in sheets)
        raise infeasible_among(map(name, failed.tolist()), len(failed), proven, results)


@dataclass(frozen=True)
class AsArrays:
    problems: ProblemBatch
    method: str

    def outcome(self, sheets: Sequence[Sheet], backend: str) -> Results:
        _warn_of_unsearched(sheets, len(self.problems))
        results = self._results(sheets, backend, lambda sheet: sheet.solved)
        _refuse_infeasible(sheets, "instance {}".format, results)
        return results

    def so_far(self, sheets: Sequence[Sheet], backend: str) -> Results:
        results = self._results(sheets, backend, lambda sheet: sheet.solved & sheet.searched)
        results.solutions[~results.solved] = _NO_ANSWER
        return results

    def _results(
        self, sheets: Sequence[Sheet], backend: str, solved: Callable[[Sheet], np.ndarray]
    ) -> Results:
        def column(of: Callable[[Sheet], np.ndarray]) -> np.ndarray:
            if len(sheets) == 1:
                return of(sheets[0])
            order = np.argsort(np.concatenate([sheet.numbers for sheet in sheets]))
            return np.concatenate([of(sheet) for sheet in sheets])[order]

        return Results(
            problems=self.problems,
            solutions=column(lambda sheet: sheet.solutions),
            costs=column(lambda sheet: sheet.costs),
            solved=column(solved),
            finished=column(lambda sheet: sheet.finished),
            seconds=column(lambda sheet: sheet.seconds),
            optimal=column(lambda sheet: sheet.optimal),
            searched=column(lambda sheet: sheet.searched),
            seed=sheets[0].batch.seed,
            method=self.method,
            backend=backend,
        )


@dataclass(frozen=True)
class AsList:
    problems: Sequence[Problem]
    method: str

    def outcome(self, sheets: Sequence[Sheet], backend: str) -> list[Result]:
        _warn_of_unsearched(sheets, len(self.problems))
        results = self._results(sheets, backend, lambda sheet: sheet.solved)
        _refuse_infeasible(sheets, lambda number: name_of(number, self.problems[number]), results)
        return results  # type: ignore[return-value]  # none is None

    def so_far(self, sheets: Sequence[Sheet], backend: str) -> list[Result | None]:
        return self._results(sheets, backend, lambda sheet: sheet.solved & sheet.searched)

    def _results(
        self, sheets: Sequence[Sheet], backend: str, solved: Callable[[Sheet], np.ndarray]
    ) -> list[Result | None]:
        results: list[Result | None] = [None] * len(self.problems)
        with _no_collections():
            for sheet in sheets:
                wanted = solved(sheet).tolist()
                numbered = zip(sheet.numbers.tolist(), self._each(sheet, backend), strict=True)
                for number, result in itertools.compress(numbered, wanted):
                    results[number] = result
        return results

    def _each(self, sheet: Sheet, backend: str) -> Iterator[Result]:
        """By `map`, since a Python loop would take as long as a short search."""
        costs, seconds = sheet.exact_costs(), sheet.seconds.tolist()
        return map(
            Result,
            map(self.problems.__getitem__, sheet.numbers.tolist()),
            sheet.solutions,
            costs,
            seconds,
            sheet.stop_reasons(),
            zip(map(Record, seconds, costs), strict=True),
            itertools.repeat(sheet.batch.seed),
            itertools.repeat(self.method),
            itertools.repeat(backend),
        )


@contextlib.contextmanager
def _no_collections() -> Iterator[None]:
    """Thousands of new objects would make Python go through all the old ones, for no garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Answered(NamedTuple):
    answers: list[Answer]
    backend: str


class AsAnswers:
    """For the command, which reports infeasible and unsearched problems itself."""

    def outcome(self, sheets: Sequence[Sheet], backend: str) -> Answered:
        return Answered([each for sheet in sheets for each in sheet.answers(slice(None))], backend)

    def so_far(self, sheets: Sequence[Sheet], backend: str) -> Answered:
        searched = (sheet.answers(np.flatnonzero(sheet.searched)) for sheet in sheets)
        return Answered([each for answers in searched for each in answers], backend)
