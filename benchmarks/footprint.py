"""Start-up, memory, deadlines, large inputs and clusters."""

import functools
import itertools
import os
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from common import load, output_of, path_of, run_parts, seconds_of

import kopt_gpu as kopt
from kopt_gpu.methods import METHODS

_PEAK = (
    "print([int(l.split()[1]) // 1024 for l in open('/proc/self/status') if 'VmHWM' in l][0], 'MB')"
)


def python(code: str, **variables: str) -> str:
    code = f"import time; began = time.perf_counter(); import numpy as np, kopt_gpu as kopt\n{code}"
    return " ".join(output_of(sys.executable, "-c", code, env=os.environ | variables).split())


_FIRST_JOBS = {
    "a QAP of 50": "kopt.taillard(50)",
    "a tour of 150": "kopt.TSP(np.random.default_rng(0).random((150, 2)))",
    "a tour of 2,000": "kopt.TSP(np.random.default_rng(0).random((2000, 2)))",
}


def _wait(problem: str, time_limit: float | None, cache: str) -> float:
    """From the first import to the result, less the search's own seconds."""
    solve = f"result = kopt.solve({problem}, time_limit={time_limit}, seed=0)"
    report = "print(time.perf_counter() - began - result.seconds)"
    return float(python(f"{solve}; {report}", NUMBA_CACHE_DIR=cache))


def first_run(options: Any) -> None:
    """median seconds of waiting for `auto`, with an empty cache and with a full one"""
    for (title, problem), time_limit in itertools.product(_FIRST_JOBS.items(), (None, 1)):
        waits = []
        for _ in range(options.seeds):
            with tempfile.TemporaryDirectory() as cache:
                waits.append([_wait(problem, time_limit, cache) for _ in range(2)])
        print(
            "{}, limit {}: first {:.2f}, later {:.2f}".format(
                title, time_limit, *np.median(waits, axis=0)
            )
        )


def memory(options: Any) -> None:
    """peak resident memory"""
    usa = f"kopt.read(r'{path_of('usa13509')}')"
    cases = {
        "a million restarts at n = 50": "kopt.restarts(kopt.taillard(50), 'bi2ls', count=10**6)",
        "one search at n = 2,000": "kopt.solve(kopt.taillard(2000), 'bi2ls')",
        "usa13509, population 30": f"kopt.solve({usa}, kopt.EAX(population=30))",
    }
    for title, code in cases.items():
        print(f"{title}: {python(f'{code}; {_PEAK}')}")


def random_cities(options: Any) -> None:
    """auto on one thread: the length over 0.7124 sqrt(n area), and when the first tour came"""
    for n, limit in (100_000, 12), (1_000_000, 120):
        code = f"""
points = np.random.default_rng(0).random(({n}, 2)); began = time.perf_counter()
problem = kopt.TSP(points); built = time.perf_counter() - began
r = kopt.solve(problem, time_limit={limit} - built, threads=1, seed=0)
print(f"ratio {{r.cost / 0.7124 / {n} ** 0.5:.4f}},")
print(f"first tour at {{built + r.history[0].seconds:.2f}} s, end at {{built + r.seconds:.2f}} s,")
{_PEAK}"""
        print(f"{n:,}: {python(code)}")


def deadlines(options: Any) -> None:
    """wall seconds of a first solve, against limits that are shorter than its set-up"""
    random = np.random.default_rng(0)
    cases = {
        "14,000 cities": (lambda: kopt.TSP(random.random((14_000, 2))), 0.2),
        "100,000 cities": (lambda: kopt.TSP(random.random((100_000, 2))), 0.5),
        "asymmetric 1,500": (lambda: kopt.TSP(distances=random.random((1500, 1500))), 0.3),
        "QAP of 1,000": (lambda: kopt.taillard(1000), 0.5),
        "QAP of 3,000": (lambda: kopt.taillard(3000), 6),
    }
    for title, (make, limit) in cases.items():
        for method in METHODS[type(make())]:
            try:
                kopt.solve(make(), method, time_limit=2 * limit)  # compiles
            except kopt.InputError as refusal:  # of the size, or of the form
                print(f"{title}, {method}: {refusal}")
                continue
            wall = seconds_of(functools.partial(kopt.solve, make(), method, time_limit=limit))
            print(f"{title}, {method}: {wall:.2f} of {limit}")


def tables(options: Any) -> None:
    """seconds to read a CSV of named stops"""
    for n in 100_000, 1_000_000:
        with tempfile.TemporaryDirectory() as folder:
            rows = enumerate(np.random.default_rng(0).uniform(-80, 80, (n, 2)).tolist())
            path = Path(folder) / "stops.csv"
            path.write_text(
                "name,lat,lon\n" + "".join(f"stop {i},{a:.6f},{b:.6f}\n" for i, (a, b) in rows)
            )
            code = f"t = time.perf_counter(); kopt.read(r'{path}'); print(time.perf_counter() - t)"
            print(f"{n:,} rows: {median(float(python(code)) for _ in range(options.seeds)):.2f}")


def cluster(options: Any) -> None:
    """a minute's FIKLS restarts of tai100a on one Dask worker, and then on two"""
    from distributed import Client, LocalCluster

    problem = load("tai100a")
    count, seconds, costs = (
        60 * len(kopt.restarts(problem, "fikls", time_limit=1, threads=1).costs),
        [],
        [],
    )
    for workers in 1, 2:
        private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        where = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": private}
        with (
            LocalCluster(n_workers=workers, threads_per_worker=1, **where) as local,
            Client(local) as client,
        ):
            runs = kopt.restarts(problem, "fikls", count=count, seed=0, client=client)
        seconds.append(runs.seconds)
        costs.append(runs.costs)
    print(f"{count:,} restarts: {seconds[0]:.1f} s and {seconds[1]:.1f} s")
    print(f"{seconds[0] / seconds[1]:.2f}x; equal results: {np.array_equal(*costs)}")


if __name__ == "__main__":
    run_parts(__doc__, (first_run, memory, deadlines, tables, random_cities, cluster))
