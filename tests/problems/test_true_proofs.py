"""Against exact fractions: what is called optimal is, and no bound is passed, at any scale."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import kopt_gpu as kopt

ROUNDS = 40


def entries(rng, shape):
    """From 1e-15 to 1e18: all scales at once, a few banned, or a huge column."""
    kind = rng.integers(5)
    if kind == 0:
        return 10.0 ** rng.uniform(-15, 18, shape)
    if kind == 1:
        return rng.random(shape) * np.where(rng.random(shape) < 0.6, 1e15, 1)
    if kind == 2:
        return rng.random(shape) * 1e-15 + np.where(rng.random(shape) < 0.2, 1e18, 0)
    values = rng.integers(1, 100, shape)
    if kind == 3:
        values[:, 0] += 2 * 10**17
    else:
        values += np.where(rng.random(shape) < 0.6, 10**17, 0)
    return values


def exactly(matrix):
    return [[Fraction(value) for value in row] for row in matrix.tolist()]


def tour_case(rng):
    n = int(rng.integers(4, 8))
    distances = entries(rng, (n, n))
    if rng.random() < 0.5:
        distances = np.maximum(distances, distances.T)
    closed = bool(rng.random() < 0.5)
    lengths = exactly(distances)

    def cost(tour):
        return sum(lengths[a][b] for a, b in itertools.pairwise([*tour, *tour[:closed]]))

    return kopt.TSP(distances=distances, closed=closed), cost, min


def assignment_case(rng):
    n = int(rng.integers(3, 6))
    matrices = [rng.integers(0, 4, (n, n)) for _ in range(3)]
    matrices[rng.integers(3)] = entries(rng, (n, n))
    maximize = bool(rng.random() < 0.5)
    distance, flow, linear = map(exactly, matrices)
    problem = kopt.QAP(*matrices[:2], linear=matrices[2], maximize=maximize)
    if problem.distance.dtype.kind == "f":
        distance, flow, linear = map(exactly, (problem.distance, problem.flow, problem.linear))

    def cost(p):
        cells = itertools.product(range(n), repeat=2)
        quadratic = sum(distance[s][t] * flow[p[s]][p[t]] for s, t in cells)
        return quadratic + sum(linear[s][p[s]] for s in range(n))

    return problem, cost, max if maximize else min


@pytest.mark.parametrize("case", [tour_case, assignment_case])
def test_optimal_and_bounds_are_never_untrue(case):
    proven = 0
    for seed in range(ROUNDS):
        try:
            problem, cost, best_of = case(np.random.default_rng(seed))
        except kopt.InputError as error:
            assert "too large" in str(error)
            continue
        best = best_of(map(cost, itertools.permutations(range(problem.n))))
        for result in kopt.solve(problem), *kopt.solve_many([problem]):
            assert not result.optimal or cost(result.solution.tolist()) == best, seed
        proven += result.optimal
        if not problem.maximize:
            assert Fraction(kopt.lower_bound(problem)) <= best, seed
    assert proven > ROUNDS / 2


def test_huge_linear_costs_hide_no_small_gain():
    problem = kopt.taillard(25)
    is_banned = np.random.default_rng(0).random((25, 25)) < 0.1
    huge, large = (
        kopt.solve(
            kopt.QAP(problem.distance / 256, problem.flow, linear=is_banned * ban), "bi2ls", seed=0
        )
        for ban in (1e18, 1e6)
    )
    assert huge.solution.tolist() == large.solution.tolist()
