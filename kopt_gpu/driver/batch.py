"""A batch of runs, how a device does it, and the chunks of answers that come back."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kopt_gpu.driver.harvest import NOTHING, Harvest, harvest
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device, out_of_memory
from kopt_gpu.engines.job import Job, Records, Search, Slice
from kopt_gpu.kernels.libraries import Array, on_device_of, to_host
from kopt_gpu.methods import Method, rounds
from kopt_gpu.ops.jobs import job_for, keys_for, works_on_device
from kopt_gpu.problems import Core, Translation

# It is shown each slice of a run, with the time at which its best was found. The search waits.
Follower = Callable[[Slice | None, float], None]


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Independent runs of one method, on problems of one shape."""

    method: Method[Core]
    problems: Translation[Core]  # one for all the runs, or one for each
    seed: int
    numbers: Sequence[int]  # one for each run; with the seed, it gives the run's random numbers
    starts: Array | None = None  # a checked solution for each run, on any device, if there are any
    keep: int | None = None  # of how many of the best runs the solutions are wanted; None is all
    target: float | None = None  # with `keep`: no run is wanted after one that meets it
    run_target: float | None = None  # in the core: each run ends at the step that meets it
    recorded: bool = False  # whether each run's steps and seconds are wanted
    timed: bool = False  # whether a run searches until it is halted
    threads: int = 1  # that a run may use

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def core(self) -> Core:
        return self.problems.core

    @property
    def has_one_problem(self) -> bool:
        return len(self.problems.cores) == 1

    def several(self, rows: np.ndarray) -> "Batch":
        """The runs in these rising places, each of which has its own problem."""
        if len(rows) == len(self):
            return self
        with on_device_of(self.problems.home):
            return dataclasses.replace(
                self,
                problems=self.problems.several(rows),
                numbers=as_array(self.numbers)[rows].tolist(),
                starts=None if self.starts is None else self.starts[rows],
            )

    def cut(self, first: int, last: int) -> "Batch":
        """The runs from `first` up to `last`."""
        if first == 0 and last >= len(self.numbers):
            return self
        runs = slice(first, last)
        return dataclasses.replace(
            self,
            problems=self.problems if self.has_one_problem else self.problems.several(runs),
            numbers=self.numbers[runs],
            starts=None if self.starts is None else self.starts[runs],
        )


def as_array(numbers: Sequence[int]) -> np.ndarray:
    """NumPy would go through a range one number at a time."""
    if isinstance(numbers, range):
        return np.arange(numbers.start, numbers.stop)
    return np.asarray(numbers)


class Chunk(NamedTuple):
    """What some runs of one job found."""

    numbers: Sequence[int]
    found: Harvest
    seconds: float
    complete: bool  # whether every run came to its own end
    backend: str
    optimal: bool  # whether every solution is proven optimal
    searched: np.ndarray  # for each run that was cut short, whether it had begun
    records: Records | None = None
    notes: dict[str, object] | None = None


def run_batch(
    batch: Batch, device: Device, clock: Clock, follower: Follower | None = None
) -> list[Chunk]:
    """Do all the runs of a batch: as one job, or in halves if memory runs out."""
    try:
        with device.ops.context():
            return _run_job(batch, device, clock, follower)
    except Exception as error:
        if len(batch) == 1 or not out_of_memory(error):
            raise
    # Not inside the handler, whose traceback keeps the failed job's arrays alive.
    half = len(batch) // 2
    chunks = run_batch(batch.cut(0, half), device, clock)
    return chunks + run_batch(batch.cut(half, len(batch)), device, clock)


