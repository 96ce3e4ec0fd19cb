"""Inputs that break other solvers."""

import itertools
import json
import math
import tracemalloc

import instances
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import kopt_gpu as kopt

TSP_METHODS = pytest.mark.parametrize("method", instances.QUICK_TSP_METHODS, ids=instances.name_of)
GENERAL_METHODS = pytest.mark.parametrize("method", ["auto", "lk", "eax"])


def grid(side):
    return np.array(list(itertools.product(range(side), repeat=2)), float)


def ring(n, elsewhere):
    """Unit edges round the cities in a shuffled order."""
    matrix, order = np.full((n, n), elsewhere), instances.permutations(1, n)[0]
    matrix[order, np.roll(order, 1)] = matrix[np.roll(order, 1), order] = 1
    return matrix


@pytest.fixture
def cost_by_command(command):
    """Solve a matrix or points from a CSV file."""

    def run(table, *options):
        np.savetxt("problem.csv", table, fmt="%s", delimiter=",")
        return json.loads(command("solve", "problem.csv", "--json", *options).out)["cost"]

    return run


@GENERAL_METHODS
@pytest.mark.parametrize("scale", [1, 1e-6, 1e9])
@pytest.mark.parametrize("side", [3, 5])
def test_a_grid_is_not_rounded_at_any_scale(method, scale, side):
    cost = kopt.solve(kopt.TSP(grid(side) * scale), method, seed=0).cost
    assert cost == pytest.approx((side * side - 1 + math.sqrt(2)) * scale, rel=1e-12)


@TSP_METHODS
def test_equal_float_distances_do_not_keep_a_search_going(method):
    assert kopt.solve(kopt.TSP(grid(8) * 0.1 + 1 / 3), method, seed=0).stop_reason == "finished"


@TSP_METHODS
@pytest.mark.parametrize(("n", "wanted"), [(1, 0), (2, 10), (3, 12), (4, 14)])
def test_the_smallest_tours_are_exact(method, n, wanted):
    result = kopt.solve(kopt.TSP([[0, 0], [3, 4], [3, 0], [0, 4]][:n]), method)
    assert (result.cost, sorted(result.solution)) == (wanted, list(range(n)))


@pytest.mark.parametrize("method", instances.QUICK_QAP_METHODS, ids=instances.name_of)
def test_the_smallest_assignments_are_exact(method):
    assert kopt.solve(kopt.QAP([[3]], [[5]]), method).cost == 15
    assert kopt.solve(kopt.QAP([[0, 1], [9, 0]], [[0, 2], [7, 0]]), method).cost == 25


@pytest.mark.parametrize("method", instances.QUICK_QAP_METHODS, ids=instances.name_of)
@pytest.mark.parametrize("value", [0, 1, 0.1])
def test_a_flat_qap_ends(method, value):
    flat = np.full((12, 12), value)
    assert kopt.solve(kopt.QAP(flat, flat), method).cost == pytest.approx(144 * value**2)


@TSP_METHODS
@pytest.mark.parametrize("n", [5, 6, 13, 60])
def test_equal_points(method, n):
    result = kopt.solve(kopt.TSP(np.ones((n, 2))), method, seed=0)
    assert (result.cost, sorted(result.solution)) == (0, list(range(n)))


@GENERAL_METHODS
def test_points_on_a_line_or_in_far_clusters(method):
    x = np.random.default_rng(0).random(80)
    assert kopt.solve(kopt.TSP(np.c_[3 * x, 4 * x]), method, seed=0).cost == pytest.approx(
        10 * np.ptp(x)
    )
    clusters = np.repeat(grid(2), 30, axis=0) * 1e9 + instances.points(120)
    assert kopt.solve(kopt.TSP(clusters), method, seed=0).cost == pytest.approx(4e9, rel=1e-4)


@GENERAL_METHODS
@pytest.mark.parametrize("shift", [-1, -50])
def test_zero_and_negative_edges_are_ordinary(method, shift):
    assert kopt.solve(kopt.TSP(distances=ring(30, 9) + shift), method, seed=0).cost == 30 * (
        1 + shift
    )


@GENERAL_METHODS
@pytest.mark.parametrize("never", [np.inf, 10**9, 2**63 - 1, 1e18, 1e300, np.finfo(float).max])
def test_forbidden_and_huge_edges_are_avoided(method, never):
    assert kopt.solve(kopt.TSP(distances=ring(30, never)), method, seed=0).cost == 30
    small = np.where(ring(30, 0) == 1, 0.25, np.where(instances.distances(30) % 2, 0.5, never))
    assert kopt.solve(kopt.TSP(distances=small), method, seed=0).cost == 7.5


