"""Runs cases in child processes, and prints a row of a table as each ends."""

import multiprocessing
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import NamedTuple

from common import print_row

PASSED = "passed"
FAILED = "FAILED"
NOT_REACHED = "not reached"

_LONGEST_CAUSE = 300  # characters of an error
_printing = threading.Lock()


class Case(NamedTuple):
    titles: tuple[str, ...]  # the first cells of its row
    work: Callable[[], Sequence[object]]  # gives the other cells; it must be picklable


class _Outcome(NamedTuple):
    status: str
    cells: Sequence[object]


class Limits(NamedTuple):
    deadline: float  # of the stage, on the monotonic clock
    case_seconds: float  # a case that takes longer is taken to hang


def _serve(pipe: Connection, set_up: Callable[[], None]) -> None:
    set_up()
    while True:
        work = pipe.recv()
        try:
            pipe.send(_Outcome(PASSED, work()))
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            pipe.send(_Outcome(FAILED, [f"{FAILED}: {cause[:_LONGEST_CAUSE]}"]))


class _Child:
    """Spawned, since a forked process cannot use CUDA."""

    def __init__(self, set_up: Callable[[], None]) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, its_end = context.Pipe()
        self._process = context.Process(target=_serve, args=[its_end, set_up], daemon=True)
        self._process.start()
        its_end.close()

    def outcome(self, case: Case, limits: Limits) -> _Outcome:
        seconds = min(limits.deadline - time.monotonic(), limits.case_seconds)
        try:
            self._pipe.send(case.work)
            if self._pipe.poll(max(seconds, 0)):
                return self._pipe.recv()
        except (EOFError, ConnectionError):
            self._process.join()
            return _Outcome(FAILED, [f"{FAILED}: crashed with status {self._process.exitcode}"])
        if seconds < limits.case_seconds:
            return _Outcome(NOT_REACHED, [NOT_REACHED])
        return _Outcome(FAILED, [f"{FAILED}: no answer in {seconds:g} s"])

    def end(self) -> None:
        self._process.kill()
        self._process.join()


def _run_group(cases: Sequence[Case], set_up: Callable[[], None], limits: Limits) -> Counter[str]:
    statuses: Counter[str] = Counter()
    child = None
    for case in cases:
        outcome = _Outcome(NOT_REACHED, [NOT_REACHED])
        if time.monotonic() < limits.deadline:
            child = child or _Child(set_up)
            outcome = child.outcome(case, limits)
        if child and outcome.status != PASSED:  # after a fault, CUDA refuses all further work
            child.end()
            child = None
        statuses[outcome.status] += 1
        with _printing:
            print_row(*case.titles, *outcome.cells)
    if child:
        child.end()
    return statuses


def run_groups(
    groups: Sequence[Sequence[Case]], set_up: Callable[[], None], limits: Limits, at_once: int = 1
) -> Counter[str]:
    """Each group has a process, which first calls `set_up`. Returns how many had each status."""
    with ThreadPoolExecutor(at_once) as pool:
        return sum(pool.map(lambda cases: _run_group(cases, set_up, limits), groups), Counter())
