"""kopt batch: its outputs, its refusals, and its way with bad instances."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.formats import tour_lines
from kopt_gpu.jobs.store import JobStore

POINTS = np.random.default_rng(0).random((6, 20, 2))
SEARCH = ["-m", "or-opt", "-p", "kicks=3", "--seed", 1]


@pytest.fixture(autouse=True)
def lines(command):
    lines = [tour_lines.text_of(points, np.arange(20)) for points in POINTS]
    Path("set.txt").write_text("".join(lines))
    return lines


def table(name="out.csv"):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_each_output_has_the_results_of_python(command):
    wanted = kopt.solve_many(kopt.TSP.batch(POINTS), kopt.OrOpt(kicks=3), seed=1)
    for output in "out.csv", "out.npz", "out.txt":
        ran = command("batch", "set.txt", *SEARCH, "-o", output, "--quiet")
        assert (ran.status, ran.out, ran.err) == (0, "", "")
    assert sorted(os.listdir()) == ["out.csv", "out.npz", "out.txt", "set.txt"]
    assert [float(row["cost"]) for row in table()] == wanted.costs.tolist()
    assert table()[5]["solution"].split() == [str(city) for city in wanted.solutions[5]]
    with np.load("out.npz") as arrays:
        assert np.array_equal(arrays["solutions"], wanted.solutions)
    batch, tours = kopt.read_many("out.txt", return_tours=True)
    assert np.array_equal(batch.coordinates, POINTS)
    assert np.array_equal(tours, wanted.solutions)


def test_polishing_reports_the_gap_to_the_input(command):
    words = ["batch", "set.txt", "-m", "or-opt", "-p", "kicks=0", "--seed", 1, "--polish"]
    summary = json.loads(command(*words, "-o", "out.csv", "--json").out)
    batch, tours = kopt.read_many("set.txt", return_tours=True)
    before = np.array([problem.cost(range(20)) for problem in batch])
    after = kopt.solve_many(batch, kopt.OrOpt(kicks=0), seed=1, initial=tours).costs
    assert summary["mean_gap_percent"] == pytest.approx(100 * (after / before - 1).mean())
    assert "from the input's tours" in command(*words, "-o", "out.csv").out


def test_bad_lines_and_files_do_not_stop_the_others(command, lines):
    lines[1] = "x " + lines[1]
    lines[4] = "inf " + lines[4].partition(" ")[2]
    Path("set.txt").write_text("".join(lines))
    ran = command("batch", "set.txt", "absent.tsp", *SEARCH, "-o", "out.npz")
    assert ran.status == 2
    places = ["set.txt: line 2", "set.txt: line 5", "absent.tsp"]
    assert all(place in error for place, error in zip(places, ran.err.splitlines(), strict=True))
    with np.load("out.npz") as arrays:
        assert np.flatnonzero(~arrays["solved"]).tolist() == [1, 4, 6]
        assert arrays["costs"][5] == kopt.TSP(POINTS[5]).cost(arrays["solutions"][5])


def test_an_infeasible_instance_fails_alone(command):
    distances = np.ones((3, 4, 4))
    distances[1, 0] = np.inf
    np.save("set.npy", distances)
    ran = command("batch", "set.npy", "-o", "out.csv")
    assert (ran.status, [row["cost"] for row in table()]) == (2, ["4", "", "4"])
    assert "set.npy: instance 1: there is no tour" in ran.err


def test_an_instance_that_the_method_cannot_take_fails_alone(command):
    ran = command("batch", "set.txt", "tai50a", "-m", "fikls", "-o", "out.csv")
    assert (ran.status, [row["status"] for row in table()]) == (2, ["failed"] * 6 + ["finished"])
    assert table()[6]["reference_cost"] == "4938796"


def test_names_stay_text(command):
    Path("=é.csv").write_text("name,x,y\n@a,0,0\nb,3,0\nc,3,4\n")
    assert command("batch", "=é.csv", "--start", "@a", "-o", "out.csv").status == 0
    assert (table()[0]["name"], table()[0]["labels"]) == ("'=é", "'@a | b | c")


def test_instances_that_the_time_does_not_reach_are_marked(command):
    ran = command("batch", "set.txt", "-m", "lk", "-t", 1e-9, "--threads", 1, "-o", "out.csv")
    assert (ran.status, table()[-1]["status"]) == (0, "not_searched")
    assert "the time limit ended before" in ran.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("set.txt -o out.json", "name it .csv, .npz or .txt"),
        ("set.txt -o absent/out.csv", "cannot write"),
        ("set.txt -o ./set.txt", "one of the inputs"),
        ("set.txt tai50a -o out.npz", "one size"),
        ("tai50a -o out.txt", "only closed tours"),
        ("set.txt --open -o out.txt", "only closed tours"),
        ("set.txt -m tabu -o out.csv", "unknown TSP method"),
        ("set.txt --metric round -o out.csv", "unknown metric"),
        ("set.txt -t 0 -o out.csv", "time_limit"),
        ("tai50a --polish -o out.csv", "no tour to start from"),
    ],
)
def test_a_refusal_leaves_no_file(refused, words, message):
    assert message in refused("batch", *words.split())
    assert os.listdir() == ["set.txt"]


def test_two_jobs_do_not_share_an_output(refused):
    with JobStore("out.csv.store"):
        assert "another job" in refused("batch", "set.txt", "-o", "out.csv")
