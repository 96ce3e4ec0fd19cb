"""Iterated Or-opt on the Numba engine."""

import numpy as np

from kopt_cpu.tsp.or_opt import Runs, new_walker, search
from kopt_cpu.tsp.survey import new_survey
from kopt_gpu.engines import city_tours
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.engines.numba.records import records_of
from kopt_gpu.engines.numba.tsp import spaces_of
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.kernels.or_opt import NEIGHBOURS, OrOptSettings
from kopt_gpu.problems import TSPCore

# A search reads a table mostly near its diagonal, and up to here that part stays in the L2 cache.
MOST_TABLED = 1000


def or_opt(job: Job[TSPCore], plan: OrOptSettings) -> Search:
    """A single run is cut into slices. Many are each run to their end, in one call."""
    cities = city_tours.city_count(job.core)
    directed = plan.rule.kind == Kind.DIRECTED
    spaces = spaces_of(job)
    tabled = directed or (cities <= MOST_TABLED and not spaces.tabled)
    survey = new_survey(cities, min(NEIGHBOURS, cities - 1), directed=directed, tabled=tabled)
    walker = new_walker(cities)
    runs = Runs(
        keys=job.keys,
        tours=city_tours.given_or_any_tours(job),
        first_cities=city_tours.first_cities(job) if job.starts is None else np.empty(0, np.int32),
        records=records_of(job),
        halt=job.clock.halt,
    )
    steps = plan.kicks + 1
    for first, end in job.clock.slices(steps) if len(job.keys) == 1 else [(0, steps)]:
        search(spaces, survey, walker, runs, first, end)
        yield city_tours.slice_of(job.core, runs.tours)
