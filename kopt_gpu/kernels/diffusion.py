"""The overall shape of a graph among points: blur its nodes' positions, and spread them again.

With a wide blur only the graph's slowest modes are left, so no fold survives. As the blur narrows,
finer modes fall into place. At the end, each node gets a point by a `bisection`.
"""

import math
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.kernels.libraries import Array, namespace, put, to_host, to_library

_POWER_STEPS = 3  # for a cell's long axis; a rough one does, and varies the cuts
_WEAKEST_MODE = 1e-12  # of the strongest; below it there is only rounding noise
_TINY = 1e-30  # against dividing by zero


class Level(NamedTuple):
    """Cells of points, each of which is about to be halved. Its rows are together in an order."""

    sizes: Array  # [cell]
    axes: Array  # [axis, cell]: the direction across which it is cut


class Bisection(NamedTuple):
    levels: list[Level]
    order: Array  # the points, in the order of the last cells


def bisection(points: Array, guesses: Array) -> Bisection:
    """Halve the points again and again, across their long axes. `guesses` has a random row each."""
    xp = namespace(points)
    n = len(points)
    order = xp.arange(n)
    columns = xp.ascontiguousarray(points.T, np.float32)
    levels = []
    for depth in range(math.ceil(math.log2(n))):
        borders = -(-xp.arange(2**depth + 1) * n // 2**depth)
        sizes = xp.diff(borders)
        centred = columns - _each_row(_cell_sums(columns, borders) / sizes, sizes)
        axes = guesses[: len(sizes)].T
        for _ in range(_POWER_STEPS):
            axes = _cell_sums(centred * _along(centred, Level(sizes, axes)), borders)
            axes /= xp.abs(axes).max(axis=0) + _TINY
        levels.append(Level(sizes, axes))
        moved = _sorted_in_cells(columns, levels[-1])
        order, columns = order[moved], columns.take(moved, axis=1)
    return Bisection(levels, order)


def _cell_sums(columns: Array, borders: Array) -> Array:
    """CuPy subtracts running totals, which need all of float64."""
    xp = namespace(columns)
    return xp.add.reduceat(columns if xp is np else columns.astype(float), borders[:-1], axis=1)


def _each_row(of_cells: Array, sizes: Array) -> Array:
    if isinstance(sizes, np.ndarray):
        return of_cells.astype(np.float32).repeat(sizes, axis=-1)
    ends = sizes.cumsum()  # CuPy repeats only by a list
    cell = ends.searchsorted(namespace(sizes).arange(int(ends[-1])), side="right")
    return of_cells.astype(np.float32)[..., cell]


def _along(columns: Array, level: Level) -> Array:
    return (columns * _each_row(level.axes, level.sizes)).sum(axis=0)


def _sorted_in_cells(columns: Array, level: Level) -> Array:
    xp = namespace(columns)
    along = _along(columns, level).astype(float)
    within_half = along / (3 * xp.abs(along).max() + _TINY)
    return xp.argsort(_each_row(xp.arange(len(level.sizes)), level.sizes) + within_half)


def assigned(positions: Array, cuts: Bisection) -> Array:
    """A point for each position: the one that the same cuts bring to the same cell."""
    xp = namespace(positions)
    order = xp.arange(len(positions))
    columns = xp.ascontiguousarray(positions.T, np.float32)
    for level in cuts.levels:
        moved = _sorted_in_cells(columns, level)
        order, columns = order[moved], columns.take(moved, axis=1)
    return put(xp.empty_like(order), order, cuts.order)


class _WalkOnGpu(NamedTuple):
    """A sparse matrix with no empty row. CuPy's own would need cuSPARSE."""

    borders: Array
    neighbours: Array
    chances: Array

    def __matmul__(self, positions: Array) -> Array:
        terms = positions.T.take(self.neighbours, axis=1) * self.chances
        return _cell_sums(terms, self.borders).T.astype(positions.dtype)


def walk_in(xp: ModuleType, walk: Any) -> Any:
    """SciPy's compressed rows, as a matrix that multiplies this library's arrays."""
    parts = walk.indptr, walk.indices, walk.data
    return walk if xp is np else _WalkOnGpu(*(to_library(xp, part) for part in parts))


def blurred(walk: Any, positions: Array, radius: float) -> Array:
    """About the mean over a random walk that strays so many edges. `walk` is a step's matrix.

    That takes radius² steps. Their Chebyshev series needs only a few times `radius` products.
    """
    from scipy.special import ive

    terms = ive(np.arange(math.ceil(3.5 * radius) + 2), radius**2).tolist()
    earlier, latest = positions, walk @ positions
    mean = terms[0] * earlier + 2 * terms[1] * latest
    for term in terms[2:]:
        earlier, latest = latest, 2 * (walk @ latest) - earlier
        mean += 2 * term * latest
    return mean


def spread_like(positions: Array, points: Array) -> Array:
    """Blurring flattens all but one direction. This brings the others half way back."""
    xp = namespace(positions)
    scales = xp.ascontiguousarray(points.T).std(axis=1, keepdims=True) + _TINY
    columns = xp.ascontiguousarray(positions.T, float)
    centred = (columns - columns.mean(axis=1, keepdims=True)) / scales
    variances, axes = np.linalg.eigh(to_host(centred @ centred.T))
    variances = np.maximum(variances, _WEAKEST_MODE * variances[-1] + _TINY)
    evened = to_library(xp, (axes * (variances / variances[-1]) ** -0.25) @ axes.T) @ centred
    return (evened / (evened.std() + _TINY) * scales).T.astype(positions.dtype)


def transported(positions: Array, points: Array, frames: Array) -> Array:
    """Positions moved until they are spread as the points are: sliced optimal transport.

    Along each axis of each orthogonal frame, the i-th position moves to the i-th point.
    """
    xp = namespace(positions)
    row_starts = xp.arange(0, points.size, len(points))[:, None]
    for frame in frames:
        along = xp.ascontiguousarray(frame @ positions.T)
        along.ravel()[xp.argsort(along, axis=1) + row_starts] = xp.sort(frame @ points.T, axis=1)
        positions = along.T @ frame
    return positions
