"""A batch of runs, how a device does it, and the chunks of solutions that come back."""

import dataclasses
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device, out_of_memory
from kopt_gpu.engines.job import Job, Slice
from kopt_gpu.kernels import rng
from kopt_gpu.methods import Method
from kopt_gpu.problems import Core

MOST_RUNS = 2**16  # in one job; this fills the largest GPU many times over

# It is shown each slice of a run, while the search waits.
Follower = Callable[[Slice | None], None]


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Independent runs of one method, on problems of one shape."""

    method: Method[Core]
    cores: Sequence[Core]  # one for all the runs, or one for each
    seed: int
    numbers: Sequence[int]  # one for each run; with the seed, it gives the run's random numbers
    starts: np.ndarray | None = None  # a permutation for each run, if the user gave them
    timed: bool = False  # whether a run searches until it is halted
    threads: int = 1  # that a run may use

    def __len__(self) -> int:
        return len(self.numbers)

    def cut(self, first: int, last: int) -> "Batch":
        """The runs from `first` up to `last`."""
        runs = slice(first, last)
        return dataclasses.replace(
            self,
            cores=self.cores[runs] if len(self.cores) > 1 else self.cores,
            numbers=self.numbers[runs],
            starts=None if self.starts is None else self.starts[runs],
        )


class Chunk(NamedTuple):
    """What one job found."""

    numbers: Sequence[int]  # of its runs
    solutions: np.ndarray | None  # a permutation for each run; None if it was halted before any
    costs: np.ndarray | None  # the cores', if the engine knows them
    seconds: float
    complete: bool  # whether every run came to its own end
    backend: str
    optimal: bool = False  # whether every solution is proven optimal

    def cut(self, first: int, last: int) -> "Chunk":
        """The runs from `first` up to `last`, with their share of the seconds."""
        runs = slice(first, last)
        return self._replace(
            numbers=self.numbers[runs],
            solutions=None if self.solutions is None else self.solutions[runs],
            costs=None if self.costs is None else self.costs[runs],
            seconds=self.seconds * (last - first) / len(self.numbers),
        )


def capacity(batch: Batch, device: Device) -> int:
    """How many of a batch's runs one job may hold on a device: a power of two."""
    if not batch.method.batched:
        return 1
    core = batch.cores[0]
    bytes_per_run = device.engine.bytes_per_run(core, batch.method.bytes_per_run(core))
    runs = min(max(device.free_bytes() // bytes_per_run, 1), MOST_RUNS)
    return 1 << (runs.bit_length() - 1)


def run_batch(
    batch: Batch, device: Device, clock: Clock, follower: Follower | None = None
) -> list[Chunk]:
    """Do all the runs of a batch: as one job, or in halves if memory runs out."""
    try:
        return _run_job(batch, device, clock, follower)
    except Exception as error:
        if len(batch) == 1 or not out_of_memory(error):
            raise
    # Not inside the handler, whose traceback keeps the failed job's arrays alive.
    half = len(batch) // 2
    chunks = run_batch(batch.cut(0, half), device, clock)
    return chunks + run_batch(batch.cut(half, len(batch)), device, clock)


def _run_job(batch: Batch, device: Device, clock: Clock, follower: Follower | None) -> list[Chunk]:
    began = clock.seconds
    last = None
    # A pool starts a thread only when it is given work.
    with ThreadPoolExecutor(batch.threads, "kopt", clock.adopt_thread) as pool:
        job = Job(
            # A stack makes a new core each time, and engines keep what they learn with the object.
            cores=list(batch.cores) if len(batch.cores) == 1 else batch.cores,
            keys=rng.run_keys(batch.seed, np.asarray(batch.numbers)),
            starts=batch.starts,
            device=device,
            clock=clock,
            timed=batch.timed,
            threads=batch.threads,
            pool=pool,
        )
        for piece in batch.method.search(job):
            if piece is not None:
                last = piece
            if follower is not None:
                follower(piece)
    optimal = batch.method.exact or (last is not None and last.optimal)
    chunk = Chunk(
        numbers=batch.numbers,
        solutions=None if last is None else last.solutions,
        costs=None if last is None else last.costs,
        seconds=clock.seconds - began,
        complete=optimal or not clock.halted,  # a halt takes nothing from a proven optimum
        backend=device.backend,
        optimal=optimal,
    )
    if chunk.complete or last is None or not last.ended:
        return [chunk]
    ended = chunk.cut(0, last.ended)._replace(complete=True)
    return [ended, chunk.cut(last.ended, len(batch))] if last.ended < len(batch) else [ended]
