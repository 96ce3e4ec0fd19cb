"""Multidimensional scaling: points on the page whose distances are like those of a table.

A point is a complex number, x + iy.
"""

from collections.abc import Callable

import numpy as np

_MOST_LANDMARKS = 200  # more hardly move the points
_FEWEST_LANDMARKS = 12
_MOST_CELLS = 4_000_000  # of their rows
MOST_REFINED = 1000  # points; a step of refinement visits every pair
_REFINING_STEPS = 60  # later ones move a point by less than can be seen
# These two are shares of the usual distance to the nearest point.
_LEAST_DISTANCE = 0.3  # points at no distance are drawn side by side
_NUDGE = 1e-3  # parts points that start in one place
_NOISE = 1e-9  # an axis whose eigenvalue is this share of the first is rounding error


def positions(distances: np.ndarray) -> np.ndarray:
    """A point for each row of a square table. It may be asymmetric, negative or all zeros."""
    n = len(distances)
    if n == 1:
        return np.zeros(1, complex)
    random = np.random.default_rng(0)
    if n > MOST_REFINED:
        return by_landmarks(n, lambda landmarks: _rows(distances, landmarks))
    everyone = np.arange(n)
    table = _rows(distances, everyone)
    spacing = _usual_spacing(table)
    nudges = _NUDGE * spacing * np.exp(2j * np.pi * random.random(n))
    start = _classical(table, everyone) + nudges
    return _refined(start, np.maximum(table, _LEAST_DISTANCE * spacing))


def by_landmarks(n: int, rows_of: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """From a few rows of a symmetric table, which is never made."""
    count = min(max(_MOST_CELLS // n, _FEWEST_LANDMARKS), _MOST_LANDMARKS, n)
    landmarks = np.random.default_rng(0).choice(n, count, replace=False)
    return _classical(rows_of(landmarks), landmarks)


def upright(points: np.ndarray) -> np.ndarray:
    """Turned so that the rows of a grid are level. Other pictures are hardly the worse for it."""
    if not 1 < len(points) <= MOST_REFINED:
        return points
    steps = points[:, None] - points
    lengths = np.abs(steps)
    np.fill_diagonal(lengths, np.inf)
    to_nearest = steps[np.arange(len(points)), lengths.argmin(axis=1)]
    # Four times an angle is the same for all four directions of a grid.
    tilt = np.angle(np.exp(4j * np.angle(to_nearest)).sum()) / 4
    return points * np.exp(-1j * tilt)


def _rows(distances: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Some rows of the table, made symmetric, and brought into [0, 1]."""
    own_cells = np.arange(len(chosen)), chosen
    rows = distances[chosen] / 2 + distances[:, chosen].T / 2
    rows[own_cells] = 0
    rows -= rows.min()
    rows[own_cells] = 0
    return rows / (rows.max() or 1)


def _usual_spacing(table: np.ndarray) -> float:
    to_nearest = table.min(axis=1, where=table > 0, initial=1)
    return float(np.median(to_nearest))


def _classical(rows: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """Torgerson's scaling of the landmarks. Each point is placed by its distances to them."""
    squares = rows**2
    among = squares[:, landmarks]
    means = among.mean(axis=1, keepdims=True)
    products = (means + means.T - among - among.mean()) / 2
    values, vectors = np.linalg.eigh(products)
    points = np.zeros(rows.shape[1], complex)
    for axis, direction in (-1, 1), (-2, 1j):  # the largest eigenvalues come last
        if values[axis] > _NOISE * values[-1]:
            points += direction * (vectors[:, axis] @ (means - squares)) / (2 * values[axis] ** 0.5)
    return points


def _refined(points: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Stress majorisation. A pair's error counts relative to its distance."""
    weights = (table.min() / table) ** 2
    np.fill_diagonal(weights, 0)
    laplacian = np.diag(weights.sum(axis=1)) - weights
    inverse = np.linalg.pinv(laplacian, hermitian=True)
    weighted_table = weights * table
    for _ in range(_REFINING_STEPS):
        drawn = np.abs(points[:, None] - points)
        pulls = np.divide(weighted_table, drawn, out=np.zeros_like(drawn), where=drawn > 0)
        points = inverse @ (pulls.sum(axis=1) * points - pulls @ points)
    return points
