"""Batched QAP searches on the fused CUDA kernels, or on the array kernels if too large for them."""

import numpy as np

from kopt_gpu.engines import arrays
from kopt_gpu.engines.cuda.launch import Kernel, gpu_of, shared_limit
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count, multiprocessor_of
from kopt_gpu.engines.cuda.qap.batch import DeviceBatch
from kopt_gpu.engines.devices import CupyDevice, Device
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.kernels import cuda, qap_search, qap_tabu
from kopt_gpu.kernels.cuda.qap.layout import (
    PROGRESS_BYTES,
    TABU_PAIR_BYTES,
    IteratedSearchArguments,
    Layout,
    TabuSearchArguments,
)
from kopt_gpu.kernels.cuda.qap.variant import LARGEST_N, Variant
from kopt_gpu.problems import QAPCore

_MOST_KICKS = 2**31 - 2  # they are counted in an int, and no run would live to make more
_USUAL_LONGEST_TENURE = 0.6  # times n, as in `Tabu()`


def iterated_search(job: Job[QAPCore], plan: qap_search.ILSSettings) -> Search:
    """A local search, and then the plan's kicks."""
    layout = fitting_layout(job.core, shared_limit(job))
    if layout is None:
        return arrays.iterated_search(job, plan)
    kernel = Kernel(job, layout.variant.iterated_search(plan.search))
    batch = DeviceBatch(job, layout)
    arguments = IteratedSearchArguments(
        batch=batch.memory,
        kicks=min(plan.kicks, _MOST_KICKS),
        kick_size=min(plan.kick_size, layout.n),
        base_point=plan.base_point,
        from_best=plan.from_best,
    )
    return batch.search(kernel, arguments)


def tabu_search(job: Job[QAPCore], plan: qap_tabu.TabuSettings) -> Search:
    """Robust tabu search."""
    n = job.core.n
    # A tabu pair needs two bars of its own. Each move sets two, which last at most `longest` moves.
    list_size = min(plan.longest, _pairs(n))
    layout = fitting_layout(job.core, shared_limit(job), list_size)
    if layout is None:
        return arrays.tabu_search(job, plan)
    kernel = Kernel(job, layout.variant.tabu_search())
    batch = DeviceBatch(job, layout)
    count = len(job.keys)
    ops = gpu_of(job).ops
    with ops.context():
        barred = ops.xp.zeros((count, n, n), np.int32)
        tabu_pairs = ops.xp.empty((count, list_size, TABU_PAIR_BYTES), np.uint8)
    arguments = TabuSearchArguments(
        batch=batch.memory,
        barred=barred,
        tabu_pairs=tabu_pairs,
        list_size=list_size,
        shortest=plan.shortest,
        longest=plan.longest,
        horizon=plan.horizon,
        moves=plan.moves,
    )
    return batch.search(kernel, arguments)


def fitting_layout(core: QAPCore, shared_bytes: int, list_size: int = 0) -> Layout | None:
    """The fastest layout for blocks with so much shared memory, or None if there is none."""
    layout = _preferred_layout(core, list_size)
    return None if layout is None else layout.within(shared_bytes)


def _preferred_layout(core: QAPCore, list_size: int) -> Layout | None:
    """With the gains in shared memory, or None if the core is too large for these kernels."""
    largest = LARGEST_N[core.planes.itemsize]
    if core.n > largest:
        return None
    variant = Variant.of(core.planes.dtype, core.layers, core.n)
    return Layout(variant, core.n, list_size)


def _pairs(n: int) -> int:
    return n * (n - 1) // 2


def bytes_per_run(core: QAPCore, method_bytes: int) -> int:
    """For the search that needs most: tabu search with any tenure, and an instance for each run."""
    layout = _preferred_layout(core, list_size=_pairs(core.n))
    if layout is None:
        return arrays.bytes_per_run(core, method_bytes)
    int_bytes = np.dtype(np.int32).itemsize
    matrices = (
        core.planes.nbytes + layout.instance_bytes + layout.gains_bytes + layout.scratch_bytes
    )
    tabu = int_bytes * core.n**2 + TABU_PAIR_BYTES * layout.list_size
    solutions = 2 * int_bytes * core.n
    scalars = 2 * PROGRESS_BYTES  # the key, the cost and the launch's two entries are less
    return method_bytes + matrices + tabu + solutions + scalars


def runs_to_fill(core: QAPCore, device: Device) -> int:
    """How many tabu searches of this core the GPU's multiprocessors hold at once."""
    assert isinstance(device, CupyDevice)
    layout = _usual_layout(core, device)
    if layout is None:
        return 1  # the array kernels spread one run over the whole device
    kernel = cuda.compiled(layout.variant.tabu_search(), device.number)
    with device.ops.context():
        registers = kernel.num_regs
    return multiprocessor_count(device.number) * _resident_blocks(layout, device, registers)


def runs_at_once(core: QAPCore, device: CupyDevice) -> int:
    """On one multiprocessor, with as many registers as any search may use. It compiles nothing."""
    layout = _usual_layout(core, device)
    if layout is None:
        return 0
    return min(_resident_blocks(layout, device, registers=0), layout.variant.resident_blocks)


def _usual_layout(core: QAPCore, device: CupyDevice) -> Layout | None:
    usual_list_size = round(_USUAL_LONGEST_TENURE * core.n)
    return fitting_layout(core, cuda.shared_limit(device.number), usual_list_size)


def _resident_blocks(layout: Layout, device: CupyDevice, registers: int) -> int:
    threads = layout.variant.size.threads
    return max(
        multiprocessor_of(device.number).resident_blocks(threads, registers, layout.shared_bytes), 1
    )
