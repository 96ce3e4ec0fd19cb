"""Launching a fused kernel on a job's GPU."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kopt_gpu.engines.devices import CupyDevice
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels import cuda
from kopt_gpu.kernels.libraries import Array, to_host

WARP = 32


def gpu_of(job: Job) -> CupyDevice:
    assert isinstance(job.device, CupyDevice)
    return job.device


def shared_limit(job: Job) -> int:
    """The most bytes of shared memory that a block can have on the job's GPU."""
    return cuda.shared_limit(gpu_of(job).number)


class Kernel:
    """A program, compiled for a job's GPU while the job's clock stands still."""

    def __init__(self, job: Job, program: cuda.Program) -> None:
        self._gpu = gpu_of(job)
        self._clock = job.clock
        with job.clock.paused():
            self.function = cuda.compiled(program, self._gpu.number)

    @property
    def static_shared_bytes(self) -> int:
        with self._gpu.ops.context():
            return int(self.function.shared_size_bytes)

    @property
    def registers(self) -> int:
        """Of each thread."""
        with self._gpu.ops.context():
            return int(self.function.num_regs)

    def block_size(self, wanted: int) -> int:
        """`wanted` threads rounded up to whole warps, or as many as the registers allow."""
        with self._gpu.ops.context():
            most_warps = int(self.function.max_threads_per_block) // WARP
        warps = max(-(-wanted // WARP), 1)
        return WARP * min(warps, most_warps)

    def launch(
        self, arguments: NamedTuple, *, blocks: int, threads: int, shared_bytes: int = 0
    ) -> None:
        """Start the kernel, whose one parameter is `arguments` as a struct. It does not wait."""
        struct = cuda.as_struct(arguments)
        with self._gpu.ops.context():
            self.function((blocks,), (threads,), (struct,), shared_mem=shared_bytes)

    def advance(
        self, arguments: NamedTuple, finished: Array, *, threads: int, shared_bytes: int = 0
    ) -> np.ndarray:
        """Launch a search with a block for each flag, wait for it, and return the flags."""
        struct = cuda.as_struct(arguments)
        with self._gpu.ops.context():
            self._gpu.cupy.cuda.get_current_stream().synchronize()
            with self._gpu.search_stream or contextlib.nullcontext():
                self.function((len(finished),), (threads,), (struct,), shared_mem=shared_bytes)
                return to_host(finished)

    def until_finished(
        self, arguments: NamedTuple, finished: Array, *, threads: int, shared_bytes: int = 0
    ) -> Iterator[None]:
        """Launch until each block has set its flag, or the clock halts. It yields in between."""
        while not self._clock.halted:
            if self.advance(arguments, finished, threads=threads, shared_bytes=shared_bytes).all():
                return
            yield
