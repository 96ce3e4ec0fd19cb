"""Many runs on one problem, collected in the order of their numbers."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.driver.arguments import Placement, Rules, Seed, as_seed
from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.best import Best
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.harvest import Harvest
from kopt_gpu.driver.loop import Collector, drive
from kopt_gpu.driver.run_log import RunLog
from kopt_gpu.driver.schedule import InOrder, SavedParts
from kopt_gpu.driver.starts import Starts, checked_starts, no_rows, rows_of
from kopt_gpu.engines.job import Records, Slice
from kopt_gpu.errors import InputError, Interrupted, real_number, whole_number
from kopt_gpu.kernels.libraries import Array, on_device_of, to_host
from kopt_gpu.methods import Method, choose
from kopt_gpu.problems import Core, Problem, Reduction
from kopt_gpu.result import Restarts, share_to_best

MOST_RESTARTS = 2**31 - 1  # a run's key takes two values of a 32-bit counter
_BYTES_PER_KEPT_ENTRY = 16  # an int64 while the call runs, and another in its result


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """Which runs a call makes, and what it returns of them."""

    count: int | None
    first: int = 0
    initial: Starts | None = None
    keep: int = 1
    run_target: float | None = None


def run_many(
    problem: Problem,
    method: str | Method[Core],
    rules: Rules,
    placement: Placement,
    seed: Seed,
    wanted: Wanted,
    new_log: Callable[[Batch], RunLog] = lambda batch: RunLog(),
) -> Restarts:
    """`restarts`, for callers in the library that have its options as objects."""
    asked = choose.resolve(problem, method)
    call = Call(rules)
    to_run = choose.to_run(problem, asked, seconds=None, backend=placement.backend)
    best = Best(problem, choose.reduction_for(problem, to_run), asked.name, as_seed(seed), call)
    starts = None if wanted.initial is None else _starts(best.reduction, wanted.initial)
    first = whole_number("first", wanted.first, 0, MOST_RESTARTS - 1)
    runs = _number_of_runs(wanted.count, starts, rules, most=MOST_RESTARTS - first)
    keep = min(whole_number("keep", wanted.keep, 1, MOST_RESTARTS), runs)
    limits.check_memory(f"keeping {keep:,} solutions", _BYTES_PER_KEPT_ENTRY * keep * problem.n)
    batch = Batch(
        method=to_run,
        problems=best.reduction,
        seed=best.seed,
        numbers=range(first, first + runs),
        starts=starts,
        keep=keep,
        target=rules.target,
        run_target=_run_target(best.reduction, to_run, wanted.run_target),
        recorded=True,
    )
    with call.clock.paused():  # reading what earlier calls have kept is no search
        log = new_log(batch)
        gaps = log.missing(range(first, first + runs))
        collector = _ManyRuns(batch, best, keep, call, log)
        collector.count_in_order()
    left = [] if call.reason else [batch.cut(gap.start - first, gap.stop - first) for gap in gaps]
    return drive(left, collector, call, placement, SavedParts if log.saves else InOrder)


def _run_target(
    reduction: Reduction[Core], method: Method[Core], target: float | None
) -> float | None:
    if target is None:
        return None
    target = real_number("run_target", target)
    if method.exact:
        return None
    in_core = reduction.core_target(target, lenient=True)
    if in_core is None:
        raise InputError(
            "run_target needs the true costs, and this problem has entries so huge that the "
            "search sees smaller ones; make those less than 1e9 times the others"
        )
    return in_core


def _starts(reduction: Reduction[Core], initial: Starts) -> Array:
    rows = rows_of(initial)
    if not len(rows):
        raise no_rows()
    return checked_starts(reduction, rows, lambda i, row: reduction.checked(row, f"initial[{i}]"))


def _number_of_runs(count: int | None, starts: Array | None, rules: Rules, most: int) -> int:
    if count is not None:
        count = whole_number("count", count, 1, most)
    if starts is not None:
        if count not in (None, len(starts)):
            raise InputError(f"count is {count}, but initial has {len(starts)} rows")
        return len(starts)
    if count is not None:
        return count
    if not rules.timed:
        raise InputError("restarts needs a count or a time limit")
    return most


class _Entry(NamedTuple):
    """A kept run. A better run is a greater entry, and so is the earlier of two that tie."""

    merit: float
    earliness: int
    solution: np.ndarray


class _Kept:
    """The solutions of the best runs so far."""

    def __init__(self, size: int, best: Best) -> None:
        self._size = size
        self._best = best
        self._heap: list[_Entry] = []  # the worst is on top

    def offer(self, first_number: int, found: Harvest) -> None:
        if self._size == 1:  # that one is the best result's
            return
        assert found.rows is not None
        for row, solution in zip(found.rows.tolist(), found.solutions, strict=True):
            merit = -self._best.sign * found.costs[row]
            full = len(self._heap) == self._size
            if merit == -math.inf or (full and merit <= self._heap[0].merit):
                return
            entry = _Entry(merit, earliness=-(first_number + row), solution=solution.copy())
            if full:
                heapq.heapreplace(self._heap, entry)
            else:
                heapq.heappush(self._heap, entry)

    def rows(self, best_solution: np.ndarray) -> np.ndarray:
        """Best first. The best result leads, even if it is not that of a run that ended."""
        others = [entry.solution for entry in sorted(self._heap, reverse=True)]
        for place, solution in enumerate(others):
            if np.array_equal(solution, best_solution):
                del others[place]
                break
        return np.array([best_solution, *others[: self._size - 1]])


def _seconds_since_best(records: Records) -> np.ndarray:
    """From each run's best to the end of the last run, if they ran one after another."""
    seconds = np.nan_to_num(records.seconds)
    until_end = np.cumsum(seconds[::-1])[::-1]
    since: np.ndarray = until_end - seconds * share_to_best(records.steps, records.steps_to_best)
    return since


