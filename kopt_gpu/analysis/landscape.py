"""Landscape analysis (Honda et al.), and the distance between solutions."""

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import ArrayInput
from kopt_gpu.driver.arguments import Seed, as_seed
from kopt_gpu.driver.call import interruptibly
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.kernels import rng
from kopt_gpu.methods import SequentialKOpt, choose
from kopt_gpu.problems import QAP, TSP, Problem, TSPCore, reduction_of

_BYTES_PER_STEP = 24  # its gain, the sum of the later gains, and its cost


def cost_series(problem: TSP, method: SequentialKOpt, *, seed: Seed = None) -> np.ndarray:
    """Follow the length of the tour through one sequential k-opt search, on Numba.

    Parameters
    ----------
    problem : TSP
        With symmetric distances.
    method : SequentialKOpt
        The search.
    seed : int or numpy.random.Generator, optional
        As in `solve`, whose search this repeats. By default a new one is drawn.

    Returns
    -------
    numpy.ndarray, shape (method.steps + 1,)
        The length before the first step, and after each step.

    Raises
    ------
    InputError
        If the method is another, it cannot solve the problem, or the series would not fit in
        memory.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.TSP([[x, x * x % 11] for x in range(11)], metric="EUC_2D")
    >>> series = kopt.cost_series(problem, kopt.SequentialKOpt(k=3, steps=50), seed=1)
    >>> len(series), bool(series[-1] < series[0])
    (51, True)
    """
    resolved = choose.resolve(problem, method)
    if isinstance(method, str) or not isinstance(resolved, SequentialKOpt):
        raise InputError("cost_series needs a method such as kopt.SequentialKOpt(k=4)")
    limits.check_memory("the cost series", _BYTES_PER_STEP * resolved.steps)
    keys = rng.run_keys(as_seed(seed), np.arange(1))

    def trace_on(clock: Clock) -> np.ndarray:
        cores = [reduction_of(problem).core]
        device = devices.find("numba")[0]
        job = Job(cores=cores, keys=keys, starts=None, device=device, clock=clock)
        return trace(problem, resolved, job)

    return interruptibly(trace_on)


def trace(problem: TSP, method: SequentialKOpt, job: Job[TSPCore]) -> np.ndarray:
    """The cost series of a job's one run. Only Numba records the gain of each step."""
    from kopt_gpu.engines import numba

    gains = np.zeros((1, method.steps + 1), np.int64)  # the last stays 0, for the final tour
    last = finish(numba.sequential_kopt(job, method.plan(job.core), gains))
    tours = job.first_solutions() if last is None else last.solutions

    reduction = reduction_of(problem)
    final_length = reduction.cost(reduction.decode(tours[0]))
    still_to_gain = gains[0, ::-1].cumsum()[::-1]
    if isinstance(final_length, int):
        return final_length + still_to_gain
    return final_length + still_to_gain * job.core.unit


def autocorrelation(series: ArrayInput, max_lag: int | None = None) -> np.ndarray:
    """Measure how alike the costs of a search are, s steps apart: Eq. 1 of Honda et al.

    The slower it falls with s, the smoother the landscape.

    Parameters
    ----------
    series : array_like, shape (m,)
        Two or more costs, such as those of `cost_series`.
    max_lag : int, optional
        The largest s, from 0 to m - 1, which is the default.

    Returns
    -------
    numpy.ndarray, shape (max_lag + 1,)
        r(s) for s from 0: the mean product of the deviations of two costs that are s steps apart,
        over the variance. It is NaN for a constant series.

    Raises
    ------
    InputError
        If the series is not a row of two or more finite numbers, or `max_lag` is out of range.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> kopt.autocorrelation([1, 3, 1, 3], max_lag=2).round(6).tolist()
    [1.0, -1.0, 1.0]
    """
    costs = _as_series(series)
    m = len(costs)
    max_lag = m - 1 if max_lag is None else whole_number("max_lag", max_lag, 0, m - 1)
    lags = np.arange(max_lag + 1)
    if costs.min() == costs.max():
        return np.full(len(lags), np.nan)

    # The sums of products at all lags are the inverse transform of the power spectrum.
    costs -= costs.mean()
    size = 1 << (m + len(lags)).bit_length()  # padded, so that the ends do not meet
    power = np.abs(np.fft.rfft(costs, size)) ** 2
    sums = np.fft.irfft(power, size)[: len(lags)]
    return sums / (costs.var() * (m - lags))


def improvement_rate(series: ArrayInput) -> float:
    """Divide the last cost of a search by the first, as Honda et al. do. Smaller is better.

    Parameters
    ----------
    series : array_like, shape (m,)
        Two or more costs, such as those of `cost_series`.

    Returns
    -------
    float
        The share of the first cost that is left.

    Raises
    ------
    InputError
        If the series is not a row of two or more finite numbers, or the first is 0.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> kopt.improvement_rate([200, 120, 50])
    0.25
    """
    costs = _as_series(series)
    if costs[0] == 0:
        raise InputError("the first cost is 0, so there is no improvement rate")
    return float(costs[-1] / costs[0])


def _as_series(series: ArrayInput) -> np.ndarray:
    """A new float64 array."""
    costs = inputs.finite("series", inputs.as_array("series", series))
    if costs.ndim != 1 or len(costs) < 2:
        raise InputError(f"a series needs two or more values in a row, not the shape {costs.shape}")
    return costs.astype(np.float64, copy=False)


def solution_distance(problem: Problem, first: ArrayInput, second: ArrayInput) -> int:
    """Count how far apart two solutions are.

    Parameters
    ----------
    problem : QAP or TSP
        The problem that both solve.
    first, second : array_like, shape (n,)
        The solutions.

    Returns
    -------
    int
        For a QAP, the locations whose items differ. For a TSP, the edges of one tour that the other
        lacks; their direction counts only if the distances are asymmetric.

    Raises
    ------
    InputError
        If either is not a solution of the problem.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> kopt.solution_distance(kopt.taillard(4), [0, 1, 2, 3], [1, 0, 2, 3])
    2
    >>> square = kopt.TSP([[0, 0], [1, 0], [1, 1], [0, 1]])
    >>> kopt.solution_distance(square, [0, 1, 2, 3], [2, 1, 0, 3])
    0
    """
    if not isinstance(problem, QAP | TSP):
        raise InputError(f"solution_distance needs a QAP or a TSP, not {type(problem).__name__}")
    reduction = reduction_of(problem)
    first = reduction.checked(first, "the first solution")
    second = reduction.checked(second, "the second")
    if isinstance(problem, QAP):
        return int(np.count_nonzero(first != second))
    return _edges_not_shared(problem, first, second)


def _edges_not_shared(problem: TSP, first: np.ndarray, second: np.ndarray) -> int:
    """An edge of the first tour is shared if its cities are one step apart in the second."""
    position = np.empty_like(second)
    position[second] = np.arange(len(second))
    position_in_second = position[first]
    if problem.closed:
        steps = np.diff(position_in_second, append=position_in_second[0]) % problem.n
        step_back = problem.n - 1
    else:
        steps = np.diff(position_in_second)
        step_back = -1
    shared = steps == 1
    if problem.symmetric:
        shared |= steps == step_back
    return int(np.count_nonzero(~shared))
