"""Solution files."""

import csv
from pathlib import Path

import instances
import numpy as np
import pytest

import kopt_gpu as kopt

NAMES = ["=1+1", "$x$", 'a,"b"', "東京", "@e"]
WRITTEN = {
    "QAP": kopt.QAP(instances.distances(5) * 0.1, instances.distances(3), items=NAMES[:3]),
    "square QAP": instances.qap(5),
    "one item": instances.qap(1),
    "two items": instances.qap(2),
    "TSP": instances.tsp(5, labels=NAMES, start=3),
    "path": instances.tsp(5, closed=False, end=0),
    "one city": instances.tsp(1),
}


@pytest.mark.parametrize("kind", WRITTEN)
@pytest.mark.parametrize("suffix", ["own", ".csv", ".json"])
def test_what_we_write_reads_back(kind, suffix):
    problem = WRITTEN[kind]
    name = "out" + suffix.replace("own", ".sln" if isinstance(problem, kopt.QAP) else ".tour")
    solution = kopt.solve(problem).solution
    kopt.write_solution(name, problem, solution)
    assert kopt.read_solution(name, problem).tolist() == solution.tolist()


def test_a_name_like_a_formula_stays_text():
    kopt.write_solution("out.csv", WRITTEN["TSP"], range(5))
    with open("out.csv", encoding="utf-8-sig") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+1", *NAMES[1:4], "'@e"]


@pytest.mark.parametrize("header", ["", "4\n", "{cost}\n", "4 {cost}\n", "4 {cost} "])
@pytest.mark.parametrize("items", ["2 3 1 4", "1, 2, 0, 3"])
def test_a_sln_file_may_have_any_header_and_count_from_0_or_1(header, items):
    problem = instances.qap(4)
    Path("q.sln").write_text(header.format(cost=problem.cost([1, 2, 0, 3])) + items)
    assert kopt.read_solution("q.sln", problem).tolist() == [1, 2, 0, 3]


def test_the_stated_cost_shows_that_a_file_lists_the_inverse():
    problem = instances.qap(4)
    Path("q.sln").write_text(f"4 {problem.cost([2, 0, 1, 3])}\n2 3 1 4")
    assert kopt.read_solution("q.sln", problem).tolist() == [2, 0, 1, 3]


def test_a_wrong_stated_cost_gets_a_warning_at_the_callers_line():
    Path("q.sln").write_text("4 123456\n2 3 1 4")
    with pytest.warns(UserWarning, match="states the cost 123456") as caught:
        kopt.read_solution("q.sln", instances.qap(4))
    assert caught[0].filename == __file__


STOPS = {"depot": (0, 0), "=mill": (3, 0), "farm": (3, 4), "quay": (0, 5), "yard": (-2, 2)}


def stops_called(names):
    return kopt.TSP([STOPS.get(name, (9, 9)) for name in names], labels=names)


def test_a_csv_keeps_its_round_when_the_stops_are_sorted():
    kopt.write_solution("round.csv", stops_called(list(STOPS)), range(5))
    problem = stops_called(sorted(STOPS))
    tour = kopt.read_solution("round.csv", problem)
    assert [problem.labels[city] for city in tour] == list(STOPS)


def test_a_csv_keeps_its_plan_when_rooms_and_items_are_sorted():
    def plan(locations, items):
        return kopt.QAP(instances.distances(3), np.eye(2), locations=locations, items=items)

    kopt.write_solution("plan.csv", plan(["c", "a", "b"], ["sink", "oven"]), [0, -1, 1])
    solution = kopt.read_solution("plan.csv", plan(["a", "b", "c"], ["oven", "sink"]))
    assert solution.tolist() == [-1, 0, 1]


def test_a_csv_is_refused_if_its_names_have_moved_and_some_are_new():
    kopt.write_solution("round.csv", stops_called(list(STOPS)), range(5))
    problem = stops_called(["farm", "=mill", "new", "quay", "yard"])
    with pytest.raises(kopt.InputError, match="the names cannot be followed"):
        kopt.read_solution("round.csv", problem)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("now", [["a", "a", "b"], ["a", "a", "renamed"], None])
def test_names_that_repeat_or_were_changed_contradict_nothing(now):
    kopt.write_solution("round.csv", instances.tsp(3, labels=["a", "a", "b"]), [1, 0, 2])
    assert kopt.read_solution("round.csv", instances.tsp(3, labels=now)).tolist() == [1, 0, 2]
