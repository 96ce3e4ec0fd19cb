"""What differs on Windows, with mocks in its place."""

import errno
import signal
import sys
from pathlib import Path

import pytest

from kopt_gpu.cli import exits, windows


@pytest.mark.parametrize(
    ("platform", "files"), [("win32", ["[1]a.tsp", "[1]b.tsp"]), ("linux", ["[1]*.tsp"])]
)
def test_wildcards_are_expanded_where_no_shell_does_it(tmp_path, monkeypatch, platform, files):
    monkeypatch.chdir(tmp_path)
    for name in "[1]b.tsp", "[1]a.tsp", "1c.tsp":
        Path(name).touch()
    monkeypatch.setattr(sys, "platform", platform)
    expanded = windows.with_wildcards_expanded(["batch", "[1]*.tsp", "*.dat"])
    assert expanded == ["batch", *files, "*.dat"]


def test_a_closed_pipe_is_told_from_a_bad_file_name(monkeypatch):
    assert not windows.is_closed_pipe(OSError(errno.EINVAL, ""))
    monkeypatch.setattr(sys, "platform", "win32")
    assert windows.is_closed_pipe(OSError(errno.EINVAL, ""))
    assert not windows.is_closed_pipe(OSError(errno.EINVAL, "", "a?.csv"))


def test_ctrl_break_stands_for_sigterm(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    with exits.sigterm_as_ctrl_c() as handler:
        assert signal.getsignal(signal.SIGBREAK) is handler
        exits.finish_despite_sigterm()
        assert not handler.interrupts
    assert signal.getsignal(signal.SIGBREAK) == signal.SIG_DFL
