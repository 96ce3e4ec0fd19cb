"""Landscape analysis (Honda et al.), and the distance between solutions."""

from typing import Any

import numpy as np

from kopt_gpu import methods
from kopt_gpu.driver.run import Rules, Run
from kopt_gpu.driver.solve import Seed, as_seed
from kopt_gpu.engines import devices
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.kernels import rng
from kopt_gpu.methods import SequentialKOpt
from kopt_gpu.problems import QAP, TSP, Problem, inputs, limits, reduction_of


def trace(problem: TSP, method: SequentialKOpt, job: Job) -> np.ndarray:
    """The cost series of a job's one run, on Numba."""
    gains, first = np.zeros((1, method.steps + 1), np.int64), job.first_solutions()[0]
    last = finish(job.device.engine.sequential_kopt(job, method.plan(job.core), gains))
    final = reduction_of(problem).cost(
        reduction_of(problem).decode(first if last is None else last.solutions[0])
    )
    still_to_gain = gains[0, ::-1].cumsum()[::-1]
    return final + (still_to_gain if isinstance(final, int) else still_to_gain * job.core.unit)


def cost_series(problem: TSP, method: SequentialKOpt, *, seed: Seed = None) -> np.ndarray:
    """The tour's length before the first step of a sequential k-opt search, and after each step."""
    if not isinstance(methods.resolve(problem, method), SequentialKOpt) or isinstance(method, str):
        raise InputError("cost_series needs a method such as kopt.SequentialKOpt(k=4)")
    limits.check_memory("the cost series", 24 * method.steps)
    run = Run(problem, Rules(), method.name, as_seed(seed))
    with run.threads(1) as pool:
        keys = rng.run_keys(run.seed, np.arange(1))
        job = Job([reduction_of(problem).core], keys, None, devices.find("numba")[0], run.clock)
        series: np.ndarray = run.wait(pool.submit(trace, problem, method, job))
    if run.reason:
        raise KeyboardInterrupt
    return series


def _series(series: Any) -> np.ndarray:
    values = inputs.finite("series", inputs.as_array("series", series)).astype(np.float64)
    if values.ndim != 1 or len(values) < 2:
        raise InputError(
            f"a series needs two or more values in a row, not the shape {values.shape}"
        )
    return values


def autocorrelation(series: Any, max_lag: int | None = None) -> np.ndarray:
    """r(s) of Eq. 1 for s from 0 to `max_lag`, by FFT. It is NaN for a constant series."""
    values = _series(series)
    m = len(values)
    lags = 1 + (m - 1 if max_lag is None else whole_number("max_lag", max_lag, 0, m - 1))
    if values.min() == values.max():
        return np.full(lags, np.nan)
    values -= values.mean()
    size = 1 << (m + lags).bit_length()  # padded, so that the ends do not meet
    sums = np.fft.irfft(np.abs(np.fft.rfft(values, size)) ** 2, size)[:lags]
    return sums / (values.var() * (m - np.arange(lags)))


def improvement_rate(series: Any) -> float:
    """The last cost over the first. Smaller is better."""
    values = _series(series)
    if values[0] == 0:
        raise InputError("the first cost is 0, so there is no improvement rate")
    return float(values[-1] / values[0])


def solution_distance(problem: Problem, first: Any, second: Any) -> int:
    """For a QAP, the locations that differ. For a TSP, one tour's edges that the other lacks."""
    a, b = (
        reduction_of(problem).checked(first, "the first solution"),
        reduction_of(problem).checked(second, "the second"),
    )
    if isinstance(problem, QAP):
        return int(np.count_nonzero(a != b))
    places = np.argsort(b)[a]
    steps = np.diff(places, append=places[0]) % problem.n if problem.closed else np.diff(places)
    back = (problem.n - 1 if problem.closed else -1) if problem.symmetric else 1
    return int(np.count_nonzero((steps != 1) & (steps != back)))
