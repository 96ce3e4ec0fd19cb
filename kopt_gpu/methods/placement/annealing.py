"""Annealing a placement. The temperature is steered by the share of swaps that go uphill.

That share has no unit, so one schedule serves all weights and distances.
"""

import math

import numpy as np

from kopt_cpu.qap import placement as kernels
from kopt_cpu.qap.placement import NO_FAVOURITE, Network
from kopt_gpu.engines.job import Job
from kopt_gpu.methods.placement.form import Form
from kopt_gpu.problems import QAPCore

_NEAR_PLACES = 24  # to choose from, around a neighbour's
_FIRST_UPHILL_SHARE = 0.08  # with many more, the start's shape melts
_LAST_UPHILL_SHARE = 0.0003
_QUENCH = 0.03  # the last share of an annealing, in which no swap goes uphill
_WARMING = 0.1  # the first share, at whose end is a good temperature for the next to begin with
_STEERING = 0.15  # the power of the share's error by which the temperature moves, in one slice
_PROPOSALS_PER_SLICE = 50_000  # of each thread; a few milliseconds
_FEWEST_PLACES_PER_THREAD = 250  # in a smaller region, many proposals would leave it
_ROWS_AT_ONCE = 64
_ROW_PADDING = 16  # rows of a power of two would all fall into the same sets of the cache


class Annealer:
    """Its own places are numbered in `order`, so that near ones are near in memory too."""

    def __init__(self, job: Job[QAPCore], form: Form, order: np.ndarray) -> None:
        n = len(order)
        self._job = job
        self._order = order
        self._threads = min(job.threads, max(n // _FEWEST_PLACES_PER_THREAD, 1)) if job.timed else 1
        self.sweeps_per_slice = max(self._threads * _PROPOSALS_PER_SLICE // n, 1)
        self._network, near = _network(job, form, order)
        quantiles = (np.arange(2**kernels.TABLE_BITS) + 0.5) / 2**kernels.TABLE_BITS
        tolerance = -np.log(quantiles).astype(np.float32)
        cares = form.favourite != NO_FAVOURITE
        favourite = np.where(cares, np.argsort(order)[form.favourite], NO_FAVOURITE)
        self._proposals = kernels.Proposals(near, favourite.astype(np.int32), tolerance)
        spread = np.take_along_axis(self._network.distance[0], near, axis=1).std(axis=1).mean()
        self._first_temperature = float(spread * np.abs(self._network.weight).mean()) or 1.0

    def begin(self, place_of: np.ndarray) -> None:
        own = np.argsort(self._order)[place_of].astype(np.int32)
        self._placement = kernels.Placement(own, np.argsort(own).astype(np.int32))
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
        share = _FIRST_UPHILL_SHARE * (_LAST_UPHILL_SHARE / _FIRST_UPHILL_SHARE) ** progress
        wanted = share * self.sweeps_per_slice * n
        error = (wanted + 1) / (uphill + 1)  # the count may be 0
        self._temperature *= error**_STEERING
        if progress < _WARMING:
            self._first_temperature = self._temperature


def _network(job: Job[QAPCore], form: Form, order: np.ndarray) -> tuple[Network, np.ndarray]:
    """In float32, with each place's nearest. After a halt it is unfinished, but safe to search."""
    n = len(order)
    weight_scale = _power_of_two(np.abs(form.weights).max())
    scale = _power_of_two(job.core.limits.penalty)  # no gain is larger, so none overflows
    distance = np.zeros((len(form.distances), n, n + _ROW_PADDING), np.float32)
    linear = np.zeros((0 if form.linear is None else n, n), np.float32)
    near = np.zeros((n, _NEAR_PLACES), np.int32)
    for first in range(0, n, _ROWS_AT_ONCE):
        if job.clock.halted:
            break
        rows = slice(first, first + _ROWS_AT_ONCE)
        block = form.distances[:, order[rows]].take(order, axis=2)
        distance[:, rows, :n] = block * float(form.sign * weight_scale / scale)
        both_ways = distance[:, rows, :n].sum(axis=0)
        np.fill_diagonal(both_ways[:, first:], -np.inf)
        near[rows] = np.argpartition(both_ways, _NEAR_PLACES, axis=1)[:, :_NEAR_PLACES]
        if form.linear is not None:
            costs = form.linear[rows].take(order, axis=1)
            linear[rows] = (costs - costs.min(axis=1, keepdims=True)) / scale
    network = Network(
        first=form.graph.indptr.astype(np.int32),
        neighbour=form.graph.indices.astype(np.int32),
        weight=np.ascontiguousarray(form.weights / weight_scale, np.float32),
        distance=distance,
        linear=linear,
    )
    return network, near


def _power_of_two(value: float) -> float:
    """As a scale it rounds nothing, so swaps that change no cost are still seen to."""
    return math.ldexp(1, math.frexp(value)[1])
