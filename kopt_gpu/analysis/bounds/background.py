"""Calls into SciPy and LAPACK that cannot be interrupted, made so that the caller can be."""

import threading
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

from kopt_gpu.engines.clock import SLICE_SECONDS, Clock

Outcome = TypeVar("Outcome")


def unless_halted(work: Callable[[], Outcome], clock: Clock) -> Outcome | None:
    """What `work` returns. If the clock halts first, its thread is left to end alone."""
    future: futures.Future[Outcome] = futures.Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    if not clock.halted:
        threading.Thread(target=run, name="kopt-bound", daemon=True).start()
    while not clock.halted:
        if futures.wait([future], SLICE_SECONDS).done:
            return future.result()
    return None


def at_once(work: Callable[[], Outcome], clock: Clock) -> Outcome | None:
    """The same, for work that is over before a thread could start."""
    return None if clock.halted else work()
