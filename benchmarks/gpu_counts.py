"""The kernels' instructions and registers. A count is a model of work, and never a speed."""

import sys
from typing import NamedTuple

import machine_code
import numpy as np
import qap_programs
import tsp_programs
import virtual_gpu
from common import load, print_row, print_table_head

import kopt_gpu as kopt
from kopt_gpu.engines.cuda.occupancy import Multiprocessor
from kopt_gpu.kernels.cuda.qap.layout import Layout
from kopt_gpu.methods import Method
from kopt_gpu.methods.qap.tabu import tabu_plan


class Work(NamedTuple):
    """For one search."""

    warp_instructions: float
    shared_accesses: float
    global_accesses: float
    around: float  # the warp instructions for lists, layouts, random starts and costs


class _TSPCase(NamedTuple):
    title: str
    instance: str
    method: str | Method
    runs: int = 1  # they are counted together


_TABU = kopt.Tabu(iterations=500)
_QAP_METHODS: dict[str, str | Method] = {
    "bi2ls": "bi2ls",
    "bikls": "bikls",
    "fikls": "fikls",
    "tabu": _TABU,
}
_QAP_RUNS = {"tai20a": 8, "tai50a": 8, "tai100a": 8, "tai100b": 8, "tho150": 4}
_TSP_CASES = [
    *(
        _TSPCase("sequential 4-opt", name, kopt.SequentialKOpt(steps=200))
        for name in ("kroA100", "pr1002", "usa13509", "att532", "gr666", "si175")
    ),
    _TSPCase("sequential 8-opt", "pr1002", kopt.SequentialKOpt(k=8, steps=200)),
    _TSPCase("2opt", "kroA100", "2opt", runs=8),
    _TSPCase("2opt, neighbours=None", "kroA100", kopt.TwoOpt(neighbours=None), runs=8),
]
_SEARCH_KERNELS = ("_search", "two_opt_by", "sequential_kopt", "or_opt")  # in their launches' names
_WORK_TITLES = ("Warp instructions", "Shared accesses", "Global accesses", "Around the search")
# For each size class that n <= 100 uses, the n that needs most shared memory.
_RESOURCE_SIZES = (24, 32, 52, 80, 100)
_OR_OPT_BATCH = (4, 100, 2)  # instances, cities and axes
_OR_OPT_SIDES = {"euclidean": 1, "EUC_2D": 10**6}  # of the square that holds the cities


def _work_of(
    gpu: virtual_gpu.GPU, problem: kopt.QAP | kopt.TSP, method: str | Method, runs: int
) -> Work:
    """The mean of some restarts, which must equal Numba's. Their launches stay in `gpu`."""
    gpu.reset()
    found = kopt.restarts(problem, method, count=runs, seed=1, backend="cupy")
    wanted = kopt.restarts(problem, method, count=runs, seed=1, backend="numba")
    if gpu.reports or list(found.costs) != list(wanted.costs):
        sys.exit(f"{method} on {problem.name} is wrong: {gpu.reports or found.costs}")
    return _work_in(gpu, runs)


def _searches(gpu: virtual_gpu.GPU) -> list[virtual_gpu.Launch]:
    return [each for each in gpu.launches if any(name in each.name for name in _SEARCH_KERNELS)]


def _work_in(gpu: virtual_gpu.GPU, runs: int) -> Work:
    launches = _searches(gpu)
    instructions = sum(each.warp_instructions for each in launches)
    return Work(
        warp_instructions=instructions / runs,
        shared_accesses=sum(each.shared_loads + each.shared_stores for each in launches) / runs,
        global_accesses=sum(each.global_loads + each.global_stores for each in launches) / runs,
        around=(sum(each.warp_instructions for each in gpu.launches) - instructions) / runs,
    )


def _print_qap_counts(gpu: virtual_gpu.GPU) -> None:
    print_table_head("Instance", "Search", *_WORK_TITLES)
    for name, runs in _QAP_RUNS.items():
        for search, method in _QAP_METHODS.items():
            work = _work_of(gpu, load(name), method, runs)
            print_row(name, search, *(f"{count:,.0f}" for count in work))


