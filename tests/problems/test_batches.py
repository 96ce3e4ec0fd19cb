"""A batch is its instances: the same cores, results and errors as a list of them would give."""

import pickle

import instances
import jax
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.problems import reduction_of

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.integers(0, 80, (5, 14, 2))
MATRICES = RANDOM.integers(-5, 99, (5, 14, 14))
SYMMETRIC = MATRICES + MATRICES.mT
FORBIDDING = np.where(np.add.outer(range(14), range(14)) % 5 == 1, np.inf, SYMMETRIC)
SCALES = 10.0 ** np.arange(-8, 12, 4)[:, None, None]

TSP_FORMS = {
    "integers": {"coordinates": POINTS, "metric": "EUC_2D"},
    "floats of any scale": {"coordinates": POINTS * SCALES},
    "duplicates": {"coordinates": POINTS % 3},
    "one dimension": {"coordinates": POINTS[..., :1], "metric": "manhattan"},
    "five dimensions": {"coordinates": RANDOM.random((5, 14, 5))},
    "haversine": {"coordinates": POINTS, "metric": "haversine"},
    "GEO": {"coordinates": POINTS, "metric": "GEO"},
    "listed from 3": {"coordinates": POINTS, "start": 3},
    "open": {"coordinates": POINTS, "closed": False},
    "tied": {"coordinates": POINTS, "closed": False, "end": 2, "fixed_edges": [(1, 5)]},
    "matrices": {"distances": SYMMETRIC},
    "float matrices": {"distances": (SYMMETRIC + 0.5) * SCALES},
    "forbidden": {"distances": FORBIDDING},
    "directed path": {"distances": MATRICES, "closed": False, "start": 4},
}
QAP_FORMS = {
    "asymmetric": {"distance": MATRICES, "flow": MATRICES[::-1]},
    "shared distance": {"distance": SYMMETRIC[0], "flow": MATRICES},
    "shared flow": {"distance": MATRICES, "flow": SYMMETRIC[0].tolist()},
    "only linear differs": {"distance": MATRICES[0], "flow": MATRICES[1], "linear": MATRICES},
    "mixed types": {"distance": MATRICES * 100 ** np.arange(5)[:, None, None], "flow": MATRICES},
    "floats of any scale": {"distance": (SYMMETRIC + 0.1) * SCALES, "flow": MATRICES},
    "every option": {
        "distance": MATRICES,
        "flow": MATRICES[:, :12, :12],
        "linear": MATRICES[:, :, :12],
        "fixed": {3: 0},
        "maximize": True,
    },
}


def assert_as_a_list(batch, method, **options):
    whole = kopt.solve_many(batch, method, seed=2, **options)
    each = kopt.solve_many(list(batch), method, seed=2, **options)
    assert whole.solutions.tolist() == [result.solution.tolist() for result in each]
    assert whole.costs.tolist() == [result.cost for result in each]
    assert [result.cost for result in whole] == whole.costs.tolist()
    return whole


@pytest.mark.parametrize("form", TSP_FORMS)
def test_each_form_of_tsp_is_solved_as_in_a_list(form):
    batch = kopt.TSP.batch(**TSP_FORMS[form])
    found = assert_as_a_list(batch, kopt.OrOpt(kicks=5))
    assert_as_a_list(batch, kopt.LK(kicks=2), initial=found.solutions)


@pytest.mark.parametrize("form", QAP_FORMS)
def test_each_form_of_qap_is_solved_as_in_a_list(form):
    batch = kopt.QAP.batch(**QAP_FORMS[form])
    found = assert_as_a_list(batch, "bi2ls")
    assert_as_a_list(batch, "fikls", initial=found.solutions)


@pytest.mark.parametrize("method", instances.QUICK_TSP_METHODS, ids=instances.name_of)
def test_every_tsp_method_takes_a_batch(method):
    assert_as_a_list(kopt.TSP.batch(**TSP_FORMS["tied"]), method)


