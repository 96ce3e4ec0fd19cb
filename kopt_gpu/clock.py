"""One run's time: the clock that compilation stops, the halt flag, and the pace of slices."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

SLICE_SECONDS = 0.025
_thread = threading.local()


class Clock:
    """Kernels poll `halt[0]`, so a search of any size ends soon after it is set."""

    def __init__(
        self, limit: float | None = None, notify: Callable[[], None] | None = None
    ) -> None:
        self.limit = math.inf if limit is None else limit
        self.halt = np.zeros(1, np.int8)
        self.notify = notify  # called when a compilation begins
        self._zero, self._pauses, self._paused_at = time.perf_counter(), 0, 0.0
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.perf_counter()) - self._zero

    @property
    def left(self) -> float:
        return self.limit - self.seconds

    @property
    def halted(self) -> bool:
        return bool(self.halt[0])

    def pause(self) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.perf_counter()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self._zero += time.perf_counter() - self._paused_at

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """For what a process does once: compiling code, or loading what was compiled."""
        self.pause()
        try:
            yield
        finally:
            self.resume()

    def adopt_thread(self) -> None:
        """From now on, compilation in this thread stops this clock."""
        _thread.clock = self

    def slices(self, total: float, unit: int = 1) -> Iterator[tuple[int, int]]:
        """Split range(total) at multiples of `unit` into pieces that each take a short time."""
        first, units = 0, 1
        while first < total and not self.halted:
            began, last = self.seconds, int(min(first + units * unit, total))
            yield first, last
            first, units = last, next_size(units, self.seconds - began, SLICE_SECONDS)


def report_seconds(cities: int) -> float:
    """How often to hand over a tour. Each is measured anew, which takes linear time."""
    return max(SLICE_SECONDS, 8e-6 * cities)


def next_size(size: int, seconds: float, wanted: float) -> int:
    """The size of a piece of work that would take `wanted` seconds, approached with care."""
    return max(1, int(size * min(wanted / max(seconds, 1e-9), 8)))


def thread_clock() -> Clock | None:
    return getattr(_thread, "clock", None)
