"""However a problem is written down, it is read as the same problem, or else refused."""

import csv
import io
import itertools
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import kopt_gpu as kopt
from kopt_gpu.matching.graph_inputs import Reading, as_graph
from kopt_gpu.tables.arguments import Hints

NAMES = [
    ["Depot", "Köln", "St. Gallen", "東京", "a,b", "Mill 2", "O'Hare"],
    ["1", "2", "3", "4", "5", "6", "7"],
    ["17", "400", "23", "1001", "8", "99", "5"],
    ["x", "y", "from", "to", "name", "weight", "source"],
    ["A1", "A2", "B1", "B2", "C1", "C2", "D1"],
]
ENDS = [("from", "to"), ("Source", "Target"), ("origin_id", "destination_id"), ("SRC", "DST")]
AXES = [("x", "y"), ("X (m)", "Y (m)"), ("PosX", "PosY"), ("easting", "northing")]
ROUNDS = 60
MOST_REFUSED = 0.1  # a reader that refused everything would be right too


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def shuffled(rng, header, body):
    columns = rng.permutation(len(header))
    table = [header, *(body[row] for row in rng.permutation(len(body)))]
    return [[row[column] for column in columns] for row in table]


def as_text(rng, table):
    separator = pick(rng, ",;\t")
    mark = "," if separator == ";" else "."
    text = io.StringIO()
    quoting = pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(
        [cell if isinstance(cell, str) else str(cell).replace(".", mark) for cell in row]
        for row in table
    )
    path = Path(pick(rng, ["table.csv", "table.txt"]))
    path.write_bytes(text.getvalue().encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16"])))
    return path


def as_workbook(rng, table):
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
    book.save("table.xlsx")
    return Path("table.xlsx")


def as_frame(rng, table):
    return pd.DataFrame(table[1:], columns=table[0])


def random_lengths(rng):
    names = pick(rng, NAMES)[: rng.integers(4, 8)]
    values = rng.integers(1, 400, (len(names), len(names))) / pick(rng, [1, 4])
    if rng.random() < 0.5:
        values = np.minimum(values, values.T)
    cells = itertools.permutations(range(len(names)), 2)
    return names, {(names[a], names[b]): values[a, b].item() for a, b in cells}


def pairs_table(rng, lengths):
    is_symmetric = all(value == lengths[b, a] for (a, b), value in lengths.items())
    is_halved = is_symmetric and rng.random() < 0.5
    body = [[a, b, value] for (a, b), value in lengths.items() if a < b or not is_halved]
    return shuffled(rng, [*pick(rng, ENDS), pick(rng, ["weight", "Value"])], body)


def by_name(labels, matrix):
    cells = itertools.permutations(range(len(labels)), 2)
    return {(str(labels[a]), str(labels[b])): matrix[a, b] for a, b in cells}


def pairs(rng, write):
    _, lengths = random_lengths(rng)
    problem = kopt.read(write(rng, pairs_table(rng, lengths)))
    return by_name(problem.labels, problem.distances), lengths


def matrix(rng, write):
    names, lengths = random_lengths(rng)
    down, across = (rng.permutation(names).tolist() for _ in range(2))
    table = [["", *across], *([a, *(lengths.get((a, b), 0) for b in across)] for a in down)]
    problem = kopt.read(write(rng, table))
    return by_name(problem.labels, problem.distances), lengths


def edges(rng, write):
    _, lengths = random_lengths(rng)
    lengths = {pair: value for pair, value in lengths.items() if rng.random() < 0.7}
    body = [[*pair, value] for pair, value in lengths.items()]
    given = write(rng, shuffled(rng, [*pick(rng, ENDS), "weight"], body))
    graph = as_graph("g", given, Reading.of("weight", Hints(directed=True)))
    found = by_name(graph.nodes, graph.adjacency.toarray())
    return {pair: value for pair, value in found.items() if value}, lengths


def points(rng, write):
    places = {name: (rng.integers(0, 4000, 2) / 4).tolist() for name in pick(rng, NAMES)}
    body = [[name, *place] for name, place in places.items()]
    problem = kopt.read(write(rng, shuffled(rng, ["name", *pick(rng, AXES)], body)))
    return dict(zip(problem.labels, problem.coordinates.tolist(), strict=True)), places


@pytest.mark.parametrize("write", [as_text, as_workbook, as_frame])
@pytest.mark.parametrize("kind", [pairs, matrix, edges, points])
def test_it_is_the_same_problem_or_a_refusal(kind, write):
    refusals = []
    for seed in range(ROUNDS):
        try:
            found, meant = kind(np.random.default_rng(seed), write)
        except kopt.InputError as error:
            refusals.append(error)
            continue
        assert found == meant, seed
    assert len(refusals) <= MOST_REFUSED * ROUNDS, refusals
