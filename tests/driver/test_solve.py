"""The promises of solve(), restarts() and solve_many(), for every method."""

import _thread
import functools
import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines import clock

QAP, TSP = instances.qap(14), instances.tsp(40)
CASES = [(QAP, m) for m in instances.QUICK_QAP_METHODS] + [
    (TSP, m) for m in instances.QUICK_TSP_METHODS
]
EVERY_METHOD = pytest.mark.parametrize(
    ("problem", "method"),
    CASES,
    ids=[f"{type(p).__name__}-{instances.name_of(m)}" for p, m in CASES],
)
ENDLESS = pytest.mark.parametrize(
    ("problem", "method"),
    [
        (QAP, "auto"),
        (QAP, "tabu"),
        (QAP, "tempering"),
        (QAP, kopt.ILS(kicks=10**9)),
        (TSP, "auto"),
        (TSP, "lk"),
        (TSP, kopt.SequentialKOpt(steps=10**9)),
    ],
    ids=instances.name_of,
)


@EVERY_METHOD
def test_a_seed_gives_one_true_result_on_any_threads(problem, method):
    one, two = (kopt.solve(problem, method, seed=0, threads=threads) for threads in (1, 2))
    assert one.solution.tolist() == two.solution.tolist()
    assert one.cost == problem.cost(one.solution) == one.history[-1].cost
    assert (one.seed, one.method, one.stop_reason) == (0, instances.name_of(method), "finished")
    costs = [record.cost for record in one.history]
    assert costs == sorted(costs, reverse=True)


@EVERY_METHOD
def test_a_result_is_never_worse_than_its_start(problem, method):
    good = kopt.solve(problem, seed=1)
    assert kopt.solve(problem, method, initial=good.solution, seed=2).cost <= good.cost
    assert kopt.solve(problem, method, initial=good.solution, time_limit=1e-6).cost <= good.cost


@EVERY_METHOD
def test_restart_i_does_not_depend_on_threads_or_count(problem, method):
    few = kopt.restarts(problem, method, count=2, seed=7, threads=1)
    more = kopt.restarts(problem, method, count=5, seed=7, threads=3)
    assert more.costs[:2].tolist() == few.costs.tolist()
    assert more.costs[0] == kopt.solve(problem, method, seed=7).cost
    assert more.best.cost == more.costs.min() == problem.cost(more.best.solution)


@EVERY_METHOD
def test_solve_many_equals_each_problem_alone(problem, method):
    make = instances.qap if problem is QAP else instances.tsp
    problems = [make(n, seed) for seed, n in enumerate([14, 15, 14, 2, 14])]
    for i, result in enumerate(kopt.solve_many(problems, method, seed=3)):
        assert result.cost == problems[i].cost(result.solution)
        assert result.cost == kopt.restarts(problems[i], method, count=i + 1, seed=3).costs[i]


def test_solve_many_runs_as_a_batch_on_each_backend(backend):
    cases = (instances.qap, "fikls"), (instances.tsp, kopt.SequentialKOpt(samples=8, steps=9))
    for make, method in cases:
        problems, starts = [make(8, seed) for seed in range(3)], instances.permutations(3, 8)
        found = kopt.solve_many(problems, method, seed=3, initial=starts, backend=backend)
        wanted = kopt.solve_many(problems, method, seed=3, initial=starts, backend="numba")
        assert [r.cost for r in found] == [r.cost for r in wanted]
        assert all(r.cost < p.cost(s) for r, p, s in zip(found, problems, starts, strict=True))


def test_auto_gives_one_result_on_numpy_and_numba(monkeypatch):
    monkeypatch.setattr("kopt_gpu.methods.qap.auto._default_moves", lambda n: 2000)
    here, there = (kopt.solve(QAP, seed=1, backend=backend) for backend in ("numba", "numpy"))
    assert here.solution.tolist() == there.solution.tolist()


@ENDLESS
def test_stop_rules_end_an_endless_search(problem, method):
    assert kopt.solve(problem, method, time_limit=0.05).stop_reason == "time_limit"
    assert kopt.solve(problem, method, patience=0.05).stop_reason == "patience"
    goal = kopt.solve(problem, "2opt" if problem is TSP else "bi2ls", seed=0).cost * 1.1
    reached = kopt.solve(problem, method, target=goal, time_limit=600)
    assert reached.stop_reason == "target"
    assert reached.cost <= goal
    seen = []
    stopped = kopt.solve(problem, method, time_limit=600, callback=lambda r: seen.append(r) or True)
    assert (stopped.stop_reason, len(seen)) == ("callback", 1)
    assert seen[0].cost == problem.cost(seen[0].solution) >= stopped.cost


