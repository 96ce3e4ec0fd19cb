"""What a method is given, and what it hands back after each slice of work."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from kopt_gpu.backends import Device
from kopt_gpu.clock import Clock
from kopt_gpu.kernels import rng
from kopt_gpu.problems import TSPCore

T = TypeVar("T")


class Generation(NamedTuple):
    seconds: float
    number: int
    best: int
    mean: float
    entropy: float


class Slice(NamedTuple):
    """The best solution of each run so far, as permutations of the core."""

    solutions: np.ndarray
    costs: np.ndarray | None = None  # the core's, if the host has recomputed them
    generations: Sequence[Generation] = ()  # those since the last slice


# None means that there is nothing new. A search must end soon after its clock is halted.
Search = Iterator[Slice | None]


@dataclass(frozen=True)
class Job:
    """A batch of independent runs, one for each key."""

    cores: Sequence[Any]  # one for all the runs, or one for each
    keys: np.ndarray
    starts: np.ndarray | None
    device: Device
    clock: Clock
    timed: bool = False  # search until halted, not for a default amount of work
    threads: int = 1
    pool: Executor | None = None  # with at least threads - 1 idle threads

    @property
    def core(self) -> Any:
        return self.cores[0]

    def first_solutions(self) -> np.ndarray:
        """The given starts, or the random ones, as a new int32 array."""
        starts = self.starts
        if starts is None:
            starts = rng.random_starts(np, self.keys, self.core.n)
            if isinstance(self.core, TSPCore) and self.core.rule.bonus:
                cores = self.cores if len(self.cores) > 1 else [self.core] * len(starts)
                starts = np.array([c.arrange(s) for c, s in zip(cores, starts, strict=True)])
        return np.array(starts, np.int32, order="C")

    def child(self, branch: int, count: int = 1, starts: np.ndarray | None = None) -> "Job":
        """`count` runs that are part of this one, with keys of their own."""
        keys = rng.fold(np, rng.fold(np, self.keys[:1], branch + 1), np.arange(count))
        return dataclasses.replace(self, keys=keys, starts=starts)

    def part(self, runs: slice) -> "Job":
        """Some of the runs, for one thread."""
        cores = self.cores[runs] if len(self.cores) > 1 else self.cores
        starts = None if self.starts is None else self.starts[runs]
        return dataclasses.replace(
            self, cores=cores, keys=self.keys[runs], starts=starts, threads=1
        )

    def on_threads(self, work: Callable[[int], T], count: int | None = None) -> list[T]:
        """work(0), work(1), ... at the same time, one for each thread."""
        count = self.threads if count is None else count
        if self.pool is None or self.threads == 1:
            return [work(i) for i in range(count)]
        others = [self.pool.submit(work, i) for i in range(1, count)]
        return [work(0), *(other.result() for other in others)]


def finish(search: Search) -> Slice | None:
    """Run a search to its end, and return its last word."""
    last = None
    for piece in search:
        last = last if piece is None else piece
    return last
