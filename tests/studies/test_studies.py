import csv
import json
import subprocess
import sys
import time

import instances
import numpy as np
import pytest

import kopt_gpu as kopt

QAPS, TSPS = [instances.qap(14)], [instances.tsp(30), instances.tsp(60)]


def table(folder):
    with (folder / "results.csv").open() as file:
        return [{k: v for k, v in row.items() if "second" not in k} for row in csv.DictReader(file)]


def test_local_search_reports_the_restarts_of_its_seed(tmp_path):
    done = kopt.study("local-search", QAPS, tmp_path, count=1100, seed=2)
    for row in done.rows:
        costs = kopt.restarts(QAPS[0], row["method"], count=1100, seed=2).costs
        assert (row["searches"], row["best_cost"]) == (1100, costs.min())
        assert (row["mean_cost"], row["deviation"]) == pytest.approx((costs.mean(), costs.std()))
    assert [row["method"] for row in table(tmp_path)] == ["bi2ls", "fi2ls", "bikls", "fikls"]
    assert [figure.read_bytes()[:4] for figure in done.figures] == [b"\x89PNG"]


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


def test_autocorrelation_equals_equation_one():
    series = np.random.default_rng(0).random(50).cumsum()
    centred = series - series.mean()
    wanted = [centred[: 50 - s] @ centred[s:] / (50 - s) / series.var() for s in range(50)]
    assert kopt.autocorrelation(series) == pytest.approx(wanted)


def test_distances_between_solutions():
    assert kopt.solution_distance(instances.qap(4), [0, 1, 2, 3], [1, 0, 2, 3]) == 2
    assert kopt.solution_distance(instances.tsp(5), range(5), [2, 1, 0, 4, 3]) == 0
    assert kopt.solution_distance(instances.tsp(5), range(5), [0, 2, 1, 3, 4]) == 2


def test_a_killed_study_redoes_only_what_is_unfinished(tmp_path, command):
    words = ["study", "local-search", "tai50a", "--count", "3000", "--threads", "1", "--out"]
    parts = tmp_path / "killed" / "parts"
    with subprocess.Popen([sys.executable, "-m", "kopt_gpu", *words, "killed"]) as process:
        while process.poll() is None and len(list(parts.glob("*.json"))) < 3:
            time.sleep(0.005)
        process.kill()
    kept = {path: path.stat().st_mtime_ns for path in parts.glob("*.json")}
    with pytest.raises(kopt.InputError, match="unfinished"):
        kopt.read_study("killed")
    assert command(*words, "killed").status == 0
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    command(*words, "whole", "--seed", kopt.read_study("killed").record["seed"])
    assert table(tmp_path / "killed") == table(tmp_path / "whole")


def test_a_different_study_is_never_overwritten(tmp_path):
    same = {"name": "local-search", "problems": QAPS, "out": tmp_path, "count": 5, "seed": 1}
    kopt.study(**same)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for change in {"count": 6}, {"seed": 2}, {"problems": instances.qap(14, 1)}, {"name": "kicks"}:
        with pytest.raises(kopt.InputError, match="holds a different study"):
            kopt.study(**same | change)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    (tmp_path / "study.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(kopt.InputError, match="later version"):
        kopt.study(**same)
    (tmp_path / "study.json").unlink()
    with pytest.raises(kopt.InputError, match=r"results\.csv is not from this study"):
        kopt.study(**same)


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
