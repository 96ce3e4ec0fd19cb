"""The way from a problem to its core and back."""

import pickle

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.problems import reduction_of

DISTANCE = np.arange(36).reshape(6, 6) * 7 % 11
FLOW = np.arange(36).reshape(6, 6) * 5 % 13 - 2
POINTS = DISTANCE[:, :2]
PROBLEMS = {
    "QAP": kopt.QAP(DISTANCE, FLOW),
    "QAP, one symmetric": kopt.QAP(DISTANCE + DISTANCE.T, FLOW),
    "QAP, all options": kopt.QAP(
        DISTANCE * 0.5, FLOW[:4, :4], linear=FLOW[:, :4], fixed={4: 0, 1: 3}, maximize=True
    ),
    "points": kopt.TSP(POINTS, metric="EUC_2D", start=2),
    "path": kopt.TSP(POINTS, closed=False, end=1, fixed_edges=[(4, 0)]),
    "matrix": kopt.TSP(distances=DISTANCE + DISTANCE.T, fixed_edges=[(4, 0), (0, 3)]),
    "directed path": kopt.TSP(distances=DISTANCE * 0.5, closed=False, start=3),
}
# As released. Studies store them.
DIGESTS = {
    "QAP": "a589bdbf370197ed79de",
    "QAP, one symmetric": "7820ed3efca8a2c0c46a",
    "QAP, all options": "4d43330da547c34c4a5b",
    "points": "f2389b7847afc28e17e0",
    "path": "13a085838677162f1ed0",
    "matrix": "a250baa42a2b79bd8944",
    "directed path": "1c40175cf491168c6849",
}
EACH = pytest.mark.parametrize("name", PROBLEMS)


def permutations_of(core):
    return core.arrange(instances.permutations(20, core.n))


@EACH
def test_a_digest_never_changes(name):
    assert reduction_of(PROBLEMS[name]).digest() == DIGESTS[name]


@EACH
def test_a_decoded_permutation_is_a_solution_that_encodes_to_itself(name):
    reduction = reduction_of(PROBLEMS[name])
    for permutation in permutations_of(reduction.core):
        solution = reduction.decode(permutation)
        assert solution.dtype == np.int64
        assert not np.shares_memory(solution, permutation)
        encoded = reduction.encode(reduction.checked(solution))
        assert sorted(encoded) == list(range(reduction.core.n))
        assert np.array_equal(reduction.decode(encoded), solution)


@EACH
def test_a_problem_survives_pickling(name):
    reduction = reduction_of(PROBLEMS[name])
    copy = reduction_of(pickle.loads(pickle.dumps(PROBLEMS[name])))
    rows = permutations_of(reduction.core)
    assert copy.digest() == reduction.digest()
    assert copy.shape == reduction.shape
    assert np.array_equal(copy.costs(rows, None), reduction.costs(rows, None))


@pytest.mark.parametrize("name", [name for name in PROBLEMS if "QAP" in name])
def test_a_qap_cores_costs_give_the_problems(name):
    problem = PROBLEMS[name]
    reduction = reduction_of(problem)
    rows = permutations_of(reduction.core)
    wanted = [naive.qap_cost(problem, reduction.decode(row)) for row in rows]
    assert reduction.costs(rows, reduction.core.costs(rows)).tolist() == wanted
    assert reduction.costs(rows, None).tolist() == wanted


@pytest.mark.parametrize("name", [name for name in PROBLEMS if "QAP" not in name])
def test_differences_in_a_tsp_core_are_the_problems(name):
    reduction = reduction_of(PROBLEMS[name])
    rows = permutations_of(reduction.core)
    in_core = np.diff([reduction.core.length(row) for row in rows])
    wanted = np.diff(reduction.costs(rows, None))
    assert [reduction.cost_difference(step) for step in in_core] == pytest.approx(wanted, abs=1e-9)


def test_the_named_views_of_a_qap_core_follow_its_layout():
    core = reduction_of(PROBLEMS["QAP"]).core
    off_diagonal = 1 - np.eye(6, dtype=int)
    assert core.layers == 2
    assert np.array_equal(core.distance_layers, [DISTANCE, DISTANCE.T] * off_diagonal)
    assert np.array_equal(core.flow_layers, [FLOW, FLOW.T] * off_diagonal)
    assert np.array_equal(core.linear, np.outer(FLOW.diagonal(), DISTANCE.diagonal()))
    assert core.planes.shape == (5, 6, 16)
    assert not core.planes[:, :, 6:].any()
    assert np.array([core.limits]).tolist() == [[1, core.limits.penalty]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed_edges": [(0, 1), (0, 2), (0, 3)]}, "too many meet at one city"),
        ({"fixed_edges": [(0, 1), (1, 2), (2, 0)]}, "shorter loop"),
        ({"fixed_edges": [(0, 1)], "closed": False, "start": 0, "end": 1}, "shorter loop"),
        ({"fixed_edges": [(1, 1)]}, "two different cities"),
        ({"fixed_edges": [0, 1]}, "must be pairs"),
        ({"closed": False, "start": 1, "end": 1}, "the same city"),
        ({"end": 1}, "a closed tour has no end"),
    ],
)
def test_a_route_that_no_tour_can_take_is_refused(options, message):
    with pytest.raises(kopt.InputError, match=message):
        kopt.TSP(POINTS, **options)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ([(0, 1), (0, 2)], "one location more than one item"),
        ({0: 1, 2: 1}, "one item at more than one location"),
        ({6: 0}, "location 6 is outside 0 to 5"),
        ({0: "oven"}, "neither an index nor one of the labels"),
        (3, "must map locations to items"),
    ],
)
def test_fixed_pairs_that_cannot_hold_are_refused(fixed, message):
    with pytest.raises(kopt.InputError, match=message):
        kopt.QAP(DISTANCE, FLOW, fixed=fixed)
