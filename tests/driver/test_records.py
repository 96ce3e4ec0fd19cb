"""Each run's steps, on every backend, against the slow twins; and stopping at the very step."""

import dataclasses
import itertools
import math

import instances
import naive
import naive_or_opt
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.neighbours import nearest
from kopt_gpu.engines.numba.tsp import measured
from kopt_gpu.problems import reduction_of

RUNS = 3
QAP = instances.qap(10, 1)
TSP = instances.tsp(24)
ILS = kopt.ILS(local_search="bi2ls", kicks=5, kick_size=5)


def start_of(problem, key):
    return naive.drawn_order(range(problem.n), naive.child(key, 0))


def descent(search):
    def costs(key):
        path = naive.path_of(search, QAP, start_of(QAP, key), naive.child(key, 1))
        return [naive.qap_cost(QAP, p) for p in path]

    return costs


def tours(path):
    matrix = naive.core_matrix(TSP)
    return lambda key: [naive.tour_length(matrix, t) for t in path(matrix, start_of(TSP, key))]


def by_neighbours(matrix, tour):
    core = reduction_of(TSP).core
    near = measured(core, nearest(core, 6, Clock())).city.tolist()
    return naive.two_opt_path_by_neighbours(matrix, near, tour)


def sequential(key):
    matrix = naive.core_matrix(TSP)
    method = CASES["sequential-kopt"][1]
    first = naive.tour_length(matrix, start_of(TSP, key))
    return [first, *naive.sequential_kopt(matrix, method, key)]


def ils(key):
    return [
        naive.qap_cost(QAP, naive.ils(QAP, dataclasses.replace(ILS, kicks=k), key))
        for k in range(6)
    ]


# Each twin gives a run's best cost after each step, from step 0 on.
CASES = {
    "bi2ls": (QAP, "bi2ls", descent("bi2ls")),
    "bikls": (QAP, "bikls", descent("bikls")),
    "fikls": (QAP, "fikls", descent("fikls")),
    "ils": (QAP, ILS, ils),
    "tabu": (
        QAP,
        kopt.Tabu(iterations=14),
        lambda key: [naive.qap_cost(QAP, naive.tabu(QAP, moves, 2, key)) for moves in range(15)],
    ),
    "2opt": (TSP, kopt.TwoOpt(neighbours=6), tours(by_neighbours)),
    "all pairs": (TSP, kopt.TwoOpt(neighbours=None), tours(naive.two_opt_path_by_all_pairs)),
    "sequential-kopt": (TSP, kopt.SequentialKOpt(samples=3, steps=15), sequential),
    "or-opt": (
        TSP,
        kopt.OrOpt(kicks=5),
        lambda key: [TSP.cost(naive_or_opt.solution(TSP, kicks, key)) for kicks in range(6)],
    ),
}


def records_of(runs):
    return list(
        zip(*(a.tolist() for a in (runs.costs, runs.steps, runs.steps_to_best)), strict=True)
    )


def stopped(costs, target):
    last = next((step for step, cost in enumerate(costs) if cost <= target), len(costs) - 1)
    return costs[last], last, costs.index(costs[last])


