"""The kernels' instructions and registers. A count is a model of work, and never a speed."""

import sys
from statistics import geometric_mean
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
# The kernels of commit 91a4899, counted in the same way.
_RELEASED_QAP = {
    ("tai20a", "bi2ls"): Work(31_219, 2_355, 1_004),
    ("tai20a", "bikls"): Work(93_167, 8_023, 2_224),
    ("tai20a", "fikls"): Work(138_744, 11_860, 3_584),
    ("tai20a", "tabu"): Work(1_209_892, 97_281, 25_177),
    ("tai50a", "bi2ls"): Work(286_114, 23_567, 12_392),
    ("tai50a", "bikls"): Work(958_770, 95_930, 26_271),
    ("tai50a", "fikls"): Work(1_465_720, 143_662, 50_016),
    ("tai50a", "tabu"): Work(3_698_788, 323_436, 90_133),
    ("tai100a", "bi2ls"): Work(1_733_113, 151_840, 92_243),
    ("tai100a", "bikls"): Work(5_830_946, 637_771, 236_953),
    ("tai100a", "fikls"): Work(10_904_707, 1_188_323, 424_751),
    ("tai100a", "tabu"): Work(10_655_801, 1_004_983, 322_380),
    ("tai100b", "bi2ls"): Work(3_228_730, 290_896, 125_302),
    ("tai100b", "bikls"): Work(8_914_361, 969_478, 424_759),
    ("tai100b", "fikls"): Work(15_968_723, 1_674_678, 935_829),
    ("tai100b", "tabu"): Work(10_519_252, 1_012_109, 329_723),
    ("tho150", "bi2ls"): Work(10_190_636, 951_252, 397_274),
    ("tho150", "bikls"): Work(24_568_948, 2_718_821, 1_390_362),
    ("tho150", "fikls"): Work(44_878_215, 4_868_631, 2_713_884),
    ("tho150", "tabu"): Work(20_384_975, 2_026_330, 668_533),
}
_TSP_CASES = [
    *(
        _TSPCase("sequential 4-opt", name, kopt.SequentialKOpt(steps=200))
        for name in ("kroA100", "pr1002", "usa13509", "att532", "gr666", "si175")
    ),
    _TSPCase("sequential 8-opt", "pr1002", kopt.SequentialKOpt(k=8, steps=200)),
    _TSPCase("2opt", "kroA100", "2opt", runs=8),
    _TSPCase("2opt, neighbours=None", "kroA100", kopt.TwoOpt(neighbours=None), runs=8),
]
_RELEASED_SEQUENTIAL_INSTRUCTIONS = 1_084_938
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
    launches = gpu.launches
    return Work(
        warp_instructions=sum(each.warp_instructions for each in launches) / runs,
        shared_accesses=sum(each.shared_loads + each.shared_stores for each in launches) / runs,
        global_accesses=sum(each.global_loads + each.global_stores for each in launches) / runs,
    )


def _beside(count: float, released: float) -> str:
    return f"{count:,.0f} ({released / count:.1f}×)"


def _print_qap_counts(gpu: virtual_gpu.GPU) -> None:
    print_table_head(
        "Instance", "Search", "Warp instructions", "Shared accesses", "Global accesses"
    )
    ratios = []
    for name, runs in _QAP_RUNS.items():
        problem = load(name)
        for search, method in _QAP_METHODS.items():
            work = _work_of(gpu, problem, method, runs)
            released = _RELEASED_QAP[name, search]
            print_row(name, search, *map(_beside, work, released))
            ratios.append(released.warp_instructions / work.warp_instructions)
    mean = geometric_mean(ratios)
    print(f"\nFewer warp instructions: geometric mean {mean:.1f}×, least {min(ratios):.1f}×.")


def _print_tsp_counts(gpu: virtual_gpu.GPU) -> None:
    print()
    print_table_head(
        "Search", "Instance", "Launches", "Warp instructions", "Shared accesses", "Global accesses"
    )
    for case in _TSP_CASES:
        each = _work_of(gpu, load(case.instance), case.method, case.runs)
        counts = (f"{count * case.runs:,.0f}" for count in each)
        print_row(case.title, case.instance, len(gpu.launches), *counts)
    print(
        "\nAt commit 91a4899, sequential 4-opt on pr1002 took "
        f"{_RELEASED_SEQUENTIAL_INSTRUCTIONS:,} warp instructions."
    )


def _print_or_opt_counts(gpu: virtual_gpu.GPU) -> None:
    points = np.random.default_rng(0).random(_OR_OPT_BATCH)
    print(f"\nor-opt on {len(points)} uniform instances of {points.shape[1]} cities.\n")
    print_table_head("Lengths", "Kicks", "Launches", "Warp instructions for an instance")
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
            instructions = sum(each.warp_instructions for each in gpu.launches) / len(points)
            print_row(metric, f"{method.kicks:,}", len(gpu.launches), f"{instructions:,.0f}")


def print_counts(gpu: virtual_gpu.GPU) -> None:
    print(f"Counts for one search; tabu makes {_TABU.iterations} moves. They are not speeds.")
    print("In brackets, how many times fewer they are than at commit 91a4899.\n")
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
