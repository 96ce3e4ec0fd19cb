"""A batch of tours on a GPU, searched in launches of bounded work. A block has one run."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines.clock import report_seconds
from kopt_gpu.engines.cuda.launch import WARP, Kernel, gpu_of, shared_limit
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count
from kopt_gpu.engines.cuda.random import first_tours
from kopt_gpu.engines.cuda.records import hand_over, new_records
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.cuda import Program, Records
from kopt_gpu.problems import TSPCore

if TYPE_CHECKING:
    import cupy

# Together these bound a launch. At two instructions a cycle and 1.3 GHz, it would take 0.05 s.
WARPS_PER_MULTIPROCESSOR = 32  # the most that sm_75 holds
BUDGET = 4_000_000  # instructions of each warp, roughly
# A launch may hold so many times the blocks that run at once, and they then share the budget. As a
# block ends, the next takes its place, with no wait for the slowest or for the host. With
# more, the shares would cut the full 2-opt scan of a short tour into bands.
MOST_WAVES = 4

# Tours stay out of shared memory if there they would leave a multiprocessor fewer warps than this
# to hide latency with, while other runs wait.
FEWEST_WARPS = 8
_WORD = 4  # bytes


class Wave(NamedTuple):
    """As in run.cu."""

    runs: cupy.ndarray
    tours: cupy.ndarray
    finished: cupy.ndarray
    budget: int
    tours_in_shared: bool
    records: Records


class _Blocks(NamedTuple):
    """The shape of a kernel's blocks, and what they keep in shared memory."""

    threads: int
    scratch_words: int  # of each block
    scratch_in_shared: bool
    tour_in_shared: bool
    shared_bytes: int  # for those two; the kernel's static variables come on top
    at_once: int
    per_launch: int


def _blocks(
    job: Job[TSPCore], kernel: Kernel, threads: int, scratch_words: Callable[[int], int]
) -> _Blocks:
    """The scratch gets shared memory first, and the tour gets it if there is room left."""
    threads = kernel.block_size(threads)
    multiprocessors = multiprocessor_count(gpu_of(job).number)
    limit = shared_limit(job)

    runs_each = math.ceil(len(job.keys) / multiprocessors)
    sharers = min(runs_each, math.ceil(FEWEST_WARPS * WARP / threads))
    room = (limit // sharers - kernel.static_shared_bytes) // _WORD
    scratch = scratch_words(threads)
    scratch_in_shared = scratch <= room
    words = scratch if scratch_in_shared else 0
    tour_in_shared = words + job.core.n <= room
    if tour_in_shared:
        words += job.core.n

    by_warps = max(WARPS_PER_MULTIPROCESSOR * WARP // threads, 1)
    by_memory = limit // (_WORD * words + kernel.static_shared_bytes)
    at_once = multiprocessors * min(by_warps, by_memory)
    waves = MOST_WAVES if scratch_in_shared else 1  # each block's scratch would need memory
    return _Blocks(
        threads=threads,
        scratch_words=scratch,
        scratch_in_shared=scratch_in_shared,
        tour_in_shared=tour_in_shared,
        shared_bytes=_WORD * words,
        at_once=at_once,
        per_launch=min(waves * at_once, len(job.keys)),
    )


class DeviceTours:
    """A job's tours on its GPU, and the kernel that works on them.

    `threads` is the size of block that is wanted. `scratch_words` gives the working memory that
    the kernel needs for a block of any size.
    """

    def __init__(
        self,
        job: Job[TSPCore],
        program: Program,
        threads: int,
        scratch_words: Callable[[int], int] = lambda threads: 0,
    ) -> None:
        self._job = job
        self._gpu = gpu_of(job)
        self._kernel = Kernel(job, program)
        self._blocks = _blocks(job, self._kernel, threads, scratch_words)
        self.spare: cupy.ndarray | None = None  # the scratch, if it is not in shared memory
        self._records = new_records(job)
        xp = self._gpu.cupy
        with self._gpu.ops.context():
            self.tours = first_tours(job)
            self._finished = xp.empty(self._blocks.per_launch, np.bool_)
            if not self._blocks.scratch_in_shared:
                shape = self._blocks.per_launch, self._blocks.scratch_words
                self.spare = xp.empty(shape, np.int32)

    def zeros(self, *shape: int, dtype: type[np.number]) -> cupy.ndarray:
        """An array with a row of this shape for each run."""
        with self._gpu.ops.context():
            return self._gpu.cupy.zeros((len(self.tours), *shape), dtype)

    def search(self, arguments: Callable[[Wave], NamedTuple]) -> Search:
        """Launch until all runs have finished, or the clock halts.

        The tours are handed over at the end, and for a single run also after each slice.
        """
        clock = self._job.clock
        report_at = 0.0 if len(self._job.keys) == 1 else math.inf
        waiting = np.arange(len(self._job.keys), dtype=np.int32)
        while not clock.halted:
            waiting = self._launch(arguments, waiting)
            if len(waiting) == 0:
                break
            if clock.seconds >= report_at:
                yield self._slice()
                report_at = clock.seconds + report_seconds(self._job.core.n)
            else:
                yield None
        yield self._slice()

    def _slice(self) -> Slice:
        hand_over(self._job, self._records)
        return Slice(self.tours)

    def _launch(self, arguments: Callable[[Wave], NamedTuple], waiting: np.ndarray) -> np.ndarray:
        """Work on the first waiting runs. Return those that wait now, in the order of turns."""
        runs, others = np.split(waiting, [self._blocks.per_launch])
        wave = Wave(
            runs=self._gpu.upload(runs),
            tours=self.tours,
            finished=self._finished,
            budget=math.ceil(BUDGET / math.ceil(len(runs) / self._blocks.at_once)),
            tours_in_shared=self._blocks.tour_in_shared,
            records=self._records,
        )
        finished = self._kernel.advance(
            arguments(wave),
            self._finished[: len(runs)],
            threads=self._blocks.threads,
            shared_bytes=self._blocks.shared_bytes,
        )
        return np.concatenate([others, runs[~finished]])
