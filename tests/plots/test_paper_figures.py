"""The papers' figures show the numbers of their rows."""

import numpy as np
import pytest

from kopt_gpu import plots
from kopt_gpu.plots.canvas import panel

LANDSCAPE = {"instance": "a", "samples": 8, "lag": 5}


@pytest.mark.parametrize(("gap", "drawn"), [(2.5, 2.5), (None, 410)])
def test_gaps_are_drawn_if_they_are_known_and_otherwise_costs(gap, drawn):
    row = {"instance": "a", "variant": "ILS_B", "kick_size": 4, "mean_cost": 410}
    (line,) = plots.kick_sizes([row | {"mean_gap_percent": gap}], ax=panel()).lines
    assert line.get_xydata().tolist() == [[4, drawn]]


def test_outcomes_are_stacked_and_a_share_needs_ten_kicks():
    row = {"variant": "ILS_B", "kick_size": 4, "distances": [[1, 2], [3, 0], [5, 8]]}
    ax = plots.kick_distances(row, ax=panel())
    assert [stairs.get_data().values.tolist() for stairs in ax.patches] == [[1, 2], [4, 2], [9, 10]]
    (share,) = ax.figure.axes[1].lines
    np.testing.assert_equal(share.get_ydata(), [np.nan, 20])


def test_a_power_law_spans_its_sizes():
    rows = [{"variant": "v", "n": n, "mean_seconds": 1} for n in (20, 10)]
    fit = {"variant": "v", "seconds_factor": 3, "seconds_exponent": 2}
    law, points = plots.time_by_size(rows, [fit], ax=panel()).lines
    assert law.get_xydata().tolist() == [[10, 300], [20, 1200]]
    assert points.get_label() == "v, exponent 2.00"


def test_the_trade_off_marks_the_best_k_and_skips_a_flat_series():
    rows = [
        LANDSCAPE | {"k": 2, "autocorrelation": 0.5, "improvement_rate": 0.25, "best_k": False},
        LANDSCAPE | {"k": 3, "autocorrelation": 0.75, "improvement_rate": 0.5, "best_k": True},
        LANDSCAPE | {"k": 4, "autocorrelation": None, "improvement_rate": 1, "best_k": False},
    ]
    names = {text.get_text(): text.xy for text in plots.trade_off(rows, ax=panel()).texts}
    assert names == {"2": (0.5, 0.25), "k = 3 (best)": (0.25, 0.5)}
