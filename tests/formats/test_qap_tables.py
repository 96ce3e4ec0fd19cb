"""A QAP whose matrices are in several tables."""

from pathlib import Path

import instances
import numpy as np
from sample_files import MATRIX, read, workbook

import kopt_gpu as kopt


def test_a_qap_from_two_tables_or_two_sheets_is_matched_by_labels():
    flow, linear = ",oven,sink\nsink,7,\noven,,2\n", ",oven,sink\nC,1,2\nA,3,4\nB,5,6\n"
    Path("flow.csv").write_text(flow)
    Path("linear.csv").write_text(linear)
    from_files = read("d.csv", MATRIX, flow="flow.csv", linear="linear.csv")
    for problem in (
        from_files,
        read("q.xlsx", workbook(Flows=flow, Distances=MATRIX, Linear=linear)),
    ):
        assert (problem.locations, problem.items) == (("A", "B", "C"), ("sink", "oven"))
        assert problem.flow.tolist() == [[0, 7], [2, 0]]
        assert problem.linear.tolist() == [[4, 3], [6, 5], [2, 1]]


def test_linear_costs_are_matched_to_the_labels_of_a_numpy_file():
    matrix = instances.distances(2)
    np.savez("q.npz", distance=matrix, flow=matrix, locations=["A", "B"], items=["oven", "sink"])
    Path("linear.csv").write_text(",sink,oven\nB,1,2\nA,3,4\n")
    assert kopt.read("q.npz", linear="linear.csv").linear.tolist() == [[4, 3], [2, 1]]
