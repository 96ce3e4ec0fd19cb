"""`--plot` of each command."""

from pathlib import Path

import numpy as np
import pytest

MATCH = ["match", "g.txt", "g.txt"]
BATCH = ["batch", "set.npz", "-o", "out.csv"]


@pytest.fixture(autouse=True)
def inputs(command):
    Path("g.txt").write_text("ann bob\nbob eve\n")
    points = np.random.default_rng(0).random((3, 5, 2))
    np.savez("set.npz", coordinates=points, tours=[range(5)] * 3)


@pytest.mark.parametrize(
    ("words", "text"),
    [
        (["solve", "tai50a", "-m", "bi2ls"], "positions approximate the distances"),
        (MATCH, "bob / bob"),
        (BATCH, "gap to the input's tours"),
    ],
)
def test_a_command_draws_its_result(command, words, text):
    assert command(*words, "--plot", "a.svg").status == 0
    assert text in Path("a.svg").read_text("utf-8")


@pytest.mark.parametrize("words", [MATCH, BATCH])
def test_a_bad_picture_is_refused_before_the_search(refused, words):
    assert "name it .png" in refused(*words, "--plot", "a.bmp")
    assert "one of the inputs" in refused(*words, "--plot", words[1])
    assert not Path("out.csv").exists()
