"""How fast users' calls are on the GPU, beside one core and all cores."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import kopt_gpu as kopt
from check_gpu import libraries, machine, problems
from check_gpu.supervisor import Case
from kopt_gpu.methods import Method

# Given a backend, threads and a number of runs, it returns the call to time.
Workload = Callable[[str, int | None, int], Callable[[], object]]

COLUMNS = ("Runs a second", "GPU busy", "One core", "All cores", "× one core", "× all cores")
AUTO_COLUMNS = ("Chosen", "Seconds", "Cost", "CuPy's seconds", "Cost", "Numba's seconds", "Cost")

_GROWTH = 4  # of the number of runs, until a call is long enough to time


class Scale(NamedTuple):
    gpu_seconds: float  # of a measurement; the driver counts busy time by the second
    cpu_seconds: float
    call_seconds: float  # a shorter call is made larger: many threads need long ones
    most_restarts: int
    batch: int  # instances
    qap_sizes: tuple[int, ...]
    cities: int


FULL = Scale(1.5, 0.3, 0.15, most_restarts=2**22, batch=10_000, qap_sizes=(36, 50, 100), cities=100)
TOY = Scale(0.01, 0.01, 0.001, most_restarts=2, batch=2, qap_sizes=(11,), cities=14)


def _restarts(
    problem: Callable[[], kopt.QAP | kopt.TSP],
    method: str | Method,
    backend: str,
    threads: int | None,
    runs: int,
) -> Callable[[], object]:
    options = {"count": runs, "seed": 1, "backend": backend, "threads": threads}
    return partial(kopt.restarts, problem(), method, **options)


def _many(
    batch: Callable[[int], object],
    method: str | Method,
    backend: str,
    threads: int | None,
    runs: int,
) -> Callable[[], object]:
    return partial(kopt.solve_many, batch(runs), method, seed=1, backend=backend, threads=threads)


def _on_arrays(
    make: Callable[[int], tuple[libraries.Call, list]], backend: str, threads: int | None, runs: int
) -> Callable[[], object]:
    function, arrays = make(runs)
    return libraries.prepared(backend, partial(function, threads=threads), arrays)


def _tsp(n: int) -> kopt.TSP:
    return problems.tsps("EUC_2D", n, count=1)[0]


def _workloads(scale: Scale) -> dict[str, tuple[Workload, int]]:
    """By title, each with its most runs. The most telling come first."""
    small, *larger = scale.qap_sizes
    tsp = partial(_tsp, scale.cities)
    tsps = partial(problems.tsps, "euclidean", scale.cities)
    qaps = partial(problems.qaps, "float32", True, small)
    cities = f"{scale.cities} cities"
    restarts: dict[str, Workload] = {}
    for n in larger or [small]:
        qap = partial(kopt.taillard, n)
        restarts[f"BI2LS, n = {n}"] = partial(_restarts, qap, "bi2ls")
        restarts[f"FIKLS, n = {n}"] = partial(_restarts, qap, "fikls")
        restarts[f"100 tabu moves, n = {n}"] = partial(_restarts, qap, kopt.Tabu(iterations=100))
    restarts[f"2opt, {cities}"] = partial(_restarts, tsp, "2opt")
    restarts[f"2opt, all pairs, {cities}"] = partial(_restarts, tsp, kopt.TwoOpt(neighbours=None))
    polishing = partial(libraries.polishing, scale.cities)
    assigning = partial(libraries.assigning, small)
    batches: dict[str, Workload] = {
        f"improve_tours, {cities}": partial(_on_arrays, polishing),
        f"improve_assignments, n = {small}": partial(_on_arrays, assigning),
        f"solve_many, 2opt, {cities}": partial(_many, tsps, "2opt"),
        f"solve_many, or-opt, 100 kicks, {cities}": partial(_many, tsps, kopt.OrOpt(kicks=100)),
        f"solve_many, BI2LS, n = {small}": partial(_many, qaps, "bi2ls"),
    }
    return {
        **{f"restarts, {title}": (each, scale.most_restarts) for title, each in restarts.items()},
        **{title: (each, scale.batch) for title, each in batches.items()},
    }


def _seconds_of(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def _long_enough(
    calls: Callable[[int], Callable[[], object]], runs: int, most: int, seconds: float
) -> tuple[Callable[[], object], int]:
    """A compiled call that takes so many seconds, and its number of runs."""
    while True:
        call = calls(min(runs, most))
        call()
        if runs >= most or _seconds_of(call) > seconds:
            return call, min(runs, most)
        runs *= _GROWTH


def _rate(call: Callable[[], object], runs: int, seconds: float) -> float:
    times = [_seconds_of(call)]
    while sum(times) < seconds:
        times.append(_seconds_of(call))
    return runs * len(times) / sum(times)


def _cpu_rate(workload: Workload, threads: int | None, most: int, scale: Scale) -> float:
    calls = partial(workload, "numba", threads)
    return _rate(*_long_enough(calls, _GROWTH**2, most, scale.call_seconds), scale.cpu_seconds)


def _measure(workload: Workload, most: int, backend: str, scale: Scale) -> list[object]:
    """JAX compiles for each number of runs, so it gets only one."""
    if backend == "jax":
        most = min(most, scale.batch)
    calls = partial(workload, backend, None)
    call, runs = _long_enough(calls, scale.batch, most, scale.call_seconds)
    with machine.watching() as busy:
        rate = _rate(call, runs, scale.gpu_seconds)
    on_cpu = [_cpu_rate(workload, threads, most, scale) for threads in (1, None)]
    ratios = [f"{rate / each:.3g}" for each in on_cpu]
    return [f"{rate:,.0f}", str(busy), *(f"{each:,.0f}" for each in on_cpu), *ratios]


def cases(backend: str, scale: Scale) -> list[Case]:
    return [
        Case((title,), partial(_measure, workload, most, backend, scale))
        for title, (workload, most) in _workloads(scale).items()
    ]


def _choice(call: Callable[..., tuple[str, float]]) -> list[object]:
    """`call` gives the backend that it used, and the cost that it reached."""
    cells: list[object] = []
    call(backend="cupy")  # so that the GPU has been started, as in a longer program
    for backend in "auto", "cupy", "numba":
        began = time.perf_counter()
        used, cost = call(backend=backend)
        cells += [used] if backend == "auto" else []
        cells += [f"{time.perf_counter() - began:.2f}", f"{cost:,.8g}"]
    return cells


def _auto_restarts(n: int, count: int, backend: str) -> tuple[str, float]:
    runs = kopt.restarts(kopt.taillard(n), "bi2ls", count=count, seed=1, backend=backend)
    return runs.best.backend, runs.costs.mean()


def _auto_batch(
    batch: Callable[[], object], method: str, seconds: float | None, backend: str
) -> tuple[str, float]:
    results = kopt.solve_many(batch(), method, time_limit=seconds, seed=1, backend=backend)
    return results.backend, results.costs.mean()


def _auto_solve(n: int, seconds: float, backend: str) -> tuple[str, float]:
    result = kopt.solve(kopt.taillard(n), time_limit=seconds, seed=1, backend=backend)
    return result.backend, result.cost


def auto_cases(scale: Scale) -> list[Case]:
    n = scale.qap_sizes[-1]
    count = min(10 * scale.batch, scale.most_restarts)
    seconds = 2 * scale.gpu_seconds
    tsps = partial(problems.tsps, "euclidean", scale.cities, scale.batch)
    qaps = partial(problems.qaps, "float32", True, scale.qap_sizes[0], scale.batch)
    calls = {
        f"restarts, BI2LS, n = {n}": partial(_auto_restarts, n, count),
        f"solve, auto, n = {n}": partial(_auto_solve, n, seconds),
        f"solve_many, auto, {scale.cities} cities": partial(_auto_batch, tsps, "auto", seconds / 3),
        f"solve_many, BI2LS, n = {scale.qap_sizes[0]}": partial(_auto_batch, qaps, "bi2ls", None),
    }
    return [Case((title,), partial(_choice, call)) for title, call in calls.items()]
