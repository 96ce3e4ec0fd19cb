import itertools

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_cpu.compiler.jit import kernel
from kopt_cpu.tsp import tour as tours
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.neighbours import nearest
from kopt_gpu.engines.numba import tsp as cpu_tsp
from kopt_gpu.methods.tsp import walk as cpu_lk
from kopt_gpu.problems import reduction_of
from kopt_gpu.problems.geometry import METRICS
from kopt_gpu.studies.base import job_of

FORMS = pytest.mark.parametrize("form", instances.TSP_FORMS)


def first_tour(problem, run):
    return naive.drawn_order(range(problem.n), naive.child(naive.key_of(3, run), 0))


@pytest.mark.parametrize("closed", [True, False])
def test_two_opt_gains_equal_recomputation(backend, closed):
    problem, rows = instances.tsp(9, closed=closed), instances.permutations(2, 9)
    for tour, gains in zip(
        rows.tolist(), kopt.two_opt_gains(problem, rows, backend=backend), strict=True
    ):
        for i, j in itertools.combinations_with_replacement(range(9), 2):
            saved = problem.cost(tour) - problem.cost(naive.reversed_between(tour, i, j))
            assert gains[i, j] == gains[j, i] == saved


def test_two_opt_by_all_pairs_equals_its_twin(backend):
    problem, matrix = instances.tsp(14), naive.core_matrix(instances.tsp(14))
    runs = kopt.restarts(problem, kopt.TwoOpt(neighbours=None), count=3, seed=3, backend=backend)
    wanted = [naive.two_opt_by_all_pairs(matrix, first_tour(problem, run)) for run in range(3)]
    assert runs.costs.tolist() == [naive.tour_length(matrix, tour) for tour in wanted]


def test_two_opt_by_neighbours_equals_its_twin(backend):
    problem, matrix = instances.tsp(70), naive.core_matrix(instances.tsp(70))
    near = cpu_tsp.measured(
        reduction_of(problem).core, nearest(reduction_of(problem).core, 6, Clock())
    ).city.tolist()
    runs = kopt.restarts(problem, kopt.TwoOpt(neighbours=6), count=3, seed=3, backend=backend)
    wanted = [
        naive.two_opt_by_neighbours(matrix, near, first_tour(problem, run)) for run in range(3)
    ]
    assert runs.costs.tolist() == [naive.tour_length(matrix, tour) for tour in wanted]


@pytest.mark.parametrize(("k", "samples"), [(2, 5), (4, 33), (35, 40)])
def test_sequential_kopt_equals_its_twin(backend, k, samples):
    problem, method = instances.tsp(15), kopt.SequentialKOpt(k=k, samples=samples, steps=12)
    runs, matrix = (
        kopt.restarts(problem, method, count=2, seed=3, backend=backend),
        naive.core_matrix(problem),
    )
    wanted = [naive.sequential_kopt(matrix, method, naive.key_of(3, run)) for run in range(2)]
    assert runs.costs.tolist() == [lengths[-1] for lengths in wanted]
    assert kopt.cost_series(problem, method, seed=3)[1:].tolist() == wanted[0]


@FORMS
@pytest.mark.parametrize(
    "method", ["2opt", kopt.SequentialKOpt(samples=16, steps=25)], ids=instances.name_of
)
def test_backends_agree_on_every_form(backend, form, method):
    problem, other = instances.TSP_FORMS[form](20), "numpy" if backend == "numba" else "numba"
    here, there = (
        kopt.restarts(problem, method, count=2, seed=1, backend=b) for b in (backend, other)
    )
    assert here.costs.tolist() == there.costs.tolist()


def test_a_tour_too_long_for_shared_memory(backend):
    problem, method = instances.tsp(1900), kopt.SequentialKOpt(k=3, samples=40, steps=6)
    other = "numpy" if backend == "numba" else "numba"
    here, there = (kopt.solve(problem, method, seed=1, backend=b) for b in (backend, other))
    assert here.solution.tolist() == there.solution.tolist()


