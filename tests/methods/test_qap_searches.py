"""The batched QAP searches make the moves of their slow twins, on every backend."""

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt

BATCHED = ["bi2ls", "bikls", "fikls"]


def other_than(backend):
    return "numpy" if backend == "numba" else "numba"


def assert_twin(problem, method, backend, twin, count=3):
    """`twin(key)` is the solution that the run with that key must reach."""
    runs = kopt.restarts(problem, method, count=count, seed=5, backend=backend)
    wanted = [twin(naive.key_of(5, run)) for run in range(count)]
    assert runs.costs.tolist() == [naive.qap_cost(problem, p) for p in wanted]
    assert runs.best.solution.tolist() == wanted[runs.costs.argmin()]


@pytest.mark.parametrize("search", BATCHED)
@pytest.mark.parametrize(("symmetric", "most"), [(0, 20), (2, 2)], ids=["asymmetric", "ties"])
def test_searches_make_the_moves_of_the_paper(backend, search, symmetric, most):
    problem = instances.qap(9, 1, symmetric, most)
    assert_twin(problem, search, backend, lambda key: naive.restart(problem, search, key))


@pytest.mark.parametrize("n", [3, 10, 18, 35])
def test_fi2ls_makes_the_moves_of_the_paper(n):
    problem = instances.qap(n)
    assert_twin(problem, "fi2ls", "numba", lambda key: naive.restart(problem, "fi2ls", key))


@pytest.mark.parametrize("search", BATCHED)
@pytest.mark.parametrize("n", [31, 33, 41])
def test_backends_agree_across_vectors_warps_and_shared_memory(backend, search, n):
    problem = instances.qap(n, n, symmetric=n % 3)
    here = kopt.restarts(problem, search, count=2, seed=1, backend=backend)
    there = kopt.restarts(problem, search, count=2, seed=1, backend=other_than(backend))
    assert here.costs.tolist() == there.costs.tolist()
    assert here.best.solution.tolist() == there.best.solution.tolist()


@pytest.mark.parametrize("number_type", instances.NUMBER_TYPES)
def test_searches_are_exact_at_the_edge_of_each_number_type(backend, number_type):
    problem = instances.qap_at_the_edge(number_type, 8)
    assert_twin(problem, "fikls", backend, lambda key: naive.restart(problem, "fikls", key), 2)
    method = kopt.Tabu(iterations=20)
    assert_twin(problem, method, backend, lambda key: naive.tabu(problem, 20, 2, key), 2)


@pytest.mark.parametrize(
    ("search", "kick", "origin", "size"),
    [
        ("bi2ls", "base-point", "best", 3),
        ("bi2ls", "non-base-point", "current", 5),
        ("bikls", "non-base-point", "best", 50),
        ("fikls", "base-point", "current", 4),
    ],
)
def test_ils_equals_its_twin(backend, search, kick, origin, size):
    problem = instances.qap(12, 3)
    method = kopt.ILS(local_search=search, kick=kick, kick_from=origin, kick_size=size, kicks=4)
    assert_twin(problem, method, backend, lambda key: naive.ils(problem, method, key), 2)


@pytest.mark.parametrize("origin", ["best", "current"])
@pytest.mark.parametrize("kick", ["base-point", "non-base-point"])
def test_ils_carries_the_table_of_fi2ls_across_kicks(origin, kick):
    problem = instances.qap(12)
    method = kopt.ILS(kick=kick, kick_from=origin, kick_size=5, kicks=20)
    assert_twin(problem, method, "numba", lambda key: naive.ils(problem, method, key), 2)


def test_tabu_equals_its_twin_with_forced_moves(backend):
    problem = instances.qap(7, 4)
    method = kopt.Tabu(iterations=300, tenure=1)
    assert_twin(problem, method, backend, lambda key: naive.tabu(problem, 300, 7, key), 2)


def test_long_tabu_searches_agree(backend):
    problem = instances.qap(33, symmetric=2)
    method = kopt.Tabu(iterations=150)
    here = kopt.solve(problem, method, seed=2, backend=backend)
    there = kopt.solve(problem, method, seed=2, backend=other_than(backend))
    assert here.solution.tolist() == there.solution.tolist()


@pytest.mark.parametrize("search", BATCHED)
def test_float_searches_end_at_a_local_optimum(backend, search):
    base = instances.qap(12, most=3)
    problem = kopt.QAP(base.distance * 0.1, base.flow / 3)
    result = kopt.solve(problem, search, seed=0, backend=backend)
    assert np.max(naive.gain_matrix(problem, result.solution)) < 1e-9


@pytest.mark.parametrize("search", [*BATCHED, "fi2ls"])
@pytest.mark.parametrize("scale", [1, 1e-20, 1e20])
def test_gains_that_float32_cannot_see_are_still_taken(search, scale):
    """All distances are nearly 1, so in float32 every solution costs the same."""
    base = instances.qap(19, most=50)
    problem = kopt.QAP(scale * (1 + 1e-9 * base.distance), np.abs(base.flow) + 0.5)
    for solution in kopt.restarts(problem, search, count=3, keep=3, seed=0).solutions:
        assert np.max(naive.gain_matrix(problem, solution)) < 1e-10 * scale


@pytest.mark.parametrize("search", ["bi2ls", "fi2ls"])
def test_floats_with_no_close_gains_make_the_moves_of_the_paper(search):
    problem = kopt.QAP(*np.random.default_rng(0).random((2, 18, 18)))
    runs = kopt.restarts(problem, search, count=3, seed=5, backend="numba")
    wanted = [naive.restart(problem, search, naive.key_of(5, run)) for run in range(3)]
    assert runs.costs == pytest.approx([naive.qap_cost(problem, p) for p in wanted], rel=1e-12)
