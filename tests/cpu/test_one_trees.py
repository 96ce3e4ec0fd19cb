"""The kernels of the Held–Karp bound, against a slow 1-tree of the full matrix of weights."""

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_cpu.bounds.subgradient import Pace, climb, new_climber
from kopt_gpu.analysis.bounds import one_trees
from kopt_gpu.analysis.bounds.clusters import find_clusters
from kopt_gpu.analysis.bounds.one_trees import CompleteGraph
from kopt_gpu.analysis.bounds.sparse_graph import SparseGraph
from kopt_gpu.engines.clock import Clock
from kopt_gpu.problems import reduction_of
from kopt_gpu.problems.tsp.geometry import METRICS

CITIES = 70
ROUTES = [{}, {"closed": False, "start": 3, "fixed_edges": [(1, 40), (40, 9), (69, 5)]}]


def core_of(kind, route):
    rng = np.random.default_rng(0)
    if kind in METRICS:
        centres = rng.uniform(-80, 80, (4, METRICS[kind].dimensions or 4))
        points = centres[rng.integers(0, 4, CITIES)]
        points[10:] += rng.normal(size=points[10:].shape)  # the first ten hold duplicates
        return reduction_of(kopt.TSP(points, metric=kind, **route)).core
    distances = rng.integers(0, 30, (CITIES, CITIES))
    if kind == "symmetric":
        distances = distances + distances.T
    return reduction_of(kopt.TSP(distances=distances, **route)).core


def penalised(core):
    complete = CompleteGraph(core, Clock())
    most = complete.longest // 30
    complete.penalty[:-1] = np.random.default_rng(1).integers(-most, most, core.n - 1)
    return complete


def all_weights(core, complete):
    """As Python's integers, which cannot overflow."""
    nodes = np.arange(core.n)
    lengths = core.lengths(nodes[:, None], nodes).astype(object) * complete.scale
    penalty = complete.penalty.astype(object)
    return lengths + penalty[:, None] + penalty


def slow_one_tree(core, complete):
    """Its bound and its degrees."""
    weights = all_weights(core, complete)
    special = core.n - 1
    edges = [(special, node) for node in np.argsort(weights[special, :special])[:2]]
    parent = dict.fromkeys(range(1, special), 0)
    while parent:
        node = min(parent, key=lambda node: weights[node, parent[node]])
        edges.append((node, parent.pop(node)))
        for other in parent:
            if weights[other, node] < weights[other, parent[other]]:
                parent[other] = node
    a, b = np.array(edges).T
    degree = np.bincount([*a, *b])
    length = np.maximum(core.lengths(a, b), 0).sum()
    return int(length) * complete.scale + int((degree - 2) @ complete.penalty), degree


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", [*METRICS, "symmetric", "asymmetric"])
def test_the_exact_tree_is_that_of_the_full_matrix(kind, route):
    core = core_of(kind, route)
    for complete in CompleteGraph(core, Clock()), penalised(core):
        assert complete.minimum_one_tree().bound == slow_one_tree(core, complete)[0]


@pytest.mark.parametrize("kind", ["euclidean", "GEO", "GEOM", "symmetric"])
def test_the_lightest_edges_are_those_of_the_full_matrix(kind):
    core = core_of(kind, {})
    complete = penalised(core)
    weights = all_weights(core, complete)[:-1, :-1]
    np.fill_diagonal(weights, 2**70)
    found = weights[complete.lightest_edges(5)].reshape(-1, 5)
    assert np.array_equal(found, np.sort(weights)[:, :5])


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", ["euclidean", "asymmetric"])
def test_a_step_follows_the_degrees_of_nodes_and_clusters(kind, route):
    core = core_of(kind, route)
    complete = penalised(core)
    tree = complete.minimum_one_tree()
    sparse = SparseGraph(complete)
    sparse.add(tree.edges)
    sparse.add(complete.lightest_edges(6))
    clusters = find_clusters(complete, tree.edges, complete.longest / 100)
    excess = slow_one_tree(core, complete)[1] - 2
    direction = excess.astype(float)
    for level in clusters.of:
        together = level[:, None] == level
        sizes = together.sum(axis=1)
        direction += (sizes > 1) * (together @ excess) / np.sqrt(sizes)

    before = complete.penalty.copy()
    climber = new_climber(complete.penalty, complete.most_penalty)
    climb(sparse.for_kernels(), clusters, climber, Pace(1000.0, 1.0, momentum=0.0), 0, 1)
    assert np.allclose(complete.penalty - before, 1000 * direction, atol=1)


@pytest.mark.parametrize("metric", ["euclidean", "CEIL_2D", "GEO", "haversine"])
def test_equal_points_do_not_take_quadratic_work(metric):
    points = np.random.default_rng(2).integers(0, 2, (4000, 2))
    complete = CompleteGraph(reduction_of(kopt.TSP(points, metric=metric)).core, Clock())
    complete.minimum_one_tree()
    assert complete.work < 300 * len(points)


class ShortClock(Clock):
    """It halts after so many looks at it."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def halted(self):
        self.looks -= 1
        return self.looks < 0


@pytest.mark.parametrize("route", ROUTES)
def test_a_halted_tree_proves_more_the_further_it_got(route, monkeypatch):
    monkeypatch.setattr(one_trees, "_WORK_PER_CALL", 200)
    core = core_of("euclidean", route)
    bounds = [CompleteGraph(core, ShortClock(n)).minimum_one_tree().bound for n in range(80)]
    assert bounds == sorted(bounds)
    assert bounds[2] > 0
    assert bounds[-1] == slow_one_tree(core, CompleteGraph(core, Clock()))[0]
