"""Progress shows in a notebook and on a terminal, and nowhere else."""

import sys
from types import SimpleNamespace
from unittest import mock

import pytest

from kopt_gpu.driver import progress


@pytest.fixture
def notebook(monkeypatch):
    """The cell's output, and a clock that the test sets."""
    page = SimpleNamespace(output=mock.Mock(), now=0, shell=SimpleNamespace(kernel=None))
    display = SimpleNamespace(DisplayHandle=lambda: page.output)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: page.shell))
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: page.now))
    return page


def test_a_notebook_has_one_output_that_is_updated_and_then_emptied(notebook):
    bar = progress.Progress("<lk>", shown=True)
    for notebook.now, fraction in (0.1, None), (1, None), (1.01, 0.2), (2, 0.5):
        bar.show(fraction, "best 7")
    bar.close()
    assert [(name, args[0]["text/html"]) for name, args, _ in notebook.output.method_calls] == [
        ("display", "<pre>&lt;lk&gt; <progress></progress> 1 s  best 7</pre>"),
        ("update", '<pre>&lt;lk&gt; <progress value="0.500"></progress> 2 s  best 7</pre>'),
        ("update", ""),
    ]


@pytest.mark.parametrize("case", ["short", "not asked", "no kernel"])
def test_a_cell_is_otherwise_left_alone(notebook, case):
    if case == "no kernel":
        notebook.shell = None
    bar = progress.Progress("lk", shown=case != "not asked")
    notebook.now = 0.1 if case == "short" else 9
    bar.show(0.5, "")
    bar.close()
    assert notebook.output.method_calls == []


@pytest.mark.parametrize("is_terminal", [True, False])
def test_standard_error_gets_a_bar_if_it_is_a_terminal(capsys, monkeypatch, is_terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    bar = progress.Progress("lk", shown=True)
    bar.show(0.5, "best [7]")
    bar.close()
    assert ("best [7]" in capsys.readouterr().err) == is_terminal


def test_a_program_with_no_console_is_told_nothing(capsys):
    with mock.patch.object(sys, "stderr", None):
        progress.Progress("lk", shown=True).compiling()
    assert capsys.readouterr().out == ""
