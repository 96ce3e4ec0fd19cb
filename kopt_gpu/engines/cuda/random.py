"""The runs' keys and random tours, made on the GPU. The array kernels would take 40 launches."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines.cuda.launch import Kernel, gpu_of
from kopt_gpu.engines.devices import CupyDevice, Device
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels import rng
from kopt_gpu.kernels.cuda import Program
from kopt_gpu.problems import TSPCore
from kopt_gpu.problems.reduction import arranged

if TYPE_CHECKING:
    import cupy

RANDOM_ORDERS = Program(("common.cu", "tsp/random_orders.cu"), "tsp::random_orders")
MOST_COUNTED = 2048  # nodes; counting lower draws is quadratic, so beyond this a sort is faster
_MOST_THREADS = 256
_QUAD_BYTES = 16


class OrderArguments(NamedTuple):
    """As in random_orders.cu."""

    keys: cupy.ndarray
    orders: cupy.ndarray
    n: int


@functools.cache
def _key_kernel() -> cupy.ElementwiseKernel:
    import cupy

    return cupy.ElementwiseKernel(
        "uint32 low, uint32 high, uint32 run",
        "uint32 word",
        "word = draw(Key{low, high}, 2 * run + i % 2)",
        "run_keys",
        preamble=Program(("common.cu",), "").source(),
    )


def run_keys(device: Device, seed: int, runs: Sequence[int]) -> cupy.ndarray:
    assert isinstance(device, CupyDevice)
    xp = device.cupy
    with device.ops.context():
        if isinstance(runs, range):
            numbers = xp.arange(runs.start, runs.stop, dtype=np.uint32)
        else:
            numbers = device.upload(np.asarray(runs, np.uint32))
        keys = xp.empty((len(runs), 2), np.uint32)
        return _key_kernel()(*rng.seed_key(seed)[0], numbers[:, None], keys)


def first_tours(job: Job[TSPCore]) -> cupy.ndarray:
    """What `job.first_solutions` gives. Call it in the GPU's context."""
    gpu = gpu_of(job)
    n = job.core.n
    if job.starts is not None or n > MOST_COUNTED:
        return job.first_solutions(gpu.cupy)
    orders = gpu.cupy.empty((len(job.keys), n), np.int32)
    kernel = Kernel(job, RANDOM_ORDERS)
    kernel.launch(
        OrderArguments(gpu.upload(job.keys), orders, n),
        blocks=len(orders),
        threads=kernel.block_size(min(n, _MOST_THREADS)),
        shared_bytes=_QUAD_BYTES * math.ceil(n / 4),
    )
    return arranged(job.cores, orders).astype(np.int32, order="C", copy=False)
