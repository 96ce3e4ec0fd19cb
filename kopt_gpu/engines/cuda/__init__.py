"""The engine of the fused CUDA kernels. What they do not cover runs on the array kernels."""

import contextlib
import functools
from typing import Any

from kopt_gpu.engines.clock import thread_clock
from kopt_gpu.engines.cuda import qap, tsp
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count
from kopt_gpu.engines.cuda.qap import iterated_search, runs_to_fill, tabu_search
from kopt_gpu.engines.cuda.tsp import sequential_kopt, two_opt
from kopt_gpu.engines.cuda.tsp.or_opt import or_opt
from kopt_gpu.engines.devices import CupyDevice
from kopt_gpu.problems import Core, QAPCore, TSPCore

__all__ = [
    "bytes_per_run",
    "iterated_search",
    "or_opt",
    "runs_to_fill",
    "sequential_kopt",
    "tabu_search",
    "two_opt",
]


def bytes_per_run(core: Core, method_bytes: int) -> int:
    if isinstance(core, QAPCore):
        return qap.bytes_per_run(core, method_bytes)
    if isinstance(core, TSPCore):
        return tsp.bytes_per_run(core)
    return method_bytes  # graphs have no fused kernels


def runs_at_once(core: Core, device: CupyDevice) -> int:
    """About how many runs the GPU holds, so that they take little longer than one."""
    each = 0
    if isinstance(core, QAPCore):
        each = qap.runs_at_once(core, device)
    elif isinstance(core, TSPCore):
        each = tsp.runs_at_once(core)
    return max(each * multiprocessor_count(device.number), 1)


@functools.cache
def watch_compiler() -> None:
    """CuPy compiles each array operation on its first use, and has no event for that."""
    from cupy.cuda import compiler

    compile_module = compiler._compile_module_with_cache  # noqa: SLF001

    @functools.wraps(compile_module)
    def compile_with_clock_paused(*arguments: Any, **options: Any) -> Any:
        clock = thread_clock()
        with clock.paused() if clock else contextlib.nullcontext():
            return compile_module(*arguments, **options)

    compiler._compile_module_with_cache = compile_with_clock_paused  # noqa: SLF001
