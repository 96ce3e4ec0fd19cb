"""A job's TSPs on its GPU. Each GPU keeps the last ones, for the next job on the same cores."""

from __future__ import annotations

import weakref
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines import arrays
from kopt_gpu.engines.cuda.launch import gpu_of
from kopt_gpu.engines.cuda.tsp.estimates import estimates_for, site_width
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore

if TYPE_CHECKING:
    import cupy


class Instances(NamedTuple):
    """As in lengths.cu."""

    points: cupy.ndarray
    sites: cupy.ndarray | None
    bounds: cupy.ndarray | None
    matrix: cupy.ndarray | None
    partners: cupy.ndarray
    instance_count: int
    n: int
    dimensions: int
    site_width: int
    hub: int
    radius: float
    bonus: np.int64


class Resident(NamedTuple):
    """Instances that are on a GPU, until one of their cores is freed or others take their place."""

    instances: Instances
    near: cupy.ndarray  # each city's neighbours; a small instance has fewer than were asked for
    neighbours: int  # that were asked for
    cores: list[weakref.ref[TSPCore]]

    def serves(self, job: Job[TSPCore], neighbours: int) -> bool:
        same_cores = self.cores == [weakref.ref(core) for core in job.cores]
        return same_cores and neighbours in (0, self.neighbours)


_last: dict[int, Resident] = {}  # by GPU


def resident(job: Job[TSPCore], neighbours: int = 0) -> Resident:
    """The job's instances, with lists of so many neighbours. They are uploaded if need be."""
    number = gpu_of(job).number
    found = _last.pop(number, None)
    if found is None or not found.serves(job, neighbours):
        del found  # its memory may be needed
        found = _upload(job, neighbours)
    if not job.clock.halted:  # a halt leaves the lists unfinished
        _last[number] = found
    return found


def _upload(job: Job[TSPCore], neighbours: int) -> Resident:
    gpu = gpu_of(job)
    rule = job.core.rule
    dimensions = job.core.points.shape[1]
    sites = None
    bounds = None
    with gpu.ops.context():
        spaces = arrays.spaces(job, neighbours)
        if rule.kind != Kind.MATRIX:
            estimates = estimates_for(rule, np.stack([core.points for core in job.cores]))
            sites = gpu.ops.to_device(estimates.sites)
            bounds = gpu.ops.to_device(estimates.bounds)
        contiguous = gpu.cupy.ascontiguousarray
        instances = Instances(
            points=contiguous(spaces.points, np.float64),
            sites=sites,
            bounds=bounds,
            matrix=contiguous(spaces.matrix, np.int64) if sites is None else None,
            partners=contiguous(spaces.partners, np.int32),
            instance_count=len(job.cores),
            n=job.core.n,
            dimensions=dimensions,
            site_width=site_width(rule.kind, dimensions),
            hub=int(rule.hub),
            radius=float(rule.radius),
            bonus=np.int64(rule.bonus),
        )
        near = contiguous(spaces.near, np.int64) if neighbours else spaces.near

    def forget(_: weakref.ref[TSPCore]) -> None:
        _last.pop(gpu.number, None)

    cores = [weakref.ref(core, forget) for core in job.cores]
    return Resident(instances, near, neighbours, cores)
