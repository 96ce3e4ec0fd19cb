"""Each node's nearest nodes: from a k-d tree for points, and never through an n×n matrix."""

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems.geometry import unit_vectors
from kopt_gpu.problems.tsp_core import TSPCore


def _by_tree(core: TSPCore, nodes: np.ndarray, k: int, clock: Clock) -> np.ndarray:
    with clock.paused():
        from scipy.spatial import cKDTree
    points, count = core.points[nodes], len(nodes)
    points = unit_vectors(points) if core.rule.kind == Kind.GEO else points
    # A tree cannot split equal points, and would take quadratic time over them.
    repeated = np.flatnonzero((points[1:] == points[:-1]).all(axis=1)) + 1
    points[repeated, 0] += (np.abs(points[repeated, 0]) + 1e-9) * 2.0**-50 * (repeated % 4096 + 1)
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    norm = {Kind.MANHATTAN: 1, Kind.MAXIMUM: np.inf}.get(core.rule.kind, 2)
    found, step = np.zeros((count, k), np.int32), max(50_000 // (k * points.shape[1] ** 2), 64)
    for first in range(0, count, step):
        if clock.halted:
            break
        near = tree.query(points[first : first + step], k + 1, p=norm)[1]
        own = near == np.arange(first, first + len(near))[:, None]
        own[:, -1] |= ~own.any(axis=1)
        found[first : first + step] = nodes[near[~own]].reshape(-1, k)
    return found


def _by_rows(core: TSPCore, nodes: np.ndarray, k: int, clock: Clock) -> np.ndarray:
    """Each row is read from its own node on, so that ties do not all go to the same few nodes."""
    count = len(nodes)
    found, step = np.zeros((count, k), np.int32), max(100_000 // count, 1)
    for first in range(0, count, step):
        if clock.halted:
            break
        rows = np.arange(first, min(first + step, count))[:, None]
        others = nodes[(rows + np.arange(1, count)) % count]
        lengths = core.lengths(nodes[rows], others)
        lengths[lengths < 0] = np.iinfo(np.int64).max  # a fixed edge is in every tour already
        cutoff = np.partition(lengths, k - 1, axis=1)[:, k - 1 : k]
        ties = lengths == cutoff
        spare = k - (lengths < cutoff).sum(axis=1, keepdims=True)
        kept = (lengths < cutoff) | (ties & (ties.cumsum(axis=1) <= spare))
        order = np.argsort(lengths[kept].reshape(-1, k), axis=1, kind="stable")
        found[first : first + step] = np.take_along_axis(others[kept].reshape(-1, k), order, axis=1)
    return found


def nearest_among(core: TSPCore, nodes: np.ndarray, k: int, clock: Clock) -> np.ndarray:
    """For each of `nodes`, up to k others of them, the nearest first. Garbage after a halt."""
    hub, k = core.rule.hub, min(k, len(nodes) - 1)
    if len(core.matrix) or len(nodes) < 40:
        return _by_rows(core, nodes, k, clock)
    if nodes[-1] != hub:
        return _by_tree(core, nodes, k, clock)
    near = _by_tree(core, nodes[:-1], min(k, len(nodes) - 2), clock)
    if core.partners.size == 0 or core.partners[hub].min() < 0 or near.shape[1] < k:
        near = np.column_stack([np.full(len(near), hub), near[:, : k - 1]])  # an end is free
    spread = nodes[np.arange(k) * (len(nodes) - 1) // k]
    return np.vstack([near, spread]).astype(np.int32)


def nearest(core: TSPCore, k: int, clock: Clock) -> np.ndarray:
    """`nearest_among` all nodes, kept with the problem."""
    near = core.neighbours.get(k)
    if near is None:
        near = nearest_among(core, np.arange(core.n), k, clock)
        if not clock.halted:
            core.neighbours[k] = near
    return near
