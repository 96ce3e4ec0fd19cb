"""Pictures of one result show its numbers."""

import dataclasses
import itertools

import instances
import numpy as np
import pytest
from matplotlib import pyplot

import kopt_gpu as kopt
from kopt_gpu.plots import canvas
from kopt_gpu.plots.canvas import panel

SQUARE = [[0, 0], [0, 3], [4, 3], [4, 0]]
PAIR = kopt.QAP([[0, 1], [1, 0]], [[0, 2], [2, 0]])
PATH = np.eye(60, k=1)  # a graph, which has no layout
LAYOUT = "positions approximate the distances"


def result_of(problem, costs=(9,), means=None):
    """The solution 0, 1, 2, ..., with a record for each cost, one second apart."""
    means = means or [None] * len(costs)
    history = tuple(kopt.Record(i, cost, mean=means[i]) for i, cost in enumerate(costs))
    solution = np.arange(problem.n)
    return kopt.Result(problem, solution, costs[-1], len(costs), "finished", history, 1, "lk", "")


def test_a_tour_returns_to_its_start_and_a_path_does_not():
    tour = kopt.plots.tour(result_of(kopt.TSP(SQUARE)), ax=panel())
    path = kopt.plots.tour(result_of(kopt.TSP(SQUARE, closed=False)), ax=panel())
    assert tour.lines[0].get_xydata().tolist() == [*SQUARE, SQUARE[0]]
    assert path.lines[0].get_xydata().tolist() == SQUARE


def test_cities_are_named_where_they_are():
    ax = kopt.plots.tour(result_of(kopt.TSP(SQUARE, labels=list("abcd"))), ax=panel())
    named = {text.get_text(): list(text.xy) for text in ax.texts if text.get_text()}
    assert named == dict(zip(["1. a", "2. b", "3. c", "4. d"], SQUARE, strict=True))


def test_a_map_is_not_torn_at_the_date_line():
    problem = kopt.TSP([[-17, 178], [-14, -171], [-21, -175]], metric="haversine", closed=False)
    ax = kopt.plots.tour(result_of(problem), ax=panel())
    assert ax.lines[0].get_xydata().tolist() == [[178, -17], [189, -14], [185, -21]]


def test_a_qap_has_no_tour():
    with pytest.raises(kopt.InputError, match="only a TSP with coordinates"):
        kopt.plots.tour(result_of(instances.qap(4)))


def test_convergence_leaves_out_infeasible_records_and_lasts_to_the_end():
    result = result_of(kopt.TSP(SQUARE), costs=(np.inf, 18, 14), means=(None, 20, 15))
    best, mean = kopt.plots.convergence(result, ax=panel()).lines
    assert best.get_xydata().tolist() == [[1, 18], [2, 14], [3, 14]]
    assert mean.get_xydata().tolist() == [[1, 20], [2, 15]]


def test_a_histogram_counts_each_feasible_restart():
    runs = kopt.Restarts(
        np.array([14, 16, 16, np.inf]), result_of(kopt.TSP(SQUARE)), 1.0, *[None] * 4
    )
    assert sum(bar.get_height() for bar in kopt.plots.histogram(runs, ax=panel()).patches) == 3


@pytest.mark.parametrize(
    ("found", "x_axes"),
    [
        (result_of(kopt.TSP(SQUARE)), ["x"]),
        (result_of(kopt.TSP(SQUARE), costs=(18, 14)), ["x", "time (seconds)"]),
        (result_of(PAIR), [LAYOUT]),
        (result_of(PAIR, costs=(18, 14)), [LAYOUT, "time (seconds)"]),
        (result_of(kopt.QAP(PATH, PATH, maximize=True)), ["time (seconds)"]),
        (kopt.Restarts(np.ones(3), result_of(PAIR), 1.0, *[None] * 4), [LAYOUT, "cost"]),
        (
            kopt.Restarts(np.ones(3), result_of(kopt.TSP(SQUARE)), 1.0, *[None] * 4),
            ["x", "length (euclidean)"],
        ),
    ],
)
def test_an_overview_has_the_panels_that_say_something(found, x_axes):
    assert [ax.get_xlabel() for ax in kopt.plots.overview(found).figure.axes] == x_axes


def test_the_names_of_close_stops_do_not_cover_each_other():
    points = [[0, 0], [50, 50], [51, 50], [52, 50], [100, 0]]
    problem = kopt.TSP(points, labels=[f"stop {i}" for i in range(5)])
    ax = kopt.plots.tour(result_of(problem), ax=panel())
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert len(boxes) == 5
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_arrows_show_the_direction_of_a_named_tour():
    problem = kopt.TSP([[0, 0], [0, 1], [8, 1]], labels=list("abc"), closed=False)
    arrows = kopt.plots.tour(result_of(problem), ax=panel()).texts[-2:]
    assert [(arrow.xyann, arrow.xy) for arrow in arrows] == [((0, 1), (4, 1)), ((0, 0), (0, 0.5))]


@pytest.mark.parametrize("in_notebook", [False, True])
def test_only_in_a_notebook_is_the_overview_a_figure_of_pyplot(monkeypatch, in_notebook):
    monkeypatch.setattr(canvas, "in_notebook", lambda: in_notebook)
    pyplot.close("all")
    kopt.plots.overview(result_of(kopt.TSP(SQUARE)))
    assert len(pyplot.get_fignums()) == in_notebook
    pyplot.close("all")


def test_convergence_does_not_join_two_populations():
    history = [kopt.Record(seconds, 5, seconds % 2, mean=9 - seconds) for seconds in range(4)]
    result = dataclasses.replace(kopt.solve(kopt.taillard(5)), history=tuple(history))
    _, mean = kopt.plots.convergence(result, ax=panel()).lines
    np.testing.assert_equal(mean.get_ydata(), [9, 8, np.nan, 7, 6])
