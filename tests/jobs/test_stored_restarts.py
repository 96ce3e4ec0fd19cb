"""Stored restarts resume, and grow, to the result of a call that was never stopped."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.jobs import store as stores

QAP = instances.qap(14)
LONG_JOB = """
import resource, sys
import kopt_gpu as kopt
kopt.restarts(kopt.taillard(12), "bi2ls", count=1000, seed=1)  # before any limit on files
resource.setrlimit(resource.RLIMIT_FSIZE, [int(sys.argv[1])] * 2)
kopt.restarts(kopt.taillard(12), "bi2ls", count=10**9, seed=1, store="runs")
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def untimed(runs):
    arrays = runs.costs, runs.steps, runs.steps_to_best, runs.solutions
    history = [float(f"{record.cost:.12g}") for record in runs.best.history]  # sums have an order
    return [array.tolist() for array in arrays], history


def stored():
    with stores.Store(Path("runs")) as store:
        return store.results()


def assert_as_if_unstored(problem, method, **options):
    runs = kopt.restarts(problem, method, store="runs", seed=1, **options)
    assert untimed(runs) == untimed(kopt.restarts(problem, method, seed=1, **options))
    return runs


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (QAP, "fikls"),
        (kopt.QAP(QAP.distance / 7, QAP.flow, maximize=True), kopt.Tabu(iterations=20)),
        (instances.tsp(30), kopt.LK(kicks=5)),
    ],
)
def test_a_store_grows_and_makes_no_run_twice(problem, method):
    first = assert_as_if_unstored(problem, method, count=90, first=200)
    assert_as_if_unstored(problem, method, count=100)
    whole = assert_as_if_unstored(problem, method, count=400)
    assert stored() == 400
    assert whole.run_seconds[200:290] == pytest.approx(first.run_seconds, rel=1e-6)
    assert_as_if_unstored(problem, method, count=400)
    assert stored() == 400


@pytest.mark.parametrize(
    "options", [{"count": 33}, {"count": 50, "first": 17}, {"keep": 9}, {"target": 15000}]
)
def test_a_call_may_want_less_than_is_stored_or_more_of_each_run(options):
    costs = assert_as_if_unstored(QAP, "bi2ls", count=500).costs
    if "target" in options:
        options = {"target": np.sort(costs)[3]}
    assert_as_if_unstored(QAP, "bi2ls", **{"count": 500} | options)
    assert_as_if_unstored(QAP, "bi2ls", count=500)


def test_every_backend_shares_a_store(backend):
    kopt.restarts(QAP, "bi2ls", count=3, seed=1, store="runs", backend=backend)
    assert_as_if_unstored(QAP, "bi2ls", count=9)
    assert stored() == 9


def test_infeasible_runs_after_feasible_ones_keep_all_costs():
    matrix = instances.distances(12).astype(float)
    matrix[matrix % 5 < 2] = np.inf
    problem = kopt.TSP(distances=matrix)
    runs = assert_as_if_unstored(problem, kopt.SequentialKOpt(samples=4, steps=30), count=300)
    assert 0 < np.isinf(runs.costs).sum() < 300


def test_a_stopped_call_resumes_with_the_seed_that_it_drew():
    reports = []
    stop = lambda best: reports.append(best) or len(reports) == 3  # noqa: E731
    begun = kopt.restarts(QAP, "tabu", count=400, store="runs", callback=stop, threads=1)
    assert 0 < len(begun.costs) == stored() < 400
    resumed = kopt.restarts(QAP, "tabu", count=400, store="runs", callback=lambda best: False)
    assert untimed(resumed) == untimed(kopt.restarts(QAP, "tabu", count=400, seed=begun.best.seed))


def test_a_result_outlives_its_store():
    runs = assert_as_if_unstored(QAP, "bi2ls", count=500)
    wanted = runs.costs.tolist()
    Path("runs", stores.FILE).unlink()
    Path("runs").rmdir()
    assert runs.costs.tolist() == wanted


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"problem": instances.qap(14, 1)}, "another problem"),
        ({"method": "bikls"}, 'method "tabu"'),
        ({"method": kopt.Tabu(iterations=6)}, "parameters"),
        ({"seed": 2}, "seed 1"),
        ({"run_target": 5}, "run_target null"),
        ({"initial": instances.permutations(3, 14)}, "another initial"),
    ],
)
def test_another_job_is_refused(change, named):
    job = {
        "problem": QAP,
        "method": kopt.Tabu(iterations=5),
        "seed": 1,
        "count": 3,
        "store": "runs",
    }
    kopt.restarts(**job)
    with pytest.raises(kopt.InputError, match=f"runs holds 3 results of a job with {named}"):
        kopt.restarts(**job | change)
    with pytest.raises(kopt.InputError, match="function"):
        kopt.solve_many([QAP], store="runs")
    assert stored() == 3