@pytest.mark.parametrize(("n", "message"), [(6, "there is no tour"), (30, "found no tour")])
def test_no_tour_without_a_forbidden_edge(n, message, refused):
    matrix = np.ones((n, n))
    matrix[0, 2:] = matrix[2:, 0] = np.inf
    with pytest.raises(kopt.InputError, match=message):
        kopt.solve(kopt.TSP(distances=matrix))
    np.savetxt("cut.csv", matrix, delimiter=",")
    assert message in refused("solve", "cut.csv")


@pytest.mark.parametrize("build", [lambda m: kopt.TSP(distances=m), lambda m: kopt.QAP(m, m)])
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0, np.nan], [1, 0]], r"\[0, 1\] is NaN"),
        ([], "empty"),
        ([[0, 1], [1]], "ragged: row 1"),
        ([[0, 1], None], "ragged: row 1"),
        ([[0, [1, 2]], [1, 0]], "ragged: its entries"),
        ([[0, 1, 2], [1, 0, 2]], r"square.*\(2, 3\)"),
        ([[0, "x"], [1, 0]], r"\[0, 1\] is 'x'"),
        ([[0, 2**70], [1, 0]], "64-bit"),
        (np.array([[0, 2**64 - 1], [1, 0]], "<u8"), "64-bit integers cannot hold"),
        (np.array([[0, 2**64 - 1], [1, 0]], ">u8"), "64-bit integers cannot hold"),
    ],
)
def test_a_bad_matrix_is_named(build, matrix, message):
    with pytest.raises(kopt.InputError, match=message):
        build(matrix)


def read_only(matrix):
    matrix = matrix.copy()
    matrix.setflags(write=False)
    return matrix


CONTAINERS = {
    **{kind: lambda m, kind=kind: m.astype(kind) for kind in ("uint8", "int32", "float32", ">i8")},
    "Fortran": np.asfortranarray,
    "read-only": read_only,
    "list": np.ndarray.tolist,
    "frame": pd.DataFrame,
}


@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
def test_any_container_gives_the_same_result_and_is_left_alone(convert):
    matrix = instances.distances(14, symmetric=False) % 256
    builds = (
        lambda m: kopt.QAP(m, m),
        lambda m: kopt.TSP(distances=m),
        lambda m: kopt.TSP(m, metric="euclidean"),
    )
    for build in builds:
        given = convert(matrix)
        here, there = (kopt.solve(build(m), seed=0) for m in (given, matrix))
        assert (here.cost, here.solution.tolist()) == (there.cost, there.solution.tolist())
        assert np.array_equal(given, matrix)


@pytest.mark.parametrize("convert", [lambda m: m > 0, sparse.csr_array, sparse.coo_matrix])
def test_boolean_and_sparse_qaps(convert):
    matrix = instances.distances(14) % 2
    here, there = (kopt.solve(kopt.QAP(m, m), "fikls", seed=0) for m in (convert(matrix), matrix))
    assert (here.cost, type(here.cost)) == (there.cost, int)


@pytest.mark.parametrize("n", [5, 40])
@pytest.mark.parametrize("length", [0, 1])
def test_a_sparse_tsp_forbids_what_it_lacks(n, length):
    matrix = sparse.coo_array((np.full(2 * n, length), np.nonzero(ring(n, 0))))
    assert kopt.solve(kopt.TSP(distances=matrix), seed=0).cost == n * length


@pytest.mark.parametrize("diagonal", [9999, np.inf, 0.5])
def test_a_diagonal_counts_only_in_a_qap(diagonal, cost_by_command):
    matrix = np.where(np.eye(15), diagonal, ring(15, 7))
    for cost in kopt.solve(kopt.TSP(distances=matrix)).cost, cost_by_command(matrix):
        assert (cost, type(cost)) == (15, int)
    assert kopt.QAP(np.eye(2) * 3, np.eye(2) * 5).cost([0, 1]) == 30


@pytest.mark.parametrize(
    ("table", "kind", "wanted"),
    [
        ([[0, 1, 3], [1, 0, 1], [3, 1, 0]], "matrix", 5),
        ([[0, 0, 0], [3, 0, 0], [3, 0, 4], [0, 0, 4]], "coordinates", 14),
        ([[0, 1, 9], [9, 0, 1], [1, 9, 0]], "matrix", 3),
        ([[0, 5, 9, 7], [0, 0, 1, 9], [0, 1, 0, 2], [0, 9, 2, 0]], "matrix", 8),
        (grid(3), "coordinates", 8 + math.sqrt(2)),
    ],
    ids=["no triangle inequality", "3-D", "asymmetric", "a first column of zeros", "grid"],
)
def test_small_known_answers(table, kind, wanted, cost_by_command):
    problem = kopt.TSP(table) if kind == "coordinates" else kopt.TSP(distances=table)
    assert (
        kopt.solve(problem).cost == cost_by_command(table, "--table", kind) == pytest.approx(wanted)
    )


