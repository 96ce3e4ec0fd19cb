"""2-opt's lists of neighbours, from each engine, against a plain sort."""

import functools
import itertools
import math
import operator

import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines import array_problems, devices, tree_lists
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.engines.ranking import ranking_of, sites_of
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import reduction_of

GRID = np.array(list(itertools.product(range(13), repeat=2)))
PROBLEMS = {
    "few": lambda: instances.tsp(20, closed=False, fixed_edges=[(1, 2)]),
    "uniform": lambda: instances.tsp(300),
    "grid": lambda: kopt.TSP(GRID),
    "manhattan grid": lambda: kopt.TSP(GRID, metric="manhattan"),
    "few places": lambda: kopt.TSP(instances.points(200) % 2, metric="chebyshev"),
    "space": lambda: kopt.TSP(instances.points(100, dimensions=5)),
    "globe": lambda: kopt.TSP(GRID * 5, metric="haversine"),
    "free ends": lambda: instances.tsp(70, closed=False),
    "given ends": lambda: instances.tsp(70, closed=False, start=0, end=1),
    "matrix": lambda: kopt.TSP(distances=instances.distances(70) % 9, fixed_edges=[(1, 2)]),
}


def added(numbers):
    """From Python 3.12 on, `sum` rounds less than the kernels do, and so breaks other ties."""
    return functools.reduce(operator.add, numbers)


def plainly_sorted(core, width):
    ranking = ranking_of(core, width)
    sites = sites_of(core.rule, core.points).tolist()
    hub = core.rule.hub

    def nearness(a, c):
        if not ranking.by_sites:
            length = core.lengths(np.array(a), np.array(c))
            return math.inf if length < 0 else length
        if c == hub:
            return math.inf if core.rule.bonus and core.partners[hub].min() >= 0 else -1
        steps = [abs(p - q) for p, q in zip(sites[a], sites[c], strict=True)]
        by_kind = {Kind.MANHATTAN: added(steps), Kind.MAXIMUM: max(steps)}
        return by_kind.get(core.rule.kind, added(step * step for step in steps))

    return [
        sorted([*range(a + 1, core.n), *range(a)], key=lambda c: nearness(a, c))[: ranking.width]
        for a in range(core.n)
    ]


def lists_of(backend, core, width):
    job = Job([core], np.zeros((1, 2), np.uint32), None, devices.find(backend)[0], Clock())
    if backend == "numba":
        finish(kopt.TwoOpt(neighbours=width).search(job))
        return core.two_opt_lists[min(width, core.n - 1)][0].tolist()
    with job.device.ops.context():
        if backend == "cupy":
            from kopt_gpu.engines.cuda.tsp.lists import two_opt_lists

            return two_opt_lists(job, ranking_of(core, width))[0].tolist()
        return array_problems.two_opt_spaces(job, width).near[0].tolist()


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("fewest_for_tree", [0, 1000])
def test_lists_are_the_nearest_with_ties_in_cyclic_order(
    backend, monkeypatch, name, fewest_for_tree
):
    monkeypatch.setattr(tree_lists, "_FEWEST_NODES", fewest_for_tree)
    core = reduction_of(PROBLEMS[name]()).core
    wanted = plainly_sorted(core, 35)
    cities = slice(core.rule.hub) if core.rule.hub >= 0 else slice(None)
    for width in 1, 8, 35:
        assert lists_of(backend, core, width)[cities] == [row[:width] for row in wanted][cities]