def test_a_second_writer_is_refused():
    def second(best):
        with pytest.raises(kopt.InputError, match="another job is at work"):
            kopt.restarts(QAP, "bi2ls", count=5, seed=1, store="runs")
        return True

    assert (
        kopt.restarts(QAP, "tabu", count=500, store="runs", callback=second).best.stop_reason
        == "callback"
    )


def test_bad_input_leaves_no_store():
    with pytest.raises(kopt.InputError, match="count"):
        kopt.restarts(QAP, "bi2ls", count=0, store="runs")
    for location in 5, "":
        with pytest.raises(kopt.InputError, match="store must be the path of a folder"):
            kopt.restarts(QAP, "bi2ls", count=1, store=location)
    assert os.listdir() == []
    Path("notes").write_text("mine")
    with pytest.raises(kopt.InputError, match="cannot write notes"):
        kopt.restarts(QAP, "bi2ls", count=1, store="notes")


@pytest.mark.parametrize(
    ("statement", "message"),
    [("PRAGMA user_version = 2", "upgrade"), ("PRAGMA application_id = 7", "not the store")],
)
def test_a_foreign_database_is_left_alone(statement, message):
    assert_as_if_unstored(QAP, "bi2ls", count=5)
    file = Path("runs", stores.FILE)
    connection = sqlite3.connect(file)
    connection.execute(statement)
    connection.close()
    before = file.read_bytes()
    with pytest.raises(kopt.InputError, match=message):
        kopt.restarts(QAP, "bi2ls", count=5, store="runs")
    assert file.read_bytes() == before


def test_damage_gives_an_error_and_never_a_wrong_result():
    job = {"problem": QAP, "method": "bi2ls", "count": 600, "seed": 1, "store": "runs"}
    wanted = untimed(kopt.restarts(**job))
    file = Path("runs", stores.FILE)
    whole = file.read_bytes()
    random = np.random.default_rng(0)
    damaged = [whole[:length] for length in (50, 4096, len(whole) - 1000)]
    for place in random.integers(len(whole), size=150):
        damaged.append(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
    errors = []
    for content in damaged:
        file.write_bytes(content)
        try:
            assert untimed(kopt.restarts(**job)) == wanted
        except kopt.InputError as error:
            errors.append(str(error))
            assert file.exists()
    assert sum("is damaged" in error for error in errors) > 20


def assert_long_job_resumes():
    count = stored() + 50_000
    assert count > 50_000
    runs = kopt.restarts(kopt.taillard(12), "bi2ls", count=count, store="runs")
    whole = kopt.restarts(kopt.taillard(12), "bi2ls", count=count, seed=1)
    assert untimed(runs) == untimed(whole)


def test_a_killed_job_resumes():
    log = Path("runs", f"{stores.FILE}-wal")
    with subprocess.Popen([sys.executable, "-c", LONG_JOB, "-1"]) as job:
        while job.poll() is None and not (log.exists() and log.stat().st_size > 1_000_000):
            time.sleep(0.002)
        job.kill()
    assert job.returncode == -signal.SIGKILL
    assert_long_job_resumes()


@pytest.mark.parametrize("most_bytes", [150_000, 3_000_000])
def test_a_full_disk_ends_a_job_with_an_error_and_it_resumes(most_bytes):
    command = [sys.executable, "-c", LONG_JOB, str(most_bytes)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    assert "cannot write runs" in ended.stderr.splitlines()[-1]
    assert_long_job_resumes()


def test_the_command_stores_its_runs_and_writes_their_table(command, refused):
    np.savez("a.npz", distance=kopt.taillard(12).distance, flow=kopt.taillard(12).flow)
    words = ["restarts", "a.npz", "-m", "tabu", "--run-target", 224416, "--store", "runs"]
    assert command(*words, "--count", 3).status == 0
    assert command(*words, "--count", 5, "--runs", "runs.csv").status == 0
    header, *rows = (line.split(",") for line in Path("runs.csv").read_text().splitlines())
    assert header == ["run", "cost", "steps", "steps_to_best", "seconds"]
    assert [row[:2] for row in rows] == [[str(run), "224416"] for run in range(5)]
    assert stored() == 5
    assert "same file" in refused(*words, "--count", 5, "--runs", "a.csv", "-o", "a.csv")
    assert "name the table of runs .csv" in refused(*words, "--count", 5, "--runs", "a.xlsx")
