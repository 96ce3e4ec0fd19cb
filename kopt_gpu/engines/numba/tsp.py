"""The TSP searches of the Numba engine, and a core in the form that compiled kernels take."""

from collections.abc import Iterator

import numpy as np

from kopt_cpu.tsp.lists import new_finder
from kopt_cpu.tsp.sequential_kopt import Runs, new_samples, search
from kopt_cpu.tsp.space import Neighbours, Space, measure
from kopt_cpu.tsp.survey import Spaces
from kopt_cpu.tsp.two_opt import by_all_pairs, by_given_lists, by_own_lists, new_search
from kopt_gpu.engines import tree_lists
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.engines.numba.records import records_of
from kopt_gpu.engines.ranking import is_in_order_of_length, ranking_of, sites_of
from kopt_gpu.kernels.lists import Ranking
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.kernels.sequential_kopt import SequentialSettings
from kopt_gpu.kernels.two_opt import TwoOptSettings
from kopt_gpu.problems import TSPCore, TSPStack

# Nodes are in order along two axes, so with many more, the compiled search's boxes are too wide.
_MOST_AXES_FOR_BOXES = 3


def _kind_of(core: TSPCore) -> tuple[int, float, int, int, bool, bool]:
    """The fields of a `Space` that are no arrays."""
    rule = core.rule
    in_plane = rule.kind in (Kind.EUCLIDEAN, Kind.CEIL) and core.points.shape[1] == 2
    plain = in_plane and rule.hub < 0 and not rule.bonus
    tabled = rule.kind == Kind.MATRIX and not rule.bonus
    return int(rule.kind), rule.radius, rule.hub, rule.bonus, plain, tabled


def space_of(core: TSPCore) -> Space:
    return Space(
        *_kind_of(core),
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


def spaces_of(job: Job[TSPCore]) -> Spaces:
    stack = TSPStack.of(job.cores)
    return Spaces(
        *_kind_of(job.core),
        points=np.ascontiguousarray(stack.points),
        matrix=np.ascontiguousarray(stack.matrix),
        partners=np.ascontiguousarray(stack.partners),
    )


def improve_by_two_opt(job: Job[TSPCore], near: Neighbours, tour: np.ndarray) -> None:
    """Take a tour to a local optimum, in place. The lists go by length."""
    search = new_search(near, in_order=True)
    records = records_of(job.unrecorded())
    by_given_lists(space_of(job.core), search, tour[None], records, job.clock.halt)


def two_opt(job: Job[TSPCore], plan: TwoOptSettings) -> Search:
    tours = job.first_solutions()
    if plan.neighbours:
        _two_opt_by_neighbours(job, ranking_of(job.core, plan.neighbours), tours)
    else:
        rows = np.empty((3, job.core.n + 1), np.int64)
        by_all_pairs(spaces_of(job), rows, tours, records_of(job), job.clock.halt)
    yield Slice(tours)


def _two_opt_by_neighbours(job: Job[TSPCore], ranking: Ranking, tours: np.ndarray) -> None:
    """A single problem keeps its lists for the next job."""
    core = job.core
    halt = job.clock.halt
    in_order = is_in_order_of_length(ranking)
    is_new = ranking.width not in core.two_opt_lists
    if is_new and core.points.shape[1] > _MOST_AXES_FOR_BOXES and tree_lists.pays(job, ranking):
        near = tree_lists.two_opt_lists(core, ranking, job.clock)
        if job.clock.halted:
            return
        core.two_opt_lists[ranking.width] = near, core.lengths(np.arange(core.n)[:, None], near)
    kept = core.two_opt_lists.get(ranking.width) if len(job.cores) == 1 else None
    if kept is not None:
        search = new_search(Neighbours(*kept), in_order)
        by_given_lists(space_of(core), search, tours, records_of(job), halt)
        return

    spaces = spaces_of(job)
    sites = np.empty((len(job.cores), core.n, 0))
    if ranking.by_sites:
        sites = sites_of(core.rule, spaces.points)
    shape = core.n, ranking.width
    search = new_search(Neighbours(np.empty(shape, np.int32), np.empty(shape, np.int64)), in_order)
    finder = new_finder(core.n, sites.shape[2], ranking.width)
    if len(job.cores) > 1:
        by_own_lists(spaces, sites, finder, search, tours, halt)
        return
    by_own_lists(spaces, sites, finder, search, tours[:0], halt)
    if not job.clock.halted:
        core.two_opt_lists[ranking.width] = tuple(search.near)
        by_given_lists(space_of(core), search, tours, records_of(job), halt)


def sequential_kopt(
    job: Job[TSPCore], plan: SequentialSettings, gains: np.ndarray | None = None
) -> Search:
    """`gains`, if given, gets the gain of each step of each run."""
    tours = job.first_solutions()
    if gains is None:
        gains = np.empty((len(tours), 0), np.int64)
    samples = new_samples(plan.k, plan.samples)
    records = records_of(job)  # only runs on one problem keep theirs
    for first, last in job.clock.slices(plan.steps):
        for core, rows in _problems(job):
            runs = Runs(job.keys[rows], tours[rows], gains[rows], records)
            search(space_of(core), samples, runs, first, last, job.clock.halt)
        yield Slice(tours)


def _problems(job: Job[TSPCore]) -> Iterator[tuple[TSPCore, slice]]:
    """Each core with its runs, until a halt. A kernel takes one problem with many runs."""
    for number, core in enumerate(job.cores):
        if job.clock.halted:
            return
        yield core, slice(number, number + 1) if len(job.cores) > 1 else slice(None)
