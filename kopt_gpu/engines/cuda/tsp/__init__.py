"""Batched TSP searches on the fused CUDA kernels."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines.cuda.launch import WARP, gpu_of
from kopt_gpu.engines.cuda.tsp import batch as waves
from kopt_gpu.engines.cuda.tsp import lists, programs
from kopt_gpu.engines.cuda.tsp.batch import DeviceTours, Wave
from kopt_gpu.engines.cuda.tsp.instances import Instances, resident
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.engines.ranking import is_in_order_of_length, ranking_of
from kopt_gpu.kernels.sequential_kopt import SequentialSettings
from kopt_gpu.kernels.two_opt import TwoOptSettings
from kopt_gpu.problems import TSPCore

if TYPE_CHECKING:
    import cupy

# More threads make one run faster, but every warp repeats the work that surrounds the pricing.
_MOST_PRICING_THREADS = 256
_CITIES_PER_THREAD = 64  # a long tour gets more threads, for its reversals
_MOST_THREADS = 512  # so that two blocks fit on any multiprocessor
# A thread takes 30 pairs at a time, and this gives it at least six turns from 100 cities on.
_CITIES_PER_PAIR_THREAD = 4
# A run's tour and queue take 8, and 20 neighbours 80. Decoding and costing its tour takes the rest.
_BYTES_PER_CITY = 200
# As in two_opt_pairs.cu.
_SCAN_WORDS = 3  # of int64
_SPARE_STOPS = 12  # its overhang, and two for alignment


class SequentialArguments(NamedTuple):
    """As in sequential_kopt.cu."""

    instances: Instances
    wave: Wave
    keys: cupy.ndarray
    spare_cuts: cupy.ndarray | None
    k: int
    samples: int
    steps: int


class NeighbourArguments(NamedTuple):
    """As in two_opt_neighbours.cu."""

    instances: Instances
    wave: Wave
    near: cupy.ndarray
    rings: cupy.ndarray
    spans: cupy.ndarray
    spare_tables: cupy.ndarray | None
    table_words: int
    neighbours: int
    lists_go_by_length: bool


class PairArguments(NamedTuple):
    """As in two_opt_pairs.cu."""

    instances: Instances
    wave: Wave
    scans: cupy.ndarray
    spare_stops: cupy.ndarray | None
    stop_words: int


def bytes_per_run(core: TSPCore) -> int:
    return _BYTES_PER_CITY * core.n


def runs_at_once(core: TSPCore) -> int:
    """On one multiprocessor, of the search with the fewest threads."""
    warps = max(_threads(core.n, moves_at_once=1) // WARP, 1)
    return waves.WARPS_PER_MULTIPROCESSOR // warps


def _threads(n: int, moves_at_once: int) -> int:
    """The block size for a tour of n cities, if so many moves can be priced side by side."""
    for_pricing = min(moves_at_once, _MOST_PRICING_THREADS)
    for_reversals = min(n // _CITIES_PER_THREAD, _MOST_THREADS)
    return max(for_pricing, for_reversals)


def sequential_kopt(job: Job[TSPCore], plan: SequentialSettings) -> Search:
    def cut_words(threads: int) -> int:
        if plan.k <= programs.LARGEST_UNROLLED_K:
            return 0
        return threads * (plan.k | 1)  # the odd pitch of `cut_memory_of`

    instances = resident(job).with_estimates
    program = programs.sequential_kopt(job.core, plan.k)
    batch = DeviceTours(job, program, _threads(job.core.n, plan.samples), cut_words)
    arguments = functools.partial(
        SequentialArguments,
        instances,
        keys=gpu_of(job).upload(job.keys),
        spare_cuts=batch.spare,
        k=plan.k,
        samples=plan.samples,
        steps=plan.steps,
    )
    return batch.search(arguments)


def two_opt(job: Job[TSPCore], plan: TwoOptSettings) -> Search:
    if plan.neighbours:
        return _two_opt_by_neighbours(job, plan.neighbours)
    return _two_opt_by_pairs(job)


def _two_opt_by_neighbours(job: Job[TSPCore], neighbours: int) -> Search:
    n = job.core.n
    ranking = ranking_of(job.core, neighbours)
    near = lists.two_opt_lists(job, ranking)
    table_words = n + math.ceil(n / 4)  # a word and a byte for each city
    program = programs.two_opt_by_neighbours(job.core)
    batch = DeviceTours(job, program, _threads(n, moves_at_once=1), lambda threads: table_words)
    spans = batch.zeros(2, dtype=np.int32)
    with job.device.ops.context():
        rings = batch.tours.copy()
        spans[:, 1] = n  # at first all cities wait, in the tour's order
    arguments = functools.partial(
        NeighbourArguments,
        resident(job).with_estimates,
        near=near,
        rings=rings,
        spans=spans,
        spare_tables=batch.spare,
        table_words=table_words,
        neighbours=ranking.width,
        lists_go_by_length=is_in_order_of_length(ranking),
    )
    return batch.search(arguments)


def _two_opt_by_pairs(job: Job[TSPCore]) -> Search:
    n = job.core.n
    stop_words = (n + _SPARE_STOPS) * programs.stop_bytes(job.core) // np.dtype(np.int32).itemsize
    threads = _threads(n, moves_at_once=n // _CITIES_PER_PAIR_THREAD)
    batch = DeviceTours(
        job, programs.two_opt_by_pairs(job.core), threads, lambda threads: stop_words
    )
    arguments = functools.partial(
        PairArguments,
        resident(job).with_estimates,
        scans=batch.zeros(_SCAN_WORDS, dtype=np.int64),
        spare_stops=batch.spare,
        stop_words=stop_words,
    )
    return batch.search(arguments)
