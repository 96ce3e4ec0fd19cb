"""--bound."""

import json
import math

import pytest

import kopt_gpu as kopt
from kopt_gpu.cli import bound


@pytest.mark.parametrize(
    "arguments", [["solve", "-m", "bi2ls"], ["restarts", "-m", "bi2ls", "--count", 3]]
)
def test_the_json_and_the_file_have_the_bound_and_the_gap(command, tmp_path, arguments):
    ran = command(*arguments, "tai50a", "--bound", "--json", "-o", "best.json")
    wanted = kopt.lower_bound(kopt.read("tai50a"))
    for found in json.loads(ran.out), json.loads((tmp_path / "best.json").read_text()):
        assert found["bound"] == wanted
        assert found["proven_gap_percent"] == pytest.approx(100 * (found["cost"] / wanted - 1))


def test_the_report_says_what_is_proven(command, tmp_path):
    (tmp_path / "square.csv").write_text("x,y\n0,0\n0,1\n1,1\n1,0\n")
    assert "4, so the cost is optimal" in command("solve", "square.csv", "--bound").out
    assert "so the cost is within" in command("solve", "tai50a", "-m", "bi2ls", "--bound").out
    assert "bound" not in command("solve", "square.csv").out


def test_ctrl_c_during_the_proof_keeps_the_result(command, monkeypatch, tmp_path):
    def interrupted(problem, time_limit):
        raise KeyboardInterrupt

    monkeypatch.setattr(bound, "lower_bound", interrupted)
    ran = command("solve", "tai50a", "-m", "bi2ls", "--bound", "--json", "-o", "best.sln")
    found = json.loads(ran.out)
    assert (ran.status, found["bound"], found["proven_gap_percent"]) == (130, None, None)
    saved = kopt.read_solution(tmp_path / "best.sln", kopt.read("tai50a"))
    assert saved.tolist() == found["solution"]


@pytest.mark.parametrize(
    ("cost", "proven", "gap"),
    [
        (110, 100, 10),
        (100, 110, 10),  # maximised
        (-100, -110, 10),
        (0, 0, 0),
        (5, 0, None),
        (5, -5, None),
        (math.inf, 100, None),
    ],
)
def test_the_gap_holds_for_any_optimum_between_the_two(cost, proven, gap):
    assert bound.proven_gap_percent(cost, proven) == gap
