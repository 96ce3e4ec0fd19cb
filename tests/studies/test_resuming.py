"""A study that is interrupted or killed at any point keeps its finished parts, and resumes."""

import contextlib
import gc
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import instances
import pytest

import kopt_gpu as kopt
from kopt_gpu.jobs import store
from kopt_gpu.studies import runner
from kopt_gpu.studies.landscape import Landscape

STUDIES = {
    "local-search": (instances.qap(8), {"methods": ["bi2ls", "fi2ls", "bikls"], "count": 1}),
    "landscape": (instances.tsp(9), {"k": [2, 3, 4], "steps": 10, "count": 1}),
}
EACH_STUDY = pytest.mark.parametrize("name", STUDIES)
TRACED = ("kopt_gpu/studies/", "kopt_gpu/jobs/", "kopt_gpu/formats/output.py")


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(runner, "_draw", lambda *_: None)


def study(name, folder):
    problem, settings = STUDIES[name]
    return kopt.study(name, problem, folder, seed=1, threads=1, **settings)


def untimed(done):
    is_timing = lambda column: "second" in column or "time" in column  # noqa: E731
    return [{k: v for k, v in row.items() if not is_timing(k)} for row in done.rows]


def saved_parts(folder):
    """A part holds its time, so one that is done again has other content."""
    if not (folder / store.FILE).exists():
        return set()
    with contextlib.closing(sqlite3.connect(folder / store.FILE)) as connection:
        if not connection.execute("SELECT name FROM sqlite_master").fetchall():
            return set()
        return set(connection.execute("SELECT * FROM parts WHERE series != 'job'"))


def join_study_threads():
    for thread in threading.enumerate():
        if thread.name.startswith("kopt") and thread.is_alive():
            thread.join()


def assert_resumes(name, folder, whole):
    kept = saved_parts(folder)
    assert untimed(study(name, folder)) == untimed(whole)
    assert kept <= saved_parts(folder)
    assert (folder / "results.csv").exists()


@contextlib.contextmanager
def before_each_line(action, install=sys.settrace):
    """Call `action((file, line))` before each line of the code that runs a study."""

    def on_line(frame, event, _):
        if event == "line":
            action((frame.f_code.co_filename, frame.f_lineno))
        return on_line

    def on_call(frame, *_):
        file = Path(frame.f_code.co_filename).as_posix()
        return on_line if any(name in file for name in TRACED) else None

    install(on_call)
    try:
        yield
    finally:
        install(None)


@EACH_STUDY
def test_an_interrupt_at_any_line_loses_nothing(name, tmp_path):
    whole = study(name, tmp_path / "whole")
    lines = []
    with before_each_line(lines.append):
        study(name, tmp_path / "traced")
    parts_left = set()
    for number, line in enumerate(sorted(set(lines))):

        def interrupt(reached, line=line):
            if reached == line:
                raise KeyboardInterrupt

        folder = tmp_path / str(number)
        with contextlib.suppress(KeyboardInterrupt), before_each_line(interrupt):
            study(name, folder)
        join_study_threads()
        gc.collect(
            1
        )  # a store that is interrupted as it opens or closes lasts as long as its frame
        parts_left.add(len(saved_parts(folder)))
        assert_resumes(name, folder, whole)
    assert parts_left >= {0, 3}


@EACH_STUDY
def test_every_state_that_a_kill_could_leave_resumes(name, tmp_path):
    whole = study(name, tmp_path / "whole")
    watched = tmp_path / "watched"
    states = set()

    def remember(_):
        with contextlib.suppress(FileNotFoundError):  # another thread has just renamed it
            files = [path for path in watched.rglob("*") if path.is_file()]
            states.add(frozenset((path.relative_to(watched), path.read_bytes()) for path in files))

    with before_each_line(remember), before_each_line(remember, threading.settrace):
        study(name, watched)
    parts_left = set()
    for number, state in enumerate(states):
        folder = tmp_path / str(number)
        for file, content in state:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(content)
        parts_left.add(len(saved_parts(folder)))
        assert_resumes(name, folder, whole)
    assert parts_left == {0, 1, 2, 3}


def test_the_error_of_a_part_reaches_the_caller(tmp_path, monkeypatch):
    def run(*_, **__):
        raise MemoryError

    monkeypatch.setattr(Landscape, "run", run)
    with pytest.raises(MemoryError):
        study("landscape", tmp_path)


@EACH_STUDY
def test_a_study_grows_and_does_nothing_twice(name, tmp_path):
    study(name, tmp_path / "grown")
    kept = saved_parts(tmp_path / "grown")
    problem, settings = STUDIES[name]
    problems = [instances.qap(9) if name == "local-search" else instances.tsp(10), problem]
    listed = "methods" if name == "local-search" else "k"
    more = kopt.Tabu(iterations=5) if name == "local-search" else 5
    larger = settings | {"count": 3, listed: [more, *settings[listed]]}
    grown, whole = (
        kopt.study(name, problems, tmp_path / out, seed=1, **larger) for out in ("grown", "whole")
    )
    assert untimed(grown) == untimed(whole) == untimed(kopt.read_study(tmp_path / "grown"))
    assert kept <= saved_parts(tmp_path / "grown")


def test_a_killed_command_redoes_only_what_is_unfinished(tmp_path, command):
    words = ["study", "local-search", "tai50a", "--count", "9000", "--threads", "1", "--out"]
    killed = tmp_path / "killed"
    log = killed / f"{store.FILE}-wal"
    with subprocess.Popen([sys.executable, "-m", "kopt_gpu", *words, "killed"]) as process:
        while process.poll() is None and not (log.exists() and log.stat().st_size > 100_000):
            time.sleep(0.002)
        process.kill()
    with pytest.raises(kopt.InputError, match="unfinished"):
        kopt.read_study(killed)
    kept = saved_parts(killed)
    assert command(*words, "killed").status == 0
    assert kept
    assert kept <= saved_parts(killed)
    resumed = kopt.read_study(killed)
    command(*words, "whole", "--seed", resumed.record["seed"])
    assert untimed(resumed) == untimed(kopt.read_study("whole"))
