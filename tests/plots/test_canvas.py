"""Figures and their files."""

import sys

import pytest

import kopt_gpu as kopt
from kopt_gpu.plots.canvas import labelled, panel


@pytest.mark.parametrize(
    ("name", "signature"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_the_ending_chooses_the_format(tmp_path, name, signature):
    kopt.plots.save(labelled(panel(), "$a^$", "x", "y"), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(signature)


def test_axes_on_a_subfigure_save_the_whole_figure(tmp_path):
    ax = panel().figure.subfigures(1, 2)[0].subplots()
    kopt.plots.save(ax, tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "message"), [("a.bmp", "name it .png"), ("missing/a.png", "cannot write")]
)
def test_a_bad_file_is_refused_beforehand(tmp_path, name, message):
    with pytest.raises(kopt.InputError, match=message):
        kopt.plots.check_file(str(tmp_path / name))


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(kopt.InputError, match=r"\[plot\]"):
        labelled(None, "title", "x", "y")
