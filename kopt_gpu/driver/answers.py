"""The collector for many problems. It holds their answers as arrays, and can have them kept."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from kopt_gpu.driver.batch import Batch, Chunk, as_array
from kopt_gpu.driver.loop import Collector
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import Interrupted
from kopt_gpu.kernels.libraries import namespace, on_device_of, to_host, to_library
from kopt_gpu.problems.reduction import arranged
from kopt_gpu.result import NOT_SEARCHED

T = TypeVar("T", covariant=True)

_HOST_PIECE_CELLS = 1 << 22  # stand-ins are made for so many at a time, as a list is copied for it
_STOP_REASONS = np.array(["time_limit", "finished", "optimal"], object)

Rows = slice | np.ndarray  # of a sheet
_ALL = slice(None)


class Answer(NamedTuple):
    """The last word on one of many problems."""

    number: int  # of the problem, and so of its run
    solution: np.ndarray
    cost: int | float  # inf if it has a forbidden edge
    status: str  # "finished", "optimal", "time_limit" or NOT_SEARCHED


class Kept(NamedTuple):
    """Some rows of a sheet that were searched."""

    numbers: np.ndarray
    solutions: np.ndarray
    costs: np.ndarray
    finished: np.ndarray
    optimal: np.ndarray
    seconds: np.ndarray
    backend: np.ndarray  # one name


class AnswerLog(ABC):
    """Keeps answers from one call to the next. One thread calls it at a time."""

    @abstractmethod
    def kept(self) -> Iterable[Kept]: ...

    @abstractmethod
    def keep(self, answers: Kept) -> None: ...


class Sheet:
    """The answers to one batch, with a row for each run."""

    def __init__(self, batch: Batch) -> None:
        count = len(batch)
        self.batch = batch
        self.numbers = as_array(batch.numbers)
        self.solutions = np.zeros((count, batch.problems.n), np.int64)
        self.costs = np.zeros(count, np.int64)
        self.searched = np.zeros(count, bool)
        self.finished = np.zeros(count, bool)
        self.optimal = np.zeros(count, bool)
        self.seconds = np.zeros(count)
        if batch.timed:
            self._make_stand_ins()

    def _make_stand_ins(self) -> None:
        """For the problems that the time does not reach. They are made first, to be within it."""
        home = self.batch.problems.home
        count = len(self.batch)
        size = max(_HOST_PIECE_CELLS // self.batch.problems.n**2, 1) if home is None else count
        with on_device_of(home):
            for first in range(0, count, size):
                solutions, costs = _stand_ins(self.batch.cut(first, first + size))
                self._keep(slice(first, first + size), solutions, costs)

    def _keep(self, rows: Rows, solutions: np.ndarray, costs: np.ndarray) -> None:
        wide_enough = np.result_type(self.costs, costs)
        self.costs = self.costs.astype(wide_enough, copy=False)
        self.costs[rows] = costs
        self.solutions[rows] = solutions

    def enter(self, chunk: Chunk) -> np.ndarray:
        """Returns the chunk's rows."""
        places = self.numbers.searchsorted(as_array(chunk.numbers))
        is_one_stretch = places[-1] - places[0] == len(places) - 1
        rows = slice(places[0], places[-1] + 1) if is_one_stretch else places  # a slice is quicker
        self.searched[rows] = chunk.complete | chunk.searched
        self.finished[rows] = chunk.complete
        self.optimal[rows] = chunk.optimal
        self.seconds[rows] = self.searched[rows] * chunk.seconds / max(self.searched[rows].sum(), 1)
        costs, solutions, _ = chunk.found
        if chunk.complete:
            self._keep(rows, solutions, costs)
        else:  # a search that was cut short may not have come as far as its own start
            sign = -1 if self.batch.problems.maximize else 1
            better = np.flatnonzero(sign * costs <= sign * self.costs[rows])
            self._keep(places[better], solutions[better], costs[better])
        return places

    def to_keep(self, rows: np.ndarray, backend: str) -> Kept:
        columns = (
            self.numbers,
            self.solutions,
            self.costs,
            self.finished,
            self.optimal,
            self.seconds,
        )
        return Kept(*(column[rows] for column in columns), backend=np.array(backend))  # type: ignore[misc]

    def restore(self, kept: Kept) -> None:
        rows = self.numbers.searchsorted(kept.numbers)
        self._keep(rows, kept.solutions, kept.costs)
        self.searched[rows] = True
        self.finished[rows] = kept.finished
        self.optimal[rows] = kept.optimal
        self.seconds[rows] = kept.seconds

    def unsearched(self) -> Batch | None:
        rows = np.flatnonzero(~self.searched)
        return self.batch.several(rows) if len(rows) else None

    @property
    def solved(self) -> np.ndarray:
        """Whether each has a feasible answer. Once the time is up, a stand-in is one too."""
        solved: np.ndarray = self.costs != math.inf
        return solved

    def stop_reasons(self, rows: Rows = _ALL) -> list[str]:
        reasons = _STOP_REASONS[self.finished[rows].astype(np.int8) + self.optimal[rows]]
        return list(np.where(self.searched[rows], reasons, NOT_SEARCHED))

    def exact_costs(self, rows: Rows = _ALL) -> list[int | float]:
        """Beside a cost of inf, the array holds integers as floats, which may have rounded them."""
        costs: list[int | float] = self.costs[rows].tolist()
        if not (self.batch.problems.whole and self.costs.dtype.kind == "f"):
            return costs
        return [self._cost_on_host(row) for row in np.arange(len(self.batch))[rows].tolist()]

    def _cost_on_host(self, row: int) -> int | float:
        problem = self.batch.cut(row, row + 1).problems.for_job(on_host=True)
        cost: int | float = problem.measure(self.solutions[row : row + 1]).item()
        return cost

    def answers(self, rows: Rows) -> list[Answer]:
        statuses = self.stop_reasons(rows)
        numbers = self.numbers[rows].tolist()
        return list(map(Answer, numbers, self.solutions[rows], self.exact_costs(rows), statuses))


