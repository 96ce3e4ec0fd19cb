"""The published instances in KOPT_DATA."""

import csv
import warnings

import numpy as np
import pytest

import kopt_gpu as kopt


@pytest.mark.parametrize(
    ("folder", "suffix", "instances", "answer", "answers"),
    [
        ("qaplib", ".dat", 136, ".sln", 134),
        ("tsplib", ".tsp", 111, ".opt.tour", 33),
        ("atsp", ".atsp", 19, ".opt.tour", 0),
    ],
)
def test_every_file_loads_and_every_solution_has_its_cost(
    data, folder, suffix, instances, answer, answers
):
    with (data / "best_known.csv").open() as file:
        best = {row["name"]: int(row["best_known"]) for row in csv.DictReader(file)}
    files, checked = sorted((data / folder).glob(f"*{suffix}")), 0
    for path in files:
        problem = kopt.read(path)
        assert problem.best_known == best[path.stem]
        if path.with_suffix(answer).exists():
            with warnings.catch_warnings(action="error"):  # about a stated cost that is wrong
                solution = kopt.read_solution(path.with_suffix(answer), problem)
            assert problem.cost(solution) == best[path.stem]
            checked += 1
    assert (len(files), checked) == (instances, answers)


@pytest.mark.parametrize("name", ["tai50a", "tai100a"])
def test_generated_instances_are_the_published_ones(data, name):
    made, published = kopt.read(name), kopt.read(data / "qaplib" / f"{name}.dat")
    assert np.array_equal(made.distance, published.distance)
    assert np.array_equal(made.flow, published.flow)


@pytest.mark.parametrize(
    "file",
    [
        *("qaplib/nug20.dat", "qaplib/bur26a.dat", "qaplib/tai20b.dat", "qaplib/lipa40b.dat"),
        *("tsplib/a280.tsp", "tsplib/brg180.tsp", "tsplib/gr96.tsp", "tsplib/linhp318.tsp"),
        *("atsp/ftv47.atsp", "atsp/rbg358.atsp"),
    ],
)
def test_auto_reaches_the_optimum(data, file):
    assert kopt.solve(kopt.read(data / file), seed=0).gap_percent == 0


@pytest.mark.parametrize(
    ("search", "paper"), [("bi2ls", 5.046), ("fi2ls", 4.826), ("bikls", 4.149), ("fikls", 4.042)]
)
def test_mean_gaps_are_those_of_the_first_paper(data, search, paper):
    problem = kopt.read(data / "qaplib" / "tai40a.dat")
    gaps = 100 * (kopt.restarts(problem, search, count=2000, seed=0).costs / problem.best_known - 1)
    assert abs(gaps.mean() - paper) < 0.05 + 3 * gaps.std() / np.sqrt(len(gaps))


@pytest.mark.parametrize("name", ["fl417", "p654"])
def test_auto_finds_the_ways_between_tight_clusters(data, name):
    assert kopt.solve(kopt.read(data / "tsplib" / f"{name}.tsp"), seed=0).gap_percent < 0.05
