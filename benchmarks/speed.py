"""Searches a second, in turn with the plain C++ of qap_baseline.cpp, which this builds with g++."""

import functools
import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np
from common import load, output_of, path_of, run_parts, seconds_of

import kopt_gpu as kopt

SEARCHES = ("bi2ls", "fi2ls", "bikls", "fikls")
_FOLDER = tempfile.TemporaryDirectory()


@functools.cache
def _program() -> Path:
    path, source = Path(_FOLDER.name) / "baseline", Path(__file__).with_name("qap_baseline.cpp")
    output_of("g++", "-O3", "-march=native", "-o", path, source)
    return path


def baseline(name: str, search: str) -> float:
    return json.loads(output_of(_program(), path_of(name), search, 0.7))["searches_per_second"]


def rate(problem: Any, method: Any, seconds: float | None = 0.4, **options: Any) -> float:
    runs = kopt.restarts(problem, method, time_limit=seconds, **{"threads": 1} | options)
    return len(runs.costs) / runs.seconds


def in_turn(
    ours: Callable[[], float], theirs: Callable[[], float], rounds: int
) -> tuple[float, ...]:
    """The medians of ours and of the ratios."""
    pairs = [(ours(), theirs()) for _ in range(rounds)]
    return median(a for a, _ in pairs), median(a / b for a, b in pairs)


def local_searches(options: Any) -> None:
    """our searches a second on one core (and over the baseline's)"""
    _beside_baseline(["tai50a", "tai100a", "sko100a", "tai100b", "tho150"], options)


def small_problems(options: Any) -> None:
    """the same on small problems"""
    _beside_baseline(["tai12a", "tai20a", "nug30"], options)


def _beside_baseline(names: list[str], options: Any) -> None:
    ratios = []
    for name in names:
        cells = []
        for search in SEARCHES:
            pair = (
                functools.partial(rate, load(name), search),
                functools.partial(baseline, name, search),
            )
            ours, ratio = in_turn(*pair, options.seeds)
            cells.append(f"{search} {ours:,.0f} ({ratio:.0f}x)")
            ratios.append(ratio)
        print(f"{name:8}", " | ".join(cells))
    print(f"geometric mean {geometric_mean(ratios):.1f}x, least {min(ratios):.1f}x")


def threads(options: Any) -> None:
    """two threads over one, on tai100a"""
    for search in SEARCHES:
        two, one = (functools.partial(rate, load("tai100a"), search, 1, threads=t) for t in (2, 1))
        print(f"{search} {in_turn(two, one, options.seeds)[1]:.2f}x")


def array_backends(options: Any) -> None:
    """BI2LS on tai100a on one core, over the baseline"""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # JAX's own threads start now, and inherit this
    for backend in "numpy", "jax":
        ours = functools.partial(rate, load("tai100a"), "bi2ls", 3, backend=backend)
        found = in_turn(ours, lambda: baseline("tai100a", "bi2ls"), options.seeds)
        print("{} {:,.0f} a second ({:.1f}x)".format(backend, *found))
    os.sched_setaffinity(0, cores)


def timed_restarts(options: Any) -> None:
    """runs that end in 3 s on tai100a and one thread, over those that the counted rate allows"""
    for backend in "numpy", "jax":
        for search in "bi2ls", "fikls":
            timed = functools.partial(rate, load("tai100a"), search, 3, backend=backend)
            count = int(5 * timed())
            counted = functools.partial(rate, load("tai100a"), search, None, backend=backend)
            found = in_turn(timed, functools.partial(counted, count=count), options.seeds)
            print("{} {}: {:,.1f} a second ({:.0%})".format(backend, search, *found))


def kicks_and_candidates(options: Any) -> None:
    """the work done on one core while the baseline does one BI2LS on tai100a"""
    cases = [
        ("kicks", "tai100a", kopt.ILS(kicks=10_000), 10_000),
        ("4-exchange candidates", "pr1002", kopt.SequentialKOpt(steps=100_000), 12_800_000),
    ]
    for what, name, method, work in cases:

        def ours(name: str = name, method: Any = method, work: int = work) -> float:
            return work / kopt.solve(load(name), method, threads=1).seconds

        found = in_turn(ours, lambda: baseline("tai100a", "bi2ls"), options.seeds)
        print("{}: {:,.0f} a second, or {:,.0f}".format(what, *found))


def floats(options: Any) -> None:
    """the speed on a copy scaled by 0.37, over that on the integers"""
    qap, tsp = load("tai100a"), load("pcb3038")
    scaled = kopt.QAP(qap.distance * 0.37, qap.flow)
    for search in SEARCHES:
        pair = (functools.partial(rate, problem, search) for problem in (scaled, qap))
        print(f"tai100a {search} {in_turn(*pair, options.seeds)[1]:.0%}")

    def speed(problem: Any, method: Any) -> float:
        return 1 / kopt.solve(problem, method, threads=1).seconds

    for method in kopt.LK(kicks=10_000), kopt.EAX(population=30):
        pair = (
            functools.partial(speed, p, method) for p in (kopt.TSP(tsp.coordinates * 0.37), tsp)
        )
        print(f"pcb3038 {method.name} {in_turn(*pair, options.seeds)[1]:.0%}")


def many_problems(options: Any) -> None:
    """the time of solve_many on 10,000 QAPs of size 20, over that of as many restarts of one"""
    problems = [
        kopt.taillard(20, seed=int(s)) for s in np.random.default_rng(0).integers(1, 2**30, 10_000)
    ]
    batch = kopt.QAP.batch([p.distance for p in problems], [p.flow for p in problems])
    for method in "bi2ls", "fikls":
        one = functools.partial(kopt.restarts, problems[0], method, count=len(batch), threads=1)
        one()
        for form, given in ("batch", batch), ("list", problems):
            many = functools.partial(kopt.solve_many, given, method, threads=1)
            found = in_turn(*(functools.partial(seconds_of, work) for work in (many, one)), 9)
            print("{}, a {}: {:.3f} s ({:.2f}x)".format(method, form, *found))


def one_call(options: Any) -> None:
    """a whole `solve` of one BI2LS at n = 20"""
    solve = functools.partial(kopt.solve, kopt.taillard(20), "bi2ls", seed=1)
    print(f"{1e6 * median(seconds_of(solve) for _ in range(5000)):.0f} µs")


def storing(options: Any) -> None:
    """the time of 500,000 restarts of BI2LS on tai50a with a store, over that without"""
    for threads in 1, 2:
        run = functools.partial(kopt.restarts, load("tai50a"), "bi2ls", threads=threads)
        plain = functools.partial(run, count=500_000)
        run(count=100)

        def stored(plain: Any = plain) -> None:
            plain(store=tempfile.mkdtemp(dir=_FOLDER.name))

        found = in_turn(*(functools.partial(seconds_of, work) for work in (stored, plain)), 5)
        print("{} threads: {:.2f} s ({:.3f}x)".format(threads, *found))


if __name__ == "__main__":
    parts = local_searches, small_problems, threads, kicks_and_candidates, floats, many_problems
    run_parts(__doc__, (*parts, one_call, storing, array_backends, timed_restarts))
