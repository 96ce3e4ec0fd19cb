"""Pictures of many costs."""

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.plots.canvas import panel
from kopt_gpu.plots.spreads import draw_bars


def heights(ax):
    return [bar.get_height() for bar in ax.patches]


def test_a_batch_leaves_out_what_is_unsolved():
    results = kopt.solve_many(kopt.TSP.batch([[[0], [length]] for length in (50, 1, 2)]))
    results.solved[0] = False
    ax = kopt.plots.batch_costs(results, ax=panel())
    assert sum(heights(ax)) == 2
    assert ax.lines[0].get_label() == "mean 3"


def test_problems_of_several_sizes_are_drawn_by_size():
    results = kopt.solve_many([kopt.TSP([[0], [1]]), kopt.TSP([[0], [1], [4]])])
    ax = kopt.plots.batch_costs([None, *results], ax=panel())
    assert ax.lines[0].get_xydata().tolist() == [[2, 2], [3, 8]]


@pytest.mark.parametrize(
    ("costs", "wanted"),
    [(np.arange(14.0).repeat(3), [9, 9, 9, 9, 6]), (np.full(3, 1e18), [3]), (np.zeros(2), [2])],
)
def test_bars_cover_whole_numbers_evenly_and_equal_costs_share_one(costs, wanted):
    ax = panel()
    draw_bars(ax, costs)
    assert heights(ax) == wanted


@pytest.mark.parametrize(("results", "message"), [([None], "no problem has"), (3, "not int")])
def test_no_costs_are_refused(results, message):
    with pytest.raises(kopt.InputError, match=message):
        kopt.plots.batch_costs(results)
