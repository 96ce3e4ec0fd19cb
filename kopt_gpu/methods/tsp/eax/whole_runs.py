"""Whole runs of EAX on a job's small problems, one after another."""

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
from kopt_cpu.tsp.survey import new_survey
from kopt_gpu.engines.job import Job
from kopt_gpu.engines.numba.records import records_of
from kopt_gpu.engines.numba.tsp import space_of, spaces_of
from kopt_gpu.problems import TSPCore


def evolve(job: Job[TSPCore], tours: np.ndarray, runs: range, members: int) -> None:
    """Give some of the job's runs a population each. A shorter tour replaces the run's row."""
    workspace = _new_workspace(job, members)
    evolve_each(
        spaces_of(job), workspace, Runs(job.keys, tours, records_of(job)), runs.start, runs.stop
    )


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
