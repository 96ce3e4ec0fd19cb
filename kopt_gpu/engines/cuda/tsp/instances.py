"""A job's TSPs on its GPU. Each device keeps the last ones, for the next job on the same cores."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines.cuda.launch import gpu_of
from kopt_gpu.engines.cuda.tsp.estimates import estimates_for, site_width
from kopt_gpu.engines.devices import CupyDevice
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore, TSPStack

if TYPE_CHECKING:
    import cupy


class Instances(NamedTuple):
    """As in lengths.cu."""

    points: cupy.ndarray
    sites: cupy.ndarray | None
    bounds: cupy.ndarray | None
    matrix: cupy.ndarray
    partners: cupy.ndarray
    instance_count: int
    n: int
    dimensions: int
    site_width: int
    hub: int
    radius: float
    bonus: np.int64


_last: dict[CupyDevice, Resident] = {}


class Resident:
    """Instances on a GPU, until one of their owners is freed or others take their place."""

    def __init__(self, job: Job[TSPCore]) -> None:
        self._gpu = gpu = gpu_of(job)
        self._rule = rule = job.core.rule
        stack = TSPStack.of(job.cores)
        dimensions = stack.points.shape[2]
        self.exact = Instances(
            points=gpu.upload(stack.points),
            sites=None,
            bounds=None,
            matrix=gpu.upload(stack.matrix),
            partners=gpu.upload(stack.partners),
            instance_count=len(stack),
            n=job.core.n,
            dimensions=dimensions,
            site_width=site_width(rule.kind, dimensions),
            hub=int(rule.hub),
            radius=float(rule.radius),
            bonus=np.int64(rule.bonus),
        )
        self.lists: cupy.ndarray | None = None  # the last that 2-opt made

        def forget(_: weakref.ref[TSPCore | TSPStack]) -> None:
            _last.pop(gpu, None)

        self._owners = [weakref.ref(owner, forget) for owner in _owners(job)]

    def serves(self, job: Job[TSPCore]) -> bool:
        return self._owners == [weakref.ref(owner) for owner in _owners(job)]

    @functools.cached_property
    def with_estimates(self) -> Instances:
        if self._rule.kind in (Kind.MATRIX, Kind.DIRECTED):
            return self.exact
        with self._gpu.ops.context():
            sites, bounds = estimates_for(self._rule, self.exact.points)
        return self.exact._replace(sites=sites, bounds=bounds)


def _owners(job: Job[TSPCore]) -> Sequence[TSPCore | TSPStack]:
    """The objects that hold the job's instances. A stack's cores live only while they are used."""
    return [job.cores] if isinstance(job.cores, TSPStack) else job.cores


def instance_bytes(core: TSPCore) -> int:
    """What one instance takes on a GPU, without estimates and lists."""
    return int(core.points.nbytes + core.matrix.nbytes + core.partners.nbytes)


def resident(job: Job[TSPCore]) -> Resident:
    """The job's instances. They are uploaded if need be."""
    gpu = gpu_of(job)
    found = _last.pop(gpu, None)
    if found is None or not found.serves(job):
        del found  # its memory may be needed
        found = Resident(job)
    _last[gpu] = found
    return found
