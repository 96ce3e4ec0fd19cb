"""The slips of a first day get a message that says what to do."""

import json
from pathlib import Path

import pandas as pd
import pytest
from sample_files import MATRIX, STOPS, read, workbook

import kopt_gpu as kopt

ORDERS = "No,Kunde,Address,x,y\n1,Lager Köln,Hauptstr. 3,0,0\n2,Bonn,Ring 4,3,4\n"
EDGES = "ann,bob\nbob,eve\neve,ann\neve,joe\njoe,ann\n"


def features(*points):
    listed = [
        {"geometry": {"type": "Point", "coordinates": position}, "properties": properties}
        for position, properties in points
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def test_the_property_of_names_is_found_as_a_column_is():
    content = features(
        ([7.0, 50.9], {"kind": "shop", "Kunde": "Köln", "No": 1}),
        ([7.1, 50.7], {"kind": "shop", "No": 2, "Kunde": "Bonn"}),
    )
    assert read("a.geojson", content).labels == ("Köln", "Bonn")
    assert read("a.geojson", content, names="no").labels == ("1", "2")
    with pytest.raises(kopt.InputError, match="no column 'Client'; the table has kind, Kunde, No"):
        read("a.geojson", content, names="Client")


def test_the_column_of_names_can_be_chosen():
    assert read("a.csv", ORDERS).labels == ("Hauptstr. 3", "Ring 4")
    assert read("a.csv", ORDERS, names="kunde").labels == ("Lager Köln", "Bonn")
    assert read("a.csv", ORDERS, names="col1").labels == ("1", "2")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"names": "Client"}, "no column 'Client'; the table has No, Kunde, Address"),
        ({"start": "Bonn"}, "which begin with 'Hauptstr. 3'"),
        ({"names": "Kunde", "start": "Lager Koln"}, "did you mean 'Lager Köln'"),
        ({"start": "haupt"}, "did you mean 'Hauptstr. 3'"),
        ({"columns": "x,why"}, "no column 'why'; the table has No, Kunde, Address, x, y"),
        ({"columns": "e,n"}, "no column 'e'; the table has No, Kunde, Address, x, y"),
    ],
)
def test_a_name_that_is_not_found(options, advice):
    with pytest.raises(kopt.InputError, match=advice):
        read("a.csv", ORDERS, **options)


def test_a_misspelt_header_is_shown():
    with pytest.raises(kopt.InputError, match="first row is name, Lattitude, Longitude"):
        read("a.csv", STOPS.replace("name,x,y", "name,Lattitude,Longitude"))


def test_points_with_numbers_of_their_own_are_called_by_them():
    rooms = "Room No,x,y\n1,0,0\n2,10,0\n3,10,5\n4,0,5\n"
    assert read("a.csv", rooms).labels == ("1", "2", "3", "4")


@pytest.mark.parametrize(("title", "cells"), [("n", "0123"), ("load", "5565"), ("old x", "1472")])
def test_a_first_column_that_misleads_nobody_is_no_name(title, cells):
    rows = "".join(f"{cell},{x},0\n" for x, cell in enumerate(cells))
    assert read("a.csv", f"{title},x,y\n{rows}").labels is None


def test_what_is_no_array():
    with pytest.raises(kopt.InputError, match=r"kopt\.read opens a file"):
        kopt.TSP("stops.csv")
    problem = read("a.csv", STOPS)
    with pytest.raises(kopt.InputError, match=r"pass its \.solution"):
        kopt.write_solution("a.tour", problem, kopt.solve(problem))


def test_a_layout_that_is_checked_without_its_flows(refused):
    problem = read("d.csv", MATRIX, flow=[[0, 1], [1, 0]])
    kopt.write_solution("plan.csv", problem, [0, 1, -1])
    assert "is --flow missing?" in refused("check", "d.csv", "plan.csv")


def test_a_graph_in_a_workbook():
    Path("g.xlsx").write_bytes(workbook(Edges=EDGES))
    assert kopt.match("g.xlsx", "g.xlsx").shared_edges == 5


def test_marks_between_digits_tell_names_apart_and_case_does_not():
    assert read("a.csv", "from,to,km\n1-11,11-1,3\n11-1,Mill,4\nMILL,1-11,5\n").n == 3


def test_text_that_never_changes_is_not_the_names():
    assert read("a.csv", "Side,Ref,x,y\ntop,R1,0,0\ntop,R2,3,4\n").labels == ("R1", "R2")
    assert kopt.TSP(pd.read_csv("a.csv")).labels == ("R1", "R2")


def test_a_row_of_units_in_a_matrix():
    with pytest.raises(kopt.InputError, match="line 2: this row of the matrix has no label"):
        read("a.csv", MATRIX.replace("\n", "\n,km,km,km\n", 1))
