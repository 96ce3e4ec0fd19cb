"""The engine of the fused CUDA kernels. What they do not cover runs on the array kernels."""

from kopt_gpu.engines.cuda import qap, tsp
from kopt_gpu.engines.cuda.qap import iterated_search, runs_to_fill, tabu_search
from kopt_gpu.engines.cuda.tsp import sequential_kopt, two_opt
from kopt_gpu.engines.cuda.tsp.or_opt import or_opt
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
