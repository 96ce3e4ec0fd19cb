"""The promises of solve(), for every method, and the arguments that the three functions share."""

import functools
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import instances
import numpy as np
import pytest
from driver_cases import EVERY_METHOD, QAP, TSP

import kopt_gpu as kopt
from kopt_gpu.engines.job import Slice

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
        (functools.partial(kopt.restarts, QAP, "fikls", count=1, keep=0), "keep must be"),
        (functools.partial(kopt.restarts, QAP, "fikls", count=10**9, keep=10**9), "of memory"),
        (functools.partial(kopt.solve_many, [QAP], time_limit=-1), "time_limit must be"),
        (functools.partial(kopt.solve_many, [QAP, 3]), r"problems\[1\]: a problem must be"),
        (functools.partial(kopt.solve_many, [QAP, TSP], "lk"), r"problems\[0\] \(.*unknown QAP"),
        (functools.partial(kopt.solve, QAP, "ils", backend="numpy"), "ils with fi2ls is sequen"),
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


@pytest.mark.parametrize("reported", [[0, 1, 2], [1, 2], [2]])
def test_of_equal_solutions_the_last_is_the_result_whichever_were_reported(monkeypatch, reported):
    rows = instances.permutations(3, 8)
    monkeypatch.setattr(kopt.Tabu, "search", lambda *_: (Slice(rows[[i]]) for i in reported))
    flat = kopt.QAP(np.ones((8, 8)), np.ones((8, 8)))
    assert kopt.solve(flat, "tabu").solution.tolist() == rows[2].tolist()
    assert kopt.solve(flat, "tabu", initial=range(8)).solution.tolist() == list(range(8))
