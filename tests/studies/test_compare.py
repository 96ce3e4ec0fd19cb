"""The comparison of methods, and the statistics under it."""

import csv
import math
from pathlib import Path

import instances
import numpy as np
import pytest
from scipy import stats

import kopt_gpu as kopt
from kopt_gpu.analysis.run_times import RunTimes

MATRICES = {"distance": kopt.taillard(12).flow, "flow": kopt.taillard(12).distance}  # as published
TAI12A = kopt.QAP(**MATRICES, name="tai12a")
METHODS = ["bi2ls", kopt.Tabu(iterations=60), {"name": "ils", "kicks": 5}]


def test_a_published_instance_is_run_to_its_best_known_cost(tmp_path):
    done = kopt.study("compare", TAI12A, tmp_path, methods=METHODS, count=200, seed=1)
    assert [row["method"] for row in done.rows] == ["bi2ls", "tabu iterations=60", "ils kicks=5"]
    table = done.table()
    for row, method in zip(done.rows, [*METHODS[:2], kopt.ILS(kicks=5)], strict=True):
        runs = kopt.restarts(TAI12A, method, count=200, seed=1, run_target=224416)
        own = table["method"] == row["method"]
        assert table["steps"][own].tolist() == runs.steps.tolist()
        successes = (runs.costs == 224416).sum()
        assert row["success_rate"] == successes / 200 > 0
        assert row["mean_gap_percent"] == pytest.approx(100 * (runs.costs.mean() / 224416 - 1))
        assert row["seconds_to_target"] == pytest.approx(table["seconds"][own].sum() / successes)
        assert row["seconds_to_target_low"] < row["seconds_to_target"]
    stems = [figure.stem.removeprefix(f"compare-{TAI12A.name}-") for figure in done.figures]
    assert stems == ["quality-by-time", "time-to-target"]


@pytest.mark.parametrize(
    ("problem", "methods"),
    [
        (instances.tsp(40), ["2opt", kopt.LK(kicks=9), kopt.EAX(population=4), "auto"]),
        (kopt.QAP(*np.random.default_rng(0).random((2, 11, 11)), maximize=True), ["bi2ls", "auto"]),
    ],
)
def test_with_no_best_known_cost_the_target_is_the_best_that_was_found(problem, methods, tmp_path):
    rows = kopt.study("compare", problem, tmp_path, methods=methods, count=4, seed=1).rows
    best = (max if problem.maximize else min)(row["best_cost"] for row in rows)
    assert {row["target"] for row in rows} == {best}
    assert [row["success_rate"] > 0 for row in rows] == [
        row["best_cost"] == pytest.approx(best, rel=1e-12) for row in rows
    ]


def test_at_equal_time_each_method_ends_with_the_run_that_uses_it_up(tmp_path):
    for seconds in 0.01, 0.03:
        done = kopt.study("compare", TAI12A, tmp_path, methods=METHODS, seconds=seconds, seed=1)
        table = done.table()
        for row in done.rows:
            own = table["seconds"][table["method"] == row["method"]]
            assert own[:-1].sum() < seconds <= own.sum() == pytest.approx(row["seconds"])


def test_the_command_takes_methods_with_parameters(command):
    np.savez("tai12a.npz", **MATRICES)
    words = ["study", "compare", "tai12a.npz", "-m", "fikls", "-m", "tabu iterations=50 tenure=0.5"]
    ran = command(*words, "-p", "target_gap=2", "--count", 7, "--out", "c", "--runs", "c/runs.csv")
    assert ran.status == 0, ran.err
    with Path("c/runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["method"] for row in rows] == ["fikls"] * 7 + ["tabu iterations=50 tenure=0.5"] * 7
    assert kopt.read_study("c").rows[0]["target"] == 228904


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "methods must list one or more"),
        ({"methods": ["tabu", kopt.Tabu()]}, "each once"),
        ({"methods": "lk"}, "QAP method"),
        ({"methods": {"name": "tabu", "kicks": 3}}, "tabu parameter"),
        ({"methods": "tabu", "target": 5}, "one instance's cost"),
        ({"methods": "tabu", "target_gap": 1}, "needs a best known cost"),
        ({"methods": "tabu", "target_gap": -1}, "percentage"),
    ],
)
def test_bad_settings_are_refused_before_any_file_is_made(settings, message, tmp_path):
    with pytest.raises(kopt.InputError, match=message):
        kopt.study("compare", [TAI12A, instances.qap(11)], tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


def run_times(costs, seconds, seconds_to_best=None):
    to_best = seconds if seconds_to_best is None else seconds_to_best
    return RunTimes(np.array(costs), np.array(seconds, float), np.array(to_best, float), False)


def test_a_trial_adds_up_the_failures_before_a_success():
    runs = run_times([9, 9, 1, 1, 9], [1, 2, 8, 4, 5], [1, 1, 4, 1, 1])
    assert runs.time_to_target(1) == ([1, 7], [0.25, 0.75])
    assert runs.expected_seconds(1).value == (1 + 2 + 4 + 1 + 5) / 2
    assert runs.time_to_target(0) == ([], [])
    assert runs.expected_seconds(0) == (None, pytest.approx(20 / -math.log(0.025)), None)


@pytest.mark.parametrize("successes", [0, 1, 7, 20])
def test_the_success_rate_has_wilsons_interval(successes):
    runs = run_times([0] * successes + [1] * (20 - successes), [1] * 20)
    wanted = stats.binomtest(successes, 20).proportion_ci(method="wilson")
    assert runs.success_rate(0) == pytest.approx((successes / 20, *wanted), abs=1e-12)


def test_the_interval_of_the_expected_time_holds_the_truth_nineteen_times_in_twenty():
    random = np.random.default_rng(0)
    covered = 0
    for _ in range(1000):
        runs = run_times(random.random(200) > 0.1, random.exponential(2, 200))
        _, low, high = runs.expected_seconds(0)
        covered += low < 2 / 0.1 < high
    assert 930 <= covered <= 975


def test_quality_is_the_median_of_the_best_so_far():
    curve = run_times([5, 3, 4, 1] * 25, [1] * 100).quality_by_time()
    assert (curve.seconds[0], curve.seconds[-1]) == (1, 4)
    assert curve.values == [5 if time < 2 else 3 if time < 4 else 1 for time in curve.seconds]


def test_runs_that_advance_together_are_drawn_too():
    runs = {"_$a$": kopt.restarts(TAI12A, "bi2ls", count=300, seed=1, backend="numpy")}
    (line,) = kopt.plots.time_to_target(runs, 240_000).lines
    assert 0 < line.get_xdata().max() < runs["_$a$"].seconds
    legend = kopt.plots.quality_by_time(runs).get_legend()
    assert legend.get_texts()[0].get_text().strip() == "_$a$"
    with pytest.raises(kopt.InputError, match="must be a dict"):
        kopt.plots.time_to_target(runs["_$a$"], 1)
