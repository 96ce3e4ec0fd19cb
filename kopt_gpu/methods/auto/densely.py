"""The dense `auto`, on a pair of graphs. It is the stronger where they have little in common."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from kopt_gpu.engines.job import Job
from kopt_gpu.errors import InputError
from kopt_gpu.methods.auto.qap import QAPAuto
from kopt_gpu.problems import QAP, GraphCore, reduction_of
from kopt_gpu.problems.graphs.core import FREE
from kopt_gpu.problems.qap.forbidden import Restricted


def dense_search(job: Job[GraphCore], start: np.ndarray) -> Iterator[np.ndarray | None]:
    """Yields each better permutation of the job's core, or None if there is nothing new."""
    core = job.core
    fixed = {int(s): int(core.fixed[s]) for s in np.flatnonzero(core.fixed != FREE)}
    linear = Restricted(core.linear, core.forbidden)
    try:
        problem = QAP(core.distance, core.flow, linear=linear, fixed=fixed, maximize=True)
        reduction = reduction_of(problem)
        dense_core = reduction.core
    except InputError:  # its numbers must leave more room than those of a graph search
        return
    dense_job: Job = dataclasses.replace(job.unrecorded(), starts=reduction.encode(start)[None])
    for piece in QAPAuto().search(dataclasses.replace(dense_job, cores=[dense_core])):
        yield None if piece is None else reduction.decode(piece.solutions[0])
