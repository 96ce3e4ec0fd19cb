"""Which restarts a call makes, and at which it ends."""

import json

import numpy as np
import pytest

import kopt_gpu as kopt

PROBLEM = kopt.taillard(12)


def test_calls_can_share_out_the_restarts_of_a_seed(command):
    whole = kopt.restarts(PROBLEM, "fikls", count=90, seed=1)
    parts = [
        kopt.restarts(PROBLEM, "fikls", count=30, first=i, seed=1, keep=2) for i in (0, 30, 60)
    ]
    assert np.concatenate([part.costs for part in parts]).tolist() == whole.costs.tolist()
    assert [part.best.cost for part in parts] == [part.costs.min() for part in parts]

    ran = command(
        "restarts", "tai50a", "-m", "bi2ls", "--count=2", "--first=3", "--seed=1", "--json"
    )
    wanted = kopt.restarts(kopt.read("tai50a"), "bi2ls", count=5, seed=1).costs[3:]
    assert json.loads(ran.out)["costs"] == wanted.tolist()


@pytest.mark.parametrize("numbers", [{"first": -1}, {"first": 2**31 - 2, "count": 2}])
def test_a_number_that_no_restart_has(numbers):
    with pytest.raises(kopt.InputError, match="must be"):
        kopt.restarts(PROBLEM, "bi2ls", **{"count": 1} | numbers)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_target_ends_the_results_at_the_run_that_met_it(threads, maximize, seed):
    problem = kopt.QAP(PROBLEM.distance, PROBLEM.flow, maximize=maximize)
    costs = kopt.restarts(problem, "bi2ls", count=3000, seed=seed).costs
    signed = -costs if maximize else costs
    last = int(signed[:150].argmin())
    runs = kopt.restarts(
        problem, "bi2ls", count=3000, seed=seed, target=costs[last], threads=threads
    )
    assert runs.costs.tolist() == costs[: last + 1].tolist()
    assert (runs.best.cost, runs.best.stop_reason) == (costs[last], "target")