class _ManyRuns(Collector[Restarts]):
    """Counts a chunk only once all the runs before it have ended.

    Otherwise a stop would favour the runs that end soon, and bias the costs.
    """

    def __init__(self, batch: Batch, best: Best, keep: int, call: Call, log: RunLog) -> None:
        self.title = best.method
        self._batch = batch
        self._best = best
        self._call = call
        self._kept = _Kept(keep, best)
        self._log = log
        self._counted = 0
        self._least_signed_cost = math.inf
        self._early: dict[int, tuple[Chunk, float]] = {}  # with their times, by their first numbers
        # The first run may take hours, so `on_best` is told of its progress. No stop rule is.
        preview = Call(Rules(on_best=call.rules.on_best))
        self._first_run = Best(best.problem, best.reduction, best.method, best.seed, preview)

    def follow(self, piece: Slice | None, found_at: float) -> None:
        if piece is not None and self._call.rules.on_best is not None:
            improved = self._first_run.offer(self._best.reduction.decode(piece.solutions[0]))
            self._first_run.report(self.backend, improved)

    def collect(self, chunk: Chunk) -> None:
        if chunk.complete and len(chunk.found.costs):
            self._log.keep(chunk)
        self._early[chunk.numbers[0]] = chunk, self._call.clock.seconds
        counted, cost = self._counted, self._best.cost
        self.count_in_order()
        improved = self._best.cost != cost
        if improved or self._counted > counted:
            self._best.report(self.backend, improved)

    def count_in_order(self) -> None:
        """As far as the runs have ended, in this call or in an earlier one."""
        while self._call.reason != "target" and not self._log.is_full:
            number = self._batch.numbers[0] + self._counted
            if number in self._early:
                self._count(*self._early.pop(number))
            elif (kept := self._log.kept_from(number)) is not None:
                self.backend = self.backend or kept.backend
                self._count(kept, self._call.clock.seconds)
            else:
                return
        self._call.stop("time_limit")  # a target stays the reason

    def _count(self, chunk: Chunk, ended_at: float) -> None:
        """Runs that were cut short are not counted. They give the best only if none has ended."""
        costs = chunk.found.costs
        if not len(costs) or (self._counted and not chunk.complete):
            return
        if not chunk.complete:
            self._best.offer(chunk.found.solutions[0])
            return
        assert chunk.records is not None
        self._offer_best_run(chunk, ended_at)
        self._kept.offer(self._counted, chunk.found)
        self._log.append(costs, chunk.records.of(slice(len(costs))))
        self._counted += len(costs)
        self._best.proven = self._best.proven or chunk.optimal
        if len(costs) < len(chunk.numbers):  # even if a float's last digit now says otherwise
            self._call.stop("target")

    def _offer_best_run(self, chunk: Chunk, ended_at: float) -> None:
        """The history also gets each run before it that was the best in its turn."""
        assert chunk.records is not None and chunk.found.rows is not None
        costs = chunk.found.costs
        best_row = chunk.found.rows.item(0)
        signed = self._best.sign * costs[: best_row + 1]
        to_beat = self._least_signed_cost
        if self._counted and not signed.item(-1) < to_beat:
            return
        self._least_signed_cost = signed.item(-1)
        found_at = ended_at - _seconds_since_best(chunk.records)
        records = np.flatnonzero(signed[1:] < np.minimum.accumulate(signed)[:-1]) + 1
        for row in [0, *records.tolist()][:-1]:
            if signed[row] < to_beat:
                self._best.note(found_at.item(row), costs.item(row))
        self._best.offer(chunk.found.solutions[0], found_at=found_at.item(best_row))

    def outcome(self) -> Restarts:
        starts = self._batch.starts
        if starts is not None and self._counted < len(starts):  # some start was not reached
            self._offer_best_of(starts)
        best = self._best.final(self.backend)
        costs, records = self._log.arrays()
        self._give_best_digits(costs)
        return Restarts(
            costs=costs,
            best=best,
            seconds=best.seconds,
            solutions=self._kept.rows(best.solution),
            steps=records.steps,
            steps_to_best=records.steps_to_best,
            run_seconds=records.seconds,
            first=self._batch.numbers[0],
        )

    def _offer_best_of(self, starts: Array) -> None:
        reduction = self._best.reduction
        with on_device_of(starts):
            costs = to_host(reduction.measure(starts))
            start = to_host(starts[int(np.argmin(self._best.sign * costs))])
        self._best.offer(reduction.decode(reduction.encode(start)))  # listed as results are

    def _give_best_digits(self, costs: np.ndarray) -> None:
        """A float sum depends on its order. The best runs get the digits of `problem.cost`."""
        if costs.dtype.kind == "f" and self._batch.starts is None:
            bound = max(self._least_signed_cost, self._best.sign * self._best.cost)
            are_best = costs >= -bound if self._best.problem.maximize else costs <= bound
            costs[are_best] = self._best.cost

    def interruption(self) -> Interrupted:
        runs = self.outcome()
        return Interrupted(runs.best, runs)

    @property
    def can_answer(self) -> bool:
        return self._best.solution is not None

    @property
    def fraction(self) -> float | None:
        endless = self._batch.numbers[-1] == MOST_RESTARTS - 1
        return None if endless else self._counted / len(self._batch)

    @property
    def status(self) -> str:
        return self._best.status