@pytest.mark.parametrize("search", [kopt.solve, kopt.restarts])
def test_ctrl_c_gives_the_best_so_far(search):
    with pytest.raises(kopt.Interrupted) as caught:
        search(QAP, "tabu", time_limit=600, callback=lambda _: _thread.interrupt_main())
    result = caught.value.result
    assert (result.stop_reason, result.cost) == ("interrupted", QAP.cost(result.solution))


def test_an_error_in_a_callback_ends_the_search():
    with pytest.raises(ZeroDivisionError):
        kopt.solve(QAP, time_limit=600, callback=lambda _: 1 / 0)
    for thread in threading.enumerate():
        if thread.name.startswith("kopt"):
            thread.join(60)
            assert not thread.is_alive()


def test_restarts_against_the_clock_are_a_prefix():
    timed = kopt.restarts(QAP, "fikls", time_limit=0.2, seed=1)
    counted = kopt.restarts(QAP, "fikls", count=len(timed.costs), seed=1)
    assert timed.costs.tolist() == counted.costs.tolist()
    assert len(set(timed.costs)) > 1


def test_restarts_from_given_rows():
    starts = instances.permutations(3, 14)
    wanted = [naive.qap_cost(QAP, naive.bi2ls(QAP, list(p), None)) for p in starts]
    assert kopt.restarts(QAP, "bi2ls", initial=starts).costs.tolist() == wanted


def test_a_drawn_seed_is_reported_and_a_generator_is_a_seed():
    first = kopt.solve(QAP, "fikls")
    assert kopt.solve(QAP, "fikls", seed=first.seed).solution.tolist() == first.solution.tolist()
    seeds = [kopt.solve(QAP, "fikls", seed=np.random.default_rng(s)).seed for s in (1, 1, 2)]
    assert seeds[0] == seeds[1] != seeds[2]


def costs_of(seed):
    return kopt.restarts(QAP, "fikls", count=20, seed=seed).costs.tolist()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_and_forked_workers_share_no_state():
    wanted = [costs_of(seed) for seed in (0, 1)]
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(costs_of, (0, 1))) == wanted
    with multiprocessing.get_context("fork").Pool(1) as workers:
        assert workers.map_async(costs_of, (0, 1)).get(120) == wanted
    assert wanted[0] != wanted[1]


@pytest.mark.parametrize("problem", [instances.qap(9), instances.tsp(12)], ids=["QAP", "TSP"])
def test_a_toy_is_proven_optimal_without_using_its_time(problem):
    result = kopt.solve(problem, time_limit=3600)
    assert result.optimal
    assert result.cost == kopt.solve(problem, "tabu" if problem.n == 9 else "eax", seed=0).cost


def test_the_clock_stands_still_while_paused(monkeypatch):
    now = [10.0]
    monkeypatch.setattr(clock.time, "perf_counter", lambda: now[0])
    watch = clock.Clock(5)
    with watch.paused(), watch.paused():
        now[0] += 100
    now[0] += 2
    assert (watch.seconds, watch.left) == (2, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (functools.partial(kopt.solve, QAP, "fiks"), "did you mean fikls"),
        (functools.partial(kopt.solve, QAP, kopt.EAX()), "eax solves a TSP"),
        (functools.partial(kopt.solve, QAP, "fi2ls", backend="jax"), "it runs on numba"),
        (functools.partial(kopt.solve, QAP, backend="gpu"), "unknown backend"),
        (functools.partial(kopt.solve, QAP, time_limit=0), "time_limit must be a positive"),
        (functools.partial(kopt.solve, QAP, threads=0), "threads must be"),
        (functools.partial(kopt.solve, QAP, seed=-1), "seed must be"),
        (functools.partial(kopt.solve, "tai50a"), "kopt.read"),
        (functools.partial(kopt.restarts, QAP, "fikls"), "a count or a time limit"),
        (functools.partial(kopt.restarts, QAP, "fikls", count=1, client=3), "dask"),
        (functools.partial(kopt.ILS, kick="base"), "unknown kick"),
        (functools.partial(kopt.SequentialKOpt, k=1), "k must be"),
        (functools.partial(kopt.EAX, population=1.5), "population must be"),
    ],
)
def test_bad_arguments_name_their_cause(call, message):
    with pytest.raises(kopt.InputError, match=message):
        call()


def test_importing_loads_no_heavy_library():
    heavy = "numba", "jax", "cupy", "matplotlib", "scipy", "distributed", "typer"
    code = f"import sys, kopt_gpu; print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == f"[]{os.linesep}"
