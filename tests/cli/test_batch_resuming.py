"""A batch job that is stopped or killed goes on from where it was."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.cli import batch_job
from kopt_gpu.driver import solve_many
from kopt_gpu.driver.answers import Kept
from kopt_gpu.driver.progress import Progress
from kopt_gpu.jobs.answers import StoredAnswers
from kopt_gpu.jobs.store import FILE, CannotWrite

# The command as users run it, but it signals itself once a few answers are kept.
SIGNALLING = """
import os, signal, sys, time
from kopt_gpu import cli
from kopt_gpu.driver.answers import Answers

collect = Answers.collect
number = int(sys.argv.pop())

def collect_and_signal(self, chunk):
    collect(self, chunk)
    if self.fraction > 0.05 and not self._clock.halted:
        os.kill(os.getpid(), number)
        while not self._clock.halted:
            time.sleep(0.01)

Answers.collect = collect_and_signal
signal.signal(signal.SIGINT, signal.default_int_handler)
cli.run()
"""
JOB = ["batch", "set.npy", "-m", "or-opt", "-p", "kicks=2", "--threads", "2", "-o", "out.csv"]
STORE = Path("out.csv.store")
OLD_BATCH = Path(__file__).parents[1] / "stored" / "v1" / "batch"
POINTS = np.random.default_rng(0).random((40, 30, 2))


@pytest.fixture(autouse=True)
def _a_set(command):
    np.save("set.npy", POINTS)


@pytest.fixture
def stopped(command, monkeypatch):
    """Run a job as if Ctrl-C had come when every third instance was done."""

    keep = StoredAnswers.keep

    def keep_a_third(log, answers):
        thirds = answers.numbers % 3 == 0
        if thirds.any():
            keep(log, Kept(*(column[thirds] for column in answers[:-1]), answers.backend))

    def run_and_stop(*arguments, **options):
        answered = solve_many.run_each(*arguments, **options)
        thirds = [answer for answer in answered.answers if answer.number % 3 == 0]
        raise kopt.Interrupted(answered._replace(answers=thirds))

    def run(*words):
        with monkeypatch.context() as patch:
            patch.setattr(StoredAnswers, "keep", keep_a_third)
            patch.setattr(batch_job, "run_each", run_and_stop)
            assert command(*words).status == 130

    return run


def check_that_it_resumes(command, words):
    """Returns how many answers came from the store."""
    ran = command(*words, "--json")
    assert (ran.status, STORE.exists()) == (0, False), ran.err
    summary = json.loads(ran.out)
    resumed = Path("out.csv").read_bytes()
    assert command(*words, "--seed", summary["seed"]).status == 0
    assert Path("out.csv").read_bytes() == resumed
    return summary["resumed"]


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_loses_no_answer(command, number, status):
    arguments = [sys.executable, "-c", SIGNALLING, *JOB, str(int(number))]
    ended = subprocess.run(arguments, capture_output=True, text=True, timeout=300, check=False)
    assert ended.returncode == status, ended.stderr
    assert Path("out.csv").exists() == (number != signal.SIGKILL)
    assert 0 < check_that_it_resumes(command, JOB) < len(POINTS)


def test_a_list_resumes(command, stopped):
    np.save("small.npy", POINTS[:4, :20])
    stopped(*JOB, "small.npy")
    assert "unfinished" in Path("out.csv").read_text()
    assert check_that_it_resumes(command, [*JOB, "small.npy"]) == 15


def test_polishing_resumes(command, stopped):
    np.savez("set.npz", coordinates=POINTS, tours=POINTS[..., 0].argsort())
    words = ["batch", "set.npz", "--polish", *JOB[2:]]
    stopped(*words)
    assert check_that_it_resumes(command, words) == 14


def test_an_array_backend_resumes(command, stopped):
    np.save("qaps.npy", np.random.default_rng(0).integers(0, 9, (9, 2, 10, 10)))
    words = ["batch", "qaps.npy", "-m", "bi2ls", "--backend", "numpy", "-o", "out.csv"]
    stopped(*words)
    assert check_that_it_resumes(command, words) == 3


def test_a_search_that_ctrl_c_cut_short_is_not_kept(command, monkeypatch):
    def press_ctrl_c(self, fraction, text):
        raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "show", press_ctrl_c)
    ran = command("batch", "tai50a", "-t", 600, "-o", "out.csv")
    assert (ran.status, STORE.exists(), Path("out.csv").exists()) == (130, False, False)


def test_a_store_that_is_named_is_kept_and_is_the_same_as_pythons(command):
    assert command(*JOB, "--store", "answers").status == 0
    results = kopt.solve_many(kopt.TSP.batch(POINTS), kopt.OrOpt(kicks=2), store="answers")
    summary = json.loads(command(*JOB, "--store", "answers", "--json").out)
    assert (summary["resumed"], summary["mean_cost"]) == (40, pytest.approx(results.costs.mean()))


def test_an_old_journal_is_taken_over_only_by_its_own_job(command, refused):
    journal = Path("out.csv.journal")
    whole = (OLD_BATCH / "stopped.journal").read_bytes()
    words = ["batch", OLD_BATCH / "set.txt", "--metric", "EUC_2D", "-o", "out.csv", "--json"]
    for content, resumed in (whole, 1), (whole[:-9], 0), (whole[:7], 0), (b"my notes", 0):
        journal.write_bytes(content)
        if resumed:
            assert "holds 1 results of a job with time_limit null" in refused(*words, "-t", 9)
            assert (journal.read_bytes(), STORE.exists()) == (whole, False)
        assert json.loads(command(*words).out)["resumed"] == resumed
    assert journal.read_bytes() == b"my notes"


def test_a_pattern_that_now_matches_the_output_still_resumes(command, stopped):
    stopped(*JOB)
    assert json.loads(command(*JOB, "out.csv", STORE, "--json").out)["resumed"] == 14


def test_the_seconds_are_those_of_the_clock_that_compiling_stops(command, monkeypatch):
    def run_long(problems, request, call, *arguments, **options):
        call.clock.charge(1000)
        return solve_many.run_each(problems, request, call, *arguments, **options)

    monkeypatch.setattr(batch_job, "run_each", run_long)
    assert json.loads(command(*JOB, "--json").out)["seconds"] > 1000


def test_the_rest_get_their_share_of_the_time(command, stopped, monkeypatch):
    stopped(*JOB, "-t", 400)
    limits = []

    def note_limit(batches, answers, call, *_):
        limits.append(call.clock.limit)
        raise KeyboardInterrupt

    monkeypatch.setattr(solve_many, "drive", note_limit)
    command(*JOB, "-t", 400)
    assert limits == [pytest.approx(260)]


@pytest.mark.parametrize(
    "change", ["--seed 2", "-p kicks=3", "-t 9", "--open", "--start 3", "--metric manhattan"]
)
def test_other_settings_are_not_mixed_in(command, refused, stopped, change):
    stopped(*JOB, "--seed", 1)
    assert "holds 14 results of a job with" in refused(*JOB, *change.split())
    assert check_that_it_resumes(command, JOB) == 14


def test_another_input_is_not_mixed_in(refused, stopped):
    stopped(*JOB)
    np.save("set.npy", np.concatenate([POINTS[:-1], POINTS[:1]]))
    assert "another input" in refused(*JOB)


def test_a_foreign_file_in_place_of_the_store_is_left_alone(refused):
    STORE.mkdir()
    (STORE / FILE).write_text("my notes" * 100)
    assert "is damaged (file is not a database)" in refused(*JOB)
    assert (STORE / FILE).read_text() == "my notes" * 100


@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_a_full_disk_does_not_end_the_search(command, monkeypatch):
    def fail(self, answers):
        raise CannotWrite(STORE, "database or disk is full")

    monkeypatch.setattr(StoredAnswers, "keep", fail)
    ran = command(*JOB)
    assert (ran.status, ran.err.count("the search goes on")) == (0, 1)
