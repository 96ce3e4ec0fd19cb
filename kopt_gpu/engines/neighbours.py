"""Each node's nearest nodes: from a k-d tree for points, and never through an n×n matrix.

The work is done in pieces, with a look at the halt flag between them. After a halt the lists are
valid nodes, but not the nearest.
"""

import numpy as np

from kopt_cpu.tsp.nearest import fill_nearest
from kopt_cpu.tsp.space import Neighbours
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.numba.tsp import space_of
from kopt_gpu.engines.ranking import MINKOWSKI_NORM
from kopt_gpu.kernels.metrics import ANGULAR_KINDS
from kopt_gpu.problems import TSPCore
from kopt_gpu.problems.tsp.geometry import unit_vectors

_FEWEST_FOR_TREE = 40  # fewer nodes are not worth a tree, or the import of SciPy

# The size of a piece: larger ones hide NumPy's overhead, and smaller ones notice a halt sooner.
_TREE_PIECE = 50_000  # neighbours, times the square of the dimension
_FEWEST_QUERIES = 64
_ROWS_PIECE = 1_000_000  # lengths
_PRODUCT_ROWS = 128

MANY_AXES = 12
_MOST_FOR_PRODUCTS = 200_000  # nodes; more may lie in so few dimensions that a tree is quicker

# Equal points are moved apart by up to so many steps, each a few units in a float's last place.
_NUDGES = 4096
_NUDGE = 2.0**-50


def nearest(core: TSPCore, count: int, clock: Clock) -> np.ndarray:
    """`nearest_among` all nodes, kept with the problem."""
    near = core.neighbours.get(count)
    if near is None:
        near = nearest_among(core, np.arange(core.n), count, clock)
        if not clock.halted:
            core.neighbours[count] = near
    return near


def nearest_among(core: TSPCore, nodes: np.ndarray, count: int, clock: Clock) -> np.ndarray:
    """For each of the ascending `nodes`, up to `count` others of them, the nearest first."""
    count = min(count, len(nodes) - 1)
    if len(core.matrix) or len(nodes) < _FEWEST_FOR_TREE:
        return _by_rows(core, nodes, count, clock)
    if nodes[-1] == core.rule.hub:
        return _with_hub(core, nodes, count, clock)
    return _by_tree(core, nodes, count, clock)


def _with_hub(core: TSPCore, nodes: np.ndarray, count: int, clock: Clock) -> np.ndarray:
    """The last node is an open path's hub. It is at no distance from any, which no tree can say."""
    hub = core.rule.hub
    cities = nodes[:-1]
    near = _by_tree(core, cities, min(count, len(cities) - 1), clock)
    has_free_end = core.partners.size == 0 or core.partners[hub].min() < 0
    if has_free_end or near.shape[1] < count:
        near = np.column_stack([np.full(len(cities), hub), near[:, : count - 1]])
    evenly_spread = cities[np.arange(count) * len(cities) // count]
    return np.vstack([near, evenly_spread]).astype(np.int32)


def _by_tree(core: TSPCore, nodes: np.ndarray, count: int, clock: Clock) -> np.ndarray:
    is_euclidean = core.rule.kind not in MINKOWSKI_NORM
    if core.points.shape[1] >= MANY_AXES and is_euclidean and len(nodes) <= _MOST_FOR_PRODUCTS:
        return _by_products(core, nodes, count, clock)
    with clock.paused():
        from scipy.spatial import cKDTree

    points = _distinct_points(core, nodes)
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    norm = MINKOWSKI_NORM.get(core.rule.kind, 2)
    piece = max(_TREE_PIECE // (count * points.shape[1] ** 2), _FEWEST_QUERIES)
    near = np.zeros((len(nodes), count), np.int32)
    for first in range(0, len(nodes), piece):
        if clock.halted:
            break
        rows = slice(first, first + piece)
        found = tree.query(points[rows], count + 1, p=norm)[1]
        # Each point finds itself, unless equal ones crowd it out. Then the farthest is dropped.
        dropped = found == np.arange(first, first + len(found))[:, None]
        dropped[:, -1] |= ~dropped.any(axis=1)
        near[rows] = nodes[found[~dropped]].reshape(-1, count)
    return near


def _distinct_points(core: TSPCore, nodes: np.ndarray) -> np.ndarray:
    """A tree cannot split equal points, and would take quadratic time over them.

    In a core's Hilbert order they follow one another.
    """
    points = core.points[nodes]
    if core.rule.kind in ANGULAR_KINDS:
        points = unit_vectors(points)
    repeated = np.flatnonzero((points[1:] == points[:-1]).all(axis=1)) + 1
    magnitude = np.abs(points[repeated, 0]) + 1e-9  # never 0
    points[repeated, 0] += magnitude * _NUDGE * (repeated % _NUDGES + 1)
    return points


def _by_rows(core: TSPCore, nodes: np.ndarray, count: int, clock: Clock) -> np.ndarray:
    shape = len(nodes), count
    near = Neighbours(city=np.zeros(shape, np.int32), length=np.empty(shape, np.int64))
    for first, end in clock.slices(len(nodes), max(_ROWS_PIECE // len(nodes), 1)):
        fill_nearest(space_of(core), nodes, near, first, end)
    return near.city


def _by_products(core: TSPCore, nodes: np.ndarray, count: int, clock: Clock) -> np.ndarray:
    """Among many axes a tree looks at nearly all pairs anyway, and BLAS does so far faster."""
    points = core.points[nodes] - core.points[nodes].mean(axis=0)
    halves = (points * points).sum(axis=1) / 2
    near = np.zeros((len(nodes), count), np.int32)
    for first in range(0, len(nodes), _PRODUCT_ROWS):
        if clock.halted:
            break
        rows = slice(first, first + _PRODUCT_ROWS)
        ranks = halves - points[rows] @ points.T  # half the squared length, less the row's own
        np.fill_diagonal(ranks[:, first:], np.inf)
        found = np.argpartition(ranks, count - 1, axis=1)[:, :count]
        order = np.take_along_axis(ranks, found, axis=1).argsort(axis=1, kind="stable")
        near[rows] = nodes[np.take_along_axis(found, order, axis=1)]
    return near
