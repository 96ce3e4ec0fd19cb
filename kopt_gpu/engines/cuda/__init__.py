"""The engine of the fused CUDA kernels. What they do not cover runs on the array kernels."""

import math

from kopt_gpu.engines.cuda import qap, tsp
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count
from kopt_gpu.engines.cuda.qap import iterated_search, runs_to_fill, tabu_search
from kopt_gpu.engines.cuda.random import run_keys
from kopt_gpu.engines.cuda.tsp import sequential_kopt, two_opt
from kopt_gpu.engines.cuda.tsp.or_opt import or_opt
from kopt_gpu.engines.devices import CupyDevice
from kopt_gpu.problems import Core, QAPCore, TSPCore

__all__ = [
    "bytes_per_run",
    "iterated_search",
    "or_opt",
    "run_keys",
    "runs_to_fill",
    "sequential_kopt",
    "tabu_search",
    "two_opt",
    "width_for",
]


def bytes_per_run(core: Core, method_bytes: int) -> int:
    if isinstance(core, QAPCore):
        return qap.bytes_per_run(core, method_bytes)
    if isinstance(core, TSPCore):
        return tsp.bytes_per_run(core)
    return method_bytes  # graphs have no fused kernels


def width_for(core: Core, device: CupyDevice) -> int:
    """One lane's share of the runs that the GPU holds at once."""
    each = 0
    if isinstance(core, QAPCore):
        each = qap.runs_at_once(core, device)
    elif isinstance(core, TSPCore):
        each = tsp.runs_at_once(core)
    return max(math.ceil(each * multiprocessor_count(device.number) / device.sharers), 1)