@pytest.mark.parametrize("method", instances.QUICK_QAP_METHODS, ids=instances.name_of)
def test_every_qap_method_takes_a_batch(method):
    assert_as_a_list(kopt.QAP.batch(**QAP_FORMS["every option"]), method)


def test_every_backend_takes_a_batch(backend):
    assert_as_a_list(kopt.TSP.batch(**TSP_FORMS["integers"]), "2opt", backend=backend)
    assert_as_a_list(kopt.QAP.batch(**QAP_FORMS["shared distance"]), "bi2ls", backend=backend)


@pytest.mark.parametrize("n", range(1, 6))
def test_the_smallest_sizes(n):
    assert assert_as_a_list(kopt.TSP.batch(POINTS[:, :n]), "auto")[0].optimal
    assert assert_as_a_list(kopt.TSP.batch(POINTS[:, :n], closed=False), "auto")[0].optimal
    assert assert_as_a_list(kopt.QAP.batch(*[MATRICES[:, :n, :n]] * 2), "auto")[0].optimal


def test_the_orders_of_a_batch_of_several_blocks_are_those_of_its_instances(monkeypatch):
    monkeypatch.setattr("kopt_gpu.problems.tsp.hilbert._POINTS_PER_BLOCK", 30)
    batch = kopt.TSP.batch(np.concatenate([POINTS, POINTS % 3]))
    wanted = [reduction_of(problem).core.city for problem in batch]
    assert np.array_equal(reduction_of(batch).cores.city, wanted)


def test_one_asymmetric_matrix_makes_all_need_a_method_for_that():
    batch = kopt.TSP.batch(distances=np.concatenate([SYMMETRIC[:3], MATRICES[:1]]))
    with pytest.raises(kopt.InputError, match=r"problems\[3\].*needs symmetric"):
        kopt.solve_many(batch, "2opt")
    results = kopt.solve_many(batch, "or-opt", seed=0)
    assert [result.cost for result in results] == results.costs.tolist()


def test_it_is_a_sequence_that_owns_its_data():
    points = POINTS.astype(float)
    batch = kopt.TSP.batch(points, name="set", labels=iter("abcdefghijklmn"), start="c")
    points[:] = 0
    assert (len(batch), batch.n, batch[-1].name, batch[np.int64(1)].start) == (5, 14, "set[4]", 2)
    assert np.array_equal(batch[1:4][0].coordinates, POINTS[1])
    assert not batch.coordinates.flags.writeable
    assert np.array_equal(pickle.loads(pickle.dumps(batch)).coordinates, POINTS)
    with pytest.raises(IndexError):
        batch[5]


def test_no_problem_is_made_for_each_instance(monkeypatch):
    made = []
    build = kopt.TSP.__init__
    monkeypatch.setattr(kopt.TSP, "__init__", lambda *a, **k: made.append(1) or build(*a, **k))
    batch = kopt.TSP.batch(RANDOM.random((300, 14, 2)))
    kopt.solve_many(batch, "or-opt", initial=instances.permutations(300, 14), time_limit=5)
    assert len(made) <= 2


def test_other_libraries_arrays_are_taken():
    batch = kopt.TSP.batch(jax.numpy.asarray(POINTS, "float32"))
    starts = instances.permutations(5, 14)
    found = kopt.solve_many(batch, kopt.OrOpt(kicks=0), initial=jax.numpy.asarray(starts))
    wanted = kopt.solve_many(kopt.TSP.batch(POINTS), kopt.OrOpt(kicks=0), initial=starts)
    assert np.array_equal(found.solutions, wanted.solutions)


