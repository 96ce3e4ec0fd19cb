"""What was released keeps working. Files in stored/ may gain entries, and must never lose one."""

import csv
import json
import shutil
from pathlib import Path

import interface
import numpy as np
import pytest

import kopt_gpu as kopt

STORED = Path(__file__).with_name("stored")
INTERFACES = pytest.mark.parametrize(
    "file",
    ["v1/interface.json", "v1/interface-7e98f38.json", "v2/interface.json", "interface.json"],
)
BROKEN = ("Results", "Restarts", "Results.exact")  # two constructors, and an attribute


def test_each_break_has_its_upgrade_step():
    changelog = (Path(__file__).parents[1] / "CHANGELOG.md").read_text()
    assert [name for name in BROKEN if f"`{name}`" not in changelog] == []


@INTERFACES
def test_released_calls_still_bind(file):
    now = interface.describe()["callables"]
    for name, old in json.loads((STORED / file).read_text())["callables"].items():
        if name.removeprefix("kopt_gpu.") not in BROKEN:
            assert_binds(old, now[name])


def assert_binds(old, new):
    positional = [parameter for parameter in old if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert all(parameter in new for parameter in old)
    assert all(parameter in old for parameter in new if parameter[2] == "required")


@INTERFACES
def test_released_names_methods_and_flags_remain(file):
    for owner, names in json.loads((STORED / file).read_text())["members"].items():
        kept = {name for name in names if f"{owner}.{name}".removeprefix("kopt_gpu.") not in BROKEN}
        assert kept <= set(interface.describe()["members"][owner]), owner


@pytest.mark.parametrize(
    ("problem", "files", "solution"),
    [
        ("layout.dat", ["layout.sln", "layout.csv", "layout.json"], [3, 0, 5, 1, 4, 2]),
        ("stops.csv", ["round.tour", "round.csv", "round.json"], [0, 2, 4, 1, 5, 3]),
    ],
)
def test_stored_solutions_open(problem, files, solution):
    problem = kopt.read(STORED / "v1" / problem)
    for file in files:
        assert kopt.read_solution(STORED / "v1" / file, problem).tolist() == solution


def test_a_stored_route_with_its_own_columns_opens():
    problem = kopt.read(STORED / "v1" / "stops.csv")
    assert kopt.read_solution(STORED / "v2" / "round.csv", problem).tolist() == [0, 2, 4, 1, 5, 3]


def test_a_stored_matching_opens():
    folder = STORED / "v1" / "matching"
    found = kopt.check_match(folder / "g.csv", folder / "h.mtx", folder / "pairs.csv")
    assert found.mapping == {"007": 2, "Zoë": 4, "=sum": 1, "SEPT2": 5, "Smith, J.": 3}
    assert (found.shared_edges, found.score) == (4, 30)


@pytest.mark.parametrize("name", ["local-search", "kicks", "eax", "landscape"])
def test_a_stored_study_opens_whole_and_resumes(name, tmp_path):
    folder = shutil.copytree(STORED / "v1" / name, tmp_path / name)
    with (folder / "results.csv").open() as file:
        wanted = list(csv.DictReader(file))
    opened = kopt.read_study(folder)
    for old, new in zip(wanted, opened.rows, strict=True):
        assert old == {column: "" if new[column] is None else str(new[column]) for column in old}
    next((folder / "parts").iterdir()).unlink()
    problem = STORED / "v1" / ("stops.csv" if name in ("eax", "landscape") else "layout.dat")
    resumed = kopt.study(name, problem, folder, **opened.record["settings"])
    assert [r["best_cost"] for r in resumed.rows] == pytest.approx(
        [r["best_cost"] for r in opened.rows]
    )


@pytest.mark.parametrize("name", ["compare", "kicks"])
def test_a_stored_study_of_the_second_format_opens_whole(name):
    with (STORED / "v2" / name / "results.csv").open() as file:
        wanted = list(csv.DictReader(file))
    for old, new in zip(wanted, kopt.read_study(STORED / "v2" / name).rows, strict=True):
        assert old == {column: "" if new[column] is None else str(new[column]) for column in old}


def test_stored_jobs_open_and_are_not_run_again(tmp_path):
    folder = shutil.copytree(STORED / "v2", tmp_path / "v2")
    problem = kopt.read(STORED / "v1" / "layout.dat")
    runs = kopt.restarts(problem, "fi2ls", count=5, store=folder / "restarts")
    assert runs.costs.tolist() == [680, 674, 624, 674, 624]
    assert runs.run_seconds[0] == pytest.approx(4.247e-06)
    results = kopt.solve_many([problem] * 2, "bi2ls", store=folder / "answers")
    assert [(result.cost, result.seed) for result in results] == [(624, 1)] * 2


@pytest.mark.parametrize("output", ["results.csv", "results.txt", "results.npz"])
def test_a_stored_batch_journal_resumes_to_the_stored_results(output, command):
    """The journal's tour is not optimal, so it can have come from nowhere else."""
    folder = STORED / "v1" / "batch"
    shutil.copy(folder / "stopped.journal", f"{output}.journal")
    assert command("batch", folder / "set.txt", "--metric", "EUC_2D", "-o", output).status == 0
    if output == "results.npz":
        with np.load(folder / output) as old, np.load(output) as new:
            assert all(np.array_equal(old[name], new[name]) for name in old)
    else:
        assert Path(output).read_bytes() == (folder / output).read_bytes()


def test_stored_batch_results_open_as_a_set():
    _, tours = kopt.read_many(STORED / "v1" / "batch" / "results.txt", return_tours=True)
    assert tours.tolist() == [[0, 1, 2, 3], [0, 2, 1, 3]]
