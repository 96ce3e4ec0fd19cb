import itertools
import threading

import instances
import naive
import numpy as np
import pytest
from driver_cases import (
    EVERY_METHOD,
    QAP,
    TSP,
    Scripted,
    simulate_time,
    starts_as_result,
    wait_for_halt,
)

import kopt_gpu as kopt
from kopt_gpu.driver.batch import Batch, run_batch
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.kernels import rng
from kopt_gpu.methods import BI2LS
from kopt_gpu.problems import reduction_of


@EVERY_METHOD
def test_restart_i_does_not_depend_on_threads_or_count(problem, method):
    few = kopt.restarts(problem, method, count=2, seed=7, threads=1)
    more = kopt.restarts(problem, method, count=5, seed=7, threads=3)
    assert more.costs[:2].tolist() == few.costs.tolist()
    assert more.costs[0] == kopt.solve(problem, method, seed=7).cost
    assert more.best.cost == more.costs.min() == problem.cost(more.best.solution)


def test_restarts_against_the_clock_are_a_prefix():
    timed = kopt.restarts(QAP, "fikls", time_limit=0.2, seed=1)
    counted = kopt.restarts(QAP, "fikls", count=len(timed.costs), seed=1)
    assert timed.costs.tolist() == counted.costs.tolist()
    assert len(set(timed.costs)) > 1


def test_restarts_from_given_rows():
    starts = instances.permutations(3, 14)
    wanted = [naive.qap_cost(QAP, naive.descend("bi2ls", QAP, list(p), None)) for p in starts]
    assert kopt.restarts(QAP, "bi2ls", initial=starts).costs.tolist() == wanted


def test_timed_runs_end_a_few_at_a_time_on_every_backend(backend):
    problem = instances.qap(8)
    reports = []

    def third_report(best):
        reports.append(best)
        return len(reports) == 3

    timed = kopt.restarts(
        problem, "bi2ls", time_limit=600, seed=1, backend=backend, threads=1, callback=third_report
    )
    counted = kopt.restarts(problem, "bi2ls", count=len(timed.costs), seed=1, backend="numba")
    first_part = engine_of(devices.find(backend)[0]).width_for(
        reduction_of(problem).core, devices.find(backend)[0]
    )
    assert 3 <= len(timed.costs) < 2000 * first_part
    assert timed.costs.tolist() == counted.costs.tolist()


@pytest.mark.parametrize("limit", [0.5, 3, 100])
@pytest.mark.parametrize("seconds_per_run", [1e-4, 0.03])
def test_timed_runs_in_step_get_most_of_the_counted_rate(monkeypatch, limit, seconds_per_run):
    simulated = simulate_time(monkeypatch)

    def all_end_together(job):
        simulated.now += 0.01 + seconds_per_run * len(job.keys)
        if job.clock.left <= 0:
            wait_for_halt(job)
        yield starts_as_result(job)._replace(costs=np.zeros(len(job.keys)))

    method = Scripted(script=all_end_together)
    runs = kopt.restarts(instances.qap(3), method, time_limit=limit, backend="numpy", threads=1)
    assert 0.7 <= len(runs.costs) / (limit / seconds_per_run) <= 1


def test_runs_after_one_that_was_cut_short_are_not_counted():
    slow_key = rng.run_keys(1, np.array([1]))
    later_runs_ended = threading.Event()
    jobs = []

    def run_1_never_ends(job):
        jobs.append(job)
        if np.array_equal(job.keys[:1], slow_key):
            later_runs_ended.wait()
            job.clock.limit = 0
            wait_for_halt(job)
        elif len(jobs) > 3:
            later_runs_ended.set()
        yield starts_as_result(job)

    runs = kopt.restarts(QAP, Scripted(script=run_1_never_ends), time_limit=600, seed=1, threads=2)
    assert len(jobs) > 3
    assert runs.costs.tolist() == [runs.best.cost]


