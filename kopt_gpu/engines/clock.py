"""A search's time: the clock that compilation stops, the halt flag, and the pace of slices."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

# Long enough to hide Python's overhead, and short enough for a stop to seem immediate.
SLICE_SECONDS = 0.025
# A short piece of work is timed badly, so the next is at most this many times larger.
_MOST_GROWTH = 8
# About 25 times what the driver needs to decode and measure a tour, for each city.
_REPORT_SECONDS_PER_CITY = 8e-6
_SHORTEST_TIMING = 1e-6  # seconds; a coarse clock may show none at all

_thread = threading.local()


class _Stopwatch:
    """Seconds since it was made, less those in which any thread had it paused."""

    def __init__(self) -> None:
        self._zero = time.perf_counter()
        self._pauses = 0
        self._paused_at = 0.0
        self._lock = threading.Lock()

    def read(self) -> float:
        with self._lock:
            now = self._paused_at if self._pauses else time.perf_counter()
            return now - self._zero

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


class Clock:
    """How long a search has run and may run, and the flag that tells it to stop.

    Kernels poll `halt[0]`, so a search of any size ends soon after it is set. The limit does not
    set it: the driver does, or the alarm of a `portion`.
    """

    def __init__(
        self, limit: float | None = None, notify: Callable[[], None] | None = None
    ) -> None:
        self.limit = math.inf if limit is None else limit
        self.halt: NDArray[np.int8] = np.zeros(1, np.int8)
        self.notify = notify  # called when a compilation begins
        self._stopwatch = _Stopwatch()
        self._began = 0.0
        self._portions: set[Clock] = set()

    @property
    def seconds(self) -> float:
        return self._stopwatch.read() - self._began

    @property
    def left(self) -> float:
        return self.limit - self.seconds

    def since(self, began: float) -> float:
        """The seconds since that reading. They are never 0, so a pace can be taken from them."""
        return max(self.seconds - began, _SHORTEST_TIMING)

    @property
    def halted(self) -> bool:
        return bool(self.halt[0])

    def stop(self) -> None:
        """Halt every search that runs on this clock, or on a portion of it."""
        self.halt[0] = 1
        for portion in self._portions.copy():
            portion.stop()

    def charge(self, seconds: float) -> None:
        """Count work that another clock has timed, while this one was paused."""
        self._began -= seconds

    def pause(self) -> None:
        self._stopwatch.pause()

    def resume(self) -> None:
        self._stopwatch.resume()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """For what a process does once: compiling code, or loading what was compiled."""
        self.pause()
        try:
            yield
        finally:
            self.resume()

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        """A pause of which the user is told."""
        if self.notify:
            self.notify()
        with self.paused():
            yield

    def adopt_thread(self) -> None:
        """From now on, compilation in this thread stops this clock."""
        _thread.clock = self

    @contextlib.contextmanager
    def adopting_thread(self) -> Iterator[None]:
        """The same for a while, in a thread that is not ours."""
        earlier = thread_clock()
        self.adopt_thread()
        try:
            yield
        finally:
            _thread.clock = earlier

    @contextlib.contextmanager
    def portion(self, seconds: float) -> Iterator["Clock"]:
        """A clock that starts now, and halts itself after `seconds`, or when this one halts."""
        portion = Clock(min(seconds, self.left), self.notify)
        portion._stopwatch = self._stopwatch
        portion._began = self._stopwatch.read()
        self._portions.add(portion)
        if self.halted:
            portion.stop()
        ended = threading.Event()
        if seconds < math.inf:
            threading.Thread(target=portion._alarm, args=[ended], name="kopt-alarm").start()
        try:
            yield portion
        finally:
            ended.set()
            self._portions.remove(portion)

    def _alarm(self, ended: threading.Event) -> None:
        # A pause moves the deadline, so it is looked up again after each wait.
        while self.left > 0:
            if ended.wait(min(self.left, threading.TIMEOUT_MAX)):
                return
        self.stop()

    def slices(self, total: float, unit: int = 1) -> Iterator[tuple[int, int]]:
        """Split range(total) into pieces (first, last) that each take about `SLICE_SECONDS`.

        The cuts are at multiples of `unit`. There are no more pieces after a halt.
        """
        first = 0
        units = 1
        while first < total and not self.halted:
            began = self.seconds
            last = int(min(first + units * unit, total))
            yield first, last
            first = last
            units = next_size(units, self.seconds - began, SLICE_SECONDS)


def next_size(size: int, seconds: float, wanted: float) -> int:
    """The size of a piece of work that would take `wanted` seconds, if `size` took `seconds`."""
    growth = wanted / seconds if seconds > 0 else math.inf
    return max(1, int(size * min(growth, _MOST_GROWTH)))


def report_seconds(cities: int) -> float:
    """How often to hand over a tour. Each is measured anew, which takes linear time."""
    return max(SLICE_SECONDS, _REPORT_SECONDS_PER_CITY * cities)


def thread_clock() -> Clock | None:
    """The clock that has adopted this thread."""
    return getattr(_thread, "clock", None)
