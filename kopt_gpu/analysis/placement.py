"""Where a user's solutions are worked on, and how they get there and back."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.driver import dispatch
from kopt_gpu.engines import devices
from kopt_gpu.engines.devices import Device, JaxDevice
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.libraries import namespace
from kopt_gpu.methods import BI2LS
from kopt_gpu.problems import QAP, Problem, reduction_of

_BYTES_PER_GAIN = 40  # with the temporaries: five arrays of 8-byte numbers


class Placement(NamedTuple):
    device: Device
    resident: bool  # whether the user's array is there already, and so the result stays there


class Rows(NamedTuple):
    """A user's solutions, checked."""

    solutions: Array  # int64 on the device, of shape (count, n)
    given_shape: tuple[int, ...]
    placement: Placement

    def hand_back(self, matrices: Array) -> Array:
        """A matrix for each row, arranged as the solutions were, and where they came from."""
        n = self.given_shape[-1]
        matrices = matrices.reshape(*self.given_shape, n)
        if self.placement.resident:
            return matrices
        return self.placement.device.ops.to_host(matrices)


def place(solutions: Array, backend: str, default: str = "auto") -> Placement:
    """The device of a CuPy or JAX array, and else one of the backend. `default` replaces "auto"."""
    home = _home_backend(solutions)
    if home is None:
        found = _trusted_devices(default if backend == "auto" else backend)
        return Placement(found[0], resident=False)
    if backend not in ("auto", home):
        raise InputError(
            f"the array is on {home}, but the backend is {backend}; use {home} or auto"
        )
    found = _trusted_devices(home)
    if home == "cupy":
        return Placement(devices.gpu_numbered(solutions.device.id), resident=True)
    # A JAX array may be spread over several devices, or lie on a CPU that JAX does not list.
    holders = [d for d in found if isinstance(d, JaxDevice) and d.handle in solutions.devices()]
    return Placement(holders[0] if holders else found[0], resident=True)


def _home_backend(array: Array) -> str | None:
    return {"cupy": "cupy", "jax.numpy": "jax"}.get(namespace(array).__name__)


def _trusted_devices(backend: str) -> list[Device]:
    """Those that the driver would take for a tiny job that runs on every backend."""
    return dispatch.without_trial(backend, BI2LS())


def checked_rows(problem: Problem, solutions: Array, placement: Placement) -> Rows:
    """Check solutions on the device. Only the verdict leaves it, and the first bad row."""
    n = problem.n
    ops = placement.device.ops
    if not placement.resident:
        solutions = inputs.as_array("the solutions", solutions)
    integers = solutions.dtype.kind in "iu" or solutions.size == 0
    if solutions.shape[-1:] != (n,) or not integers:
        raise InputError(
            f"the solutions must be integers of shape (..., {n}), "
            f"not {solutions.dtype} of shape {solutions.shape}"
        )
    if not placement.device.accelerator:
        limits.check_memory("the gain matrices", _BYTES_PER_GAIN * solutions.size * n)

    rows = ops.to_device(solutions).reshape(-1, n).astype(np.int64)
    valid = _valid(ops, problem, rows)
    if not bool(valid.all()):
        bad = int(valid.argmin())
        reduction_of(problem).checked(ops.to_host(rows[bad]), f"solution {bad}")  # says why
    return Rows(solutions=rows, given_shape=tuple(solutions.shape), placement=placement)


def _valid(ops: Arrays, problem: Problem, rows: Array) -> Array:
    """For each row, whether it has each item or city once, and no item where it may not be."""
    xp = ops.xp
    if not isinstance(problem, QAP):
        return (xp.sort(rows, axis=1) == xp.arange(problem.n)).all(axis=1)
    return reduction_of(problem).surely_valid(rows)
