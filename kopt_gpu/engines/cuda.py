"""Batched searches on the fused CUDA kernels. What they do not cover runs on the array kernels."""

from typing import Any

import numpy as np

from kopt_gpu.engines import arrays as array
from kopt_gpu.engines.arrays import two_opt
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels import cuda, qap_search, qap_tabu
from kopt_gpu.kernels import sequential_kopt as sequential
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import Core, QAPCore

__all__ = ["bytes_per_run", "iterated_search", "sequential_kopt", "tabu_search", "two_opt"]

# Gains updated in one launch. It is fixed, not timed, so that a float problem repeats exactly.
_LAUNCH_CELLS = 2 * 10**10


def bytes_per_run(core: Core, method_bytes: int) -> int:
    if isinstance(core, QAPCore):
        return 3 * core.planes.nbytes
    return array.bytes_per_run(core, method_bytes)


def _kernel(job: Job, name: str) -> tuple[Any, int]:
    """The compiled kernel, and the most shared memory that a block can have."""
    ops: Any = job.device.ops
    with job.clock.paused():
        return cuda.compiled(ops.xp, ops.device, name), cuda.shared_limit(ops.xp, ops.device)


def _block_size(wanted: int, kernel: Any) -> int:
    return int(min(max(-(-wanted // 32), 1) * 32, kernel.max_threads_per_block // 32 * 32, 512))


def _launches(job: Job, name: str, options: tuple[int, ...], with_barred: bool) -> Search:
    ops, xp, count, n = job.device.ops, job.device.ops.xp, len(job.keys), job.core.n
    dtype = job.core.planes.dtype
    with ops.context():
        kernel, limit = _kernel(job, cuda.qap_kernel(name, dtype))
        shared = cuda.qap_shared_bytes(n, dtype.itemsize, with_gains=True) <= limit
        states, best = xp.zeros((count, 4), np.int32), xp.zeros((count, n), np.int32)
        arrays = (
            ops.to_device(np.stack([core.planes[..., :n] for core in job.cores]).copy(order="C")),
            ops.to_device(np.array([core.limits for core in job.cores], dtype)),
            xp.empty(1 if shared else count * n * (n | 1), dtype),
            ops.to_device(np.ascontiguousarray(job.keys)),
            states,
            xp.zeros_like(best) if job.starts is None else ops.to_device(job.first_solutions()),
            best,
            xp.zeros(count, np.float64 if dtype.kind == "f" else np.int64),
        )
        barred = (xp.zeros((count, n, n), np.int32),) if with_barred else ()
    shape = n, len(job.core.planes) // 2, len(job.cores), shared
    # Each launch begins by rebuilding the gains, which costs about as much as n / 2 swaps.
    budget = min(max(_LAUNCH_CELLS // (max(count, 256) * n * n), n), 4096)
    size, memory = _block_size(2 * n, kernel), cuda.qap_shared_bytes(n, dtype.itemsize, shared)
    random_start, done = job.starts is None, False
    while not done and not job.clock.halted:
        scalars = map(np.int32, (*shape, random_start, budget))
        with ops.context():
            arguments = *arrays, *scalars, *barred, *map(np.int32, options)
            kernel((count,), (size,), arguments, shared_mem=memory)
            random_start, done = False, bool(states[:, 0].all())
            # A large batch is copied back only at the end.
            solutions = ops.to_host(best) if done or count == 1 else None
        yield None if solutions is None else Slice(solutions)
    if not done and not random_start:
        with ops.context():
            solutions = ops.to_host(best)
        yield Slice(solutions)


def _fits(job: Job) -> bool:
    """Whether a block's vectors fit in shared memory, as they do up to n = 1,000 or so."""
    ops: Any = job.device.ops
    needed = cuda.qap_shared_bytes(job.core.n, job.core.planes.itemsize, with_gains=False)
    return needed <= cuda.shared_limit(ops.xp, ops.device)


def iterated_search(job: Job, plan: qap_search.Plan) -> Search:
    if not _fits(job):
        return array.iterated_search(job, plan)
    options = qap_search.SEARCHES.index(plan.search), *plan[1:]
    return _launches(job, "iterated_search", options, with_barred=False)


def tabu_search(job: Job, plan: qap_tabu.Plan) -> Search:
    if not _fits(job):
        return array.tabu_search(job, plan)
    return _launches(job, "tabu_search", plan, with_barred=True)


def sequential_kopt(job: Job, plan: sequential.Plan) -> Search:
    ops, n, rule = job.device.ops, job.core.n, plan.rule
    with ops.context():
        kernel, limit = _kernel(job, cuda.tsp_kernel(rule.kind in (Kind.GEO, Kind.SPHERE)))
        tours = ops.to_device(job.first_solutions())
        arrays = *array.spaces(job)[:3], ops.to_device(np.ascontiguousarray(job.keys)), tours
    size, room = _block_size(min(plan.samples, 256), kernel), (limit - cuda.SCRATCH_BYTES) // 4
    shared = n <= room
    cached = shared * n + plan.k * size <= room
    memory = cuda.SCRATCH_BYTES + 4 * (shared * n + cached * plan.k * size)
    space = n, job.core.points.shape[1], rule.kind, rule.hub, len(job.cores)
    for steps in job.clock.slices(plan.steps):
        scalars = map(np.int32, (*space, shared, cached, plan.k, plan.samples, *steps))
        with ops.context():
            arguments = *arrays, np.float64(rule.radius), np.int64(rule.bonus), *scalars
            kernel((len(job.keys),), (size,), arguments, shared_mem=memory)
            solutions = ops.to_host(tours)
        yield Slice(solutions)
