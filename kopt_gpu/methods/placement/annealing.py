"""Annealing a placement. The temperature is steered by the share of swaps that go uphill.

That share has no unit, so one schedule serves all weights and distances.
"""

import numpy as np

from kopt_cpu.qap import placement as kernels
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.libraries import inverse
from kopt_gpu.methods.placement.network import favourites, network_of
from kopt_gpu.problems import PlacementCore

_LAST_UPHILL_SHARE = 0.0003
_QUENCH = 0.03  # the last share of an annealing, in which no swap goes uphill
_WARMING = 0.1  # the first share, at whose end is a good temperature for the next to begin with
_STEERING = 0.15  # the power of the share's error by which the temperature moves, in one slice
_PROPOSALS_PER_SLICE = 50_000  # of each thread; a few milliseconds
_FEWEST_PLACES_PER_THREAD = 250  # in a smaller region, many proposals would leave it


class Annealer:
    """Its own places are numbered in `order`, so that near ones are near in memory too."""

    def __init__(self, job: Job[PlacementCore], coordinates: np.ndarray, order: np.ndarray) -> None:
        n = len(order)
        self._job = job
        self._order = order
        self._threads = min(job.threads, max(n // _FEWEST_PLACES_PER_THREAD, 1)) if job.timed else 1
        self.sweeps_per_slice = max(self._threads * _PROPOSALS_PER_SLICE // n, 1)
        self._network, near, usual_loss = network_of(job, coordinates, order)
        quantiles = (np.arange(2**kernels.TABLE_BITS) + 0.5) / 2**kernels.TABLE_BITS
        tolerance = -np.log(quantiles).astype(np.float32)
        self._proposals = kernels.Proposals(near, favourites(job.core, order), tolerance)
        self._first_temperature = usual_loss or 1.0

    def begin(self, place_of: np.ndarray, first_share: float) -> None:
        """At first so large a share of the swaps goes uphill."""
        self._first_share = first_share
        own = inverse(self._order)[place_of].astype(np.int32)
        self._placement = kernels.Placement(own, inverse(own).astype(np.int32))
        self._temperature = self._first_temperature

    @property
    def place_of(self) -> np.ndarray:
        found: np.ndarray = self._order[self._placement.place_of]
        return found

    def advance(self, progress: float, random: np.random.Generator) -> None:
        """One slice of an annealing, of which this share is done."""
        n = len(self._order)
        temperature = self._temperature if progress < 1 - _QUENCH else 0.0
        keys = random.integers(2**32, size=(1, 2), dtype=np.uint32)
        borders = (random.integers(n) + np.arange(self._threads + 1) * n // self._threads).tolist()

        def sweep(thread: int) -> int:
            region = kernels.Region(borders[thread] % n, borders[thread + 1] - borders[thread])
            state = self._network, self._proposals, self._placement
            return kernels.sweep(*state, region, keys, temperature, self.sweeps_per_slice)

        uphill = sum(self._job.on_threads(sweep, self._threads))
        share = self._first_share * (_LAST_UPHILL_SHARE / self._first_share) ** progress
        wanted = share * self.sweeps_per_slice * n
        error = (wanted + 1) / (uphill + 1)  # the count may be 0
        self._temperature *= error**_STEERING
        if progress < _WARMING:
            self._first_temperature = self._temperature
