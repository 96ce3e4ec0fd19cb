"""Whole runs of EAX on a job's small problems, one after another."""

from contextlib import AbstractContextManager

import numpy as np

from kopt_cpu.eax.breed import new_shared
from kopt_cpu.eax.census import new_census
from kopt_cpu.eax.many_children import new_selector
from kopt_cpu.eax.state import new_breeder
from kopt_cpu.eax.store import brood_room
from kopt_cpu.eax.subtours import NEAREST
from kopt_cpu.eax.whole_runs import CHILDREN, Runs, Workspace, evolve_each
from kopt_cpu.tsp.or_opt import new_walker
from kopt_cpu.tsp.space import Neighbours
from kopt_cpu.tsp.survey import Spaces, new_survey
from kopt_gpu.engines.job import Job
from kopt_gpu.engines.numba.ahead import compiling_beside
from kopt_gpu.engines.numba.records import records_of
from kopt_gpu.engines.numba.tsp import space_of, spaces_of
from kopt_gpu.problems import TSPCore


def evolve(job: Job[TSPCore], tours: np.ndarray, runs: range, members: int) -> None:
    """Give some of the job's runs a population each. A shorter tour replaces the run's row."""
    evolve_each(*_arguments(job, tours, runs, members))


def compiling_whole_runs(job: Job[TSPCore]) -> AbstractContextManager[None]:
    def example() -> tuple[object, ...]:
        return _arguments(job, np.empty((1, job.core.n), np.int32), range(1), members=2)

    return compiling_beside(job, evolve_each, example)


def _arguments(
    job: Job[TSPCore], tours: np.ndarray, runs: range, members: int
) -> tuple[Spaces, Workspace, Runs, int, int]:
    all_runs = Runs(job.keys, tours, records_of(job))
    return spaces_of(job), _new_workspace(job, members), all_runs, runs.start, runs.stop


def _new_workspace(job: Job[TSPCore], members: int) -> Workspace:
    n = job.core.n
    survey = new_survey(n, NEAREST, directed=False, tabled=True)
    room = brood_room(n, CHILDREN)
    shared = new_shared(
        space=space_of(job.core)._replace(plain=False, tabled=True, matrix=survey.table),
        near=Neighbours(city=survey.near[0], length=survey.near_length[0]),
        members=members,
        stores=(1, room),  # a pair's children are judged at once
        room=room,
        keys=np.zeros((1, 2), np.uint32),
        halt=job.clock.halt,
    )
    return Workspace(
        shared=shared,
        breeder=new_breeder(n),
        census=new_census(members, n),
        selector=new_selector(n),
        survey=survey,
        walker=new_walker(n),
    )
