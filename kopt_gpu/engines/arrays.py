"""Batched searches on the shared array kernels."""

import os
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.engines.neighbours import nearest
from kopt_gpu.kernels import qap_search, qap_tabu
from kopt_gpu.kernels import sequential_kopt as sequential
from kopt_gpu.kernels import two_opt as two_opt_kernels
from kopt_gpu.kernels.arrays import Arrays, run_steps
from kopt_gpu.kernels.metrics import Spaces
from kopt_gpu.kernels.qap_gains import Instances
from kopt_gpu.problems import Core, QAPCore, TSPCore


def bytes_per_run(core: Core, method_bytes: int) -> int:
    return method_bytes + (
        12 * core.planes[0].nbytes if isinstance(core, QAPCore) else 200 * core.n
    )


def instances(ops: Arrays, cores: Sequence[QAPCore]) -> Instances:
    """In floats wherever they are exact, because integer products miss BLAS and cuBLAS."""
    planes = np.stack([core.planes[..., : core.n] for core in cores])
    inexact_products = ops.xp.__name__ == "cupy" and os.environ.get("CUPY_TF32", "0") != "0"
    if planes.dtype == np.int32 or (planes.dtype == np.float32 and inexact_products):
        planes = planes.astype(np.float64)
    limits, layers = np.array([core.limits for core in cores], planes.dtype), planes.shape[1] // 2
    parts = planes[:, :layers], planes[:, layers:-1], planes[:, -1], *limits.T
    return Instances(*(ops.to_device(np.ascontiguousarray(part)) for part in parts))


def _sorted_lists(core: TSPCore, neighbours: int, job: Job) -> np.ndarray:
    near = nearest(core, neighbours, job.clock)
    order = np.argsort(core.lengths(np.arange(core.n)[:, None], near), axis=1, kind="stable")
    return np.take_along_axis(near, order, axis=1).astype(np.int64)


def spaces(job: Job, neighbours: int = 0) -> Spaces:
    cores: Sequence[TSPCore] = job.cores
    near = [_sorted_lists(c, neighbours, job) if neighbours else np.empty(0) for c in cores]
    parts = *zip(*((c.points, c.matrix, c.partners) for c in cores), strict=True), near
    return Spaces(*(job.device.ops.to_device(np.stack(part)) for part in parts))


def _search(job: Job, kernels: ModuleType, problem: Any, plan: Any) -> Search:
    """Run a kernel module's `start`, and then its `step` until every run has ended."""
    ops, best = job.device.ops, job.first_solutions()
    runs = np.arange(len(best))
    if ops.fixed_shapes:  # repeat runs up to a power of two, so that few shapes are compiled
        runs = np.resize(runs, 1 << (len(runs) - 1).bit_length())
    if job.clock.halted:
        return
    with ops.context():
        which = runs if len(job.cores) > 1 else np.zeros_like(runs)
        inputs = [ops.to_device(a) for a in (which, job.keys[runs], best[runs].astype(np.int64))]
        state = _prepared(job, kernels.start, problem, plan, *inputs)(*inputs)
        advance = _prepared(job, run_steps, problem, (kernels.step, plan), state, 1)
    for first, last in job.clock.slices(np.inf):
        with ops.context():
            state = advance(state, last - first)
            active, best[runs] = ops.to_host(state.active), ops.to_host(state.best)
            if not ops.fixed_shapes and not active.all():
                kept = ops.to_device(np.flatnonzero(active))
                runs, state = runs[active], type(state)(*(array[kept] for array in state))
        yield Slice(best)
        if not active.any():
            return


def _prepared(job: Job, *arguments: Any) -> Any:
    if job.device.ops.fixed_shapes and job.clock.notify:
        job.clock.notify()
    with job.clock.paused():
        return job.device.ops.prepare(*arguments)


def _qap_search(job: Job, kernels: ModuleType, plan: Any) -> Search:
    with job.device.ops.context():
        problem = instances(job.device.ops, job.cores)
    return _search(job, kernels, problem, plan)


def _tsp_search(job: Job, kernels: ModuleType, plan: Any, neighbours: int = 0) -> Search:
    with job.device.ops.context():
        problem = spaces(job, neighbours)
    return _search(job, kernels, problem, plan)


def iterated_search(job: Job, plan: qap_search.Plan) -> Search:
    return _qap_search(job, qap_search, plan)


def tabu_search(job: Job, plan: qap_tabu.Plan) -> Search:
    return _qap_search(job, qap_tabu, plan)


def two_opt(job: Job, plan: two_opt_kernels.Plan) -> Search:
    return _tsp_search(job, two_opt_kernels, plan, plan.neighbours)


def sequential_kopt(job: Job, plan: sequential.Plan) -> Search:
    return _tsp_search(job, sequential, plan)