def _stand_ins(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Each run's start, or else any solution, and its cost."""
    problems = batch.problems.for_job(on_host=False)
    xp = namespace(problems.home)
    core = problems.core
    if batch.starts is not None:
        permutations = problems.encode(to_library(xp, batch.starts))
    else:
        in_order = xp.broadcast_to(xp.arange(core.n), (len(batch), core.n))
        permutations = arranged(problems.cores, in_order)
    solutions = problems.decode(permutations)
    return to_host(solutions), to_host(problems.measure(solutions))


class Presenter(Protocol[T]):
    """Makes what the caller gets from the sheets."""

    def outcome(self, sheets: Sequence[Sheet], backend: str) -> T: ...

    def so_far(self, sheets: Sequence[Sheet], backend: str) -> object:
        """For an interrupted call, in which only what was searched counts."""


class Answers(Collector[T]):
    """With a log, it begins with the answers there, and adds each new one as it comes."""

    def __init__(
        self,
        batches: Sequence[Batch],
        title: str,
        total: int,
        presenter: Presenter[T],
        clock: Clock,
        log: AnswerLog | None = None,
    ) -> None:
        """`total` also counts the problems that are in none of the batches."""
        self.title = title
        self._sheets = [Sheet(batch) for batch in batches]
        self._sheet_of = np.zeros(total, np.int32)
        for place, sheet in enumerate(self._sheets):
            self._sheet_of[sheet.numbers] = place
        self._presenter: Presenter[T] = presenter
        self._clock = clock
        self._log = log
        self._total = total
        self._waiting = sum(map(len, batches))
        for kept in () if log is None else log.kept():
            self._sheets[self._sheet_of[kept.numbers[0]]].restore(kept)
            self._waiting -= len(kept.numbers)
            self.backend = kept.backend.item()

    def unsearched(self) -> list[Batch]:
        return [batch for sheet in self._sheets if (batch := sheet.unsearched()) is not None]

    def collect(self, chunk: Chunk) -> None:
        sheet = self._sheets[self._sheet_of[chunk.numbers[0]]]
        if len(chunk.found.costs) and (chunk.complete or self._counts_if_cut_short(sheet)):
            rows = sheet.enter(chunk)
            rows = rows[sheet.searched[rows]]
            self._waiting -= len(rows)
            if self._log is not None and len(rows):
                self._log.keep(sheet.to_keep(rows, chunk.backend))

    def _counts_if_cut_short(self, sheet: Sheet) -> bool:
        """What is kept is never searched again, so it must have met its own end, not Ctrl-C."""
        stopped_early = self._clock.halted and self._clock.left > 0
        return sheet.batch.timed and not (stopped_early and self._log is not None)

    def outcome(self) -> T:
        return self._presenter.outcome(self._sheets, self.backend)

    def interruption(self) -> Interrupted:
        return Interrupted(self._presenter.so_far(self._sheets, self.backend))

    @property
    def can_answer(self) -> bool:
        """Never: a part that is still running may hold a problem's only search."""
        return False

    @property
    def fraction(self) -> float:
        return 1 - self._waiting / self._total

    @property
    def status(self) -> str:
        return f"{self._total - self._waiting:,} of {self._total:,}"
