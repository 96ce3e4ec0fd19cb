"""The TSP searches that run on every backend, against their slow twins and one another."""

import instances
import naive
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.neighbours import nearest
from kopt_gpu.engines.numba.tsp import measured
from kopt_gpu.problems import reduction_of


def first_tour(problem, run):
    return naive.drawn_order(range(problem.n), naive.child(naive.key_of(3, run), 0))


def test_two_opt_by_all_pairs_equals_its_twin(backend):
    problem = instances.tsp(14)
    matrix = naive.core_matrix(problem)
    runs = kopt.restarts(problem, kopt.TwoOpt(neighbours=None), count=3, seed=3, backend=backend)
    wanted = [naive.two_opt_by_all_pairs(matrix, first_tour(problem, run)) for run in range(3)]
    assert runs.costs.tolist() == [naive.tour_length(matrix, tour) for tour in wanted]


def test_two_opt_by_neighbours_equals_its_twin(backend):
    problem = instances.tsp(70)
    matrix = naive.core_matrix(problem)
    core = reduction_of(problem).core
    near = measured(core, nearest(core, 6, Clock())).city.tolist()
    runs = kopt.restarts(problem, kopt.TwoOpt(neighbours=6), count=3, seed=3, backend=backend)
    wanted = [
        naive.two_opt_by_neighbours(matrix, near, first_tour(problem, run)) for run in range(3)
    ]
    assert runs.costs.tolist() == [naive.tour_length(matrix, tour) for tour in wanted]


@pytest.mark.parametrize(("k", "samples"), [(2, 5), (4, 33), (35, 40)])
def test_sequential_kopt_equals_its_twin(backend, k, samples):
    problem = instances.tsp(15)
    matrix = naive.core_matrix(problem)
    method = kopt.SequentialKOpt(k=k, samples=samples, steps=12)
    runs = kopt.restarts(problem, method, count=2, seed=3, backend=backend)
    wanted = [naive.sequential_kopt(matrix, method, naive.key_of(3, run)) for run in range(2)]
    assert runs.costs.tolist() == [lengths[-1] for lengths in wanted]
    assert kopt.cost_series(problem, method, seed=3)[1:].tolist() == wanted[0]


@pytest.mark.parametrize("form", instances.TSP_FORMS)
@pytest.mark.parametrize(
    "method", ["2opt", kopt.SequentialKOpt(samples=16, steps=25)], ids=instances.name_of
)
def test_backends_agree_on_every_form(backend, form, method):
    problem = instances.TSP_FORMS[form](20)
    other = "numpy" if backend == "numba" else "numba"
    here, there = (
        kopt.restarts(problem, method, count=2, seed=1, backend=b) for b in (backend, other)
    )
    assert here.costs.tolist() == there.costs.tolist()


def test_a_tour_too_long_for_shared_memory(backend):
    problem = instances.tsp(1900)
    method = kopt.SequentialKOpt(k=3, samples=40, steps=6)
    other = "numpy" if backend == "numba" else "numba"
    here, there = (kopt.solve(problem, method, seed=1, backend=b) for b in (backend, other))
    assert here.solution.tolist() == there.solution.tolist()
