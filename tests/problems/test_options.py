"""Every combination of a problem's options, against brute force."""

import itertools

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt

SWITCH = (False, True)


@pytest.mark.parametrize(
    ("floats", "linear", "fixed", "maximize", "spare"), list(itertools.product(SWITCH, repeat=5))
)
def test_qap_options_equal_brute_force(floats, linear, fixed, maximize, spare):
    random = np.random.default_rng([floats, linear, fixed, maximize, spare])
    n, m, scale = 6, 6 - 2 * spare, 0.37 if floats else 1
    problem = kopt.QAP(
        random.integers(-3, 20, (n, n)) * scale,
        random.integers(-3, 20, (m, m)),
        linear=random.integers(-99, 99, (n, m)) if linear else None,
        fixed={4: 0, 1: 3} if fixed else None,
        maximize=maximize,
    )
    wanted = naive.best_assignment_cost(problem)
    for method in instances.QUICK_QAP_METHODS:
        runs = kopt.restarts(problem, method, count=60 if str(method).endswith("ls") else 3, seed=0)
        assert runs.best.cost == pytest.approx(wanted, rel=1e-12), method
        assert runs.best.cost == pytest.approx(
            naive.qap_cost(problem, runs.best.solution), rel=1e-12
        )
        assert runs.best.cost == (max if maximize else min)(runs.costs)
        assert problem.cost(runs.best.solution) == runs.best.cost


ENDS = [(True, None, None), (True, 2, None), *((False, s, e) for s in (None, 2) for e in (None, 5))]


@pytest.mark.parametrize(("closed", "start", "end"), ENDS)
@pytest.mark.parametrize(
    "form",
    ["points", *itertools.product(("symmetric", "directed"), ("int", "float"), ("", "forbidden"))],
    ids=str,
)
def test_tsp_options_equal_brute_force(form, closed, start, end):
    n, ends = 7, {"closed": closed, "start": start, "end": end}
    if form == "points":
        points = instances.points(n, dimensions=3)
        matrix, problem = np.linalg.norm(points[:, None] - points, axis=2), kopt.TSP(points, **ends)
    else:
        matrix = (instances.distances(n, 1, "symmetric" in form) - 200) * (
            0.37 if "float" in form else 1
        )
        if "forbidden" in form:
            matrix = np.where(np.add.outer(range(n), range(n)) % 4 == 1, np.inf, matrix)
        problem = kopt.TSP(distances=matrix, **ends)
    wanted = naive.shortest_tour(matrix.tolist(), **ends)
    for method in instances.QUICK_TSP_METHODS:
        if "directed" in form and instances.name_of(method) in ("2opt", "sequential-kopt"):
            with pytest.raises(kopt.InputError, match="these take asymmetric ones: auto, lk, eax"):
                kopt.solve(problem, method)
            continue
        result = kopt.restarts(problem, method, count=40 if method == "2opt" else 3, seed=0).best
        assert result.cost == pytest.approx(wanted, rel=1e-12), method
        assert naive.tour_length(matrix, result.solution, closed) == pytest.approx(
            wanted, rel=1e-12
        )
        assert start in (None, result.solution[0])
        assert end in (None, result.solution[-1])


@pytest.mark.parametrize("symmetric", SWITCH)
@pytest.mark.parametrize("method", ["auto", "lk", kopt.EAX(population=20)], ids=instances.name_of)
def test_fixed_edges_and_ends_hold_on_a_larger_problem(method, symmetric):
    edges = [(3, 9), (9, 40), (7, 8), (5, 50)]
    matrix = instances.distances(60, symmetric=symmetric)
    problem = kopt.TSP(distances=matrix, closed=False, start=5, end=8, fixed_edges=edges)
    tour = kopt.solve(problem, method, seed=0).solution.tolist()
    steps = set(itertools.pairwise(tour))
    assert (tour[0], tour[-1]) == (5, 8)
    assert all(edge in steps or (symmetric and edge[::-1] in steps) for edge in edges)
