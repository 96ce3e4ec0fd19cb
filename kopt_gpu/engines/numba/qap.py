"""QAP searches on Numba: the arrays that its kernels need, and the slices in which they run."""

import functools
import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kopt_cpu.compiler.lanes import CACHE_LINE_BYTES, aligned, padded
from kopt_cpu.qap import batch, ils, rough, slots, small, tabu
from kopt_cpu.qap.state import Costs, Indices, Numbers, Stack, cost_type, new_work
from kopt_cpu.records import Records
from kopt_gpu.engines.job import Job, Search, Slice, finish
from kopt_gpu.engines.numba.records import records_of
from kopt_gpu.engines.numba.rough import has_rough_form, rough_form
from kopt_gpu.kernels import qap_search, qap_tabu
from kopt_gpu.problems import QAPCore, QAPStack

# NumPy makes the same random starts. For fewer items than this in all, it saves loading a kernel.
_LEAST_ITEMS_FOR_COMPILED_STARTS = 500
_LISTED_AT_ONCE = 128  # separate small problems are copied together; so many stay in the cache

_thread = threading.local()


def stack_of(cores: Sequence[QAPCore], halt: NDArray[np.int8]) -> Stack:
    """Cores of one size and number type, as the kernels read them."""
    if isinstance(cores, QAPStack):
        planes, limits = _aligned(cores.planes), cores.limits
    elif len(cores) == 1:
        planes, limits = _aligned(cores[0].planes[None]), cores[0].limit_row[None]
    else:
        one = cores[0].planes
        planes = aligned((len(cores), *one.shape), one.dtype)
        np.concatenate([core.planes for core in cores], out=planes.reshape(-1, *one.shape[1:]))
        limits = np.concatenate([core.limit_row for core in cores]).reshape(len(cores), -1)
    return Stack(planes, least_gain=limits[:, 0].copy(), penalty=limits[:, 1].copy(), halt=halt)


def _aligned(planes: Numbers) -> Numbers:
    if planes.flags.carray and not planes.ctypes.data % CACHE_LINE_BYTES:
        return planes
    copy = aligned(planes.shape, planes.dtype)
    copy[:] = planes
    return copy


def cost_array(stack: Stack, shape: int | tuple[int, ...]) -> Costs:
    """Zeros of the type in which the kernels add up this stack's costs."""
    return np.zeros(shape, cost_type(stack.planes.dtype))


def qap_records(job: Job[QAPCore]) -> Records:
    return records_of(job, cost_type(job.core.planes.dtype))


def _goes_roughly(job: Job[QAPCore], stack: Stack) -> bool:
    return job.target is None and has_rough_form(stack)


def swap_gains(core: QAPCore, permutations: np.ndarray) -> Numbers:
    """The gain matrix of each row of `permutations`."""
    stack = stack_of([core], halt=np.zeros(1, np.int8))
    work = new_work(core.n, core.planes.dtype)
    gains = np.zeros((len(permutations), core.n, core.n), core.planes.dtype)
    batch.gain_matrices(stack, work, np.array(permutations, np.int32, order="C"), gains)
    return gains


def iterated_search(job: Job[QAPCore], plan: qap_search.ILSSettings) -> Search:
    """A local search, and then the plan's kicks."""
    search = qap_search.SEARCHES.index(plan.search)
    if not plan.kicks and job.core.n <= slots.MOST_LOCATIONS:
        yield _small_descents(job, search)
        return
    stack = stack_of(job.cores, job.clock.halt)
    runs = _new_ils_runs(job, stack, recorded_kicks=0)
    if plan.kicks or not _goes_roughly(job, stack):
        yield from _iterate(job, plan, stack, runs)
        return
    n = job.core.n
    rough_work = new_work(n, np.float32)
    rough.descend(rough_form(stack), rough_work, stack, new_work(n, np.float64), search, runs)
    yield _best_so_far(job, runs)


def _small_descents(job: Job[QAPCore], search: int) -> Slice:
    count = len(job.keys)
    size = _LISTED_AT_ONCE if isinstance(job.cores, list) and len(job.cores) > 1 else count
    if count <= size:
        runs = _descend_small(job, search)
        return Slice(runs.solutions, costs=None if job.clock.halted else runs.costs)
    parts = [_descend_small(job.part(slice(i, i + size)), search) for i in range(0, count, size)]
    costs = None if job.clock.halted else np.concatenate([runs.costs for runs in parts])
    return Slice(np.concatenate([runs.solutions for runs in parts]), costs)


