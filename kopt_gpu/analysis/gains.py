"""Full gain matrices, for users' own searches and analyses."""

import numpy as np

from kopt_gpu.analysis.placement import checked_rows, place
from kopt_gpu.checks import inputs
from kopt_gpu.checks.inputs import ArrayInput
from kopt_gpu.engines.array_problems import instances
from kopt_gpu.engines.devices import Device, NumbaDevice
from kopt_gpu.errors import InputError
from kopt_gpu.kernels import qap_gains, two_opt
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.problems import QAP, TSP, QAPCore, QAPReduction, reduction_of

_MOST_DISTANCE = 2**61  # a 2-opt gain sums four distances, in int64


def swap_gains(problem: QAP, permutations: ArrayInput, *, backend: str = "auto") -> Array:
    """Compute what every swap of two items would gain, for one solution of a QAP or for many.

    Parameters
    ----------
    problem : QAP
        The problem.
    permutations : array_like of int, shape (..., n)
        Solutions: the item at each location, or -1 if it is empty.
    backend : {"auto", "numba", "numpy", "jax", "cupy"}, optional
        Where to compute. For a CuPy or JAX array that is its own device, and otherwise by default
        the CPU.

    Returns
    -------
    array, shape (..., n, n)
        ``gains[..., r, s]`` is by how much swapping the items at locations r and s improves the
        cost, or 0 if that would move a fixed item, or -inf if it would make a forbidden placement.
        The type is int64 for an integer problem that forbids none, and else float64. A CuPy or JAX
        array gives one on its device; anything else gives a NumPy array.

    Raises
    ------
    InputError
        If the problem is not a QAP, a row is not one of its solutions, the backend is missing or is
        not the array's own, or the gains would not fit in memory.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.QAP([[0, 1], [9, 0]], [[0, 2], [7, 0]])
    >>> problem.cost([0, 1]) - problem.cost([1, 0])
    40
    >>> kopt.swap_gains(problem, [0, 1], backend="numpy").tolist()
    [[0, 40], [40, 0]]
    """
    if not isinstance(problem, QAP):
        raise InputError("swap_gains needs a QAP; for a TSP use two_opt_gains")
    reduction = reduction_of(problem)
    placement = place(permutations, backend)
    ops = placement.device.ops
    with ops.context():
        rows = checked_rows(problem, permutations, placement)
        encoded = reduction.encode(rows.solutions)
        gains = _core_gains(placement.device, reduction.core, encoded)
        gains = gains.astype(problem.distance.dtype)
        if problem.fixed:
            gains = _with_fixed_locations(ops, reduction, gains)
        if reduction.forbidden is not None:
            is_forbidden = reduction.forbids_swaps(ops.to_host(rows.solutions))
            gains = ops.xp.where(ops.to_device(is_forbidden), -np.inf, gains)
        return rows.hand_back(gains)


def _core_gains(device: Device, core: QAPCore, permutations: Array) -> Array:
    ops = device.ops
    count = len(permutations)
    if core.n < 2:  # there is no swap
        return ops.xp.zeros((count, core.n, core.n))
    if isinstance(device, NumbaDevice):
        from kopt_gpu.engines import numba

        return numba.swap_gains(core, permutations)
    which = ops.xp.zeros(count, dtype=np.int64)  # every row belongs to the one instance
    return qap_gains.gain_matrices(ops, instances(ops, [core]), which, permutations)


def _with_fixed_locations(ops: Arrays, reduction: QAPReduction, core_gains: Array) -> Array:
    """The core's gains, with a row and a column of zeros for each fixed location."""
    free = ops.to_device(reduction.free_locations)
    gains = ops.xp.zeros((len(core_gains), reduction.n, reduction.n), dtype=core_gains.dtype)
    return ops.put(gains, (slice(None), free[:, None], free), core_gains)


def two_opt_gains(problem: TSP, tours: ArrayInput, *, backend: str = "auto") -> Array:
    """Compute what every 2-opt move would save, for one tour or for many.

    Parameters
    ----------
    problem : TSP
        With symmetric distances. Its fixed edges and ends are not considered.
    tours : array_like of int, shape (..., n)
        The cities in order.
    backend : {"auto", "numba", "numpy", "jax", "cupy"}, optional
        Where to compute. For a CuPy or JAX array that is its own device, and otherwise by default
        the CPU. NumPy stands in for Numba.

    Returns
    -------
    array, shape (..., n, n)
        For i < j, ``gains[..., i, j]`` is what is saved by reversing positions i + 1 to j. The
        matrix is symmetric. The type is int64 if every length is an integer, and else float64. A
        CuPy or JAX array gives one on its device; anything else gives a NumPy array.

    Raises
    ------
    InputError
        If the problem is not a symmetric TSP, a row is not a tour, the backend is missing or is not
        the array's own, a gain could overflow, or the gains would not fit in memory.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.TSP([[0, 0], [3, 0], [3, 4], [0, 4]], metric="EUC_2D")
    >>> problem.cost([0, 2, 1, 3]) - problem.cost([0, 1, 2, 3])
    4
    >>> int(kopt.two_opt_gains(problem, [0, 2, 1, 3])[0, 2])
    4
    """
    if not isinstance(problem, TSP) or not problem.symmetric:
        raise InputError("two_opt_gains needs a TSP with symmetric distances")
    cities = reduction_of(problem).cities
    if cities.table.dtype.kind == "i" and inputs.magnitude(cities.table) >= _MOST_DISTANCE:
        raise InputError("the distances are too large: a gain could overflow 64-bit integers")
    placement = place(tours, "numpy" if backend == "numba" else backend, default="numpy")
    ops = placement.device.ops
    with ops.context():
        rows = checked_rows(problem, tours, placement)
        table = ops.to_device(cities.table)
        order = rows.solutions
        between_positions = cities.lengths(ops.xp, table, 0, order[:, :, None], order[:, None, :])
        gains_of = ops.prepare(_two_opt_gains, between_positions, problem.closed)
        return rows.hand_back(gains_of())


def _two_opt_gains(ops: Arrays, between_positions: Array, closed: bool) -> Array:
    return two_opt.gain_matrices(ops.xp, between_positions, closed)
