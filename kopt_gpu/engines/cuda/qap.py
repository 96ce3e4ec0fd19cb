"""Batched QAP searches on the fused CUDA kernels."""

import numpy as np

from kopt_gpu.engines import arrays as array
from kopt_gpu.engines.cuda.launch import Kernel, shared_limit
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels import qap_search, qap_tabu
from kopt_gpu.kernels.cuda import Program
from kopt_gpu.problems import QAPCore

# Gains updated in one launch. It is fixed, not timed, so that a float problem repeats exactly.
_LAUNCH_CELLS = 2 * 10**10
_SCRATCH_BYTES = 32 * 24
_TYPES = {
    "float32": "float, double",
    "int32": "int, long long",
    "float64": "double, double",
    "int64": "long long, long long",
}


def _program(name: str, dtype: str) -> Program:
    return Program(("common.cu", "qap_gains.cu", "qap_search.cu"), f"{name}<{_TYPES[dtype]}>")


def programs() -> list[Program]:
    """Every program that this module can launch."""
    return [_program(name, t) for name in ("iterated_search", "tabu_search") for t in _TYPES]


def shared_bytes(n: int, itemsize: int, with_gains: bool) -> int:
    """As `Block` lays it out."""
    return _SCRATCH_BYTES + itemsize * n * (5 + with_gains * (n | 1)) + 4 * 5 * n


def bytes_per_run(core: QAPCore, method_bytes: int) -> int:
    return 3 * core.planes.nbytes


def _launches(job: Job, name: str, options: tuple[int, ...], with_barred: bool) -> Search:
    ops, xp, count, n = job.device.ops, job.device.ops.xp, len(job.keys), job.core.n
    dtype = job.core.planes.dtype
    with ops.context():
        kernel, limit = Kernel(job, _program(name, str(dtype))), shared_limit(job)
        shared = shared_bytes(n, dtype.itemsize, with_gains=True) <= limit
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
    size, memory = kernel.block_size(min(2 * n, 512)), shared_bytes(n, dtype.itemsize, shared)
    random_start, done = job.starts is None, False
    while not done and not job.clock.halted:
        scalars = map(np.int32, (*shape, random_start, budget))
        with ops.context():
            arguments = *arrays, *scalars, *barred, *map(np.int32, options)
            kernel.function((count,), (size,), arguments, shared_mem=memory)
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
    needed = shared_bytes(job.core.n, job.core.planes.itemsize, with_gains=False)
    return needed <= shared_limit(job)


def iterated_search(job: Job, plan: qap_search.Plan) -> Search:
    if not _fits(job):
        return array.iterated_search(job, plan)
    options = qap_search.SEARCHES.index(plan.search), *plan[1:]
    return _launches(job, "iterated_search", options, with_barred=False)


def tabu_search(job: Job, plan: qap_tabu.Plan) -> Search:
    if not _fits(job):
        return array.tabu_search(job, plan)
    return _launches(job, "tabu_search", plan, with_barred=True)
