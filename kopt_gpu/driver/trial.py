"""Whether an accelerator beats the CPU at a batch, found by a short trial on each.

The CPU goes first. Its pace says how long the call would take, and so whether an accelerator is
worth starting, and how much time its trial may have. A trial does all that a real part does, with
the transfers, but with a shortened search.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

from kopt_gpu.driver import exactness
from kopt_gpu.driver.batch import Batch, run_batch
from kopt_gpu.driver.call import interruptibly
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.methods.base import Sample
from kopt_gpu.ops.jobs import capacity
from kopt_gpu.problems import QAPCore

# The CPU's trial has one run in so many of those that each thread would do.
_RUNS_PER_TRIED = 32
_LEAST_CELLS = 10**7  # runs × n²; a smaller batch of descents is done before a trial could tell
_CPU_SECONDS = 0.002  # long enough to hide what a job costs besides its runs

# A call on the CPU must take so long before an accelerator is tried. Starting and checking one
# takes a few seconds, once in a process.
_LEAST_SECONDS = 0.5
_LEAST_SECONDS_TO_START = 15.0
_SHARE_FOR_TRIAL = 0.03  # of the call's time
_MOST_TRIAL_SECONDS = 0.5

_GROWTH = 16  # of the runs, from one measurement to the next
# The estimate is rough. And in one long run, larger generations make fewer generations.
_NEEDED_LEAD = 2


class Outlook(NamedTuple):
    """What is known of the work that a batch stands for."""

    runs: int
    threads: int  # that the CPU would use
    seconds: float  # that it may take; inf if it has no limit
    may_end_soon: bool = False  # at a target


def sample_for(batch: Batch, outlook: Outlook) -> Sample | None:
    """The search to try, or None if the CPU is the choice in any case. It takes no time."""
    method = batch.method
    core = batch.core
    if _is_one_long_run(batch):
        return method.sample(core, outlook.seconds)
    if not method.batched or outlook.runs < _RUNS_PER_TRIED * outlook.threads:
        return None
    # Devices round a QAP's floats differently, and no timing may decide a seeded result.
    if isinstance(core, QAPCore) and not batch.problems.whole and not batch.timed:
        return None
    seconds_each = outlook.seconds * outlook.threads / outlook.runs
    sample = method.sample(core, seconds_each if batch.timed else None)
    if sample is None or _fills_time(batch):
        return sample
    return sample if outlook.runs * core.n**2 >= _LEAST_CELLS * sample.share else None


def _fills_time(batch: Batch) -> bool:
    return batch.timed and batch.method.fills_time


def _is_one_long_run(batch: Batch) -> bool:
    return batch.timed and len(batch) == 1 and batch.method.fills_device


def winners(
    batch: Batch,
    sample: Sample,
    outlook: Outlook,
    cpu: Device,
    accelerators: Callable[[], list[Device]],
    clock: Clock,
) -> list[Device]:
    """The accelerators to use, or none. `accelerators` starts them.

    The clock must be paused. The trials are charged to it, but not their compilation.
    """
    is_started = exactness.any_was_checked()
    least_seconds = _LEAST_SECONDS if is_started else _LEAST_SECONDS_TO_START
    if outlook.seconds < least_seconds or (outlook.may_end_soon and not is_started):
        return []
    trial = dataclasses.replace(batch, method=sample.method, timed=False, threads=1)
    is_one_run = _is_one_long_run(batch)

    most = _GROWTH if is_one_run else outlook.runs // (_RUNS_PER_TRIED * outlook.threads)
    allowed = _SHARE_FOR_TRIAL * outlook.seconds
    cpu_pace = outlook.threads * _pace(trial, cpu, clock, most, allowed, long_enough=_CPU_SECONDS)
    cpu_seconds = outlook.seconds
    if cpu_pace and not _fills_time(batch):
        cpu_seconds = min(cpu_seconds, outlook.runs / sample.share / cpu_pace)
    found = accelerators() if cpu_seconds >= least_seconds else []
    if not found:
        return []

    if is_one_run:
        found = found[:1]
    most = _width(trial, found[0]) if is_one_run else outlook.runs // len(found)
    allowed = min(_SHARE_FOR_TRIAL * cpu_seconds, _MOST_TRIAL_SECONDS)
    needed = _NEEDED_LEAD * sample.handicap * cpu_pace / len(found)
    return found if _pace(trial, found[0], clock, most, allowed, needed=needed) > needed else []


def _width(trial: Batch, device: Device) -> int:
    """So many runs take about as long as one."""
    return engine_of(device).width_for(trial.core, device)


def _pace(
    trial: Batch,
    device: Device,
    clock: Clock,
    most: int,
    allowed: float,
    long_enough: float = math.inf,
    needed: float = math.inf,
) -> float:
    """The most runs a second in ever larger jobs, or 0 if none ended in the seconds `allowed`.

    It stops at `most` runs, at the pace `needed`, or after a job that was `long_enough`. The first
    job meets cold caches, so that it is not the last if there is time for another.
    """
    most = min(most, capacity(trial.method, trial.core, device))
    if not trial.has_one_problem:
        most = min(most, len(trial))
    best = 0.0
    runs = 1
    before = None  # the seconds of the last job
    while True:
        seconds = _seconds_of(_first_runs(trial, runs), device, clock, allowed)
        if seconds is None:
            return best
        best = max(best, runs / seconds)
        allowed -= seconds
        is_done = before is not None and (runs >= most or seconds >= long_enough)
        # What the last growth added, the next adds many times over. A launch cannot be halted.
        expected = seconds + (0 if before is None else _GROWTH * max(seconds - before, 0))
        if is_done or best > needed or expected > allowed:
            return best
        if seconds < long_enough:
            runs = min(max(runs * _GROWTH, _width(trial, device)), most)
        before = seconds


def _first_runs(trial: Batch, runs: int) -> Batch:
    if runs <= len(trial):
        return trial.cut(0, runs)
    return dataclasses.replace(trial, numbers=range(runs), starts=None)


def _seconds_of(batch: Batch, device: Device, clock: Clock, allowed: float) -> float | None:
    """Without compilation; None if it took longer than allowed."""

    def measure(own_clock: Clock) -> float | None:
        own_clock.notify = clock.notify
        with own_clock.portion(allowed) as portion:
            chunks = run_batch(batch, device, portion)
            seconds = portion.since(0)
        clock.charge(seconds)
        return seconds if all(chunk.complete for chunk in chunks) else None

    return interruptibly(measure)
