"""Tours of cities, for searches that take a directed problem as it is, and not as split nodes."""

from types import ModuleType

import numpy as np

from kopt_gpu.engines.job import Job, Slice
from kopt_gpu.kernels import rng
from kopt_gpu.kernels.libraries import Array, is_traced, to_host, to_library
from kopt_gpu.kernels.metrics import Kind, entries_and_exits
from kopt_gpu.problems import TSPCore, TSPStack

_START_CHILD = 0  # of a run's key


def _nodes_per_city(core: TSPCore) -> int:
    return 2 if core.rule.kind == Kind.DIRECTED else 1


def city_count(core: TSPCore) -> int:
    return core.n // _nodes_per_city(core)


def first_cities(job: Job[TSPCore]) -> np.ndarray:
    """A random city for each run to begin a tour at. On a path of fixed edges, it is the head."""
    split = _nodes_per_city(job.core)
    cities = rng.below(rng.fold(np, to_host(job.keys), _START_CHILD), 0, city_count(job.core))
    if job.core.rule.bonus:
        heads = TSPStack.of(job.cores).chains.head
        cities = heads[np.arange(len(heads)), split * cities] // split
    return cities.astype(np.int32)


def given_or_any_tours(job: Job[TSPCore], xp: ModuleType = np) -> Array:
    """A new int32 array with each run's start, or else with a tour that will do after a halt."""
    tours = job.any_solutions(xp) if job.starts is None else to_library(xp, job.starts)
    if _nodes_per_city(job.core) > 1:
        tours = tours[:, ::2] // 2
    return xp.array(tours, np.int32, order="K" if is_traced(tours) else "C")


def slice_of(core: TSPCore, tours: Array) -> Slice:
    return Slice(entries_and_exits(tours) if core.rule.kind == Kind.DIRECTED else tours)
