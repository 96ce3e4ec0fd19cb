"""QAP searches on Numba."""

from typing import Any

import numpy as np

from kopt_cpu.compiler.lanes import aligned, padded
from kopt_cpu.qap import batch, ils, tabu
from kopt_cpu.qap.state import Stack, new_work
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels import qap_search, qap_tabu


def stack_of(cores: Any, halt: np.ndarray) -> Stack:
    first = cores[0].planes
    planes = aligned((len(cores), *first.shape), first.dtype)
    np.concatenate([core.planes for core in cores], out=planes.reshape(-1, *first.shape[1:]))
    return Stack(planes, np.array([core.limits for core in cores], first.dtype), halt)


def cost_array(stack: Stack, shape: Any) -> np.ndarray:
    return np.zeros(shape, np.float64 if stack.planes.dtype.kind == "f" else np.int64)


def swap_gains(core: Any, permutations: np.ndarray) -> np.ndarray:
    stack = stack_of([core], np.zeros(1, np.int8))
    out = np.zeros((len(permutations), core.n, core.n), stack.planes.dtype)
    work = new_work(core.n, out.dtype)
    batch.gain_matrices(stack, work, np.array(permutations, np.int32, order="C"), out)
    return out


def _qap_starts(job: Job) -> np.ndarray:
    if job.starts is not None or len(job.keys) * job.core.n < 500:
        return job.first_solutions()
    starts = np.empty((len(job.keys), job.core.n), np.int32)
    batch.random_starts(job.keys, np.empty(padded(job.core.n), np.uint32), starts)
    return starts


def _iterate(job: Job, plan: qap_search.Plan, recorded: int) -> Any:
    stack, current, count = stack_of(job.cores, job.clock.halt), _qap_starts(job), len(job.keys)
    moved, gained = np.zeros((count, recorded), np.int32), cost_array(stack, (count, recorded))
    runs = ils.Runs(job.keys, current, current.copy(), cost_array(stack, count), moved, gained)
    work = new_work(job.core.n, stack.planes.dtype)
    saved = new_work(job.core.n, stack.planes.dtype) if plan.from_best else work
    search = qap_search.SEARCHES.index(plan.search)
    options = ils.Plan(search, plan.base_point, plan.kick_size, plan.from_best)
    for steps in job.clock.slices(plan.kicks + 1, ils.REBUILD_EVERY):
        ils.iterate(stack, work, saved, options, runs, steps)
        yield runs


def iterated_search(job: Job, plan: qap_search.Plan) -> Search:
    for runs in _iterate(job, plan, 0):
        yield Slice(runs.best, None if job.clock.halted else runs.best_cost)


def traced_kicks(job: Job, plan: qap_search.Plan) -> ils.Runs:
    """An iterated search, with the distance moved and the cost gained by each kick."""
    return [None, *_iterate(job, plan, plan.kicks)][-1]  # type: ignore[return-value]


def tabu_search(job: Job, plan: qap_tabu.Plan) -> Search:
    stack, current, count = stack_of(job.cores, job.clock.halt), _qap_starts(job), len(job.keys)
    barred = aligned((count, *stack.planes.shape[2:]), np.int32)
    runs = tabu.Runs(job.keys, current, current.copy(), cost_array(stack, count), barred)
    work, pairs = (
        new_work(job.core.n, stack.planes.dtype),
        np.empty((plan.longest + 4, 3), np.int32),
    )
    for moves in job.clock.slices(plan.moves, tabu.REBUILD_EVERY):
        tabu.search(stack, work, pairs, tabu.Plan(*plan[:3]), runs, moves)
        yield Slice(runs.best, None if job.clock.halted else runs.best_cost)
