"""Keeping `--output` up to date during a search, so that a kill loses little."""

import contextlib
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from kopt_gpu.cli import report
from kopt_gpu.driver.arguments import Callback
from kopt_gpu.errors import InputError
from kopt_gpu.formats import write_solution
from kopt_gpu.formats.output import can_rewrite
from kopt_gpu.result import Result

# A new best is promised to be on disk within twice this, which leaves time to write a long tour.
_SECONDS_BETWEEN_WRITES = 5.0

Save = Callable[[Path, Result], None]


def _save_solution(path: Path, best: Result) -> None:
    write_solution(path, best.problem, best.solution, details=report.details(best))


class _Checkpoint:
    """The search only leaves its best here. Another thread waits for the disk."""

    def __init__(self, path: Path, save: Save) -> None:
        self._path = path
        self._save = save
        self._best: Result | None = None
        self._written: Result | None = None
        self._warned = False

    def offer(self, result: Result) -> None:
        sign = -1 if result.problem.maximize else 1
        to_beat = math.inf if self._best is None else sign * self._best.cost
        if sign * result.cost < to_beat:  # so never a tour with a forbidden edge
            self._best = result

    def write_until(self, ended: threading.Event) -> None:
        while not ended.wait(_SECONDS_BETWEEN_WRITES):
            best = self._best
            if best is not None and best is not self._written:
                self._write(best)

    def _write(self, best: Result) -> None:
        """A full disk must not end the search: there may be room again by its end."""
        try:
            self._save(self._path, best)
            self._written = best
        except InputError as error:
            if not self._warned:
                warnings.warn(f"{error}; the search goes on", RuntimeWarning, stacklevel=1)
            self._warned = True


@contextlib.contextmanager
def checkpoints(path: Path | None, save: Save = _save_solution) -> Iterator[Callback | None]:
    """The hook for each new best, or None if there is no file that can be written many times."""
    if path is None or not can_rewrite(path):
        yield None
        return
    checkpoint = _Checkpoint(path, save)
    ended = threading.Event()
    writer = threading.Thread(target=checkpoint.write_until, args=[ended], daemon=True)
    writer.start()
    try:
        yield checkpoint.offer
    finally:
        ended.set()
        writer.join()  # or an older solution could replace the final one
