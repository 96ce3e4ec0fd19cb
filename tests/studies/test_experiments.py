"""Each experiment's table says what the library's own functions find."""

import csv

import instances
import numpy as np
import pytest

import kopt_gpu as kopt

QAPS = [instances.qap(14)]
TSPS = [instances.tsp(30), instances.tsp(60)]


def test_local_search_reports_the_restarts_of_its_seed(tmp_path):
    done = kopt.study("local-search", QAPS, tmp_path, count=1100, seed=2)
    for row in done.rows:
        costs = kopt.restarts(QAPS[0], row["method"], count=1100, seed=2).costs
        assert (row["searches"], row["best_cost"]) == (1100, costs.min())
        assert (row["mean_cost"], row["deviation"]) == pytest.approx((costs.mean(), costs.std()))
    with (tmp_path / "results.csv").open() as file:
        methods = [row["method"] for row in csv.DictReader(file)]
    assert methods == ["bi2ls", "fi2ls", "bikls", "fikls"]
    assert [figure.read_bytes()[:4] for figure in done.figures] == [b"\x89PNG"] * 2


def test_local_search_by_time(tmp_path):
    (row,) = kopt.study("local-search", QAPS, tmp_path, seconds=0.05, methods="bi2ls", seed=2).rows
    assert (
        row["best_cost"] == kopt.restarts(QAPS[0], "bi2ls", count=row["searches"], seed=2).best.cost
    )


def test_kicks_counts_every_kick_of_eight_variants(tmp_path):
    done = kopt.study("kicks", QAPS, tmp_path, sizes=[4], kicks=50, count=2, seed=2)
    assert (len(done.rows), len(done.summary), len(done.figures)) == (8, 8, 3)
    for row in done.rows:
        method = kopt.ILS(
            kicks=50, **{k: row[k] for k in ("kick", "kick_from", "kick_size", "local_search")}
        )
        assert row["mean_cost"] == kopt.restarts(QAPS[0], method, count=2, seed=2).costs.mean()
        assert row["better"] + row["equal"] + row["worse"] == 100
        assert row["distances"][0][0] == row["distances"][2][0] == 0  # no move, so no change


def test_eax_fits_time_to_size(tmp_path):
    done = kopt.study("eax", TSPS, tmp_path, population=8, count=1, seed=2)
    small, large = (row for row in done.rows if row["variant"] == "local/ldl")
    method = kopt.EAX(population=8, strategy="local", selection="ldl")
    assert large["best_cost"] == kopt.solve(TSPS[1], method, seed=2).cost
    (fit,) = (fit for fit in done.summary if fit["variant"] == "local/ldl")
    assert 2 ** fit["seconds_exponent"] == pytest.approx(
        large["mean_seconds"] / small["mean_seconds"]
    )


def test_landscape_names_the_best_k(tmp_path):
    done = kopt.study(
        "landscape", TSPS[1], tmp_path, k=[2, 4, 9], steps=500, lag=20, count=1, seed=2
    )
    series = kopt.cost_series(TSPS[1], kopt.SequentialKOpt(k=4, steps=500), seed=2)
    assert done.rows[1]["autocorrelation"] == pytest.approx(kopt.autocorrelation(series)[20])
    assert done.rows[1]["improvement_rate"] == series[-1] / series[0]
    assert [row["k"] for row in done.rows if row["best_k"]] == [done.summary[0]["best_k"]]
    assert len(done.figures) == 3


def test_the_best_of_a_maximum_is_the_largest(tmp_path):
    problem = kopt.QAP(QAPS[0].distance, QAPS[0].flow, maximize=True)
    (row,) = kopt.study("local-search", problem, tmp_path, methods="bi2ls", count=600, seed=2).rows
    assert row["best_cost"] == kopt.restarts(problem, "bi2ls", count=600, seed=2).costs.max()


def test_a_flat_landscape_has_no_best_k(tmp_path):
    done = kopt.study("landscape", kopt.TSP(np.zeros((6, 2))), tmp_path, k=2, steps=50, count=1)
    (row,) = done.rows
    assert (row["autocorrelation"], row["improvement_rate"], done.summary) == (None, None, [])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("kiks tai50a", "did you mean kicks"),
        ("kicks tai50a -p sizes=4,1", "kick_size must be"),
        ("kicks tai50a --count 0", "count must be"),
        ("eax tai50a", "needs a TSP"),
        ("eax tai50a -p variants=local/best", "unknown selection"),
        ("landscape tai50a -p lag=1e9", "lag must be at most"),
    ],
)
def test_a_bad_parameter_is_refused_before_any_work(refused, tmp_path, words, message):
    assert message in refused("study", *words.split(), "--out", "out")
    assert not list(tmp_path.iterdir())
