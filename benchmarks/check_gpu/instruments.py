"""NVIDIA's sanitizer and profiler, where the machine has them. As a program, it is their target."""

import csv
import shutil
import subprocess
import sys
from functools import partial

import kopt_gpu as kopt
from check_gpu import agreement, problems
from check_gpu.supervisor import Case

_TARGET = (sys.executable, "-m", "check_gpu.instruments")
_SANITIZERS = ("memcheck", "racecheck", "synccheck")
# CuPy's own kernels race on purpose. Ours have their namespaces in their mangled names.
_OUR_KERNELS = ("--kernel-name", "kns=3qap", "--kernel-name", "kns=3tsp")
# Each swap reads a whole matrix again, and no count shows whether the L1 cache still has it.
_METRICS = {
    "l1tex__t_sector_hit_rate.pct": "L1 hits",
    "lts__throughput.avg.pct_of_peak_sustained_elapsed": "L2 throughput",
    "sm__throughput.avg.pct_of_peak_sustained_elapsed": "multiprocessor throughput",
    "sm__warps_active.avg.pct_of_peak_sustained_active": "occupancy",
}
_PROFILED_RUNS = 8192
_SHOWN_LINES = 4  # of a tool's complaint


def _output_of(command: list[str], seconds: float) -> str:
    ran = subprocess.run(command, capture_output=True, text=True, timeout=seconds)
    if ran.returncode:
        raise RuntimeError(" ".join((ran.stdout + ran.stderr).splitlines()[:_SHOWN_LINES]))
    return ran.stdout


def _sanitize(tool: str, seconds: float) -> list[str]:
    options = ["--tool", tool, "--error-exitcode", "1", *_OUR_KERNELS]
    output = _output_of(["compute-sanitizer", *options, *_TARGET, "kernels"], seconds)
    return [output.splitlines()[-1].strip("= ")]


def _profile(seconds: float) -> list[str]:
    """A machine may deny users the counters, which is no fault of ours."""
    options = ["--csv", "--clock-control", "none", "--profile-from-start", "off"]
    options += ["--kernel-name", "iterated_search", "--launch-count", "1"]
    options += ["--metrics", ",".join(_METRICS)]
    try:
        output = _output_of(["ncu", *options, *_TARGET, "swaps"], seconds)
    except RuntimeError as error:
        return [f"no profile: {error}"]
    rows = csv.DictReader(line for line in output.splitlines() if line.startswith('"'))
    return [", ".join(f"{_METRICS[row['Metric Name']]} {row['Metric Value']}%" for row in rows)]


def sanitizer_groups(seconds: float) -> list[list[Case]]:
    if not shutil.which("compute-sanitizer"):
        return []
    return [[Case((tool,), partial(_sanitize, tool, seconds))] for tool in _SANITIZERS]


def profiler_groups(seconds: float) -> list[list[Case]]:
    return [[Case(("BI2LS, n = 100",), partial(_profile, seconds))]] if shutil.which("ncu") else []


def _run_each_kernel() -> None:
    import cupy

    cupy.cuda.set_allocator(None)  # in a pool, a step past the end of an array goes unseen
    for n, symmetric in (20, False), (100, True):
        batch = problems.qaps("float32", symmetric, n, count=2)
        for method in agreement.QAP_METHODS.values():
            kopt.solve_many(batch, method, seed=1, backend="cupy")
    for form in "EUC_2D", "matrix":
        for method in agreement.TSP_METHODS.values():
            kopt.solve_many(problems.tsps(form, 100, count=2), method, seed=1, backend="cupy")


def _run_swaps() -> None:
    from cupyx.profiler import profile

    search = partial(kopt.restarts, kopt.taillard(100), "bi2ls", seed=1, backend="cupy")
    search(count=1)
    with profile():
        search(count=_PROFILED_RUNS)


if __name__ == "__main__":
    {"kernels": _run_each_kernel, "swaps": _run_swaps}[sys.argv[1]]()
