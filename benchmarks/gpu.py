"""On a real GPU, searches a second beside Numba. Without one, counts from the virtual GPU.

We have no GPU: please send us the table of speeds, with the lines above it. It needs no data files.
"""

import argparse
import ctypes
import importlib.metadata
import platform
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import print_machine, print_row, print_table_head

import kopt_gpu as kopt
from kopt_gpu.engines import devices
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count
from kopt_gpu.methods import Method

_TESTS = Path(__file__).resolve().parent.parent / "tests"
_COUNTING_PARTS = ("counts", "resources", "spills")
_QAP_SIZES = (20, 50, 100, 256)  # a warp, a few warps, and too large for most GPUs' shared memory
_TSP_SIZES = (100, 1000)
_COMPARED_RUNS = 4


class Case(NamedTuple):
    instance: str
    problem: kopt.QAP | kopt.TSP
    search: str
    method: str | Method


def usual_cases() -> list[Case]:
    qap_methods: dict[str, str | Method] = {
        "BI2LS": "bi2ls",
        "BIKLS": "bikls",
        "FIKLS": "fikls",
        "20 kicks of ILS with BI2LS": kopt.ILS(local_search="bi2ls", kicks=20),
        "500 tabu moves": kopt.Tabu(iterations=500),
    }
    tsp_methods: dict[str, str | Method] = {
        "2opt": "2opt",
        "200 steps of sequential 4-opt": kopt.SequentialKOpt(steps=200),
    }
    cases = []
    for n in _QAP_SIZES:
        qap = kopt.taillard(n)
        cases += [Case(f"taillard({n})", qap, *named) for named in qap_methods.items()]
    for n in _TSP_SIZES:
        points = np.random.default_rng(n).integers(0, 10_000, (n, 2))
        tsp = kopt.TSP(points, metric="EUC_2D")
        cases += [Case(f"{n} random cities", tsp, *named) for named in tsp_methods.items()]
    return cases


def _cuda_version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def print_set_up() -> None:
    gpus = devices.find("cupy")  # first, because it says what to install
    import cupy

    for number, gpu in enumerate(gpus):
        architecture = f"sm_{cupy.cuda.Device(number).compute_capability}"
        multiprocessors = multiprocessor_count(number)
        print(f"GPU {number}: {gpu.name}, {architecture}, {multiprocessors} multiprocessors")
    driver = _cuda_version(cupy.cuda.runtime.driverGetVersion())
    nvrtc = ".".join(map(str, cupy.cuda.nvrtc.getVersion()))
    print(f"Driver for CUDA {driver}, NVRTC {nvrtc}, CuPy {cupy.__version__}")
    numba = importlib.metadata.version("numba")
    print(f"kopt-gpu {kopt.__version__}, Numba {numba}, NumPy {np.__version__}")
    print(f"Python {platform.python_version()} on {platform.system()}")
    print_machine()


def _first_costs(case: Case, backend: str) -> list[float]:
    runs = kopt.restarts(case.problem, case.method, count=_COMPARED_RUNS, seed=1, backend=backend)
    return list(runs.costs)


def _rate(case: Case, backend: str, seconds: float) -> float:
    runs = kopt.restarts(case.problem, case.method, time_limit=seconds, seed=1, backend=backend)
    return len(runs.costs) / runs.seconds


def print_speeds(cases: Sequence[Case], seconds: float) -> None:
    print_set_up()
    print(f"\nSearches a second over {seconds:g} s, on all GPUs and on all cores.\n")
    print_table_head("Instance", "Search", "GPU", "Numba", "Ratio", "Same costs")
    for case in cases:
        same = _first_costs(case, "cupy") == _first_costs(case, "numba")  # this compiles, too
        on_gpu = _rate(case, "cupy", seconds)
        on_cpu = _rate(case, "numba", seconds)
        rates = f"{on_gpu:,.1f}", f"{on_cpu:,.1f}", f"{on_gpu / on_cpu:.2f}"
        print_row(case.instance, case.search, *rates, "yes" if same else "NO")


def _has_driver() -> bool:
    """Without importing CuPy, which must wait for the virtual GPU if there is no driver."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _print_counting_parts(parts: Sequence[str]) -> None:
    sys.path.append(str(_TESTS))
    import gpu_counts

    gpu_counts.print_parts(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"speeds, or some of {', '.join(_COUNTING_PARTS)}")
    parser.add_argument("--seconds", type=float, default=3, help="for each speed")
    options = parser.parse_args()
    parts = options.parts or (["speeds"] if _has_driver() else ["counts", "resources"])
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    try:
        if parts == ["speeds"]:
            print_speeds(usual_cases(), options.seconds)
        elif set(parts) <= set(_COUNTING_PARTS):
            _print_counting_parts(parts)
        else:
            parser.error(f"give speeds alone, or some of {', '.join(_COUNTING_PARTS)}")
    except kopt.InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
