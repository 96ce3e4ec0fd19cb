"""Sweeps of simple moves, for runs that have less time than one descent would take."""

import functools

from kopt_cpu.qap import sweep as qap_sweep
from kopt_cpu.tsp import sweep as tsp_sweep
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.engines.numba.qap import stack_of
from kopt_gpu.engines.numba.tsp import spaces_of
from kopt_gpu.problems import QAPCore


class Sweeper:
    """A step is one swap of a QAP, or all the moves of one span in a tour."""

    def __init__(self, job: Job) -> None:
        halt = job.clock.halt
        self._steps = 0
        self._solutions = job.given_or_any_solutions()
        if isinstance(job.core, QAPCore):
            stack = stack_of(job.cores, halt)
            self._sweep = functools.partial(qap_sweep.sweep, stack, self._solutions)
        else:
            tours = spaces_of(job), self._solutions
            if job.starts is None and job.core.matrix.size:
                tsp_sweep.to_nearest_neighbours(*tours)
            self._sweep = functools.partial(tsp_sweep.sweep, *tours, halt=halt)

    def go_on(self, _: Job, steps: int) -> Search:
        swept = self._sweep(self._steps, self._steps + steps)
        self._steps += steps
        yield Slice(self._solutions, begun=swept)
