"""Pictures of one result show its numbers."""

import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.plots.canvas import panel

SQUARE = [[0, 0], [0, 3], [4, 3], [4, 0]]
PAIR = kopt.QAP([[0, 1], [1, 0]], [[0, 2], [2, 0]])
PATH = np.eye(60, k=1)  # a graph, which has no layout
LAYOUT = "positions follow the distances"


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
    assert {text.get_text(): list(text.xy) for text in ax.texts} == dict(
        zip("abcd", SQUARE, strict=True)
    )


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
    runs = kopt.Restarts(np.array([14, 16, 16, np.inf]), result_of(kopt.TSP(SQUARE)), 1.0)
    assert sum(bar.get_height() for bar in kopt.plots.histogram(runs, ax=panel()).patches) == 3


@pytest.mark.parametrize(
    ("found", "x_axes"),
    [
        (result_of(kopt.TSP(SQUARE)), ["x"]),
        (result_of(kopt.TSP(SQUARE), costs=(18, 14)), ["x", "time (seconds)"]),
        (result_of(PAIR), [LAYOUT]),
        (result_of(PAIR, costs=(18, 14)), [LAYOUT, "time (seconds)"]),
        (result_of(kopt.QAP(PATH, PATH, maximize=True)), ["time (seconds)"]),
        (kopt.Restarts(np.ones(3), result_of(PAIR), 1.0), [LAYOUT, "cost"]),
        (kopt.Restarts(np.ones(3), result_of(kopt.TSP(SQUARE)), 1.0), ["x", "length (euclidean)"]),
    ],
)
def test_an_overview_has_the_panels_that_say_something(found, x_axes):
    assert [ax.get_xlabel() for ax in kopt.plots.overview(found).figure.axes] == x_axes
