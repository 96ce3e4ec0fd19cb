"""The TSP kernels' programs. Each is compiled for one way of finding lengths."""

from kopt_gpu.engines.cuda.tsp.estimates import is_constrained, site_width
from kopt_gpu.kernels.cuda import Program
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore

# Up to this k, a thread's cuts are in registers. Each such k is a program of its own.
LARGEST_UNROLLED_K = 8

_BASE_FILES = ("common.cu", "tsp/lengths.cu", "tsp/team.cu", "tsp/run.cu")
_SHARED_FILES = (*_BASE_FILES, "tsp/best_move.cu")
_OR_OPT_SURVEY_FILES = ("tsp/sorted_list.cu", "tsp/or_opt/survey.cu", "tsp/or_opt/take_survey.cu")
_OR_OPT_SEARCH_FILES = (
    "tsp/sorted_list.cu",
    "tsp/or_opt/survey.cu",
    "tsp/or_opt/memory.cu",
    "tsp/or_opt/first_tour.cu",
    "tsp/or_opt/moves.cu",
    "tsp/or_opt/search.cu",
)
_OPTIONS = (
    "--fmad=false",  # a fused multiply-add would round some exact lengths unlike the CPU
    "--prec-sqrt=false",  # it affects float32 alone, and so only the estimates
)
_SITES = {2: "float2", 4: "float4"}  # by their width
_QUAD_BYTES = 16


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


def two_opt_lists(core: TSPCore, by_sites: bool) -> Program:
    kind = core.rule.kind
    norm = kind if kind in (Kind.MANHATTAN, Kind.MAXIMUM) else Kind.EUCLIDEAN
    in_plane = site_width(kind, core.points.shape[1]) == 2
    nearness = f"BySite<tsp::{norm.name}, {str(in_plane).lower()}>"
    if not by_sites:
        nearness = f"ByLength<{_exact_ruler(core)}>"
    files = (*_BASE_FILES, "tsp/sorted_list.cu", "tsp/two_opt_lists.cu")
    return Program(files, f"tsp::two_opt_lists<tsp::{nearness}>", _OPTIONS)


def stop_bytes(core: TSPCore) -> int:
    """At least what two_opt_pairs.cu's Stops take for one position."""
    has_four_axes = site_width(core.rule.kind, core.points.shape[1]) == 4
    return _QUAD_BYTES * (1 + has_four_axes + is_constrained(core.rule))


def two_opt_by_pairs(core: TSPCore) -> Program:
    name = f"tsp::two_opt_by_pairs<{_space(core)}, {stop_bytes(core)}>"
    return Program((*_BASE_FILES, "tsp/two_opt_pairs.cu"), name, _OPTIONS)


def _exact_ruler(core: TSPCore) -> str:
    """The type that measures the edges between this core's cities."""
    if core.rule.kind == Kind.DIRECTED:
        return "tsp::or_opt::DirectedRuler"
    return f"decltype({_space(core)}::exact)"


def or_opt_survey(core: TSPCore) -> Program:
    name = f"tsp::or_opt::take_survey<{_exact_ruler(core)}>"
    return Program((*_BASE_FILES, *_OR_OPT_SURVEY_FILES), name, _OPTIONS)


def or_opt_search(core: TSPCore, *, tabled: bool, in_shared: bool) -> Program:
    """With a table, one program serves every kind of problem."""
    lengths = "Tabled" if tabled else f"Measured<{_exact_ruler(core)}>"
    name = f"tsp::or_opt::search<tsp::or_opt::{lengths}, {str(in_shared).lower()}>"
    return Program((*_BASE_FILES, *_OR_OPT_SEARCH_FILES), name, _OPTIONS)
