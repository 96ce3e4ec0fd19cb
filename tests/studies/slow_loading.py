"""Run a study while loading code takes ages by the clock, and print its longest part's seconds.

A process loads code only once, so the tests run this as a program: `slow_loading.py STUDY WHERE`.
"""

import contextlib
import sys
import time
import types

import instances
from numba.core.dispatcher import Dispatcher

import kopt_gpu as kopt
from kopt_gpu.engines import clock
from kopt_gpu.studies import runner

AGES = 1e6
SETTINGS = {
    "compare": {"methods": ["2opt", "lk", "auto", kopt.EAX(population=6)], "count": 2},
    "local-search": {"count": 200},
    "kicks": {"sizes": 4, "kicks": 20, "count": 1},
    "eax": {"population": 6, "count": 1},
    "landscape": {"k": [2, 5], "steps": 200, "count": 1},
}


def slow_down_loading():
    """Move all clocks on at each import by a search, and each step of a kernel's first call."""
    loads = []

    def slowed(step):
        def slow_step(*arguments):
            loads.append(step)
            return step(*arguments)

        return slow_step

    def on_event(event, _):
        if event == "import" and clock.thread_clock() is not None:
            loads.append(event)

    Dispatcher.typeof_pyval = slowed(Dispatcher.typeof_pyval)
    Dispatcher._compile_for_args = slowed(Dispatcher._compile_for_args)
    sys.addaudithook(on_event)
    clock.time = types.SimpleNamespace(perf_counter=lambda: time.perf_counter() + AGES * len(loads))


def problems_for(study):
    if study in ("local-search", "kicks"):
        return [instances.qap_at_the_edge(kind) for kind in instances.NUMBER_TYPES]
    problems = [make(45) for make in instances.TSP_FORMS.values()]
    if study == "eax":
        problems.append(kopt.TSP(distances=instances.distances(45, symmetric=False)))
    return problems


@contextlib.contextmanager
def slowed_client(where):
    if where == "threads":
        slow_down_loading()
        yield None
        return
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        client.run(slow_down_loading)
        yield client


def main(study, where):
    runner._draw = lambda *_: None
    with slowed_client(where) as client:
        settings = SETTINGS[study]
        done = kopt.study(
            study, problems_for(study), "out", seed=1, threads=2, client=client, **settings
        )
    print(max(row.get("seconds") or row["mean_seconds"] for row in done.rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
