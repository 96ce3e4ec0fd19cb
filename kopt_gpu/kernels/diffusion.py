"""The overall shape of a graph among points: blur its nodes' positions, and spread them again.

With a wide blur only the graph's slowest modes are left, so no fold survives. As the blur narrows,
finer modes fall into place. At the end, each node gets a point by a `bisection`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.kernels.libraries import Array, namespace

_POWER_STEPS = 3  # for a cell's long axis; a rough one does, and varies the cuts
_WEAKEST_MODE = 1e-12  # of the strongest; below it there is only rounding noise


class Level(NamedTuple):
    """Cells of points, each of which is about to be halved. Its rows are together in an order."""

    cell: Array  # [row]
    axis: Array  # [row]: that of its cell


class Bisection(NamedTuple):
    levels: list[Level]
    order: Array  # the points, in the order of the last cells


def bisection(points: Array, guesses: Array) -> Bisection:
    """Halve the points again and again, across their long axes. `guesses` has a random row each."""
    xp = namespace(points)
    n = len(points)
    order = xp.arange(n)
    levels = []
    for depth in range(math.ceil(math.log2(n))):
        cell = (xp.arange(n) << depth) // n
        centred = points[order] - _cell_means(points[order], cell)
        axis = guesses[cell]
        for _ in range(_POWER_STEPS):
            axis = _cell_means(centred * (centred * axis).sum(axis=1, keepdims=True), cell)
            axis /= xp.abs(axis).max(axis=1, keepdims=True) + np.finfo(float).tiny
        levels.append(Level(cell, axis))
        order = _sorted_in_cells(points, order, levels[-1])
    return Bisection(levels, order)


def _cell_means(rows: Array, cell: Array) -> Array:
    xp = namespace(rows)
    sums = xp.stack([xp.bincount(cell, column) for column in rows.T], axis=1)
    return (sums / xp.bincount(cell)[:, None])[cell]


def _sorted_in_cells(points: Array, order: Array, level: Level) -> Array:
    xp = namespace(points)
    along = xp.einsum("rd,rd->r", points[order], level.axis)
    within_half = along / (3 * xp.abs(along).max() + np.finfo(float).tiny)
    return order[xp.argsort(level.cell + within_half)]


def assigned(positions: Array, cuts: Bisection) -> Array:
    """A point for each position: the one that the same cuts bring to the same cell."""
    xp = namespace(positions)
    order = xp.arange(len(positions))
    for level in cuts.levels:
        order = _sorted_in_cells(positions, order, level)
    point_of = xp.empty_like(order)
    point_of[order] = cuts.order
    return point_of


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


def spread_like(positions: Array, scales: Array) -> Array:
    """Blurring flattens all but one direction. This brings the others half way back."""
    xp = namespace(positions)
    centred = (positions - positions.mean(axis=0)) / scales
    variances, axes = xp.linalg.eigh(centred.T @ centred)
    variances = xp.maximum(variances, _WEAKEST_MODE * variances[-1] + np.finfo(float).tiny)
    evened = centred @ (axes * (variances / variances[-1]) ** -0.25) @ axes.T
    return evened / (evened.std() + np.finfo(float).tiny) * scales


def transported(positions: Array, points: Array, frames: Array) -> Array:
    """Positions moved until they are spread as the points are: sliced optimal transport.

    Along each axis of each orthogonal frame, the i-th position moves to the i-th point.
    """
    xp = namespace(positions)
    axes = xp.arange(points.shape[1])[:, None]
    for frame in frames:
        along = frame @ positions.T
        along[axes, xp.argsort(along, axis=1)] = xp.sort(frame @ points.T, axis=1)
        positions = along.T @ frame
    return positions
