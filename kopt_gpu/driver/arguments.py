"""The options that the public functions share, checked once."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kopt_gpu.errors import InputError, positive_number, real_number, whole_number
from kopt_gpu.result import Result

if TYPE_CHECKING:
    from distributed import Client

Seed = int | np.random.Generator | None
Callback = Callable[[Result], object]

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


def as_seed(seed: Seed) -> int:
    """The integer that is reported, and that repeats the run."""
    if seed is None:
        return secrets.randbits(_DRAWN_SEED_BITS)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(_EXACT_IN_JSON))
    return whole_number("seed", seed, 0, math.inf)