def assert_equal_twins(problem, method, twin, backend):
    series = [twin(naive.key_of(4, run)) for run in range(RUNS)]
    halfway = series[0][len(series[0]) // 2]
    for target in None, halfway, min(map(min, series)), max(map(max, series)):
        runs = kopt.restarts(
            problem, method, count=RUNS, seed=4, backend=backend, run_target=target
        )
        wanted = [stopped(costs, -math.inf if target is None else target) for costs in series]
        assert records_of(runs) == wanted
    assert (runs.run_seconds > 0).all() if backend == "numba" else np.isnan(runs.run_seconds).all()


@pytest.mark.parametrize("name", CASES)
def test_records_and_targets_equal_the_twins(backend, name):
    assert_equal_twins(*CASES[name], backend)


def test_fi2ls_equals_its_twin():
    assert_equal_twins(QAP, "fi2ls", descent("fi2ls"), "numba")


@pytest.mark.parametrize("search", ["bi2ls", "fi2ls", "bikls", "fikls"])
def test_descents_beyond_the_small_sizes_equal_their_twins(search):
    problem = instances.qap(33, symmetric=2)
    key = naive.key_of(4, 0)
    path = naive.path_of(search, problem, start_of(problem, key), naive.child(key, 1))
    costs = [naive.qap_cost(problem, p) for p in itertools.islice(path, 3)]
    runs = kopt.restarts(problem, search, count=1, seed=4, run_target=costs[-1])
    assert records_of(runs) == [(costs[-1], 2, 2)]


@pytest.mark.parametrize("name", CASES)
def test_many_runs_agree_with_numba(backend, name):
    """Enough for slots to be refilled, and at a size that has other kernels."""
    problem, method, _ = CASES[name]
    problem = instances.qap(35, symmetric=2) if problem is QAP else instances.tsp(45)
    count = 6 if backend == "cupy" else 40
    target = np.median(kopt.restarts(problem, method, count=count, seed=1).costs)
    for run_target in None, target:
        options = {"count": count, "seed": 1, "run_target": run_target, "threads": 1}
        here, there = (
            kopt.restarts(problem, method, backend=b, **options) for b in (backend, "numba")
        )
        assert records_of(here) == records_of(there)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (instances.qap(20), lambda steps: kopt.Tabu(iterations=steps)),
        (instances.qap(40), lambda steps: kopt.Tabu(iterations=steps)),
        (instances.qap(20), lambda steps: kopt.ILS(kicks=steps, kick_size=6)),
        (instances.qap(40), lambda steps: kopt.ILS(kicks=steps, kick_size=6)),
        (instances.qap(40), lambda steps: kopt.Tempering(rounds=steps)),
        (instances.tsp(400), lambda steps: kopt.LK(kicks=steps)),
        (instances.tsp(200), lambda steps: kopt.OrOpt(kicks=steps)),
        (instances.tsp(40), lambda steps: kopt.SequentialKOpt(steps=steps)),
    ],
)
def test_a_run_has_its_cost_at_its_step_to_best_and_not_before(problem, method):
    runs = kopt.restarts(problem, method(3000), count=4, seed=2)
    assert (runs.steps == 3000).all()
    assert (runs.steps_to_best > 1).any()
    for run, (cost, _, step) in enumerate(records_of(runs)):
        if step > 1:
            at, before = (
                kopt.restarts(problem, method(steps), count=1, first=run, seed=2).costs[0]
                for steps in (step, step - 1)
            )
            assert before > at == cost


ONE_RUN_AT_A_TIME = [
    (instances.qap(30), "auto"),
    (instances.qap(40), kopt.Tempering(rounds=100)),
    (instances.tsp(300), kopt.LK(kicks=300)),
    (instances.tsp(200), kopt.EAX(population=12)),
    (instances.tsp(120), "auto"),
    (instances.tsp(700), "auto"),
    (instances.qap(12), "softassign"),
]


def assert_stops_at_its_best(problem, method):
    runs = kopt.restarts(problem, method, count=3, seed=2)
    assert (runs.run_seconds > 0).all()
    for run, (cost, steps, step) in enumerate(records_of(runs)):
        assert 0 <= step <= steps
        again = kopt.restarts(problem, method, count=1, first=run, seed=2, run_target=cost)
        assert records_of(again) == [(pytest.approx(cost, rel=1e-12), step, step)]
    return runs


@pytest.mark.parametrize(("problem", "method"), ONE_RUN_AT_A_TIME)
def test_a_run_that_aims_at_its_own_cost_stops_at_its_step_to_best(problem, method):
    assert assert_stops_at_its_best(problem, method).steps_to_best.any()


def _matrix(change, symmetric=True):
    return lambda n: kopt.TSP(distances=change(instances.distances(n, symmetric=symmetric)))


def _never(matrix, value):
    return np.where(matrix % 7 == 0, value, matrix)