@pytest.mark.parametrize("metric", METRICS)
def test_neighbour_lists_are_right_for_each_metric(metric):
    coordinates = instances.points(90, dimensions=METRICS[metric].dimensions or 4) / 12.3
    problem = kopt.TSP(coordinates, metric=metric)
    matrix = np.array(naive.core_matrix(problem))
    near = cpu_tsp.measured(
        reduction_of(problem).core, nearest(reduction_of(problem).core, 7, Clock())
    )
    np.fill_diagonal(matrix, 2**62)
    assert near.length == pytest.approx(np.sort(matrix)[:, :7], rel=1e-12)


def test_candidates_include_the_nearest_in_each_quadrant():
    core = kopt.TSP(np.random.default_rng(0).random((300, 2)) ** 4)._core
    for (x, y), row in zip(core.points, cpu_tsp.candidate_lists(core, 2, 9, Clock()), strict=True):
        dx, dy = (core.points - (x, y)).T
        for sign_x, sign_y in itertools.product((1, -1), repeat=2):
            inside = np.flatnonzero((dx * sign_x > 0) & (dy * sign_y > 0))
            assert not len(inside) or inside[np.hypot(dx, dy)[inside].argmin()] in row


def _exchange(space, tour, order, move, positions):
    if move[0] < 0:
        tours.load_order(space, tour, order)
    else:
        tours.exchange(space, tour, move[0], move[1], move[2], move[3])
    for city in range(len(order)):
        positions[city] = tours.position(tour, city)


_exchange = kernel(_exchange, cached=False)


@pytest.mark.parametrize("n", [5, 60, 400])
def test_the_blocked_tour_equals_a_list(n):
    problem, random, plain = instances.tsp(n), np.random.default_rng(n), list(range(n))
    state = (
        cpu_tsp.space_of(reduction_of(problem).core),
        tours.new_tour(n, n),
        np.arange(n, dtype=np.int32),
    )
    positions, link = np.zeros(n, int), state[1].link
    _exchange(*state, (-1, 0, 0, 0), positions)
    for _ in range(400):
        i, j = sorted(random.choice(n, 2, replace=False))
        _exchange(*state, (plain[i], plain[i + 1], plain[j], plain[(j + 1) % n]), positions)
        plain = naive.reversed_between(plain, i, j)
        assert set(np.diff(positions[plain]) % n) in ({1}, {n - 1})
        assert np.array_equal(
            np.sort(link[plain]), np.sort(np.c_[np.roll(plain, 1), np.roll(plain, -1)])
        )
    assert np.array_equal(
        state[1].span, reduction_of(problem).core.lengths(np.arange(n)[:, None], link)
    )


@pytest.mark.parametrize("form", [*instances.TSP_FORMS, "asymmetric"])
def test_lin_kernighan_gains_equal_recomputation(form):
    directed = lambda n: kopt.TSP(distances=instances.distances(n, symmetric=False))  # noqa: E731
    problem = instances.TSP_FORMS.get(form, directed)(120)
    job = job_of(problem, 0, [0], Clock())
    (order,), core = job.first_solutions(), reduction_of(problem).core
    chain, length = (
        cpu_lk.Chain(job, cpu_lk.lists_of(job), order, cpu_lk._THOROUGH),
        core.length(order),
    )
    for _ in range(40):
        length -= chain.advance(20, core.n)
        assert core.length(chain.tour()) == length
        problem.cost(reduction_of(problem).decode(chain.tour()))
    assert length < core.length(order) / 3


def test_threads_that_share_a_tour_return_a_shorter_one():
    problem = instances.tsp(4500)
    alone = kopt.solve(problem, kopt.LK(kicks=0), seed=0)
    shared = kopt.solve(problem, "lk", seed=0, threads=2, target=alone.cost * 0.995, time_limit=60)
    assert shared.stop_reason == "target"
    assert problem.cost(shared.solution) == shared.cost


def test_the_greedy_tour_takes_the_shortest_edges_that_fit():
    problem = kopt.TSP([[x, 0.01 * x * x] for x in (0, 1, 3, 6, 10, 15, 21)])
    assert reduction_of(problem).decode(
        cpu_tsp.greedy_tour(reduction_of(problem).core, Clock())
    ).tolist() == list(range(7))
