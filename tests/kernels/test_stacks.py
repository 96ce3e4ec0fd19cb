"""The array searches give a batch the results that they give a list of its problems."""

import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines import layout

COUNT = 11
POINTS = np.array([instances.points(12, seed) for seed in range(COUNT)])
MATRICES = np.array([instances.distances(12, seed, symmetric=False) for seed in range(COUNT)])
FLOWS = MATRICES[::-1] % 9
SEQUENTIAL = kopt.SequentialKOpt(k=3, samples=8, steps=20)

TSP_ARGUMENTS = {
    "floats": ({"coordinates": POINTS * 0.37}, {}),
    "path": ({"coordinates": POINTS}, {"metric": "EUC_2D", "closed": False, "start": 3}),
    "matrix": ({"distances": MATRICES + MATRICES.transpose(0, 2, 1)}, {}),
}


@pytest.fixture(autouse=True)
def several_rounds(monkeypatch):
    monkeypatch.setattr(layout, "most_slots", lambda *_, **__: 2)


def assert_same_results(batch, problems, method):
    """On NumPy only: JAX is sent the same arrays."""

    def solutions(given):
        results = kopt.solve_many(given, method, seed=3, backend="numpy", threads=1)
        return [result.solution.tolist() for result in results]

    assert solutions(batch) == solutions(problems)


@pytest.mark.parametrize("method", ["2opt", SEQUENTIAL], ids=instances.name_of)
@pytest.mark.parametrize("form", TSP_ARGUMENTS)
def test_a_batch_of_tsps_equals_a_list(form, method):
    stacked, shared = TSP_ARGUMENTS[form]
    ((field, arrays),) = stacked.items()
    problems = [kopt.TSP(**{field: array}, **shared) for array in arrays]
    assert_same_results(kopt.TSP.batch(**stacked, **shared), problems, method)


@pytest.mark.parametrize("method", ["bi2ls", kopt.Tabu(iterations=20)], ids=instances.name_of)
def test_a_batch_of_qaps_equals_a_list(method):
    problems = [kopt.QAP(*pair) for pair in zip(MATRICES, FLOWS, strict=True)]
    assert_same_results(kopt.QAP.batch(MATRICES, FLOWS), problems, method)
