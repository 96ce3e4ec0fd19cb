"""A batch of QAP runs on a GPU: its memory, and the launches that take it to its end."""

from __future__ import annotations

import weakref
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines.cuda.launch import Kernel, gpu_of
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count
from kopt_gpu.engines.cuda.qap.pace import pace_of
from kopt_gpu.engines.cuda.records import hand_over, new_records
from kopt_gpu.engines.devices import CupyDevice
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.cuda.qap.layout import (
    PROGRESS_BYTES,
    Batch,
    IteratedSearchArguments,
    Layout,
    LayOutArguments,
    TabuSearchArguments,
)
from kopt_gpu.problems import QAPCore, QAPStack

if TYPE_CHECKING:
    import cupy


class _Uploaded(NamedTuple):
    instances: cupy.ndarray
    corners: cupy.ndarray


# Breeding and timed restarts bring job after job for one core. Its entry goes when the core does.
_UPLOADED: weakref.WeakKeyDictionary[QAPCore, dict[CupyDevice, _Uploaded]]
_UPLOADED = weakref.WeakKeyDictionary()


def _upload(job: Job[QAPCore], layout: Layout) -> _Uploaded:
    gpu = gpu_of(job)
    stack = QAPStack.of(job.cores)
    count, planes, n, width = stack.planes.shape
    arguments = LayOutArguments(
        planes=gpu.upload(stack.planes),
        limits=gpu.upload(stack.limits),
        instances=gpu.cupy.zeros((count, layout.instance_bytes), np.uint8),
        n=n,
        width=width,
    )
    kernel = Kernel(job, layout.variant.lay_out())
    kernel.launch(arguments, blocks=count * planes, threads=layout.variant.size.threads)
    return _Uploaded(arguments.instances, gpu.upload(layout.corners()))


def _uploaded(job: Job[QAPCore], layout: Layout) -> _Uploaded:
    if len(job.cores) > 1:
        return _upload(job, layout)
    on_devices = _UPLOADED.setdefault(job.core, {})
    gpu = gpu_of(job)
    if gpu not in on_devices:
        on_devices[gpu] = _upload(job, layout)
    return on_devices[gpu]


class DeviceBatch:
    """A job's runs, whose state stays on the device until they end."""

    def __init__(self, job: Job[QAPCore], layout: Layout) -> None:
        self._job = job
        self._layout = layout
        self._gpu = gpu_of(job)
        self._pace = pace_of(layout, multiprocessor_count(self._gpu.number))
        self._started = 0  # how many runs have had a turn; they start in order
        with self._gpu.ops.context():
            self.memory = self._allocate()

    def _allocate(self) -> Batch:
        job = self._job
        layout = self._layout
        ops = self._gpu.ops
        count = len(job.keys)
        blocks = min(count, self._pace.most_runs)
        uploaded = _uploaded(job, layout)
        if job.starts is None:
            currents = ops.xp.empty((count, layout.n), np.int32)
        else:
            currents = job.first_solutions(ops.xp)
        return Batch(
            instances=uploaded.instances,
            corners=uploaded.corners,
            keys=self._gpu.upload(job.keys),
            progress=ops.xp.zeros((count, PROGRESS_BYTES), np.uint8),
            currents=currents,
            bests=ops.xp.empty((count, layout.n), np.int32),
            best_costs=ops.xp.empty(count, layout.variant.cost),
            gains=ops.xp.empty((count, layout.gains_bytes), np.uint8),
            records=new_records(job, layout.variant.cost.type),
            runs=None,
            finished=ops.xp.empty(blocks, np.bool_),
            scratch=ops.xp.empty((blocks, layout.scratch_bytes), np.uint8),
            n=layout.n,
            budget=0,
            one_instance=len(job.cores) == 1,
            random_starts=job.starts is None,
        )

    def search(
        self, kernel: Kernel, arguments: IteratedSearchArguments | TabuSearchArguments
    ) -> Search:
        """Launch until every run has ended. The runs take turns, if one launch cannot have all."""
        count = len(self._job.keys)
        waiting = np.arange(count, dtype=np.int32)
        while len(waiting) and not self._job.clock.halted:
            runs, others = np.split(waiting, [self._pace.most_runs])
            finished = self._launch(kernel, arguments, runs)
            self._started = min(self._started + len(runs), count)
            waiting = np.concatenate([others, runs[~finished]])
            if len(waiting):
                yield Slice(self._solutions()) if count == 1 else None
        if not len(waiting):
            yield Slice(self._solutions(), self.memory.best_costs)
        elif self._started:
            yield Slice(self._solutions())

    def _launch(
        self,
        kernel: Kernel,
        arguments: IteratedSearchArguments | TabuSearchArguments,
        runs: np.ndarray,
    ) -> np.ndarray:
        """Advance some runs, and return which of them have ended."""
        budget = self._pace.budget(len(runs))
        batch = self.memory._replace(runs=self._gpu.upload(runs), budget=budget)
        return kernel.advance(
            arguments._replace(batch=batch),
            batch.finished[: len(runs)],
            threads=self._layout.variant.size.threads,
            shared_bytes=self._layout.dynamic_shared_bytes,
        )

    def _solutions(self) -> cupy.ndarray:
        """The best of each run. For those that have not had a turn, that is their start."""
        hand_over(self._job, self.memory.records)
        bests = self.memory.bests
        if self._started < len(bests):
            with self._gpu.ops.context():
                waiting = self._job.part(slice(self._started, None))
                bests[self._started :] = waiting.first_solutions(self._gpu.cupy)
        return bests
