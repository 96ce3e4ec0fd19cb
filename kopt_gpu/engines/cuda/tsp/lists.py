"""The launches that make lists of nearest cities."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines.cuda.launch import WARP, Kernel, gpu_of
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count
from kopt_gpu.engines.cuda.tsp import batch, programs
from kopt_gpu.engines.cuda.tsp.instances import Instances, resident
from kopt_gpu.engines.job import Job
from kopt_gpu.engines.ranking import sites_of
from kopt_gpu.kernels.lists import Ranking
from kopt_gpu.problems import TSPCore

if TYPE_CHECKING:
    import cupy


class Listing(NamedTuple):
    """As in sorted_list.cu."""

    lists_made: cupy.ndarray
    finished: cupy.ndarray
    budget: int


class ListArguments(NamedTuple):
    """As in two_opt_lists.cu."""

    instances: Instances
    listing: Listing
    near: cupy.ndarray
    width: int


def make_lists(
    job: Job[TSPCore], kernel: Kernel, count: int, arguments: Callable[[Listing], NamedTuple]
) -> Iterator[None]:
    """Launch until so many lists are made, or the clock halts. It yields in between."""
    gpu = gpu_of(job)
    blocks = min(count, multiprocessor_count(gpu.number) * batch.WARPS_PER_MULTIPROCESSOR)
    with gpu.ops.context():
        made = gpu.cupy.zeros(blocks, np.int32)
        listing = Listing(made, finished=gpu.cupy.empty(blocks, np.bool_), budget=batch.BUDGET)
    return kernel.until_finished(arguments(listing), listing.finished, threads=WARP)


def two_opt_lists(job: Job[TSPCore], ranking: Ranking) -> cupy.ndarray:
    """[instance, city, rank]. After a halt they are unfinished, and must not be used."""
    on_gpu = resident(job)
    if on_gpu.lists is not None and on_gpu.lists.shape[-1] == ranking.width:
        return on_gpu.lists
    gpu = gpu_of(job)
    instances = on_gpu.exact
    with gpu.ops.context():
        near = gpu.cupy.empty((len(job.cores), job.core.n, ranking.width), np.int32)
        if ranking.by_sites:
            sites = sites_of(ranking.rule, instances.points)
            instances = instances._replace(points=sites, dimensions=sites.shape[2])

    def arguments(listing: Listing) -> ListArguments:
        return ListArguments(instances, listing, near, ranking.width)

    kernel = Kernel(job, programs.two_opt_lists(job.core, ranking.by_sites))
    for _ in make_lists(job, kernel, len(job.cores) * job.core.n, arguments):
        pass
    if not job.clock.halted:
        on_gpu.lists = near
    return near
