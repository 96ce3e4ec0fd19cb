"""The options that the public functions share, checked once."""

import math
import os
import secrets
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kopt_gpu.errors import InputError, positive_number, real_number, whole_number
from kopt_gpu.problems import Core, Reduction
from kopt_gpu.problems.foreign import is_foreign, to_numpy
from kopt_gpu.problems.inputs import ArrayInput
from kopt_gpu.result import Result

if TYPE_CHECKING:
    from distributed import Client

Seed = int | np.random.Generator | None
Starts = ArrayInput | Iterable[ArrayInput]  # a row for each run
Callback = Callable[[Result], object]

_MOST_THREADS = 4096  # more than any machine has cores, so it is a mistake
_DRAWN_SEED_BITS = 31  # short enough to type again
_EXACT_IN_JSON = 2**53  # a larger seed would be rounded by readers that hold numbers as floats


@dataclass(frozen=True, kw_only=True)
class Rules:
    """When a call stops, and who is told how it goes."""

    time_limit: float | None = None
    target: float | None = None
    patience: float | None = None
    callback: Callback | None = None
    progress: bool = False
    on_best: Callback | None = None  # for the command's output file; a search's thread calls it

    def __post_init__(self) -> None:
        if self.time_limit is not None:
            positive_number("time_limit", self.time_limit)
        if self.patience is not None:
            positive_number("patience", self.patience)
        if self.target is not None:
            real_number("target", self.target)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")

    @property
    def timed(self) -> bool:
        """Whether the clock will end the call, if nothing else does."""
        return self.time_limit is not None or self.patience is not None

    @property
    def seconds(self) -> float | None:
        """How long a timed call may take."""
        return (self.time_limit or math.inf) if self.timed else None


@dataclass(frozen=True, kw_only=True)
class Placement:
    """Where a call may run."""

    backend: str
    threads: int
    client: "Client | None" = None


def thread_count(threads: int | None) -> int:
    """None and -1 mean every core that the process may use."""
    if threads is not None and threads != -1:
        return whole_number("threads", threads, 1, _MOST_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def as_seed(seed: Seed) -> int:
    """The integer that is reported, and that repeats the run."""
    if seed is None:
        return secrets.randbits(_DRAWN_SEED_BITS)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(_EXACT_IN_JSON))
    return whole_number("seed", seed, 0, math.inf)


def rows_of(initial: Starts) -> Sequence[ArrayInput]:
    """`initial` for many runs, as a list of starts. A device's array is copied once."""
    table = to_numpy(initial) if is_foreign(initial) else initial
    rows = list(table) if isinstance(table, Iterable) else None
    if rows is None or (rows and np.isscalar(rows[0])):
        raise no_rows()
    return rows


def no_rows() -> InputError:
    return InputError("initial must have a row for each run; for one start, pass [start]")


def encoded_start(reduction: Reduction[Core], start: ArrayInput, name: str) -> np.ndarray:
    """A user's start, as a permutation of the core."""
    return reduction.encode(reduction.checked(start, name))
