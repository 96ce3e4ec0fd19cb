"""Batched TSP searches on the fused CUDA kernels."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines.cuda.tsp import programs
from kopt_gpu.engines.cuda.tsp.batch import Batch, Wave
from kopt_gpu.engines.cuda.tsp.instances import Instances, resident
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.kernels.sequential_kopt import Plan as SequentialPlan
from kopt_gpu.kernels.two_opt import Plan as TwoOptPlan
from kopt_gpu.problems import TSPCore

if TYPE_CHECKING:
    import cupy

# More threads make one run faster, but every warp repeats the work that surrounds the pricing.
_MOST_PRICING_THREADS = 256
_CITIES_PER_THREAD = 64  # a long tour gets more threads, for its reversals
_MOST_THREADS = 512  # so that two blocks fit on any multiprocessor
# A run's tour and queue take 8. If it has an instance of its own, 20 neighbours take 160.
_BYTES_PER_CITY = 200
_SCAN_WORDS = 3  # the size of two_opt_pairs.cu's Scan, in int64


class SequentialArguments(NamedTuple):
    """As in sequential_kopt.cu."""

    instances: Instances
    wave: Wave
    keys: cupy.ndarray
    steps_done: cupy.ndarray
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


class PairArguments(NamedTuple):
    """As in two_opt_pairs.cu."""

    instances: Instances
    wave: Wave
    scans: cupy.ndarray


def bytes_per_run(core: TSPCore) -> int:
    return _BYTES_PER_CITY * core.n


def _threads(n: int, moves_at_once: int) -> int:
    """The block size for a tour of n cities, if so many moves can be priced side by side."""
    for_pricing = min(moves_at_once, _MOST_PRICING_THREADS)
    for_reversals = min(n // _CITIES_PER_THREAD, _MOST_THREADS)
    return max(for_pricing, for_reversals)


def sequential_kopt(job: Job[TSPCore], plan: SequentialPlan) -> Search:
    def cut_words(threads: int) -> int:
        if plan.k <= programs.LARGEST_UNROLLED_K:
            return 0
        return threads * (plan.k | 1)  # the odd pitch of `cut_memory_of`

    instances = resident(job).instances
    program = programs.sequential_kopt(job.core, plan.k)
    batch = Batch(job, program, _threads(job.core.n, plan.samples), cut_words)
    arguments = functools.partial(
        SequentialArguments,
        instances,
        keys=batch.upload(job.keys),
        steps_done=batch.upload(np.zeros(len(job.keys), np.int32)),
        spare_cuts=batch.spare,
        k=plan.k,
        samples=plan.samples,
        steps=plan.steps,
    )
    return batch.search(arguments)


def two_opt(job: Job[TSPCore], plan: TwoOptPlan) -> Search:
    if plan.neighbours:
        return _two_opt_by_neighbours(job, plan.neighbours)
    return _two_opt_by_pairs(job)


def _two_opt_by_neighbours(job: Job[TSPCore], neighbours: int) -> Search:
    n = job.core.n
    on_gpu = resident(job, neighbours)
    table_words = n + math.ceil(n / 4)  # a word and a byte for each city
    program = programs.two_opt_by_neighbours(job.core)
    batch = Batch(job, program, _threads(n, moves_at_once=1), lambda threads: table_words)
    whole_ring = np.array([0, n], np.int32)  # at first all cities wait, in the tour's order
    with job.device.ops.context():
        rings = batch.tours.copy()
    arguments = functools.partial(
        NeighbourArguments,
        on_gpu.instances,
        near=on_gpu.near,
        rings=rings,
        spans=batch.upload(np.tile(whole_ring, (len(job.keys), 1))),
        spare_tables=batch.spare,
        table_words=table_words,
        neighbours=on_gpu.near.shape[-1],
    )
    return batch.search(arguments)


def _two_opt_by_pairs(job: Job[TSPCore]) -> Search:
    n = job.core.n
    instances = resident(job).instances
    batch = Batch(job, programs.two_opt_by_pairs(job.core), _threads(n, moves_at_once=n))
    scans = batch.upload(np.zeros((len(job.keys), _SCAN_WORDS), np.int64))
    return batch.search(functools.partial(PairArguments, instances, scans=scans))
