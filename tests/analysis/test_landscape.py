"""Cost series, what is measured on them, and the distance between solutions."""

import _thread
import itertools
import threading

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.analysis import landscape


def test_a_cost_series_equals_its_twin():
    problem = instances.tsp(15)
    method = kopt.SequentialKOpt(k=4, samples=33, steps=12)
    wanted = naive.sequential_kopt(naive.core_matrix(problem), method, naive.key_of(3, 0))
    assert kopt.cost_series(problem, method, seed=3)[1:].tolist() == wanted


def test_a_float_series_falls_from_the_start_to_the_result_of_solve():
    problem = kopt.TSP(instances.points(15) * 0.37)
    method = kopt.SequentialKOpt(k=3, steps=40)
    series = kopt.cost_series(problem, method, seed=3)
    assert series[-1] == kopt.solve(problem, method, seed=3).cost
    assert series[0] > series[-1]
    assert (np.diff(series) <= 0).all()


@pytest.mark.parametrize("method", ["sequential-kopt", kopt.LK()])
def test_a_cost_series_needs_its_method(method):
    with pytest.raises(kopt.InputError, match=r"such as kopt\.SequentialKOpt"):
        kopt.cost_series(instances.tsp(9), method)


def test_ctrl_c_halts_the_search_of_a_cost_series(monkeypatch):
    clocks = []
    release = threading.Event()

    def interrupted_trace(problem, method, job):
        clocks.append(job.clock)
        _thread.interrupt_main()
        release.wait()

    monkeypatch.setattr(landscape, "trace", interrupted_trace)
    try:
        with pytest.raises(KeyboardInterrupt):
            kopt.cost_series(instances.tsp(9), kopt.SequentialKOpt(steps=5))
    finally:
        release.set()
    assert clocks[0].halted


@pytest.mark.parametrize("max_lag", [None, 0, 7])
def test_autocorrelation_equals_equation_one(max_lag):
    series = np.random.default_rng(0).random(50).cumsum()
    centred = series - series.mean()
    lags = range(50 if max_lag is None else max_lag + 1)
    wanted = [centred[: 50 - s] @ centred[s:] / (50 - s) / series.var() for s in lags]
    before = series.copy()
    assert kopt.autocorrelation(series, max_lag) == pytest.approx(wanted)
    assert np.array_equal(series, before)


def test_a_constant_series_has_no_autocorrelation():
    assert np.isnan(kopt.autocorrelation([5, 5, 5])).tolist() == [True] * 3


@pytest.mark.parametrize("measure", [kopt.autocorrelation, kopt.improvement_rate])
@pytest.mark.parametrize(
    ("series", "message"),
    [([1], "two or more"), ([[1, 2], [3, 4]], "two or more"), ([1, np.nan], r"\[1\] is NaN")],
)
def test_a_bad_series_is_refused(measure, series, message):
    with pytest.raises(kopt.InputError, match=message):
        measure(series)


def test_the_improvement_rate_is_the_last_cost_over_the_first():
    assert kopt.improvement_rate([8, 1, 2]) == 0.25
    with pytest.raises(kopt.InputError, match="first cost is 0"):
        kopt.improvement_rate([0, -1])


def test_the_distance_between_assignments_counts_locations():
    assert kopt.solution_distance(instances.qap(4), [0, 1, 2, 3], [1, 0, 2, 3]) == 2


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("closed", [True, False])
def test_the_distance_between_tours_counts_edges(symmetric, closed):
    def edges(tour):
        stops = [*tour, tour[0]] if closed else tour
        return {frozenset(edge) if symmetric else edge for edge in itertools.pairwise(stops)}

    problem = kopt.TSP(distances=instances.distances(5, symmetric=symmetric), closed=closed)
    first = [3, 0, 4, 1, 2]
    for second in itertools.permutations(range(5)):
        assert kopt.solution_distance(problem, first, second) == len(edges(first) - edges(second))


def test_a_distance_needs_a_problem():
    with pytest.raises(kopt.InputError, match="needs a QAP or a TSP, not str"):
        kopt.solution_distance("tai50a", [0], [0])
