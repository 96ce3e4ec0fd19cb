"""A tour with no forbidden edge, in a graph that has few.

Lengths distract a search from that aim. So this one counts only the forbidden edges, and wanders
freely among the tours that have as many.
"""

import dataclasses

import numpy as np

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.methods.tsp.lists import Lists
from kopt_gpu.methods.tsp.lk.chained import ChainedSearch
from kopt_gpu.problems import TSPCore

_KICKS = 300_000  # a few seconds, after which there is likely none
_SHARE_OF_TIME = 0.5


def find_feasible(job: Job[TSPCore], chained: ChainedSearch) -> Search:
    """It offers its tour to `chained`, if the tour of that has a forbidden edge."""
    core = job.core
    if not len(core.matrix):
        return
    longest = core.lengths(chained.order, np.roll(chained.order, -1)).max()
    if longest * 2 < len(core.matrix) or core.matrix.max() > longest:
        return
    is_forbidden = core.matrix == longest
    if (core.matrix[~is_forbidden] > longest // len(core.matrix)).any():
        return
    chained.was_infeasible = True
    counted = dataclasses.replace(core, matrix=is_forbidden.astype(np.int64), neighbours={})
    with job.clock.portion(_SHARE_OF_TIME * job.clock.left) as clock:
        own = dataclasses.replace(job, cores=[counted], clock=clock, target=0)
        counting = ChainedSearch(own, Lists(counted, clock), chained.order)
        for _ in counting.kick(_KICKS):
            yield None
    chained.offer(counting.order)
    yield chained.report()
