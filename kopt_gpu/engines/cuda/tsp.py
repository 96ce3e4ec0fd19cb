"""Batched TSP searches on the fused CUDA kernels."""

import numpy as np

from kopt_gpu.engines import arrays
from kopt_gpu.engines.arrays import two_opt
from kopt_gpu.engines.cuda.launch import Kernel, shared_limit
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels import sequential_kopt as sequential
from kopt_gpu.kernels.cuda import Program
from kopt_gpu.kernels.metrics import Kind

__all__ = ["programs", "sequential_kopt", "two_opt"]

_SCRATCH_BYTES = 32 * 24


def _program(spherical: bool) -> Program:
    name = f"sequential_kopt<long long, {str(spherical).lower()}>"
    return Program(("common.cu", "tsp.cu"), name, ("--fmad=false",))


def programs() -> list[Program]:
    """Every program that this module can launch."""
    return [_program(False), _program(True)]


def sequential_kopt(job: Job, plan: sequential.Plan) -> Search:
    ops, n, rule = job.device.ops, job.core.n, plan.rule
    with ops.context():
        kernel, limit = (
            Kernel(job, _program(rule.kind in (Kind.GEO, Kind.SPHERE))),
            shared_limit(job),
        )
        tours = ops.to_device(job.first_solutions())
        inputs = *arrays.spaces(job)[:3], ops.to_device(np.ascontiguousarray(job.keys)), tours
    size, room = kernel.block_size(min(plan.samples, 256)), (limit - _SCRATCH_BYTES) // 4
    shared = n <= room
    cached = shared * n + plan.k * size <= room
    memory = _SCRATCH_BYTES + 4 * (shared * n + cached * plan.k * size)
    space = n, job.core.points.shape[1], rule.kind, rule.hub, len(job.cores)
    for steps in job.clock.slices(plan.steps):
        scalars = map(np.int32, (*space, shared, cached, plan.k, plan.samples, *steps))
        with ops.context():
            arguments = *inputs, np.float64(rule.radius), np.int64(rule.bonus), *scalars
            kernel.function((len(job.keys),), (size,), arguments, shared_mem=memory)
            solutions = ops.to_host(tours)
        yield Slice(solutions)