def test_a_stopped_call_is_never_worse_than_any_start():
    starts = [*instances.permutations(5, 14), kopt.solve(QAP, "tabu", seed=1).solution]
    runs = kopt.restarts(QAP, "bi2ls", initial=starts, threads=1, callback=lambda _: True, keep=3)
    assert len(runs.costs) == 1
    assert [QAP.cost(row) for row in runs.solutions] == [QAP.cost(starts[-1]), runs.costs[0]]


KEEPING = {
    "qap": (QAP, "bi2ls"),
    "maximize": (kopt.QAP(QAP.distance, QAP.flow, maximize=True), "bi2ls"),
    "fixed and spare": (kopt.QAP(QAP.distance, QAP.flow[:11, :11], fixed={2: 5}), "fi2ls"),
    "floats": (kopt.QAP(QAP.distance / 7, QAP.flow / 3), "bi2ls"),
    "tsp": (TSP, "2opt"),
}


@pytest.mark.parametrize(("problem", "method"), KEEPING.values(), ids=KEEPING)
def test_keep_gives_the_best_runs_best_first(problem, method):
    runs = kopt.restarts(problem, method, count=300, seed=1, keep=20, threads=3)
    wanted = sorted(runs.costs, reverse=problem.maximize)[:20]
    assert [problem.cost(row) for row in runs.solutions] == pytest.approx(wanted, rel=1e-12)
    assert runs.solutions[0].tolist() == runs.best.solution.tolist()


def test_kept_solutions_are_the_same_on_every_backend(backend):
    problem = instances.qap(6)  # so that many runs tie
    found = kopt.restarts(problem, "bi2ls", count=12, seed=1, keep=7, backend=backend)
    wanted = kopt.restarts(problem, "bi2ls", count=12, seed=1, keep=7, backend="numba", threads=1)
    assert found.solutions.tolist() == wanted.solutions.tolist()


def test_keep_is_one_by_default_and_no_more_than_the_runs():
    assert kopt.restarts(QAP, "bi2ls", count=4).solutions.shape == (1, 14)
    assert kopt.restarts(QAP, "bi2ls", count=4, keep=10**9).solutions.shape == (4, 14)


def test_a_tour_with_a_forbidden_edge_is_not_kept():
    distances = np.random.default_rng(0).integers(1, 99, (9, 9)).astype(float)
    distances += distances.T
    distances[0, 1] = distances[1, 0] = np.inf
    problem = kopt.TSP(distances=distances)
    starts = [np.arange(9), [0, 2, 1, 3, 4, 5, 6, 7, 8]]
    runs = kopt.restarts(
        problem, kopt.SequentialKOpt(k=2, steps=1, samples=1), initial=starts * 9, keep=18, seed=1
    )
    assert len(runs.solutions) == np.isfinite(runs.costs).sum() < 18


@pytest.mark.parametrize("name", ["numpy", "jax"])
def test_a_halted_part_keeps_its_first_runs_that_had_ended(monkeypatch, name):
    monkeypatch.setattr("kopt_gpu.engines.layout.most_slots", lambda *_, **__: 8)
    monkeypatch.setattr("kopt_gpu.engines.clock.SLICE_SECONDS", 0)  # a step at a time
    batch = Batch(method=BI2LS(), problems=reduction_of(QAP), seed=1, numbers=range(100))
    clock = Clock()
    steps = itertools.count()
    halt_midway = lambda *_: next(steps) == 40 and clock.stop()  # noqa: E731
    ended, rest = run_batch(batch, devices.find(name)[0], clock, halt_midway)
    (whole,) = run_batch(batch, devices.find("numba")[0], Clock())
    assert (ended.complete, rest.complete) == (True, False)
    assert [*ended.numbers, *rest.numbers] == list(range(100))
    assert len(ended.numbers) > 8
    assert np.array_equal(ended.found.solutions, whole.found.solutions[: len(ended.numbers)])
