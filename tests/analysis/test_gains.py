"""Gain matrices against costs that are recomputed."""

import itertools

import instances
import jax
import naive
import numpy as np
import pytest

import kopt_gpu as kopt

BOTH = pytest.mark.parametrize(
    ("gains_of", "problem"),
    [(kopt.swap_gains, instances.qap(7)), (kopt.two_opt_gains, instances.tsp(7))],
    ids=["swap", "2-opt"],
)


@pytest.mark.parametrize("symmetric", [0, 1, 2])
@pytest.mark.parametrize("n", [2, 5, 17])
def test_swap_gains_equal_recomputation(backend, n, symmetric):
    problem = instances.qap(n, seed=n, symmetric=symmetric)
    rows = instances.permutations(2, n)
    found = kopt.swap_gains(problem, rows, backend=backend)
    assert found.tolist() == [naive.gain_matrix(problem, row) for row in rows]


@pytest.mark.parametrize("number_type", instances.NUMBER_TYPES)
def test_swap_gains_are_exact_at_the_edge_of_each_number_type(backend, number_type):
    problem = instances.qap_at_the_edge(number_type)
    solution = instances.permutations(1, problem.n)[0]
    found = kopt.swap_gains(problem, solution, backend=backend)
    assert found.tolist() == naive.gain_matrix(problem, solution)


def test_swap_gains_with_a_linear_term_fixed_pairs_spare_locations_and_maximize(backend):
    random = np.random.default_rng(1)
    problem = kopt.QAP(
        random.random((7, 7)),
        random.random((5, 5)),
        linear=random.random((7, 5)),
        fixed={2: 0},
        maximize=True,
    )
    solution = [4, -1, 0, 1, -1, 3, 2]
    wanted = -np.array(naive.gain_matrix(problem, solution))
    wanted[2, :] = 0
    wanted[:, 2] = 0
    assert kopt.swap_gains(problem, solution, backend=backend) == pytest.approx(wanted, abs=1e-12)


def test_with_one_free_item_no_swap_gains():
    problem = kopt.QAP([[0, 1], [9, 0]], [[0, 2], [7, 0]], fixed={0: 1})
    assert kopt.swap_gains(problem, [1, 0], backend="numpy").tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize("closed", [True, False])
def test_two_opt_gains_equal_recomputation(backend, closed):
    problem = instances.tsp(9, closed=closed)
    tours = instances.permutations(2, 9)
    found = kopt.two_opt_gains(problem, tours, backend=backend)
    for tour, gains in zip(tours.tolist(), found, strict=True):
        for i, j in itertools.combinations_with_replacement(range(9), 2):
            saved = problem.cost(tour) - problem.cost(naive.reversed_between(tour, i, j))
            assert gains[i, j] == gains[j, i] == saved


@pytest.mark.parametrize(
    "distances", [np.where(np.eye(4)[::-1], 2**61, 1), np.full((4, 4), -(2**63))]
)
def test_two_opt_gains_that_could_overflow_are_refused(distances):
    with pytest.raises(kopt.InputError, match="a gain could overflow"):
        kopt.two_opt_gains(kopt.TSP(distances=distances), range(4))


@BOTH
def test_the_gains_are_arranged_as_the_solutions_were(gains_of, problem):
    rows = instances.permutations(6, 7)
    flat = gains_of(problem, rows, backend="numpy")
    nested = gains_of(problem, rows.reshape(2, 3, 7), backend="numpy")
    assert np.array_equal(nested, flat.reshape(2, 3, 7, 7))


@BOTH
def test_a_jax_array_gives_one(gains_of, problem):
    rows = instances.permutations(2, 7)
    found = gains_of(problem, jax.numpy.asarray(rows))
    assert isinstance(found, jax.Array)
    assert np.array_equal(found, gains_of(problem, rows, backend="numpy"))
    with pytest.raises(kopt.InputError, match="the array is on jax, but the backend is numpy"):
        gains_of(problem, jax.numpy.asarray(rows), backend="numpy")


@BOTH
@pytest.mark.parametrize(
    ("solutions", "message"),
    [
        ([range(7), [0] * 7], "solution 1 is no permutation"),
        (range(6), r"shape \(\.\.\., 7\)"),
        (np.arange(7.0), "must be integers"),
    ],
)
def test_what_is_no_solution_is_refused(gains_of, problem, solutions, message):
    with pytest.raises(kopt.InputError, match=message):
        gains_of(problem, solutions, backend="numpy")


def test_a_solution_that_moves_a_fixed_item_is_refused():
    problem = kopt.QAP(np.eye(3), np.eye(3), fixed={0: 2})
    with pytest.raises(kopt.InputError, match="solution 0 lacks the fixed item 2"):
        kopt.swap_gains(problem, [0, 1, 2], backend="numpy")


def test_each_function_refuses_the_wrong_problem():
    with pytest.raises(kopt.InputError, match="use two_opt_gains"):
        kopt.swap_gains(instances.tsp(4), range(4))
    directed = kopt.TSP(distances=instances.distances(4, symmetric=False))
    with pytest.raises(kopt.InputError, match="symmetric distances"):
        kopt.two_opt_gains(directed, range(4))
