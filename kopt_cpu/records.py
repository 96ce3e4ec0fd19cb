"""What the kernels note of each run: its steps and its seconds. And the cost that ends it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.clock import nanoseconds
from kopt_cpu.compiler.jit import Number, inline

_SECONDS_PER_NANOSECOND = 1e-9


class Records(NamedTuple):
    """The arrays have an entry for each run, and begin as zeros."""

    steps: NDArray[np.int32]
    steps_to_best: NDArray[np.int32]
    seconds: NDArray[np.float64]
    has_target: bool
    target: Number  # in the type of the costs


@inline
def meets_target(records: Records, cost: Number) -> bool:
    return records.has_target and cost <= records.target


@inline
def note_step(records: Records, run: int, step: int, is_best: bool) -> None:
    records.steps[run] = step
    if is_best:
        records.steps_to_best[run] = step


@inline
def lap(began: int) -> tuple[float, int]:
    """The seconds since a reading of the clock, and the new reading."""
    now = nanoseconds()
    return (now - began) * _SECONDS_PER_NANOSECOND, now


@inline
def charge(records: Records, run: int, began: int) -> int:
    """Give a run the time since a reading of the clock, and return the new reading."""
    seconds, now = lap(began)
    records.seconds[run] += seconds
    return now
