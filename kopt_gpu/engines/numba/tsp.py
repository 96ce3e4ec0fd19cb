"""The TSP searches of the Numba engine, and a core in the form that compiled kernels take."""

from collections.abc import Iterator

import numpy as np

from kopt_cpu.tsp.queue import new_queue
from kopt_cpu.tsp.sequential_kopt import Runs, new_samples, search
from kopt_cpu.tsp.space import Neighbours, Space, measure
from kopt_cpu.tsp.tour import new_tour
from kopt_cpu.tsp.two_opt import by_all_pairs, by_neighbours
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.engines.neighbours import nearest
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.kernels.sequential_kopt import Plan as SequentialPlan
from kopt_gpu.kernels.two_opt import Plan as TwoOptPlan
from kopt_gpu.problems import TSPCore


def space_of(core: TSPCore) -> Space:
    rule = core.rule
    in_plane = rule.kind in (Kind.EUCLIDEAN, Kind.CEIL) and core.points.shape[1] == 2
    return Space(
        kind=int(rule.kind),
        radius=rule.radius,
        hub=rule.hub,
        bonus=rule.bonus,
        plain=in_plane and rule.hub < 0 and not rule.bonus,
        tabled=rule.kind == Kind.MATRIX and not rule.bonus,
        points=np.ascontiguousarray(core.points),
        matrix=np.ascontiguousarray(core.matrix),
        partners=core.partners,
    )


def measured(core: TSPCore, lists: np.ndarray, cities: np.ndarray | None = None) -> Neighbours:
    """Lists of neighbours with their lengths, the nearest first: of `cities`, or else of all."""
    near = Neighbours(
        city=np.array(lists, np.int32, order="C"), length=np.empty(lists.shape, np.int64)
    )
    measure(space_of(core), np.arange(core.n) if cities is None else cities, near)
    return near


def improve_by_two_opt(
    core: TSPCore, near: Neighbours, tours: np.ndarray, halt: np.ndarray
) -> None:
    """Take each row of `tours` to a local optimum, in place."""
    by_neighbours(space_of(core), new_tour(core.n, core.n), near, new_queue(core.n), tours, halt)


def two_opt(job: Job[TSPCore], plan: TwoOptPlan) -> Search:
    tours = job.first_solutions()
    for core, runs in _problems(job):
        if plan.neighbours:
            near = measured(core, nearest(core, plan.neighbours, job.clock))
            improve_by_two_opt(core, near, tours[runs], job.clock.halt)
        else:
            by_all_pairs(space_of(core), tours[runs], job.clock.halt)
    yield Slice(tours)


def sequential_kopt(
    job: Job[TSPCore], plan: SequentialPlan, gains: np.ndarray | None = None
) -> Search:
    """`gains`, if given, gets the gain of each step of each run."""
    tours = job.first_solutions()
    if gains is None:
        gains = np.empty((len(tours), 0), np.int64)
    samples = new_samples(plan.k, plan.samples)
    for first, last in job.clock.slices(plan.steps):
        for core, rows in _problems(job):
            runs = Runs(keys=job.keys[rows], tours=tours[rows], gains=gains[rows])
            search(space_of(core), samples, runs, first, last, job.clock.halt)
        yield Slice(tours)


def _problems(job: Job[TSPCore]) -> Iterator[tuple[TSPCore, slice]]:
    """Each core with its runs, until a halt. A kernel takes one problem with many runs."""
    for number, core in enumerate(job.cores):
        if job.clock.halted:
            return
        yield core, slice(number, number + 1) if len(job.cores) > 1 else slice(None)
