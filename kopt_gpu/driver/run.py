"""One run's stop rules, best so far, history and progress, handled once for every method.

Searches work in other threads, a slice at a time. The caller's thread waits here, so it is free to
see the deadline pass or Ctrl-C arrive, and to set the halt flag.
"""

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from dataclasses import dataclass
from typing import Any

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import InputError, positive_number, real_number
from kopt_gpu.problems import Problem, reduction_of
from kopt_gpu.result import Record, Result


@dataclass(frozen=True)
class Rules:
    time_limit: float | None = None
    target: float | None = None
    patience: float | None = None
    callback: Callable[[Result], Any] | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        for name in "time_limit", "patience":
            if getattr(self, name) is not None:
                positive_number(name, getattr(self, name))
        if self.target is not None:
            real_number("target", self.target)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")


class Progress:
    """A bar on standard error, if that is a terminal."""

    def __init__(self, title: str, shown: bool) -> None:
        self._bar: Any = None
        self._noticed = not shown
        if shown and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn(title, markup=False),
                progress.BarColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}", markup=False),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task("", total=None)
            self._bar.start()

    def show(self, fraction: float | None, text: str) -> None:
        if self._bar is not None:
            total = None if fraction is None else 1
            self._bar.update(self._task, total=total, completed=fraction, description=text)

    def compiling(self) -> None:
        if not self._noticed:
            self._noticed = True
            print(
                "Compiling for this machine; that is not counted as search time.", file=sys.stderr
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


class Run:
    def __init__(self, problem: Problem, rules: Rules, method: str, seed: int) -> None:
        self.problem, self.rules, self.method, self.seed = problem, rules, method, seed
        self.backend, self.reason = "", ""
        self.clock = Clock(rules.time_limit)
        self.fraction: float | None = None  # of the work, where that is known
        self.solution: np.ndarray | None = None
        self.cost: int | float = math.inf
        self.history: list[Record] = []
        self._sign, self._improved_at = -1 if problem.maximize else 1, 0.0
        self._progress = Progress(method, shown=False)

    @contextlib.contextmanager
    def threads(self, count: int) -> Iterator[futures.ThreadPoolExecutor]:
        """Threads to search in, with the progress bar showing. Ctrl-C becomes a stop reason."""
        with self.clock.paused():
            self._progress = Progress(self.method, self.rules.progress)
        self.clock.notify = self._progress.compiling
        pool = futures.ThreadPoolExecutor(count, "kopt", self.clock.adopt_thread)
        try:
            yield pool
        except KeyboardInterrupt:
            self.reason = "interrupted"
        finally:
            self.clock.halt[0] = 1
            pool.shutdown(wait=False, cancel_futures=True)
            self._progress.close()

    def wait(self, future: Any) -> Any:
        """The future's result. A Ctrl-C gives the search a moment to hand over what it has.

        A cluster cannot be halted, so once there is a solution, a stop gives up on it with None.
        """
        local, ended = isinstance(future, futures.Future), threading.Event()
        future.add_done_callback(lambda _: ended.set())
        while True:
            try:
                self._watch()
                pause = 0.05 if self.reason else min(0.05, max(self.clock.left, 0.001))
                if ended.wait(pause):  # a timeout in Dask's own result() would cancel its transfer
                    return future.result()
                if self.reason and self.solution is not None and not local:
                    return None
                if self.reason == "interrupted" and not ended.wait(0.3):
                    raise KeyboardInterrupt
            except KeyboardInterrupt:
                if self.reason == "interrupted" or not local:
                    raise
                self.reason = "interrupted"
                self.clock.halt[0] = 1

    def _watch(self) -> None:
        seconds, rules = self.clock.seconds, self.rules
        if seconds >= self.clock.limit:
            self.stop("time_limit")
        elif rules.patience and self.history and seconds - self._improved_at >= rules.patience:
            self.stop("patience")
        fraction = seconds / rules.time_limit if rules.time_limit else self.fraction
        self._progress.show(fraction, f"best {self.cost:,.10g}" if self.history else "")

    def stop(self, reason: str) -> None:
        self.reason = self.reason or reason
        self.clock.halt[0] = 1

    def offer(self, solution: np.ndarray, seconds: float | None = None) -> None:
        """Keep a solution if it is the best so far, by its recomputed cost."""
        cost = reduction_of(self.problem).cost(solution)
        if self.solution is None or self._sign * cost < self._sign * self.cost:
            self.solution, self.cost, self._improved_at = solution, cost, self.clock.seconds
            self.history.append(Record(self._improved_at if seconds is None else seconds, cost))
            target = self.rules.target
            if target is not None and self._sign * cost <= self._sign * target:
                self.stop("target")

    def between_slices(self) -> None:
        callback = self.rules.callback
        wanted = callback is not None and self.solution is not None and not self.reason
        if wanted and callback(self.result("running")):  # type: ignore[misc]
            self.stop("callback")

    def result(self, otherwise: str) -> Result:
        assert self.solution is not None
        return Result(
            self.problem,
            self.solution.copy(),
            self.cost,
            self.clock.seconds,
            self.reason or otherwise,
            tuple(self.history),
            self.seed,
            self.method,
            self.backend,
        )
