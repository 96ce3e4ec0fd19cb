"""TSPLIB instances."""

import json
from pathlib import Path

import instances
import numpy as np
import pytest
from sample_files import EXPLICIT, read


@pytest.mark.parametrize("side", ["UPPER", "LOWER"])
@pytest.mark.parametrize("diagonal", ["", "_DIAG"])
@pytest.mark.parametrize("order", ["ROW", "COL"])
def test_every_triangular_layout_wrapped_anywhere(side, diagonal, order):
    matrix, cells = instances.distances(5) * (1 - np.eye(5, dtype=int)), list(np.ndindex(5, 5))
    cells = cells if order == "ROW" else [cell[::-1] for cell in cells]
    kept = [(r, c) for r, c in cells if (diagonal if r == c else (r < c) == (side == "UPPER"))]
    body = "".join(f"{matrix[cell]}{' ' if i % 3 else chr(10)}" for i, cell in enumerate(kept))
    problem = read("t.tsp", EXPLICIT.format(5, f"{side}{diagonal}_{order}", body))
    assert problem.distances.tolist() == matrix.tolist()


def test_explicit_weights_through_the_command(command):
    Path("t.tsp").write_text(EXPLICIT.format(5, "LOWER_ROW", "1 2 3 4 5 6 7 8 9 10"))
    Path("t.tour").write_text("TOUR_SECTION\n1 2 3 4 5 -1")
    assert json.loads(command("check", "t.tsp", "t.tour", "--json").out)["cost"] == 27
    Path("t.tsp").write_text(EXPLICIT.format(3, "FULL_MATRIX", "0 9 1 1 0 9 9 1 0"))
    assert json.loads(command("solve", "t.tsp", "--json").out)["solution"] == [0, 2, 1]


def test_tsplib_headers_in_any_order_or_case_and_nodes_from_zero():
    text = "edge_weight_type : euc_2d\ndimension:3\nnode_coord_section\n2 3 4\n0 0 0\n1 3e0 0\n"
    assert read("t.tsp", text).coordinates.tolist() == [[0, 0], [3, 0], [3, 4]]
