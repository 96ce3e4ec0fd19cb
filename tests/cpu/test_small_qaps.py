"""The searches on small problems, beside the searches for any size."""

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_cpu.qap import slots
from kopt_gpu.problems import reduction_of

SEARCHES = pytest.mark.parametrize("search", ["bi2ls", "fi2ls", "bikls", "fikls"])
LARGEST = {"float32": 9, "int32": 500, "float64": 10**5, "int64": 2 * 10**7}


def random_batch(n, most, symmetric):
    distance, flow, linear = np.random.default_rng(n).integers(-most, most, (3, 11, n, n))
    if symmetric:
        distance = np.triu(distance) + np.triu(distance, 1).mT
    return kopt.QAP.batch(distance, flow, linear=linear)


@SEARCHES
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("number_type", LARGEST)
def test_the_moves_are_those_of_the_searches_for_any_size(
    search, symmetric, number_type, monkeypatch
):
    batches = [
        random_batch(n, LARGEST[number_type], symmetric) for n in (2, 3, 5, 15, 16, 17, 31, 32)
    ]
    assert number_type in {reduction_of(batch).core.planes.dtype.name for batch in batches}

    def outcomes():
        found = [kopt.solve_many(batch, search, seed=1, backend="numba") for batch in batches]
        return [(each.costs.tolist(), each.solutions.tolist()) for each in found]

    in_slots = outcomes()
    monkeypatch.setattr(slots, "MOST_LOCATIONS", 0)
    assert in_slots == outcomes()


@SEARCHES
@pytest.mark.parametrize("n", [7, 23])
def test_a_float_search_ends_at_a_local_optimum(search, n):
    distance, flow = np.random.default_rng(n).random((2, n, n))
    problem = kopt.QAP(distance + 1e4, flow)
    runs = kopt.restarts(problem, search, count=9, keep=9, seed=1, backend="numba")
    assert sorted(runs.costs) == pytest.approx([problem.cost(p) for p in runs.solutions], rel=1e-12)
    assert kopt.swap_gains(problem, runs.solutions).max() < 1e-5
