"""Jobs for the tests that call a TSP search without the driver."""

import numpy as np

from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels import rng
from kopt_gpu.problems import reduction_of


def job_of(problem, seed=0, clock=None, timed=False):
    """One run on Numba. Nothing halts its clock, whatever that clock's limit."""
    return Job(
        cores=[reduction_of(problem).core],
        keys=rng.run_keys(seed, np.arange(1)),
        starts=None,
        device=devices.find("numba")[0],
        clock=clock or Clock(),
        timed=timed,
    )
