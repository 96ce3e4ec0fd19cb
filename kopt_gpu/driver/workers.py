"""Where batches run: the lanes that a site offers, and the workers that serve them."""

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from kopt_gpu.driver.batch import Batch, Chunk, Follower, run_batch
from kopt_gpu.engines.clock import SLICE_SECONDS, Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.ops.jobs import MOST_RUNS, capacity

# Runs that advance together pay for the set-up and the stragglers of each part, so theirs are long.
# But a kill loses the part in hand.
_IN_STEP_SECONDS = 5.0
# Threads take turns at the Python around their parts, which lasts up to 0.7 ms on a slow machine.
# So for each thread, a part should be many times that long, and is never planned to be shorter.
_PART_SECONDS_PER_THREAD = 0.004
_LEAST_SECONDS_PER_THREAD = 0.0005
_SOLUTION_ENTRIES = 2**19  # of a part; a few copies of them take some MB


@dataclass(kw_only=True)
class Site:
    """Where one batch runs. Each of its lanes runs one part of the batch at a time."""

    lanes: int
    capacity: int  # the most runs in a part
    part_seconds: float  # how long a part should take
    least_part_seconds: float = 0.0
    width: int = 1  # so many runs take about as long as one
    sharers: int = 1  # lanes to a device
    in_step: bool = False  # whether large parts are much faster, run for run, than small ones
    keeps_ended_runs: bool = False  # as the device does
    devices: Sequence[Device] = ()  # one for each lane; a cluster's workers find their own


class Part(NamedTuple):
    """Some of a batch's runs, for one lane."""

    batch: Batch
    site: Site
    lane: int
    seconds: float = math.inf  # its own time limit


class Finished(NamedTuple):
    part: Part
    chunks: list[Chunk]
    cpu_seconds: float = math.inf  # of its thread, where that is all the work


class Worker(Protocol):
    """Runs the parts of some lanes. One thread of the loop feeds it."""

    def new_lanes(self) -> Sequence[int]:
        """Those that it has gained since it was last asked."""

    def start(self, part: Part) -> None:
        """Take a part for a lane that has none."""

    def wait(self) -> list[Finished] | None:
        """The next part to finish, or none if it has new lanes. None if it was closed first."""

    def close(self) -> None:
        """Give up the parts in hand that the clock cannot halt."""


def local_site(batch: Batch, devices: Sequence[Device], threads: int) -> Site:
    """The lanes of each device, or one for each thread where the device is the CPU's cores."""
    device = devices[0]
    # Each device's first lane comes before any second, for a call with few runs.
    turns = zip(*(each.lanes for each in devices), strict=True)
    lanes = [lane for turn in turns for lane in turn] * (threads if device.threaded else 1)
    in_turn_seconds = max(SLICE_SECONDS, len(lanes) * _PART_SECONDS_PER_THREAD)
    return Site(
        lanes=len(lanes),
        capacity=min(_capacity(batch, each) for each in devices),
        part_seconds=_IN_STEP_SECONDS if device.in_step else in_turn_seconds,
        least_part_seconds=len(lanes) * _LEAST_SECONDS_PER_THREAD if device.threaded else 0,
        width=engine_of(lanes[0]).width_for(batch.core, lanes[0]) if batch.method.batched else 1,
        sharers=len(device.lanes),
        keeps_ended_runs=device.keeps_ended_runs,
        in_step=device.in_step,
        devices=lanes,
    )


def _capacity(batch: Batch, device: Device) -> int:
    """On a CPU's thread, descents on one problem keep only their solutions, which are small."""
    runs = capacity(batch.method, batch.core, device.lanes[0])
    if device.threaded and not device.in_step and batch.method.descends and batch.has_one_problem:
        return max(runs, min(_SOLUTION_ENTRIES // batch.core.n, MOST_RUNS))
    return runs


def limited(clock: Clock, seconds: float) -> contextlib.AbstractContextManager[Clock]:
    """The clock for a part with a time limit of its own, which may be infinite."""
    if seconds == math.inf:
        return contextlib.nullcontext(clock)
    return clock.portion(seconds)


class LocalWorker:
    """One lane of this machine. Its part runs in the thread that waits for it."""

    _part: Part

    def __init__(self, lane: int, clock: Clock, follower: Follower) -> None:
        """`follower` is shown the slices of run 0, if that is a part by itself."""
        self._new_lanes = [lane]
        self._clock = clock
        self._follower = follower

    def new_lanes(self) -> Sequence[int]:
        lanes, self._new_lanes = self._new_lanes, []
        return lanes

    def start(self, part: Part) -> None:
        self._part = part

    def wait(self) -> list[Finished]:
        batch, site, lane, seconds = self._part
        followed = len(batch) == 1 and batch.numbers[0] == 0
        follower = self._follower if followed else None
        began = time.thread_time()
        with limited(self._clock, seconds) as clock:
            chunks = run_batch(batch, site.devices[lane], clock, follower)
        cpu_seconds = math.inf if site.in_step else time.thread_time() - began
        if len(chunks) > 1 and not clock.halted:  # memory ran out, and would again
            fitted = max(len(chunk.numbers) for chunk in chunks)
            site.capacity = min(site.capacity, fitted)
        return [Finished(self._part, chunks, cpu_seconds)]

    def close(self) -> None:
        """Its part is soon ended by the clock, and may yet bring a better solution."""
