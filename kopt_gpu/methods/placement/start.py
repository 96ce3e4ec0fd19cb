"""A placement with the right overall shape, by the kernels of `diffusion`."""

import numpy as np
from scipy.sparse import csgraph, diags_array

from kopt_gpu.engines.clock import Clock
from kopt_gpu.kernels import diffusion
from kopt_gpu.methods.placement.form import Form

_LANDMARKS = 256  # places whose distances to all the others give the coordinates
_MOST_DIMENSIONS = 8  # a torus of three needs six
# Starts take turns with these shares of the largest variance. The city-block metric of a square has
# a false third dimension of 0.15, and a long rectangle a true second one that is weaker.
WEAKEST_DIMENSIONS = 0.3, 0.03, 0.3, 0.1
_NOISE = 0.01  # of the first positions, so that a few fixed pairs decide how the shape is turned
_FRAMES = 4  # of each transport
_FIRST_RADIUS = 0.5  # of the edges from one node to the furthest
_LARGEST_RADIUS = 100  # a blur's time goes with its radius, and a path's would be thousands
_LAST_RADIUS = 1.5  # annealing does the rest
_ROUNDS_AT_FIRST_RADIUS = 10  # in which the shape turns to fit the places
_DECAY = 0.9
_HURRIED_DECAY = 0.4


def coordinates(form: Form, random: np.random.Generator) -> np.ndarray:
    """Points whose distances are roughly those of the places: landmark multidimensional scaling."""
    landmarks = random.permutation(form.graph.shape[0])[:_LANDMARKS]
    rows = form.rows(landmarks)
    rows -= min(rows.min(), 0)  # similarities become distances
    rows[np.arange(len(landmarks)), landmarks] = 0
    squares = (rows.T / (rows.max() or 1)) ** 2
    squares -= squares[landmarks].mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(-squares[landmarks])
    least_variance = min(WEAKEST_DIMENSIONS) * abs(variances[-1])
    strong = np.flatnonzero(variances > least_variance)[-_MOST_DIMENSIONS:]
    if not len(strong):
        return random.random((len(squares), 1))
    points: np.ndarray = -squares @ (axes[:, strong] / np.sqrt(variances[strong]))
    return points


def order(points: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One in which near points mostly come near each other."""
    found: np.ndarray = diffusion.bisection(points, random.normal(size=points.shape)).order
    return found


class Diffusion:
    """The nodes that have edges get as many of the most central places."""

    def __init__(self, form: Form, points: np.ndarray, clock: Clock) -> None:
        attraction = form.graph.maximum(0)
        degrees = attraction.sum(axis=1)
        self._clock = clock
        self._nodes = np.argsort(degrees == 0, kind="stable")
        self._places = np.argsort(((points - points.mean(axis=0)) ** 2).sum(axis=1))
        joined = self._nodes[: np.count_nonzero(degrees)]
        self._points = points[self._places[: len(joined)]]
        favourite = form.favourite[joined]
        self._pulls = (points[favourite] - self._points.mean(axis=0)) * (favourite >= 0)[:, None]
        self._walk = (diags_array(1 / degrees[joined]) @ attraction[joined][:, joined]).tocsr()

    def placement(self, weakest: float, random: np.random.Generator, hurry_at: float) -> np.ndarray:
        """Each node's place. After that time by the clock, it takes few more rounds."""
        place_of = np.empty_like(self._places)
        place_of[self._nodes] = self._places
        if len(self._points):
            joined = self._nodes[: len(self._points)]
            place_of[joined] = self._places[self._shape(weakest, random, hurry_at)]
        return place_of

    def _shape(self, weakest: float, random: np.random.Generator, hurry_at: float) -> np.ndarray:
        variances = self._points.var(axis=0)
        is_strong = variances >= weakest * variances.max()
        points = (self._points - self._points.mean(axis=0))[:, is_strong]
        dimensions = points.shape[1]
        scales = points.std(axis=0) + np.finfo(np.float32).tiny
        hops = csgraph.dijkstra(self._walk, indices=random.integers(len(points)), unweighted=True)
        extent = hops[np.isfinite(hops)].max()
        radius = np.clip(_FIRST_RADIUS * extent, _LAST_RADIUS, _LARGEST_RADIUS)
        positions = self._pulls[:, is_strong] + _NOISE * random.permutation(points)
        rounds = 0
        while radius >= _LAST_RADIUS and not self._clock.halted:
            blurred = diffusion.blurred(self._walk, positions, radius)
            spread = diffusion.spread_like(blurred, scales)
            frames = np.linalg.qr(random.normal(size=(_FRAMES, dimensions, dimensions))).Q
            positions = diffusion.transported(spread, points, frames)
            rounds += 1
            if self._clock.seconds > hurry_at:
                radius *= _HURRIED_DECAY
            elif rounds > _ROUNDS_AT_FIRST_RADIUS:
                radius *= _DECAY
        cuts = diffusion.bisection(points, random.normal(size=points.shape))
        point_of: np.ndarray = diffusion.assigned(positions, cuts)
        return point_of