def _descend_small(job: Job[QAPCore], search: int) -> small.Descents:
    """A float problem descends in float32 first, and its last chain is made again in float64."""
    n = job.core.n
    count = len(job.keys)
    stack = stack_of(job.cores, job.clock.halt)
    has_starts = job.starts is not None
    runs = small.Descents(
        job.keys,
        job.first_solutions() if has_starts else np.empty((count, n), np.int32),
        cost_array(stack, count),
        np.zeros(count, np.int32),
        qap_records(job),
    )
    if _goes_roughly(job, stack):
        small.descend(rough_form(stack), _slots(n, np.float32), search, runs, has_starts)
        runs.rounds[:] = np.maximum(runs.rounds - 1, 0)
        has_starts = True
    small.descend(stack, _slots(n, stack.planes.dtype), search, runs, has_starts)
    return runs


def _slots(n: int, dtype: DTypeLike) -> slots.Slots:
    """To make them takes as long as ten descents, so each thread keeps its last few."""
    if not hasattr(_thread, "slots"):
        _thread.slots = functools.lru_cache(maxsize=2)(slots.new_slots)
    kept: slots.Slots = _thread.slots(n, dtype)
    return kept


def traced_kicks(job: Job[QAPCore], plan: qap_search.ILSSettings) -> ils.Runs:
    """An iterated search, with the distance moved and the cost gained by each kick.

    If the job's clock is halted, the record is incomplete.
    """
    stack = stack_of(job.cores, job.clock.halt)
    runs = _new_ils_runs(job, stack, recorded_kicks=plan.kicks)
    finish(_iterate(job, plan, stack, runs))
    return runs


def tabu_search(job: Job[QAPCore], plan: qap_tabu.TabuSettings) -> Search:
    """Robust tabu search."""
    n = job.core.n
    count = len(job.keys)
    stack = stack_of(job.cores, job.clock.halt)
    starts = _starts(job)
    runs = tabu.Runs(
        keys=job.keys,
        current=starts,
        best=starts.copy(),
        best_cost=cost_array(stack, count),
        records=qap_records(job),
        barred=aligned((count, n, padded(n)), np.int32),
    )
    kernel_plan = tabu.TenureSettings(
        shortest=plan.shortest, longest=plan.longest, horizon=plan.horizon
    )
    work = new_work(n, stack.planes.dtype)
    pairs = tabu.new_pairs(kernel_plan)
    for first, end in job.clock.slices(plan.moves, tabu.REBUILD_EVERY):
        tabu.search(stack, work, pairs, kernel_plan, runs, first, end)
        yield _best_so_far(job, runs)


def _starts(job: Job[QAPCore]) -> Indices:
    """What `job.first_solutions` gives, but sooner for a large batch."""
    n = job.core.n
    count = len(job.keys)
    if job.starts is not None or count * n < _LEAST_ITEMS_FOR_COMPILED_STARTS:
        return job.first_solutions()
    starts = np.empty((count, n), np.int32)
    batch.random_starts(job.keys, np.empty(padded(n), np.uint32), starts)
    return starts


def _new_ils_runs(job: Job[QAPCore], stack: Stack, recorded_kicks: int) -> ils.Runs:
    count = len(job.keys)
    starts = _starts(job)
    return ils.Runs(
        keys=job.keys,
        current=starts,
        best=starts.copy(),
        best_cost=cost_array(stack, count),
        records=qap_records(job),
        moved=np.zeros((count, recorded_kicks), np.int32),
        gained=cost_array(stack, (count, recorded_kicks)),
    )


def _iterate(
    job: Job[QAPCore], plan: qap_search.ILSSettings, stack: Stack, runs: ils.Runs
) -> Search:
    kernel_plan = ils.KickSettings(
        search=qap_search.SEARCHES.index(plan.search),
        has_kicks=plan.kicks > 0,
        base_point=plan.base_point,
        kick_size=plan.kick_size,
        from_best=plan.from_best,
    )
    work = new_work(job.core.n, stack.planes.dtype)
    saved = new_work(job.core.n, stack.planes.dtype) if plan.kicks and plan.from_best else work
    steps = plan.kicks + 1  # the first search has no kick
    for first, end in job.clock.slices(steps, ils.REBUILD_EVERY):
        ils.iterate(stack, work, saved, kernel_plan, runs, first, end)
        yield _best_so_far(job, runs)


def _best_so_far(job: Job[QAPCore], runs: ils.Runs | tabu.Runs) -> Slice:
    """A halt may have come before some run had a cost, so then the costs are left to the driver."""
    return Slice(runs.best, costs=None if job.clock.halted else runs.best_cost)