def spoilt(array, value):
    array = array.astype(type(value))
    array[3:, 2, 1] = value
    return array


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: kopt.TSP.batch(spoilt(POINTS, np.nan)),
            r"^instance 3: coordinates\[2, 1\] is NaN",
        ),
        (lambda: kopt.TSP.batch(spoilt(POINTS, 1e200)), "^instance 3: the coordinates are too"),
        (lambda: kopt.TSP.batch(spoilt(POINTS, 1e17), metric="EUC_2D"), "^instance 3: the dist"),
        (lambda: kopt.TSP.batch(spoilt(POINTS, 400), metric="haversine"), "^instance 3: city 2 "),
        (lambda: kopt.TSP.batch(distances=spoilt(MATRICES, -np.inf)), r"^instance 3: distances\["),
        (lambda: kopt.QAP.batch(MATRICES[0], spoilt(MATRICES, np.inf)), r"^instance 3: flow\[2, 1"),
        (lambda: kopt.QAP.batch(MATRICES, spoilt(MATRICES, 2**60)), "^instance 3: the numbers"),
        (lambda: kopt.QAP.batch(spoilt(MATRICES, np.nan)[3], MATRICES), r"^distance\[2, 1\] is"),
        (lambda: kopt.QAP.batch(MATRICES[:4], MATRICES), "distance has 4 and flow has 5"),
        (lambda: kopt.QAP.batch(MATRICES[0], MATRICES[0]), "a first axis for the instance"),
        (lambda: kopt.TSP.batch(POINTS[0]), r"instances, rows and columns.*\(14, 2\)"),
        (lambda: kopt.TSP.batch(POINTS[:0]), "coordinates is empty"),
        (lambda: kopt.TSP.batch([POINTS[0], POINTS[1, :9]]), "ragged: row 1 has 9 entries"),
        (lambda: kopt.TSP.batch(distances=POINTS), "^distances must be square"),
        (lambda: kopt.TSP.batch(), "either coordinates or distances"),
        (lambda: kopt.TSP.batch(POINTS, start=14), "^start 14 is outside"),
        (lambda: kopt.TSP.batch(np.broadcast_to(0.0, (10**11, 9, 2))), "GB of memory"),
        (lambda: kopt.solve_many(POINTS), r"pass kopt.TSP.batch\(points\)"),
        (lambda: kopt.solve(kopt.TSP.batch(POINTS)), "solve_many"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(kopt.InputError, match=message):
        build()


GOOD = np.tile(np.arange(14), (5, 1))


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (GOOD[:4], "initial has 4 solutions for 5 problems"),
        (GOOD[0], "a row for each run"),
        (GOOD[:, :9], r"initial\[0\] has 9 entries"),
        ([*GOOD[:3], GOOD[3, :9], GOOD[4]], r"initial\[3\] has 9 entries"),
        (np.where(np.arange(5)[:, None] == 3, 0, GOOD), r"initial\[3\] is no permutation"),
        (np.vstack([GOOD[:3], GOOD[:2, ::-1]]), r"initial\[3\] must start at city 0"),
        (GOOD + 0.5, r"initial\[0\] must hold whole numbers"),
    ],
)
def test_a_bad_start_is_named(initial, message):
    with pytest.raises(kopt.InputError, match=message):
        kopt.solve_many(kopt.TSP.batch(POINTS, closed=False, start=0), "or-opt", initial=initial)


def test_an_infeasible_instance_is_named_and_the_others_are_kept():
    matrices = SYMMETRIC.astype(float)
    matrices[2, 0] = matrices[2, :, 0] = np.inf
    with pytest.raises(kopt.InputError, match=r"^instance 2: the search found no") as raised:
        kopt.solve_many(kopt.TSP.batch(distances=matrices))
    assert [result is None for result in raised.value.results] == [0, 0, 1, 0, 0]


@pytest.mark.parametrize("time_limit", [1e-4, 0.2])
@pytest.mark.parametrize("method", ["auto", "tabu", "bi2ls"])
def test_with_a_time_limit_every_qap_is_no_worse_than_its_start(method, time_limit):
    batch = kopt.QAP.batch(SYMMETRIC[0], RANDOM.integers(0, 9, (200, 14, 14)), maximize=True)
    starts = instances.permutations(200, 14)
    results = kopt.solve_many(batch, method, initial=starts, time_limit=time_limit)
    for result, start, cost in zip(results, starts, results.costs, strict=True):
        assert cost == result.cost >= result.problem.cost(start)