@pytest.mark.parametrize(
    ("ends", "wanted"),
    [({}, 19), ({"start": 5}, 24), ({"end": 17}, 21), ({"start": 5, "end": 17}, 26)],
)
def test_paths_on_a_line(ends, wanted, cost_by_command):
    points = np.c_[np.arange(20), np.zeros(20)]
    flags = [word for name, city in ends.items() for word in (f"--{name}", city)]
    assert kopt.solve(kopt.TSP(points, closed=False, **ends)).cost == wanted
    assert cost_by_command(points, "--open", *flags) == wanted


def test_halves_round_up(cost_by_command):
    assert kopt.TSP([[0, 0], [2.5, 0]], metric="EUC_2D").cost([0, 1]) == 6
    assert cost_by_command([[0, 0], [2.5, 0]], "--metric", "EUC_2D", "--table", "coordinates") == 6


def test_great_circles_cross_the_date_line(cost_by_command):
    points, degree = [[0, 179.5], [0, -179.5], [0, 179]], math.pi * 6371.0088 / 180
    assert kopt.solve(kopt.TSP(points, metric="haversine")).cost == pytest.approx(3 * degree)
    assert cost_by_command(points, "--metric", "haversine") == pytest.approx(3 * degree)


def test_an_impossible_latitude_suggests_exchanged_columns(refused, tmp_path):
    with pytest.raises(kopt.InputError, match=r"139\.7.*exchanged"):
        kopt.TSP([[139.7, 35.7], [135.5, 34.7]], metric="haversine")
    (tmp_path / "stops.csv").write_text("lat,lon\n139.7,35.7\n135.5,34.7\n")
    assert "exchanged" in refused("solve", "stops.csv")


def test_many_points_never_become_a_matrix():
    kopt.solve(instances.tsp(50), kopt.LK(kicks=0))
    tracemalloc.start()
    try:
        result = kopt.solve(
            kopt.TSP(np.random.default_rng(0).random((100_000, 2))), kopt.LK(kicks=0)
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200e6
    assert result.cost < 1.1 * 0.7124 * math.sqrt(100_000)


@pytest.mark.parametrize("method", ["auto", "lk", "eax", "2opt", "sequential-kopt"])
@pytest.mark.parametrize("limit", [1e-4, 0.03])
def test_a_limit_shorter_than_the_set_up_gives_a_tour(method, limit):
    problem = instances.tsp(14_000)
    result = kopt.solve(problem, method, time_limit=limit)
    assert problem.cost(result.solution) == result.cost


def test_a_start_may_end_with_its_first_city():
    problem = instances.tsp(20)
    assert kopt.solve(problem, initial=[*range(20), 0]).cost <= problem.cost(range(20))


@pytest.mark.parametrize("problem", [instances.qap(4), instances.tsp(4)], ids=["QAP", "TSP"])
@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([0, 1, 1, 2], "more than once"),
        ([0, 1, 2], "3 entries"),
        ([1, 2, 3, 4], "outside"),
        ([0, 1, 2, 3.5], "whole"),
    ],
)
def test_a_bad_start_is_refused(problem, start, message):
    with pytest.raises(kopt.InputError, match=message):
        kopt.solve(problem, initial=start)


@pytest.mark.parametrize("count", [2, 11, 12])
def test_fixed_pairs_hold_in_any_order(count):
    base, pairs = instances.qap(12), instances.permutations(2, 12)[:, :count]
    problem = kopt.QAP(base.distance, base.flow, fixed=dict(pairs.T.tolist()))
    for method in "auto", "fikls":
        assert kopt.solve(problem, method).solution[pairs[0]].tolist() == pairs[1].tolist()


def test_spare_locations_stay_empty():
    result = kopt.solve(kopt.QAP(instances.distances(14), instances.distances(4)), seed=0)
    assert sorted(result.solution) == [-1] * 10 + [0, 1, 2, 3]
    assert result.solution[result.inverse].tolist() == [0, 1, 2, 3]
    with pytest.raises(kopt.InputError, match=r"5 items.*4 locations"):
        kopt.QAP(instances.distances(4), instances.distances(5))


def test_what_no_number_type_or_memory_holds_is_refused():
    with pytest.raises(kopt.InputError, match="overflow"):
        kopt.QAP(instances.distances(5) * 2**30, instances.distances(5) * 2**30)
    vast = sparse.coo_array((10**7, 10**7))
    for build in lambda: kopt.QAP(vast, vast), lambda: kopt.TSP(distances=vast):
        with pytest.raises(kopt.InputError, match="over the limit"):
            build()
