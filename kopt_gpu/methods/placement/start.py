"""A placement with the right overall shape, by the kernels of `diffusion`."""

from types import ModuleType
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from kopt_gpu.engines.job import Job
from kopt_gpu.kernels import diffusion
from kopt_gpu.kernels.libraries import Array, put, to_host, to_library
from kopt_gpu.methods.placement.coordinates import LEAST_VARIANCE
from kopt_gpu.methods.placement.levels import Levels
from kopt_gpu.problems import PlacementCore
from kopt_gpu.problems.graphs.core import FREE

# Starts take turns with these shares of the largest variance. The city-block metric of a square has
# a false third dimension of 0.15, and a long rectangle a true second one that is weaker.
WEAKEST_DIMENSIONS = 0.3, LEAST_VARIANCE, 0.3, 0.1
_NOISE = 0.01  # of the first positions, so that a few fixed pairs decide how the shape is turned
_FRAMES = 4  # of each transport
_FIRST_RADIUS = 0.5  # of the edges from one node to the furthest
_LARGEST_RADIUS = 100  # a path's would be thousands
_LAST_RADIUS = 1.5  # annealing does the rest
_ROUNDS_AT_FIRST_RADIUS = 10  # in which the shape turns to fit the places
_DECAY = 0.9
_HURRIED_DECAY = 0.4
_FINER_RADIUS = 5  # with which a level begins: enough to smooth the borders of its clusters
_FINER_DECAY = 0.8


def library_of(job: Job[PlacementCore]) -> ModuleType:
    """That of the kernels. They write in place, which JAX cannot."""
    return job.device.ops.xp if job.device.backend == "cupy" else np


def order(points: np.ndarray, random: np.random.Generator, xp: ModuleType) -> np.ndarray:
    """One in which near points mostly come near each other."""
    return to_host(_bisection(to_library(xp, points), random, xp).order)


def _bisection(points: Array, random: np.random.Generator, xp: ModuleType) -> diffusion.Bisection:
    return diffusion.bisection(points, to_library(xp, random.normal(size=points.shape)))


class Diffusion:
    """The free nodes that have edges get as many of the most central free places."""

    def __init__(
        self,
        job: Job[PlacementCore],
        points: np.ndarray,
        levels: Levels,
        random: np.random.Generator,
    ) -> None:
        core = job.core
        self._random, self._xp, self._clock = random, library_of(job), job.clock
        self._joined, self._levels = levels
        free_nodes = np.flatnonzero(core.fixed == FREE)
        free_places = np.flatnonzero(core.free_places)
        eccentricity = ((points[free_places] - points.mean(axis=0)) ** 2).sum(axis=1)
        joined_first = free_nodes[np.argsort(~np.isin(free_nodes, self._joined), kind="stable")]
        self._any = core.fixed.copy()
        self._any[joined_first] = free_places[np.argsort(eccentricity)]

        self._free = np.flatnonzero(core.fixed[self._joined] == FREE)  # among the joined
        if len(self._free):
            centred = points - points[self._any[self._joined]].mean(axis=0)
            self._points = centred[self._any[self._joined]]
            self._pulls = _pulls(core, centred)[self._joined]
            self._walks = [diffusion.walk_in(self._xp, level.walk) for level in self._levels]

    def placement(self, weakest: float, hurry_at: float) -> np.ndarray:
        """Each node's place. After that time by the clock, it takes few more rounds."""
        place_of = self._any.copy()
        if not len(self._free):
            return place_of
        xp = self._xp
        variances = self._points.var(axis=0)
        is_strong = variances >= weakest * variances.max()
        points = to_library(xp, self._points[:, is_strong].astype(np.float32))
        positions = self._shape(points, self._pulls[:, is_strong], hurry_at)
        if not self._clock.halted:
            free = to_library(xp, self._free)
            cuts = _bisection(points[free], self._random, xp)
            nodes = self._joined[self._free]
            place_of[nodes] = self._any[nodes][to_host(diffusion.assigned(positions[free], cuts))]
        return place_of

    def _shape(self, points: Array, pulls: np.ndarray, hurry_at: float) -> Array:
        """Each node's position. On a coarse level, that is its cluster's."""
        xp = self._xp
        shuffled = points[to_library(xp, self._random.permutation(len(points)))]
        coarsest = self._levels[0]
        pulled = to_library(xp, (coarsest.members() @ pulls).astype(np.float32))
        of_nodes = (pulled + _NOISE * shuffled[: len(pulled)])[coarsest.cluster_of]
        radius, decay, rounds_at_first = self._first_radius(), _DECAY, _ROUNDS_AT_FIRST_RADIUS
        for level, walk in zip(self._levels, self._walks, strict=True):
            cluster_of = to_library(xp, level.cluster_of)
            positions = put(xp.empty_like(points[: level.walk.shape[0]]), cluster_of, of_nodes)
            while radius >= _LAST_RADIUS and not self._clock.halted:
                positions = self._round(walk, positions, shuffled[: len(positions)], radius)
                rounds_at_first -= 1
                if self._clock.seconds > hurry_at:
                    radius *= _HURRIED_DECAY
                elif rounds_at_first < 0:
                    radius *= decay
            of_nodes = positions[cluster_of]
            radius, decay, rounds_at_first = _FINER_RADIUS, _FINER_DECAY, 0
        return of_nodes

    def _first_radius(self) -> float:
        walk = self._levels[0].walk
        hops = csgraph.dijkstra(walk, indices=self._random.integers(walk.shape[0]), unweighted=True)
        extent = hops[np.isfinite(hops)].max()
        return float(np.clip(_FIRST_RADIUS * extent, _LAST_RADIUS, _LARGEST_RADIUS))

    def _round(self, walk: Any, positions: Array, points: Array, radius: float) -> Array:
        dimensions = points.shape[1]
        frames = np.linalg.qr(self._random.normal(size=(_FRAMES, dimensions, dimensions))).Q
        spread = diffusion.spread_like(diffusion.blurred(walk, positions, radius), points)
        return diffusion.transported(
            spread, points, to_library(self._xp, frames.astype(np.float32))
        )


def _pulls(core: PlacementCore, points: np.ndarray) -> np.ndarray:
    """For each node that is not alike everywhere, the middle of its cheapest places."""
    pulls = points[core.fixed] * (core.fixed != FREE)[:, None]
    if core.linear is not None:
        least = core.linear.min(axis=1)
        nodes = np.flatnonzero((core.linear.max(axis=1) > least) & (core.fixed == FREE))
        cheapest = csr_array(core.linear[nodes] == least[nodes, None])
        pulls[nodes] = cheapest @ points / cheapest.sum(axis=1)[:, None]
    return pulls