TSP_FORMS = instances.TSP_FORMS | {
    "negative": _matrix(lambda matrix: matrix - 500),
    "one-way floats": _matrix(lambda matrix: matrix * 0.37 - 9, symmetric=False),
    "forbidden": _matrix(lambda matrix: _never(matrix, np.inf)),
    "huge": _matrix(lambda matrix: _never(matrix * 0.1, 1e30)),
}


@pytest.mark.parametrize("form", TSP_FORMS)
@pytest.mark.parametrize("method", [kopt.OrOpt(kicks=30), kopt.LK(kicks=30)])
def test_a_target_is_the_users_cost_in_every_form_of_tour(form, method):
    assert_stops_at_its_best(TSP_FORMS[form](60), method)


@pytest.mark.parametrize("scale", [1, 0.37])
@pytest.mark.parametrize("options", [{}, {"maximize": True}, {"fixed": {1: 3, 4: 0}}])
@pytest.mark.parametrize("method", ["fikls", kopt.Tabu(iterations=100)])
def test_a_target_is_the_users_cost_in_every_form_of_assignment(scale, options, method):
    random = np.random.default_rng(0)
    distance, flow, linear = random.integers(-99, 999, (3, 14, 14))
    problem = kopt.QAP(distance * scale, flow[:11, :11], linear=linear[:, :11], **options)
    assert assert_stops_at_its_best(problem, method).steps_to_best.all()


def test_a_target_among_huge_costs_never_stops_a_run_short_of_it():
    matrix = _never(instances.distances(30) * 0.1, 1e30)
    problem = kopt.TSP(distances=matrix)
    runs = kopt.restarts(problem, "2opt", count=20, seed=1, run_target=1e25)
    assert (runs.costs <= 1e25).all()
    random = np.random.default_rng(0)
    linear = np.where(random.random((9, 9)) < 0.1, 1e18, 0.5)
    with pytest.raises(kopt.InputError, match="run_target needs the true costs"):
        kopt.restarts(
            kopt.QAP(*random.random((2, 9, 9)), linear=linear), "tabu", count=1, run_target=1
        )


@pytest.mark.parametrize("target", [math.inf, -math.inf, 10**30, -(10**30), np.float32(3.5)])
@pytest.mark.parametrize("problem", [QAP, TSP, kopt.TSP(instances.points(20) / 3)])
def test_any_number_is_a_target(problem, target):
    method = "bi2ls" if problem is QAP else "2opt"
    runs = kopt.restarts(problem, method, count=2, seed=1, run_target=target)
    assert (runs.steps == 0).all() if target > 10 else runs.steps.all()


def test_the_history_has_each_run_that_was_the_best_in_its_turn():
    runs = kopt.restarts(instances.qap(20), "bi2ls", count=5000, seed=1)
    times, costs = zip(*(record[:2] for record in runs.best.history), strict=True)
    assert list(costs) == sorted(set(np.minimum.accumulate(runs.costs)), reverse=True)
    assert list(times) == sorted(times)
    assert 0 <= times[0] < times[-1] <= runs.seconds


def test_the_history_dates_a_best_by_its_step_and_not_by_the_end_of_its_run():
    problem = instances.qap(8)
    method = kopt.Tabu(iterations=400_000)
    runs = kopt.restarts(problem, method, count=1, seed=1)
    assert runs.steps_to_best[0] < 1000
    assert runs.best.history[-1].seconds <= runs.seconds - 0.99 * runs.run_seconds[0]


def test_solve_stops_at_the_move_that_meets_its_target():
    problem = instances.qap(20)
    early = kopt.solve(problem, kopt.Tabu(iterations=5), seed=1)
    stopped = kopt.solve(problem, "tabu", seed=1, target=early.cost)
    assert (stopped.cost, stopped.stop_reason) == (early.cost, "target")


def test_the_table_has_a_row_for_each_run():
    runs = kopt.restarts(QAP, "tabu", count=3, first=7, seed=1)
    table = runs.table()
    assert list(table) == ["run", "cost", "steps", "steps_to_best", "seconds"]
    assert table["run"].tolist() == [7, 8, 9]
    assert table["steps"].tolist() == [10_000] * 3
