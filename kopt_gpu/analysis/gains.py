"""Full gain matrices, for users' own searches and analyses."""

import sys
from typing import Any

import numpy as np

from kopt_gpu.driver import dispatch
from kopt_gpu.engines import devices as backends
from kopt_gpu.engines.arrays import instances
from kopt_gpu.engines.devices import Device
from kopt_gpu.errors import InputError
from kopt_gpu.kernels import qap_gains, two_opt
from kopt_gpu.methods import BI2LS
from kopt_gpu.problems import QAP, TSP, inputs, limits, reduction_of


def swap_gains(problem: QAP, permutations: Any, *, backend: str = "auto") -> Any:
    """gains[..., r, s] is by how much swapping the items at locations r and s improves the cost.

    A swap that would move a fixed item has the gain 0. A CuPy or JAX array gives one on its device;
    anything else gives a NumPy array. The type is int64 for an integer problem, else float64.
    """
    if not isinstance(problem, QAP):
        raise InputError("swap_gains needs a QAP; for a TSP use two_opt_gains")
    device, stays = _device(permutations, backend)
    ops, xp, core = device.ops, device.ops.xp, reduction_of(problem).core
    with ops.context():
        p, shape = _rows(problem, permutations, device, stays)
        # Empty locations take the spare items, which are all alike.
        p = xp.where(p < 0, len(problem.flow) - 1 + xp.cumsum(p < 0, axis=1), p)
        free = ops.to_device(reduction_of(problem).open)
        p = xp.searchsorted(ops.to_device(reduction_of(problem).loose), p[:, free])
        if core.n < 2:
            gains = xp.zeros((len(p), core.n, core.n))
        elif device.backend == "numba":
            gains = device.engine.swap_gains(core, p)
        else:
            which = xp.zeros(len(p), dtype=np.int64)
            gains = qap_gains.gain_matrices(ops, instances(ops, [core]), which, p)
        gains = gains.astype(problem.distance.dtype)
        if problem.fixed:
            every = xp.zeros((len(p), problem.n, problem.n), dtype=gains.dtype)
            gains = ops.put(every, (slice(None), free[:, None], free), gains)
        gains = gains.reshape(*shape, problem.n)
        return gains if stays else ops.to_host(gains)


def two_opt_gains(problem: TSP, tours: Any, *, backend: str = "auto") -> Any:
    """gains[..., i, j] is what is saved by reversing positions i + 1 to j of a tour, for i < j.

    The matrix is symmetric. Fixed edges and ends are not considered. Results are placed and typed
    as those of `swap_gains`, and NumPy stands in for Numba.
    """
    if not isinstance(problem, TSP) or not problem.symmetric:
        raise InputError("two_opt_gains needs a TSP with symmetric distances")
    device, stays = _device(tours, "numpy" if backend == "numba" else backend, cpu="numpy")
    ops, xp = device.ops, device.ops.xp
    with ops.context():
        rows, shape = _rows(problem, tours, device, stays)
        data = ops.to_device(
            reduction_of(problem).points if problem.distances is None else problem.distances
        )
        if data.dtype.kind == "i" and np.abs(problem.distances).max() >= 2**61:  # type: ignore[arg-type]
            raise InputError("the distances are too large: a gain could overflow 64-bit integers")
        distances = reduction_of(problem).lengths(xp, data, rows[:, :, None], rows[:, None, :])
        gains = two_opt.gain_matrices(xp, distances, problem.closed).reshape(*shape, problem.n)
        return gains if stays else ops.to_host(gains)


def _device(array: Any, backend: str, cpu: str = "auto") -> tuple[Device, bool]:
    """Where to compute, and whether the array is already there."""
    cupy, jax = sys.modules.get("cupy"), sys.modules.get("jax")
    if cupy is not None and isinstance(array, cupy.ndarray):
        home, found = "cupy", [backends.find("cupy")[array.device.id]]
    elif jax is not None and isinstance(array, jax.Array):
        home, found = "jax", [d for d in backends.find("jax") if d.handle in array.devices()]
    else:
        return dispatch.choose(cpu if backend == "auto" else backend, BI2LS(), 0, 0)[0], False
    if backend not in ("auto", home):
        raise InputError(
            f"the array is on {home}, but the backend is {backend}; use {home} or auto"
        )
    checked = dispatch.choose(home, BI2LS(), 0, 0)
    return (found or checked)[0], True


def _rows(problem: Any, solutions: Any, device: Device, stays: bool) -> tuple[Any, tuple[int, ...]]:
    """Checked solutions as rows on the device, and their shape. Only a verdict leaves it."""
    xp, n = device.ops.xp, problem.n
    if not stays:
        solutions = inputs.as_array("the solutions", solutions)
    if solutions.shape[-1:] != (n,) or (solutions.dtype.kind not in "iu" and solutions.size):
        raise InputError(
            f"the solutions must be integers of shape (..., {n}), "
            f"not {solutions.dtype} of shape {solutions.shape}"
        )
    if not device.accelerator:
        limits.check_memory("the gain matrices", 40 * solutions.size * n)
    rows = device.ops.to_device(solutions).reshape(-1, n).astype(np.int64)
    spare = n - len(problem.flow) if isinstance(problem, QAP) else 0
    good = (xp.sort(rows, axis=1) == xp.maximum(xp.arange(n) - spare, -1)).all(axis=1)
    for location, item in getattr(problem, "fixed", {}).items():
        good = good & (rows[:, location] == item)
    if not bool(good.all()):
        bad = int(good.argmin())
        reduction_of(problem).checked(device.ops.to_host(rows[bad]), f"solution {bad}")
    return rows, tuple(solutions.shape)