def _print_tsp_counts(gpu: virtual_gpu.GPU) -> None:
    print()
    print_table_head("Search", "Instance", "Launches", *_WORK_TITLES)
    for case in _TSP_CASES:
        each = _work_of(gpu, load(case.instance), case.method, case.runs)
        counts = (f"{count * case.runs:,.0f}" for count in each)
        print_row(case.title, case.instance, len(_searches(gpu)), *counts)


def _print_or_opt_counts(gpu: virtual_gpu.GPU) -> None:
    points = np.random.default_rng(0).random(_OR_OPT_BATCH)
    print(f"\nor-opt on {len(points)} uniform instances of {points.shape[1]} cities.\n")
    print_table_head("Lengths", "Kicks", "Launches", "Warp instructions", "Around the search")
    for metric, side in _OR_OPT_SIDES.items():
        batch = kopt.TSP.batch(side * points, metric=metric)
        for method in kopt.OrOpt(kicks=0), kopt.OrOpt():
            gpu.reset()
            found, wanted = (
                [result.cost for result in kopt.solve_many(batch, method, seed=1, backend=backend)]
                for backend in ("cupy", "numba")
            )
            if gpu.reports or found != wanted:
                sys.exit(f"{method} is wrong: {gpu.reports or found}")
            work = _work_in(gpu, len(points))
            counts = (f"{count:,.0f}" for count in (work.warp_instructions, work.around))
            print_row(metric, f"{method.kicks:,}", len(_searches(gpu)), *counts)


def print_counts(gpu: virtual_gpu.GPU) -> None:
    print(f"Counts for one search; tabu makes {_TABU.iterations} moves. They are not speeds.\n")
    kopt.solve(kopt.taillard(4), "bi2ls", backend="cupy")  # the first use has the exactness check
    _print_qap_counts(gpu)
    _print_tsp_counts(gpu)
    _print_or_opt_counts(gpu)


def _resource_cells(layout: Layout, kernel: str) -> list[object]:
    program = qap_programs.program_of(layout.variant, kernel)
    needs = {name: machine_code.resources(program, name) for name in machine_code.ARCHITECTURES}
    size = layout.variant.size
    shared_bytes = needs["sm_80"].static_shared_bytes + layout.dynamic_shared_bytes
    blocks = Multiprocessor().resident_blocks(size.threads, needs["sm_80"].registers, shared_bytes)
    return [
        ", ".join(str(need.registers) for need in needs.values()),
        sum(need.spilled_bytes for need in needs.values()),
        f"{shared_bytes:,}",
        blocks * size.warps,
    ]


def print_resources() -> None:
    architectures = ", ".join(machine_code.ARCHITECTURES)
    print(f"Symmetric QAPs with float32 gains. Registers and spills are for {architectures};")
    print("shared memory and resident warps are for a multiprocessor of sm_80.\n")
    print_table_head("n", "Search", "Registers", "Spilled bytes", "Shared bytes", "Resident warps")
    for n in _RESOURCE_SIZES:
        for kernel in qap_programs.KERNELS:
            list_size = tabu_plan(n, _TABU.tenure, moves=1).longest if kernel == "tabu" else 0
            layout = qap_programs.layout_of("float32", layers=1, n=n)._replace(list_size=list_size)
            print_row(n, kernel, *_resource_cells(layout, kernel))


def print_spills() -> None:
    print("Every variant of every kernel is built. That takes about half an hour.\n")
    for architecture, shared_bytes in machine_code.SHARED_LIMITS.items():
        programs = qap_programs.every_program(shared_bytes) + tsp_programs.every_program()
        spilling = [p for p in programs if machine_code.resources(p, architecture).spilled_bytes]
        print(f"{architecture}: {len(spilling)} of {len(programs)} variants spill")
        for program in spilling:
            print("   ", program.name, *program.options)
