"""A command that is stopped or killed loses little."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import networkx as nx
import pytest

import kopt_gpu as kopt
from kopt_gpu.cli import checkpoint
from kopt_gpu.formats import solutions

# The command as users run it, but it says when it is at work, and saves its best at once.
ANNOUNCING = """
import signal, sys
from kopt_gpu import cli
from kopt_gpu.cli import checkpoint
from kopt_gpu.driver import progress

def show(self, fraction, text):
    if text:
        print("searching", file=sys.stderr, flush=True)

progress.Progress.show = show
checkpoint._SECONDS_BETWEEN_WRITES = 0.01
signal.signal(signal.SIGINT, signal.default_int_handler)
cli.run()
"""
ENDLESS_RUN = "-m ils -p kicks=1e9"
PROBLEM = kopt.taillard(50)


@contextlib.contextmanager
def running(words, folder):
    arguments = [sys.executable, "-c", ANNOUNCING, *words.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, cwd=folder, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    for _ in range(30_000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never happened")


def wait_until_searching(process):
    next(line for line in process.stderr if line.startswith("searching"))


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize("search", ["solve tai50a", "restarts tai50a -m fikls"])
def test_a_signal_prints_and_saves_the_best(tmp_path, search, number, status):
    with running(f"{search} -t 600 -o best.json --json", tmp_path) as process:
        wait_until_searching(process)
        process.send_signal(number)
        out, err = process.communicate(timeout=120)
    printed = json.loads(out)
    assert (process.returncode, printed["stop_reason"]) == (status, "interrupted")
    assert "Traceback" not in err
    assert json.loads((tmp_path / "best.json").read_text()) == printed


def test_a_matching_is_kept_on_disk_and_saved_at_a_signal(tmp_path):
    graphs = [tmp_path / "g.txt", tmp_path / "h.txt"]
    for seed, path in enumerate(graphs):
        nx.write_edgelist(nx.gnm_random_graph(30, 150, seed=seed), path)
    output = tmp_path / "pairs.csv"
    with running(f"match g.txt h.txt {ENDLESS_RUN} -o pairs.csv --json", tmp_path) as process:
        wait_for(output.exists)
        process.terminate()
        out, _ = process.communicate(timeout=120)
    printed = json.loads(out)
    assert (process.returncode, printed["stop_reason"]) == (143, "interrupted")
    assert kopt.check_match(*graphs, output).mapping == dict(printed["pairs"])


def test_sigterm_leaves_a_study_that_resumes(tmp_path):
    with running("study local-search tai50a --count 100000000 --out it", tmp_path) as process:
        wait_until_searching(process)
        process.terminate()
        _, err = process.communicate(timeout=120)
    assert process.returncode == 143
    assert "The same command goes on from here" in err


def test_sigterm_does_not_break_into_the_last_write(command, monkeypatch):
    write = solutions.write_solution

    def write_under_fire(*arguments, **options):
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
        write(*arguments, **options)

    monkeypatch.setattr(solutions, "write_solution", write_under_fire)
    ran = command("solve", "tai50a", "-m", "fikls", "-o", "best.sln", "--json")
    assert ran.status == 143
    assert kopt.read_solution("best.sln", PROBLEM).tolist() == json.loads(ran.out)["solution"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize(
    "search", ["solve tai50a", "restarts tai50a -m fikls", f"restarts tai50a {ENDLESS_RUN}"]
)
def test_a_killed_search_has_left_its_best_on_disk(tmp_path, search):
    output = tmp_path / "best.json"
    with running(f"{search} -t 600 -o best.json", tmp_path):
        wait_for(output.exists)
    saved = json.loads(output.read_text())
    assert saved["stop_reason"] == "running"
    assert saved["cost"] == PROBLEM.cost(kopt.read_solution(output, PROBLEM))


@pytest.fixture
def results(monkeypatch):
    """Three results, each better than the one before."""
    monkeypatch.setattr(checkpoint, "_SECONDS_BETWEEN_WRITES", 0.001)
    return [kopt.solve(PROBLEM, kopt.Tabu(iterations=moves), seed=1) for moves in (1, 5, 50)]


def test_the_file_follows_the_best_and_never_gets_worse(tmp_path, results):
    output = tmp_path / "best.json"
    with checkpoint.checkpoints(output) as on_best:
        on_best(results[0])
        wait_for(output.exists)
        on_best(results[2])
        on_best(results[1])
        wait_for(lambda: json.loads(output.read_text())["cost"] == results[2].cost)


def test_a_failed_write_warns_once_and_is_tried_again(tmp_path, results):
    output = tmp_path / "folder" / "best.sln"
    with warnings.catch_warnings(record=True) as caught, checkpoint.checkpoints(output) as on_best:
        warnings.simplefilter("always")
        on_best(results[0])
        wait_for(lambda: caught)
        time.sleep(0.05)
        output.parent.mkdir()
        wait_for(output.exists)
    assert ["the search goes on" in str(warning.message) for warning in caught] == [True]


def test_a_device_is_written_only_at_the_end():
    with checkpoint.checkpoints(Path(os.devnull)) as on_best:
        assert on_best is None
