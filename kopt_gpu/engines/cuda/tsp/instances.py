"""A job's TSPs on its GPU. Each GPU keeps the last ones, for the next job on the same cores."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines import arrays
from kopt_gpu.engines.cuda.launch import gpu_of
from kopt_gpu.engines.cuda.tsp.estimates import estimates_for, site_width
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore, TSPStack

if TYPE_CHECKING:
    import cupy

_SITE_NUMBER_BYTES = 4  # float32
_BOUNDS_BYTES = 8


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
    """Instances on a GPU, until one of their owners is freed or others take their place."""

    instances: Instances
    near: cupy.ndarray  # each city's neighbours; a small instance has fewer than were asked for
    neighbours: int  # that were asked for
    owners: list[weakref.ref[TSPCore | TSPStack]]

    def serves(self, job: Job[TSPCore], neighbours: int) -> bool:
        same_cores = self.owners == [weakref.ref(owner) for owner in _owners(job)]
        return same_cores and neighbours in (0, self.neighbours)


_last: dict[int, Resident] = {}  # by GPU


def _owners(job: Job[TSPCore]) -> Sequence[TSPCore | TSPStack]:
    """The objects that hold the job's instances. A stack's cores live only while they are used."""
    return [job.cores] if isinstance(job.cores, TSPStack) else job.cores


def instance_bytes(core: TSPCore) -> int:
    """What one instance takes on a GPU, without lists."""
    cities, dimensions = core.points.shape
    sites = _SITE_NUMBER_BYTES * cities * site_width(core.rule.kind, dimensions)
    return core.points.nbytes + core.matrix.nbytes + core.partners.nbytes + sites + _BOUNDS_BYTES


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
        if rule.kind not in (Kind.MATRIX, Kind.DIRECTED):
            estimates = estimates_for(rule, TSPStack.of(job.cores).points)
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

    def forget(_: weakref.ref[TSPCore | TSPStack]) -> None:
        _last.pop(gpu.number, None)

    owners = [weakref.ref(owner, forget) for owner in _owners(job)]
    return Resident(instances, near, neighbours, owners)
