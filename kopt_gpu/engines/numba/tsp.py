"""TSP searches on Numba, and what the sequential methods start from."""

from collections.abc import Callable

import numpy as np

from kopt_cpu.tsp import candidates, tour
from kopt_cpu.tsp import sequential_kopt as sequential
from kopt_cpu.tsp import two_opt as two_opt_kernels
from kopt_cpu.tsp.queue import new_queue
from kopt_cpu.tsp.space import Neighbours, Space, measure
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.engines.neighbours import nearest, nearest_among
from kopt_gpu.kernels import rng
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.kernels.sequential_kopt import Plan as SequentialPlan
from kopt_gpu.kernels.two_opt import Plan as TwoOptPlan
from kopt_gpu.problems import TSPCore
from kopt_gpu.problems.geometry import widest_plane

NEAREST = 10


def space_of(core: TSPCore) -> Space:
    kind, radius, hub, bonus = core.rule
    plain = kind == Kind.EUCLIDEAN and core.points.shape[1] == 2 and hub < 0 and not bonus
    points, matrix = np.ascontiguousarray(core.points), np.ascontiguousarray(core.matrix)
    return Space(int(kind), radius, hub, bonus, plain, points, matrix, core.partners)


def measured(core: TSPCore, lists: np.ndarray, cities: np.ndarray | None = None) -> Neighbours:
    near = Neighbours(np.array(lists, np.int32, order="C"), np.empty(lists.shape, np.int64))
    measure(space_of(core), np.arange(core.n) if cities is None else cities, near)
    return near


def candidate_lists(core: TSPCore, kept: int, width: int, clock: Clock) -> np.ndarray:
    """The `kept` nearest, then the nearest in each quadrant: some lead out of any cluster."""
    if len(core.matrix) or core.n <= width + 1:
        return nearest(core, width, clock)
    near = nearest(core, NEAREST, clock)
    lists = np.repeat(near[:, :1], width, axis=1)
    lists[:, :NEAREST] = near[:, :width]
    plane = widest_plane(core.points[: core.n - (core.rule.hub >= 0)])
    boxes, stack = candidates.bounding_boxes(plane), np.empty(128, np.int64)
    for cities in clock.slices(len(plane), 2048):
        candidates.by_quadrants(plane, boxes, near, lists, (*cities, kept, stack))
    return lists


def order_of(link: np.ndarray, count: int, city: int = 0, before: int | None = None) -> np.ndarray:
    order = np.empty(count, np.int32)
    tour.read_order(link, int(link[city, 1] if before is None else before), int(city), order)
    return order


def greedy_tour(core: TSPCore, clock: Clock, key: np.ndarray | None = None) -> np.ndarray | None:
    """Take the shortest edges that fit, then those between the fragments' ends. None after a halt.

    With a key, lengths are scaled at random, so that each key gives another tour.
    """
    link, parent, ends = np.full((core.n, 2), -1, np.int32), np.arange(core.n), np.arange(core.n)
    tied = np.nonzero(core.partners >= 0)
    candidates.join_fragments(tied[0].copy(), core.partners[tied], link, parent)
    lists = nearest(core, NEAREST, clock)[:, :5]
    while not clock.halted:
        near = measured(core, lists, ends)
        usable = np.flatnonzero(near.length < (core.rule.bonus or np.inf))
        lengths = near.length.ravel()[usable]
        if key is not None:
            lengths = (lengths + 0.5) * rng.draw(key[None], usable)
        edges = usable[np.argsort(lengths, kind="stable")]
        candidates.join_fragments(
            ends[edges // lists.shape[1]], near.city.ravel()[edges], link, parent
        )
        ends = np.flatnonzero(link[:, 1] < 0)
        if len(ends) == 2:
            return order_of(link, core.n, ends[0])
        lists = nearest_among(core, ends, 5, clock)
    return None


def _each_problem(job: Job, advance: Callable[[TSPCore, slice], None]) -> None:
    """Kernels take one problem with many runs."""
    for i, core in enumerate(job.cores):
        if not job.clock.halted:
            advance(core, slice(i, i + 1) if len(job.cores) > 1 else slice(None))


def two_opt(job: Job, plan: TwoOptPlan) -> Search:
    tours, n, halt = job.first_solutions(), job.core.n, job.clock.halt

    def descend(core: TSPCore, runs: slice) -> None:
        if not plan.neighbours:
            two_opt_kernels.by_all_pairs(space_of(core), tours[runs], halt)
            return
        near = measured(core, nearest(core, plan.neighbours, job.clock))
        state = tour.new_tour(n, n), near, new_queue(n)
        two_opt_kernels.by_neighbours(space_of(core), *state, tours[runs], halt)

    _each_problem(job, descend)
    yield Slice(tours)


def sequential_kopt(job: Job, plan: SequentialPlan, gains: np.ndarray | None = None) -> Search:
    """`gains`, if given, gets the gain of each step of each run."""
    tours = job.first_solutions()
    gains = np.empty((len(tours), 0), np.int64) if gains is None else gains
    samples = sequential.Samples(*np.empty((3, plan.k, plan.samples), np.int32))
    for steps in job.clock.slices(plan.steps):

        def advance(core: TSPCore, runs: slice, steps: tuple[int, int] = steps) -> None:
            state = job.keys[runs], tours[runs], gains[runs]
            sequential.search(space_of(core), samples, state, steps, job.clock.halt)

        _each_problem(job, advance)
        yield Slice(tours)
