"""A batch of QAP runs on a GPU: its memory, and the launches that take it to its end."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines.cuda.launch import Kernel, gpu_of
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count
from kopt_gpu.engines.cuda.qap.pace import pace_of
from kopt_gpu.engines.devices import CupyDevice
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.cuda.qap.layout import (
    PROGRESS_BYTES,
    Batch,
    IteratedSearchArguments,
    Layout,
    TabuSearchArguments,
)
from kopt_gpu.problems import QAPCore

if TYPE_CHECKING:
    import cupy


class _Uploaded(NamedTuple):
    instances: cupy.ndarray
    corners: cupy.ndarray


# Breeding and timed restarts bring job after job for one core. Its entry goes when the core does.
_UPLOADED: weakref.WeakKeyDictionary[QAPCore, dict[CupyDevice, _Uploaded]]
_UPLOADED = weakref.WeakKeyDictionary()


def _upload(cores: Sequence[QAPCore], layout: Layout, gpu: CupyDevice) -> _Uploaded:
    instances = layout.instances([core.planes for core in cores], [core.limits for core in cores])
    return _Uploaded(gpu.ops.to_device(instances), gpu.ops.to_device(layout.corners()))


def _uploaded(cores: Sequence[QAPCore], layout: Layout, gpu: CupyDevice) -> _Uploaded:
    if len(cores) > 1:
        return _upload(cores, layout, gpu)
    on_devices = _UPLOADED.setdefault(cores[0], {})
    if gpu not in on_devices:
        on_devices[gpu] = _upload(cores, layout, gpu)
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
        uploaded = _uploaded(job.cores, layout, self._gpu)
        if job.starts is None:
            currents = ops.xp.empty((count, layout.n), np.int32)
        else:
            currents = ops.to_device(job.first_solutions())
        return Batch(
            instances=uploaded.instances,
            corners=uploaded.corners,
            keys=ops.to_device(np.ascontiguousarray(job.keys)),
            progress=ops.xp.zeros((count, PROGRESS_BYTES), np.uint8),
            currents=currents,
            bests=ops.xp.empty((count, layout.n), np.int32),
            best_costs=ops.xp.empty(count, layout.variant.cost),
            gains=ops.xp.empty((count, layout.gains_bytes), np.uint8),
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
            if len(waiting):  # a large batch is copied back only at its end
                yield Slice(self._solutions()) if count == 1 else None
        if not len(waiting):
            yield Slice(self._solutions(), self._costs())
        elif self._started:
            yield Slice(self._solutions())

    def _launch(
        self,
        kernel: Kernel,
        arguments: IteratedSearchArguments | TabuSearchArguments,
        runs: np.ndarray,
    ) -> np.ndarray:
        """Advance some runs, and return which of them have ended."""
        ops = self._gpu.ops
        with ops.context():
            budget = self._pace.budget(len(runs))
            batch = self.memory._replace(runs=ops.to_device(runs), budget=budget)
            kernel.launch(
                arguments._replace(batch=batch),
                blocks=len(runs),
                threads=self._layout.variant.size.threads,
                shared_bytes=self._layout.dynamic_shared_bytes,
            )
            return ops.to_host(batch.finished[: len(runs)])

    def _solutions(self) -> np.ndarray:
        """The best of each run. For those that have not had a turn, that is their start."""
        with self._gpu.ops.context():
            bests = self._gpu.ops.to_host(self.memory.bests[: self._started])
        if self._started == len(self._job.keys):
            return bests
        starts = self._job.part(slice(self._started, None)).first_solutions()
        return np.concatenate([bests, starts])

    def _costs(self) -> np.ndarray:
        with self._gpu.ops.context():
            costs = self._gpu.ops.to_host(self.memory.best_costs)
        floating = self._job.core.planes.dtype.kind == "f"
        return costs.astype(np.float64) if floating else costs
