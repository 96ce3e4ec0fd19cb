"""`or-opt` on every backend, against its slow twin."""

import functools

import instances
import naive
import naive_or_opt
import numpy as np
import pytest

import kopt_gpu as kopt


def _forbidding(n, symmetric):
    matrix = instances.distances(n, symmetric=symmetric).astype(float)
    return np.where(np.add.outer(range(n), range(n)) % 7 == 3, np.inf, matrix)


FORMS = instances.TSP_FORMS | {
    "duplicates": lambda n: kopt.TSP(instances.points(n) % 4, metric="EUC_2D"),
    "one point": lambda n: kopt.TSP(np.ones((n, 2)), metric="EUC_2D"),
    "few values": lambda n: kopt.TSP(distances=instances.distances(n) % 3),
    "open": lambda n: instances.tsp(n, closed=False),
    "chains": lambda n: instances.tsp(n, fixed_edges=[(0, 4), (4, 2), (2, 9), (1, 3)]),
    "forbidden": lambda n: kopt.TSP(distances=_forbidding(n, True)),
    "directed": lambda n: kopt.TSP(distances=instances.distances(n, symmetric=False)),
    "directed path": lambda n: kopt.TSP(
        distances=_forbidding(n, False), closed=False, end=2, fixed_edges=[(4, 1), (1, 3)]
    ),
}


def assert_equals_twin(problems, kicks, backend, starts=None):
    method = kopt.OrOpt(kicks=kicks)
    results = kopt.solve_many(problems, method, seed=3, backend=backend, initial=starts)
    for run, (problem, result) in enumerate(zip(problems, results, strict=True)):
        start = None if starts is None else starts[run]
        wanted = naive_or_opt.solution(problem, kicks, naive.key_of(3, run), start)
        assert result.solution.tolist() == wanted, (run, problem.n)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_equals_the_twin(backend, form):
    assert_equals_twin([FORMS[form](23)] * 2, 12, backend)


@pytest.mark.parametrize(("name", "form"), [*(("numpy", form) for form in FORMS), ("jax", "path")])
def test_every_form_equals_the_twin_without_a_table(monkeypatch, name, form):
    """JAX then compiles anew for each form."""
    monkeypatch.setattr("kopt_gpu.engines.city_survey._MOST_TABLED", 0)
    assert_equals_twin([FORMS[form](23)] * 2, 12, name)


@pytest.mark.parametrize("form", ["EUC_2D", "directed"])
def test_small_sizes_equal_the_twin(backend, form):
    sizes = range(5, 13) if backend != "jax" else (5, 9)  # it compiles for each
    assert_equals_twin([FORMS[form](n) for n in sizes], 10, backend)


@pytest.mark.parametrize("n", range(1, 5))
def test_the_smallest_sizes_are_solved_exactly(backend, n):
    assert kopt.solve(instances.tsp(n), "or-opt", backend=backend).optimal


@pytest.mark.parametrize("kicks", [0, 15])
def test_a_batch_with_starts_equals_the_twin(backend, kicks):
    batch = kopt.TSP.batch([instances.points(100, seed) for seed in range(3)], metric="EUC_2D")
    assert_equals_twin(batch, kicks, backend, instances.permutations(3, 100))


@functools.cache
def _twin_of_two_thousand(kicks):
    """It takes longer than any backend."""
    return naive_or_opt.solution(instances.tsp(2000), kicks, naive.key_of(3, 0))


def test_two_thousand_cities_equal_the_twin(backend):
    result = kopt.solve(instances.tsp(2000), kopt.OrOpt(kicks=3), seed=3, backend=backend)
    assert result.solution.tolist() == _twin_of_two_thousand(3)


def test_restarts_differ_and_do_not_depend_on_the_backend(backend):
    problem = instances.tsp(40)
    method = kopt.OrOpt(kicks=2)
    costs = kopt.restarts(problem, method, count=9, seed=3, backend=backend).costs.tolist()
    tours = [naive_or_opt.solution(problem, 2, naive.key_of(3, run)) for run in range(9)]
    assert costs == [problem.cost(tour) for tour in tours]
    assert len(set(costs)) > 1


def test_slices_change_nothing(monkeypatch):
    problem = instances.tsp(60)
    whole = kopt.restarts(problem, "or-opt", count=2, seed=1, threads=1, keep=2)
    monkeypatch.setattr("kopt_gpu.engines.clock.SLICE_SECONDS", 0)
    assert kopt.solve(problem, "or-opt", seed=1).cost == whole.costs[0]


def test_too_many_cities_are_refused():
    with pytest.raises(kopt.InputError, match="or-opt takes a size of at most 20,000, not 20,001"):
        kopt.solve(instances.tsp(20_001), "or-opt")
