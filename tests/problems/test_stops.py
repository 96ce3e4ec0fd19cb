"""A TSP's `positions` and `attributes`, and the metrics of directions."""

import csv
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import kopt_gpu as kopt

MINUTES = ",mill,farm,shop\nmill,0,4,9\nfarm,9,0,5\nshop,6,9,0\n"
STOPS = """name,lat,lon,city,=note
shop,52.3,-1.5,Rugby,=1+1
mill,52.1,-1.25,Banbury,a;b;c
farm,52.2,-1,,007
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "minutes.csv").write_text(MINUTES)
    (tmp_path / "stops.csv").write_text(STOPS)
    return tmp_path / "minutes.csv", tmp_path / "stops.csv"


def test_a_round_on_road_times_gets_its_map_and_its_columns(files, tmp_path):
    problem = kopt.read(files[0], positions=files[1])
    result = kopt.solve(problem)
    assert (result.cost, problem.positions[0].tolist()) == (15, [52.1, -1.25])
    for name in "round.gpx", "round.csv":
        kopt.write_solution(tmp_path / name, problem, result.solution)
        assert kopt.read_solution(tmp_path / name, problem).tolist() == [0, 1, 2]
    assert list(csv.reader((tmp_path / "round.csv").read_text().splitlines())) == [
        ["position", "city", "name", "to_next", "so_far", "lat", "lon", "your city", "'=note"],
        ["0", "0", "mill", "4", "0", "52.1", "-1.25", "Banbury", "a;b;c"],
        ["1", "1", "farm", "5", "4", "52.2", "-1", "", "007"],
        ["2", "2", "shop", "6", "9", "52.3", "-1.5", "Rugby", "'=1+1"],
    ]
    ax = kopt.plots.tour(result)
    assert ax.get_xlabel() == "longitude (degrees)"
    assert {"1. mill", "2. farm", "3. shop"} <= {text.get_text() for text in ax.texts}


def test_positions_may_be_a_frame_or_an_array(files, tmp_path):
    minutes, stops = pd.read_csv(files[0], index_col=0), pd.read_csv(files[1])
    by_name = kopt.TSP(distances=minutes, positions=stops)
    assert by_name.attributes["lon"] == (-1.25, -1, -1.5)
    assert kopt.TSP(distances=minutes.to_numpy(), positions=stops).labels[0] == "shop"
    on_globe = kopt.TSP(distances=minutes, positions=by_name.positions, metric="haversine")
    kopt.write_solution(tmp_path / "round.kml", on_globe, [0, 1, 2])
    in_plane = kopt.TSP(distances=minutes, positions=by_name.positions)
    with pytest.raises(kopt.InputError, match='metric="haversine"'):
        kopt.write_solution(tmp_path / "round.kml", in_plane, [0, 1, 2])
    with pytest.raises(kopt.InputError, match="'barn' is in only one"):
        kopt.TSP(distances=minutes, positions=stops.replace("farm", "barn"))
    with pytest.raises(kopt.InputError, match=r"shape \(3, 2\)"):
        kopt.TSP(distances=minutes, positions=np.zeros((4, 2)))


def test_the_command_takes_positions(files, command):
    ran = command("solve", files[0], "--positions", files[1], "-o", "r.gpx", "--plot", "r.png")
    assert ran.status == 0, ran.err


@pytest.mark.parametrize("metric", ["cosine", "correlation"])
@pytest.mark.parametrize(("n", "axes"), [(7, 3), (150, 40)])
def test_directions_have_scipys_lengths(metric, n, axes):
    rows = np.random.default_rng(n).normal(size=(n, axes))
    matrix = cdist(rows, rows, metric)
    problem = kopt.TSP(rows * 1e-200, metric=metric, closed=False)
    result = kopt.solve(problem, seed=1)
    assert result.cost == pytest.approx(
        sum(matrix[a, b] for a, b in itertools.pairwise(result.solution))
    )
    wanted = kopt.solve(kopt.TSP(distances=matrix, closed=False), seed=1).cost
    assert kopt.lower_bound(problem) <= result.cost == pytest.approx(wanted, rel=1e-3)


def test_a_row_with_no_direction_is_refused():
    with pytest.raises(kopt.InputError, match="row 1 is constant"):
        kopt.TSP([[1, 2, 3], [0.1, 0.1, 0.1]], metric="correlation")
    with pytest.raises(kopt.InputError, match="row 0 is all zeros"):
        kopt.TSP([[0, 0, 0], [1, 1, 1]], metric="cosine")


@pytest.mark.parametrize("metric", ["cosine", "correlation"])
@pytest.mark.parametrize("axes", [3, 9])
def test_a_batch_of_directions_is_its_instances(metric, axes):
    rows = np.random.default_rng(axes).normal(size=(4, 9, axes))
    found = kopt.solve_many(kopt.TSP.batch(rows, metric=metric), seed=1)
    for instance, result in zip(rows, found, strict=True):
        alone = kopt.solve(kopt.TSP(distances=cdist(instance, instance, metric)), seed=1)
        assert result.cost == pytest.approx(alone.cost)
    rows[2, 5] = 0
    with pytest.raises(kopt.InputError, match="instance 2: row 5 is"):
        kopt.TSP.batch(rows, metric=metric)
