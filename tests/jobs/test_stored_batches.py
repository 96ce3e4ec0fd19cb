"""`solve_many` with a store goes on from the answers that it has."""

import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.jobs.answers import StoredAnswers
from kopt_gpu.jobs.store import Store

POINTS = np.random.default_rng(0).random((30, 20, 2))
PROBLEMS = {
    "batch": kopt.TSP.batch(POINTS),
    "list": [*(instances.qap(10 + i % 3, i) for i in range(20)), instances.tsp(30)],
}


def outcome(results):
    return [(each.solution.tolist(), each.cost, each.stop_reason, each.seed) for each in results]


@pytest.mark.parametrize("form", PROBLEMS)
def test_it_resumes_to_the_same_answers_and_searches_nothing_twice(form, tmp_path, monkeypatch):
    keep = StoredAnswers.keep
    calls = []

    def keep_three(log, answers):
        calls.append(answers)
        if len(calls) > 3:
            raise MemoryError
        keep(log, answers)

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(StoredAnswers, "keep", keep_three)
        kopt.solve_many(PROBLEMS[form], store=tmp_path, threads=3)
    for _ in range(2):
        resumed = kopt.solve_many(PROBLEMS[form], store=tmp_path)
        assert outcome(resumed) == outcome(kopt.solve_many(PROBLEMS[form], seed=resumed[0].seed))
        with Store(tmp_path) as store:
            assert store.results() == len(resumed)


@pytest.mark.parametrize(
    "change",
    [
        {"problems": kopt.TSP.batch(POINTS[::-1])},
        {"problems": kopt.TSP.batch(POINTS, start=3)},
        {"method": "or-opt"},
        {"time_limit": 5},
        {"seed": 2},
        {"initial": iter(instances.permutations(30, 20))},
    ],
)
def test_another_job_is_refused(change, tmp_path):
    job = {"problems": PROBLEMS["batch"], "method": "2opt", "seed": 1, "store": tmp_path}
    kopt.solve_many(**job)
    with pytest.raises(kopt.InputError, match="holds 30 results of a job with"):
        kopt.solve_many(**job | change)
