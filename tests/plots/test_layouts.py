"""A layout shows the distances, the items and the heaviest flows."""

from xml.etree import ElementTree

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.plots import scaling
from kopt_gpu.plots.canvas import panel

CORRIDOR = np.abs(np.subtract.outer([0, 1, 3, 7], [0, 1, 3, 7]))
FLOWS = [[0, 1, 0], [0, 0, -4], [2, 5, 0]]


def drawn(problem, solution, **options):
    result = kopt.Result(problem, np.array(solution), 0, 1.0, "finished", (), 1, "auto", "")
    return kopt.plots.layout(result, ax=panel(), **options)


def apart(points):
    return np.abs(points[:, None] - points)


@pytest.mark.parametrize("n", [30, scaling.MOST_REFINED + 1])
def test_points_of_a_plane_are_found_again(n):
    table = apart(np.random.default_rng(0).random((n, 2)) @ [3, 1j])
    found = apart(scaling.positions(table))
    assert np.allclose(found / found.max(), table / table.max(), atol=0.02)


def test_a_grid_is_turned_upright():
    grid = np.add.outer(np.arange(3), 1j * np.arange(3)).ravel()
    assert np.allclose(scaling.upright(grid * np.exp(0.5j)), grid)


@pytest.mark.parametrize(
    "table",
    [np.zeros((4, 4)), -CORRIDOR, np.triu(CORRIDOR), CORRIDOR * 1e300, np.ones((2, 2))],
    ids=["zeros", "negative", "one-way", "huge", "two"],
)
def test_odd_distances_still_give_each_location_its_own_place(table):
    between = apart(scaling.positions(table))[np.triu_indices(len(table), 1)]
    assert between.min() > 0.01 * between.max()


def test_given_positions_are_drawn_as_they_are():
    corner = [[0, 3], [0, 2], [0, 0], [4, 0]]  # by its distances, a straight corridor
    ax = drawn(kopt.QAP(CORRIDOR, np.eye(4), positions=corner), [0, 1, 2, 3])
    assert ax.lines[0].get_xydata().tolist() == corner


@pytest.mark.parametrize("positions", [[[0, 0]], np.zeros((4, 3)), np.full((4, 2), np.nan)])
def test_bad_positions_are_refused(positions):
    with pytest.raises(kopt.InputError, match="positions"):
        kopt.QAP(CORRIDOR, FLOWS, positions=positions)


def test_the_heaviest_flows_join_their_items():
    ax = drawn(kopt.QAP(CORRIDOR, FLOWS, items=["a", "b", "c"]), [2, -1, 0, 1], flows=2)
    place = {text.get_text(): text.xy for text in ax.texts}
    (lines,) = ax.collections
    ends = [line[[0, -1]] for line in lines.get_segments()]
    assert np.allclose(ends, [[place["b"], place["c"]], [place["a"], place["c"]]])
    heavy, light = lines.get_linewidths()
    assert heavy / light == pytest.approx(9 / 2)
    assert ax.lines[1].get_xydata().tolist() == [list(place["(empty)"])]


def test_names_stay_text(tmp_path):
    problem = kopt.QAP(CORRIDOR, FLOWS, items=["$a^$", "<b>\0&", "東京"])
    kopt.plots.save(drawn(problem, [0, 1, 2, -1]), tmp_path / "a.svg")
    assert {"$a^$", "<b> &", "東京"} <= set(
        ElementTree.parse(tmp_path / "a.svg").getroot().itertext()
    )


def test_missing_letters_give_one_warning(tmp_path):
    ax = drawn(kopt.QAP(CORRIDOR, FLOWS, items=["東京", "大阪", "c"]), [0, 1, 2, -1])
    with pytest.warns(UserWarning, match="font lacks") as caught:
        kopt.plots.save(ax, tmp_path / "a.png")
    assert len(caught) == 1


def test_bad_arguments_are_refused():
    with pytest.raises(kopt.InputError, match="only a QAP"):
        drawn(kopt.TSP([[0, 0]]), [0])
    with pytest.raises(kopt.InputError, match="flows"):
        drawn(kopt.QAP([[0]], [[0]]), [0], flows=-1)
