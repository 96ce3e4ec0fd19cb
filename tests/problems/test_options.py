"""Every combination of a problem's options, against brute force."""

import itertools

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines.job import Slice
from kopt_gpu.methods import METHODS

SWITCH = (False, True)


@pytest.mark.parametrize(
    ("floats", "linear", "fixed", "maximize", "spare"), list(itertools.product(SWITCH, repeat=5))
)
@pytest.mark.parametrize("method", instances.QUICK_QAP_METHODS, ids=instances.name_of)
def test_qap_options_equal_brute_force(method, floats, linear, fixed, maximize, spare):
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
    count = instances.RESTARTS_TO_THE_OPTIMUM.get(instances.name_of(method), 3)
    runs = kopt.restarts(problem, method, count=count, seed=0)
    assert runs.best.cost == pytest.approx(naive.qap_cost(problem, runs.best.solution), rel=1e-12)
    assert runs.best.cost == (max if maximize else min)(runs.costs)
    assert problem.cost(runs.best.solution) == runs.best.cost
    assert runs.best.cost == pytest.approx(wanted, rel=1e-12)


ENDS = [(True, None, None), (True, 2, None), *((False, s, e) for s in (None, 2) for e in (None, 5))]


_OPTIMA = {}  # brute force is slow, and is the same for every method


def _optimum(form, closed, start, end, matrix):
    case = form, closed, start, end
    if case not in _OPTIMA:
        _OPTIMA[case] = naive.shortest_tour(matrix.tolist(), closed=closed, start=start, end=end)
    return _OPTIMA[case]


@pytest.mark.parametrize(("closed", "start", "end"), ENDS)
@pytest.mark.parametrize(
    "form",
    ["points", *itertools.product(("symmetric", "directed"), ("int", "float"), ("", "forbidden"))],
    ids=str,
)
@pytest.mark.parametrize("method", instances.QUICK_TSP_METHODS, ids=instances.name_of)
def test_tsp_options_equal_brute_force(method, form, closed, start, end):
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
    if "directed" in form and not METHODS[kopt.TSP][instances.name_of(method)].asymmetric:
        with pytest.raises(kopt.InputError, match=r"these take asymmetric ones: auto, .*lk, eax"):
            kopt.solve(problem, method)
        return
    count = instances.RESTARTS_TO_THE_OPTIMUM.get(instances.name_of(method), 3)
    result = kopt.restarts(problem, method, count=count, seed=0).best
    assert start in (None, result.solution[0])
    assert end in (None, result.solution[-1])
    measured = naive.tour_length(matrix, result.solution, closed)
    assert result.cost == pytest.approx(measured, rel=1e-12)
    assert measured == pytest.approx(_optimum(form, closed, start, end, matrix), rel=1e-12)


@pytest.mark.parametrize("symmetric", SWITCH)
@pytest.mark.parametrize(
    "method", ["auto", "or-opt", "lk", kopt.EAX(population=20)], ids=instances.name_of
)
def test_fixed_edges_and_ends_hold_on_a_larger_problem(method, symmetric):
    edges = [(3, 9), (9, 40), (7, 8), (5, 50)]
    matrix = instances.distances(60, symmetric=symmetric)
    problem = kopt.TSP(distances=matrix, closed=False, start=5, end=8, fixed_edges=edges)
    tour = kopt.solve(problem, method, seed=0).solution.tolist()
    steps = set(itertools.pairwise(tour))
    assert (tour[0], tour[-1]) == (5, 8)
    assert all(edge in steps or (symmetric and edge[::-1] in steps) for edge in edges)


def test_a_search_that_breaks_a_tie_gives_no_answer(monkeypatch):
    def shuffle(self, job):
        yield Slice(instances.permutations(1, job.core.n))

    monkeypatch.setattr(kopt.LK, "search", shuffle)
    with pytest.raises(RuntimeError, match="a search broke a fixed edge"):
        kopt.solve(instances.tsp(30, closed=False, start=3), "lk")