def _run_job(batch: Batch, device: Device, clock: Clock, follower: Follower | None) -> list[Chunk]:
    """After a halt, the runs that had ended are a chunk of their own."""
    began = clock.seconds
    problems = batch.problems.for_job(on_host=not works_on_device(batch.method, device))
    records = Records.zeros(len(batch)) if batch.recorded else None
    with _clock_of_runs(batch, clock) as own_clock:
        last, searched = _search(batch, problems, device, own_clock, records, follower)
    if records is not None and not batch.method.batched:
        records.seconds[:] = clock.seconds - began
    elif records is not None and device.in_step:
        records.seconds[:] = np.nan
    optimal = last is not None and last.optimal
    complete = optimal or batch.method.exact or not clock.halted
    ended = len(batch) if complete else 0 if last is None else last.ended

    spans = [runs for runs in (slice(0, ended), slice(ended, len(batch))) if runs.stop > runs.start]
    harvests = [
        NOTHING
        if last is None
        else harvest(problems, last, runs, batch.keep, batch.target, device.accelerator)
        for runs in spans
    ]
    seconds_each = (clock.seconds - began) / len(batch)
    return [
        Chunk(
            numbers=batch.numbers[runs],
            found=found,
            seconds=seconds_each * (runs.stop - runs.start),
            complete=runs.stop <= ended,
            backend=device.backend,
            optimal=optimal,
            searched=searched[runs],
            records=records and records.of(runs),
            notes=last and last.notes,
        )
        for runs, found in zip(spans, harvests, strict=True)
    ]


def _clock_of_runs(batch: Batch, clock: Clock) -> contextlib.AbstractContextManager[Clock]:
    """A run that Python drives meets its target by halting its clock, which must halt no other."""
    if batch.run_target is None or batch.method.batched:
        return contextlib.nullcontext(clock)
    return clock.portion(math.inf)


def _search(
    batch: Batch,
    problems: Translation[Core],
    device: Device,
    clock: Clock,
    records: Records | None,
    follower: Follower | None,
) -> tuple[Slice | None, np.ndarray]:
    keys = keys_for(batch.method, device, batch.seed, batch.numbers)
    last = None
    with _helpers(batch, clock) as pool:
        options = batch.timed, batch.threads, pool, records, batch.run_target
        job = job_for(batch.method, problems, keys, batch.starts, device, clock, *options)
        before = _Moment(clock.seconds, steps=0)
        for piece in _pieces(batch.method, job):
            if piece is not None:
                last = piece
            if follower is not None:
                now = _Moment(clock.seconds, steps=records.steps.item(0) if records else 0)
                follower(piece and piece.on_host(), _time_of_best(before, now, records))
                before = _Moment(clock.seconds, now.steps)
    return last, _searched(job, last)


def _helpers(batch: Batch, clock: Clock) -> contextlib.AbstractContextManager[Executor | None]:
    """Only a run that Python drives uses more threads. A pool starts one when it is given work."""
    if batch.threads == 1 or batch.method.batched:
        return contextlib.nullcontext()
    return ThreadPoolExecutor(batch.threads, "kopt", clock.adopt_thread)


class _Moment(NamedTuple):
    seconds: float
    steps: int


def _time_of_best(before: _Moment, now: _Moment, records: Records | None) -> float:
    """Between two slices of one run, each step takes about as long as the next."""
    to_best = records.steps_to_best.item(0) if records else 0
    if not before.steps < to_best < now.steps:
        return now.seconds
    share = (to_best - before.steps) / (now.steps - before.steps)
    return before.seconds + share * (now.seconds - before.seconds)


def _pieces(method: Method[Core], job: Job[Core]) -> Search:
    if method.fills_time:
        return method.search(job)
    return rounds.all_or_less(job, method.search, method.in_less_time)


def _searched(job: Job[Core], last: Slice | None) -> np.ndarray:
    """Those that the search has told of, and any other that is no longer as it began."""
    count = len(job.keys)
    if last is None or count == 1 or not (job.timed and job.clock.halted):
        return np.full(count, last is not None)
    searched: np.ndarray = np.arange(count) < last.searched
    if not searched.all():
        solutions = to_host(last.solutions)
        unsearched = [job.first_solutions(), job.any_solutions()]
        searched |= np.all([(solutions != each).any(axis=1) for each in unsearched], axis=0)
    return searched
