"""A core as the annealing kernel reads it: in float32, with its places in a given order."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from kopt_cpu.compiler.lanes import aligned, padded
from kopt_cpu.qap import placement as kernels
from kopt_cpu.qap.placement import FEW_AXES, Network
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.metrics import Kind, over_axes
from kopt_gpu.methods.placement.coordinates import vectors_of
from kopt_gpu.problems import PlacementCore
from kopt_gpu.problems.graphs.core import FREE
from kopt_gpu.problems.qap.points import PointMatrix

_NEAR_PLACES = 24  # to choose from, around a neighbour's
_NEAR_SLACK = 0.5  # a listed place may be so much farther than the true one, which is much faster
_ROWS_AT_ONCE = 64
_ROW_PADDING = 16  # rows of a power of two would all fall into the same sets of the cache
_SAMPLED_PAIRS = 1024
_LARGEST = 1e15  # times a usual number; products of two stay within float32
# To read a table beats measuring while it has so many cells for each axis of the points.
_CELLS_PER_AXIS = 2**19
_MOST_TABLE_CELLS = 2**26
_NORMS = {
    Kind.MANHATTAN: kernels.MANHATTAN,
    Kind.MAXIMUM: kernels.MAXIMUM,
    Kind.SQUARED: kernels.SQUARED,
}


class _Places(NamedTuple):
    unit: float  # the core's distance that is 1 here
    near: np.ndarray
    table: np.ndarray = np.zeros((0, 0, 0), np.float32)
    points: np.ndarray = np.zeros((0, 0), np.float32)


def network_of(
    job: Job[PlacementCore], coordinates: np.ndarray, order: np.ndarray
) -> tuple[Network, np.ndarray, float]:
    """With each place's nearest free ones, and about what an edge loses by a move among them.

    After a halt it is unfinished, but safe to search.
    """
    core, points = job.core, job.core.points
    is_measured = points is not None and core.n**2 > _most_cells(points)
    places = _by_points(job, coordinates, order) if is_measured else _by_table(job, order)
    weight_unit = _usual(core.weights)
    linear = np.zeros((0, 0), np.float32)
    if core.linear is not None:
        costs = core.linear.take(order, axis=1)
        costs -= costs.min(axis=1, keepdims=True)
        linear = _narrowed(costs / weight_unit / abs(places.unit), _LARGEST**2)
        linear[costs == np.inf] = np.inf
    has_spares = is_measured and core.real_places < core.n
    network = Network(
        first=core.graph.indptr.astype(np.int32),
        neighbour=core.graph.indices.astype(np.int32),
        weight=_narrowed(core.weights / math.copysign(weight_unit, places.unit), _LARGEST),
        distance=places.table,
        points=places.points,
        is_real=order < core.real_places if has_spares else np.zeros(0, bool),
        norm=_NORMS.get(points.kind if points else Kind.MATRIX, kernels.EUCLIDEAN),
        linear=linear,
    )
    some = _some_pairs(core.n)[0]
    spread = core.apart(order[some, None], order[places.near[some]])[0].std(axis=1).mean()
    return network, places.near, float(spread / abs(places.unit) * np.abs(network.weight).mean())


def favourites(core: PlacementCore, order: np.ndarray) -> np.ndarray:
    """For `Proposals`."""
    favourite = np.full(core.n, kernels.NO_FAVOURITE, np.int32)
    if core.linear is not None:
        cheapest = np.count_nonzero(core.linear == core.linear.min(axis=1, keepdims=True), axis=1)
        favourite[cheapest < core.n] = kernels.ITS_OWN
        favourite[cheapest == 1] = np.argsort(order)[core.linear.argmin(axis=1)][cheapest == 1]
    favourite[core.fixed != FREE] = kernels.FIXED
    return favourite


def in_lanes(rows: np.ndarray, least: int = 0) -> np.ndarray:
    """In float32, padded with zeros to whole vectors, or to `least` columns if those hold them."""
    axes = rows.shape[1]
    wide = aligned((len(rows), least if axes <= least else padded(axes)), np.float32)
    wide[:, :axes], wide[:, axes:] = rows, 0
    return wide


def _most_cells(points: PointMatrix) -> int:
    return min(_CELLS_PER_AXIS * points.table.shape[1], _MOST_TABLE_CELLS)


def _usual(values: np.ndarray) -> float:
    """A power of two, which rounds nothing. So swaps that change no cost are still seen to."""
    sizes = np.abs(values.ravel()[:: max(values.size // _SAMPLED_PAIRS, 1)])
    return math.ldexp(1, math.frexp(np.median(sizes[sizes > 0]))[1]) if sizes.any() else 1.0


def _narrowed(values: np.ndarray, largest: float) -> np.ndarray:
    return np.ascontiguousarray(values.clip(-largest, largest), np.float32)


def _some_pairs(n: int) -> np.ndarray:
    return np.random.default_rng(0).integers(n, size=(2, _SAMPLED_PAIRS))


def _by_table(job: Job[PlacementCore], order: np.ndarray) -> _Places:
    core = job.core
    n = core.n
    unit = _usual(core.apart(*_some_pairs(n)))
    taken = np.flatnonzero(~core.free_places[order])
    spare = np.flatnonzero(order >= core.real_places)
    count = max(min(_NEAR_PLACES, n - len(taken)), 1)
    table = np.zeros((len(core.layers), n, n + _ROW_PADDING), np.float32)
    near = np.zeros((n, count), np.int32)
    for first in range(0, n, _ROWS_AT_ONCE):
        if job.clock.halted:
            break
        rows = slice(first, first + _ROWS_AT_ONCE)
        table[:, rows, :n] = _narrowed(core.apart(order[rows, None], order) / unit, _LARGEST)
        both_ways = table[:, rows, :n].sum(axis=0)
        np.fill_diagonal(both_ways[:, first:], -np.inf)
        both_ways[:, taken] = np.inf
        near[rows] = np.argpartition(both_ways, count - 1, axis=1)[:, :count]
    table[:, spare] = table[:, :, spare] = 0
    return _Places(unit, near, table=table)


def _by_points(job: Job[PlacementCore], coordinates: np.ndarray, order: np.ndarray) -> _Places:
    """Its distances are not rounded, and on a globe are chords."""
    core = job.core
    assert core.points is not None
    vectors = vectors_of(core.points)
    points = in_lanes(vectors[order % len(vectors)], least=FEW_AXES)

    a, b = _some_pairs(len(vectors))
    norms = over_axes(np, core.points.kind, vectors[a], vectors[b])
    norms = norms if core.points.kind in _NORMS else np.sqrt(norms)
    unit = core.apart(a, b).sum() / (norms.sum() or 1) or 1
    return _Places(float(unit), _nearest(job, coordinates[order], order), points=points)


def _nearest(job: Job[PlacementCore], coordinates: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Where edges want to be long, those nearest to the opposite point."""
    core = job.core
    free = np.flatnonzero(core.free_places[order]).astype(np.int32)
    ranks = range(1, min(_NEAR_PLACES, len(free)) + 1)
    near = np.zeros((core.n, len(ranks)), np.int32)
    centred = coordinates - coordinates.mean(axis=0)
    tree = cKDTree(centred[free], balanced_tree=False)
    for first, end in job.clock.slices(core.n):
        wanted = core.sign * centred[first:end]
        found = tree.query(wanted, list(ranks), eps=_NEAR_SLACK, workers=job.threads)[1]
        near[first:end] = free[found]
    return near
