"""kopt match. Its signals are tested with those of the other commands."""

import json
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _graphs(command):
    Path("g.csv").write_text("source,target\n007,bob\nbob,eve\n")
    Path("h.txt").write_text("30 20\n20 10\n40\n")


def printed(command, *flags):
    ran = command("match", "g.csv", "h.txt", "--json", *flags)
    assert (ran.status, ran.err) == (0, "")
    return json.loads(ran.out)


def test_a_matching_is_saved_and_checked(command):
    ran = command("match", "g.csv", "h.txt", "--directed", "--seed", 1, "-o", "pairs.csv")
    assert "2 of the first graph's 2 edges" in ran.out
    assert "proven optimal" in ran.out
    assert Path("pairs.csv").read_text() == "node_of_g,node_of_h\n'007,30\nbob,20\neve,10\n"

    checked = printed(command, "--check", "pairs.csv")
    assert checked["pairs"] == [["007", 30], ["bob", 20], ["eve", 10]]
    assert (checked["shared_edges"], checked["complete"]) == (2, True)


def test_a_partial_table_is_said_to_be_so(command):
    Path("pairs.csv").write_text("bob,20\n")
    assert (
        "2 more could be paired" in command("match", "g.csv", "h.txt", "--check", "pairs.csv").out
    )


def test_known_pairs_and_similarities_come_from_files(command):
    Path("known.csv").write_text("007,10\n")
    Path("alike.csv").write_text("eve,40,1.5\n")
    found = printed(command, "--fixed", "known.csv", "--similarity", "alike.csv")
    assert found["pairs"] == [["007", 10], ["bob", 20], ["eve", 40]]
    assert (found["shared_edges"], found["score"]) == (1, 2.5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o h.txt", "it is one of the inputs"),
        ("--fixed one.csv -o one.csv", "it is one of the inputs"),
        ("-o missing/pairs.csv", "cannot write"),
        ("-o pairs.xlsx", "name it .csv"),
        ("--check one.csv -o pairs.csv", "takes no --output"),
        ("--check one.csv --fixed other.csv", "lacks the known pair ('eve', 10)"),
        ("--check missing.csv", "missing.csv: No such file"),
        ("--directed --undirected", "not both"),
        ("--weight km", "--weight km names nothing"),
        ("-m eax", "eax"),
    ],
)
def test_a_mistake_is_one_line(refused, flags, message):
    Path("one.csv").write_text("bob,20\n")
    Path("other.csv").write_text("eve,10\n")
    assert message in refused("match", "g.csv", "h.txt", *flags.split())
