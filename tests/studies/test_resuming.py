"""A study that is interrupted or killed at any point keeps its finished parts, and resumes."""

import contextlib
import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import instances
import pytest

import kopt_gpu as kopt
from kopt_gpu.studies import parts, runner
from kopt_gpu.studies.folder import Folder
from kopt_gpu.studies.local_search import LocalSearch

PROBLEM = instances.qap(8)
SETTINGS = {"methods": ["bi2ls", "fi2ls", "bikls"], "count": 3, "seed": 1, "threads": 1}
TRACED = ("kopt_gpu/studies/", "kopt_gpu/formats/output.py")


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(runner, "_draw", lambda *_: None)
    monkeypatch.setattr(parts, "_POLL_SECONDS", 0.001)


def study(folder):
    return kopt.study("local-search", PROBLEM, folder, **SETTINGS)


def untimed(done):
    return [{k: v for k, v in row.items() if "second" not in k} for row in done.rows]


def saved_parts(folder):
    """A part holds its time, so one that is done again has other content."""
    return {path.name: path.read_bytes() for path in folder.glob("parts/*.json")}


def join_study_threads():
    for thread in threading.enumerate():
        if thread.name.startswith("kopt") and thread.is_alive():
            thread.join()


def assert_resumes(folder, whole):
    kept = saved_parts(folder)
    assert untimed(study(folder)) == untimed(whole)
    assert kept.items() <= saved_parts(folder).items()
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


def test_an_interrupt_at_any_line_loses_nothing(tmp_path, monkeypatch):
    whole = study(tmp_path / "whole")
    lines = []
    with before_each_line(lines.append):
        study(tmp_path / "traced")
    monkeypatch.setattr(parts, "_GRACE_SECONDS", 0.05)
    parts_left = set()
    for number, line in enumerate(sorted(set(lines))):

        def interrupt(reached, line=line):
            if reached == line:
                raise KeyboardInterrupt

        folder = tmp_path / str(number)
        with contextlib.suppress(KeyboardInterrupt), before_each_line(interrupt):
            study(folder)
        join_study_threads()
        parts_left.add(len(saved_parts(folder)))
        assert_resumes(folder, whole)
    assert parts_left >= {0, 3}


def test_an_interrupt_saves_the_parts_that_had_ended(tmp_path, monkeypatch):
    """The disk is slow: two parts have ended, and none is written yet, when the interrupt comes."""
    whole = study(tmp_path / "whole")
    third_began = threading.Event()
    halted = threading.Event()
    real_run = LocalSearch.run
    real_write = Folder.write_part

    def run(plan, problem, cell, part, seed, clock):
        if cell["method"] == "bikls":
            third_began.set()
            while not clock.halted:
                time.sleep(0.001)
            halted.set()
        return real_run(plan, problem, cell, part, seed, clock)

    def write(*arguments):
        halted.wait()
        real_write(*arguments)

    def show(*_):
        if third_began.is_set():
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(parts, "_GRACE_SECONDS", 600)
        patch.setattr(LocalSearch, "run", run)
        patch.setattr(Folder, "write_part", write)
        patch.setattr(parts.Progress, "show", show)
        study(tmp_path / "stopped")
    assert set(saved_parts(tmp_path / "stopped")) == {"0-0-0.json", "0-1-0.json"}
    assert_resumes(tmp_path / "stopped", whole)


def test_every_state_that_a_kill_could_leave_resumes(tmp_path):
    whole = study(tmp_path / "whole")
    join_study_threads()
    watched = tmp_path / "watched"
    states = set()

    def remember(_):
        with contextlib.suppress(FileNotFoundError):  # another thread has just renamed it
            files = [path for path in watched.rglob("*") if path.is_file()]
            states.add(frozenset((path.relative_to(watched), path.read_bytes()) for path in files))

    with before_each_line(remember), before_each_line(remember, threading.settrace):
        study(watched)
    join_study_threads()
    parts_left = set()
    for number, state in enumerate(states):
        folder = tmp_path / str(number)
        for name, content in state:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        parts_left.add(len(saved_parts(folder)))
        assert_resumes(folder, whole)
    assert parts_left == {0, 1, 2, 3}


@pytest.mark.parametrize("damage", ["", '{"runs": 3', "[]", json.dumps({"runs": 3})])
def test_a_damaged_part_is_done_again(tmp_path, damage):
    whole = study(tmp_path)
    (tmp_path / "parts" / "0-1-0.json").write_text(damage)
    with pytest.raises(kopt.InputError, match="unfinished"):
        kopt.read_study(tmp_path)
    assert untimed(study(tmp_path)) == untimed(whole)


def test_the_error_of_a_part_reaches_the_caller(tmp_path, monkeypatch):
    def run(*_, **__):
        raise MemoryError

    monkeypatch.setattr(LocalSearch, "run", run)
    with pytest.raises(MemoryError):
        study(tmp_path)


def test_a_killed_command_redoes_only_what_is_unfinished(tmp_path, command):
    words = ["study", "local-search", "tai50a", "--count", "3000", "--threads", "1", "--out"]
    killed = tmp_path / "killed"
    with subprocess.Popen([sys.executable, "-m", "kopt_gpu", *words, "killed"]) as process:
        while process.poll() is None and len(saved_parts(killed)) < 3:
            time.sleep(0.005)
        process.kill()
    kept = saved_parts(killed)
    with pytest.raises(kopt.InputError, match="unfinished"):
        kopt.read_study(killed)
    assert command(*words, "killed").status == 0
    assert kept.items() <= saved_parts(killed).items()
    resumed = kopt.read_study(killed)
    command(*words, "whole", "--seed", resumed.record["seed"])
    assert untimed(resumed) == untimed(kopt.read_study("whole"))
