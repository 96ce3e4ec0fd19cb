"""A few coordinates for each place, whose distances are roughly the true ones."""

import numpy as np

from kopt_gpu.kernels.metrics import ANGULAR_KINDS
from kopt_gpu.problems import PlacementCore
from kopt_gpu.problems.qap.points import PointMatrix
from kopt_gpu.problems.tsp.geometry import unit_vectors

_LANDMARKS = 256  # places whose distances to all the others give the coordinates
_SAMPLED_POINTS = 4096  # for the principal axes
_MOST_DIMENSIONS = 8  # a torus of three needs six
LEAST_VARIANCE = 0.03  # of the largest, for a dimension to be kept


def coordinates(core: PlacementCore, random: np.random.Generator) -> np.ndarray:
    """A spare place lies on a real one."""
    points = core.points
    found = _scaled(core, random) if points is None else projected(points, _MOST_DIMENSIONS, random)
    variances = found.var(axis=0)
    is_strong = variances > LEAST_VARIANCE * variances.max(initial=0)
    if not is_strong.any():
        return random.random((core.n, 1))
    return found[:, is_strong][np.arange(core.n) % len(found)]


def vectors_of(points: PointMatrix) -> np.ndarray:
    """Around the origin, and no longer than about 1. A globe's are in space."""
    vectors = unit_vectors(points.table) if points.kind in ANGULAR_KINDS else points.table
    centred: np.ndarray = vectors - vectors[0]  # so that whole numbers stay whole
    centred /= 2.0 ** np.frexp(np.abs(centred).max())[1]
    return centred


def projected(points: PointMatrix, most_axes: int, random: np.random.Generator) -> np.ndarray:
    """On their principal axes."""
    vectors = vectors_of(points)
    sample = vectors[random.permutation(len(vectors))[:_SAMPLED_POINTS]]
    sample -= sample.mean(axis=0)
    found: np.ndarray = vectors @ np.linalg.eigh(sample.T @ sample).eigenvectors[:, -most_axes:]
    return found


def _scaled(core: PlacementCore, random: np.random.Generator) -> np.ndarray:
    """Landmark multidimensional scaling."""
    places = np.arange(core.real_places)
    landmarks = random.permutation(places)[:_LANDMARKS]
    rows = core.apart(landmarks[:, None], places).sum(axis=0)
    rows -= min(rows.min(), 0)  # similarities become distances
    rows[np.arange(len(landmarks)), landmarks] = 0
    squares = (rows.T / (rows.max() or 1)) ** 2
    squares -= squares[landmarks].mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(-squares[landmarks])
    strong = np.flatnonzero(variances > LEAST_VARIANCE * abs(variances[-1]))[-_MOST_DIMENSIONS:]
    scaled: np.ndarray = -squares @ (axes[:, strong] / np.sqrt(variances[strong]))
    return scaled
