"""The TSP kernels' programs. Each is compiled for one way of finding lengths."""

from kopt_gpu.engines.cuda.tsp.estimates import is_constrained, site_width
from kopt_gpu.kernels.cuda import Program
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore

# Up to this k, a thread's cuts are in registers. Each such k is a program of its own.
LARGEST_UNROLLED_K = 8

_SHARED_FILES = ("common.cu", "tsp/lengths.cu", "tsp/team.cu", "tsp/run.cu", "tsp/best_move.cu")
_OPTIONS = (
    "--fmad=false",  # a fused multiply-add would round some exact lengths unlike the CPU
    "--prec-sqrt=false",  # it affects float32 alone, and so only the estimates
)
_SITES = {2: "float2", 4: "float4"}  # by their width


def _space(core: TSPCore) -> str:
    """The type in lengths.cu that measures this core's edges."""
    kind = core.rule.kind
    constrained = "true" if is_constrained(core.rule) else "false"
    if kind == Kind.MATRIX:
        return f"tsp::MatrixSpace<{constrained}>"
    site = _SITES.get(site_width(kind, core.points.shape[1]), "tsp::WideSite")
    return f"tsp::PointSpace<tsp::{kind.name}, {site}, {constrained}>"


def sequential_kopt(core: TSPCore, k: int) -> Program:
    unrolled = k if k <= LARGEST_UNROLLED_K else 0
    name = f"tsp::sequential_kopt<{_space(core)}, {unrolled}>"
    return Program((*_SHARED_FILES, "tsp/sequential_kopt.cu"), name, _OPTIONS)


def two_opt_by_neighbours(core: TSPCore) -> Program:
    name = f"tsp::two_opt_by_neighbours<{_space(core)}>"
    return Program((*_SHARED_FILES, "tsp/two_opt_neighbours.cu"), name, _OPTIONS)


def two_opt_by_pairs(core: TSPCore) -> Program:
    name = f"tsp::two_opt_by_pairs<{_space(core)}>"
    return Program((*_SHARED_FILES, "tsp/two_opt_pairs.cu"), name, _OPTIONS)
