import pickle

import instances
import numpy as np
import pytest
from driver_cases import (
    EVERY_METHOD,
    QAP,
    Scripted,
    simulate_time,
    starts_as_result,
    wait_for_halt,
)

import kopt_gpu as kopt
from kopt_gpu.driver.arguments import Rules
from kopt_gpu.driver.batch import Batch
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.schedule import Placed, TimeShares
from kopt_gpu.driver.workers import local_site
from kopt_gpu.engines import devices
from kopt_gpu.problems import reduction_of
from kopt_gpu.problems.listed import Listed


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


@pytest.mark.parametrize("limit", [1e-6, 0.2])
@EVERY_METHOD
def test_in_any_time_every_problem_gets_an_answer(problem, method, limit):
    make = instances.qap if problem is QAP else instances.tsp
    sizes = [14, 30, 2, 14, 20]
    problems = [make(n, seed) for seed, n in enumerate(sizes)]
    starts = [instances.permutations(1, n)[0] for n in sizes]
    for initial in None, starts:
        results = kopt.solve_many(problems, method, time_limit=limit, initial=initial)
        assert [result.problem for result in results] == problems
        assert all(result.cost == result.problem.cost(result.solution) for result in results)
        assert {result.stop_reason for result in results} <= {
            "finished",
            "optimal",
            "time_limit",
            "not_searched",
        }
    assert all(r.cost <= r.problem.cost(start) for r, start in zip(results, starts, strict=True))


def test_ample_time_changes_no_search_that_ends_by_itself(backend):
    problems = [instances.qap(6 + seed % 2, seed) for seed in range(8)]
    timed = kopt.solve_many(problems, "bi2ls", seed=1, time_limit=6000, backend=backend)
    untimed = kopt.solve_many(problems, "bi2ls", seed=1, backend="numba")
    assert [(r.cost, r.stop_reason) for r in timed] == [(r.cost, "finished") for r in untimed]


def test_time_is_shared_by_size_and_what_is_unused_goes_on(monkeypatch):
    simulated = simulate_time(monkeypatch)
    given = []

    def use_it_all_unless_tiny(job):
        given.append((job.core.n, job.clock.limit))
        if job.core.n > 4:
            simulated.now += job.clock.limit
        yield starts_as_result(job)

    problems = [instances.qap(n) for n in (30, 10, 4, 20)]
    method = Scripted(script=use_it_all_unless_tiny, endless=True)
    kopt.solve_many(problems, method, time_limit=6400, threads=1)
    assert [n for n, _ in given] == [4, 10, 20, 30]
    assert [seconds for _, seconds in given] == pytest.approx([400, 6400 / 6, 6400 / 3, 3200])


@pytest.mark.parametrize(
    ("sizes", "threads", "wanted"),
    [
        ([10, 10, 20], 2, [(20, 60, 1), (10, 30, 1)]),
        ([10, 10, 10, 10], 2, [(10, 30, 1), (10, 30, 1)]),
        ([10, 20], 4, [(20, 60, 2), (10, 60, 2), None, None]),
    ],
)
def test_time_is_shared_among_the_threads(monkeypatch, sizes, threads, wanted):
    simulate_time(monkeypatch)
    placed = []
    for n in set(sizes):
        problems = Listed([reduction_of(instances.qap(n))] * sizes.count(n))
        batch = Batch(method=kopt.Tabu(), problems=problems, seed=0, numbers=range(sizes.count(n)))
        placed.append(Placed(batch, local_site(batch, devices.find("numba"), threads)))
    schedule = TimeShares(placed, Call(Rules(time_limit=60)))
    parts = [schedule.take(lane) for lane in range(threads)]
    assert [p and (p.batch.core.n, p.seconds, p.batch.threads) for p in parts] == wanted


def test_a_search_that_never_ends_leaves_time_for_the_next():
    started = []

    def endless(job):
        started.append(job.core.n)
        if len(started) == 1:
            wait_for_halt(job)
        yield starts_as_result(job)

    problems = [instances.qap(3), *[instances.qap(300)] * 20]  # the first gets 1/2000 of the time
    results = kopt.solve_many(problems, Scripted(script=endless), time_limit=100, threads=1)
    assert [result.stop_reason for result in results] == ["time_limit"] + ["finished"] * 20


def test_a_problem_whose_share_went_in_a_pause_gets_another():
    begun = []

    def pause_once(job):
        begun.append(job.core.n)
        if len(begun) == 1:
            wait_for_halt(job)
        else:
            yield starts_as_result(job)

    problems = [instances.qap(3), *[instances.qap(300)] * 20]
    results = kopt.solve_many(problems, Scripted(script=pause_once), time_limit=100, threads=1)
    assert [begun[0], begun[1], begun[-1]] == [3, 300, 3]
    assert {result.stop_reason for result in results} == {"finished"}


def without_a_tour(n, name):
    distances = np.ones((n, n))
    distances[0, 2:] = distances[2:, 0] = np.inf  # city 0 has one neighbour
    return kopt.TSP(distances=distances, name=name)


@pytest.mark.parametrize("time_limit", [None, 0.3])
def test_infeasible_problems_are_named_and_the_others_are_kept(time_limit):
    problems = [
        instances.tsp(20),
        without_a_tour(6, "island"),
        instances.tsp(6),
        without_a_tour(20, "cape"),
    ]
    names = r"problems\[1\] \(island\), problems\[3\] \(cape\): the search found no tour"
    with pytest.raises(kopt.InputError, match=names) as caught:
        kopt.solve_many(problems, time_limit=time_limit)
    for results in caught.value.results, pickle.loads(pickle.dumps(caught.value)).results:
        assert [result is None for result in results] == [False, True, False, True]
        assert results[0].cost == problems[0].cost(results[0].solution)


def test_a_toy_is_proven_infeasible_and_a_long_list_is_cut():
    with pytest.raises(kopt.InputError, match=r"\(x\) and 2 more: there is no tour"):
        kopt.solve_many([without_a_tour(5, "x")] * 12)
    assert kopt.InputError("another cause").results is None


def test_no_problems_give_no_results():
    assert kopt.solve_many([], time_limit=1) == []
