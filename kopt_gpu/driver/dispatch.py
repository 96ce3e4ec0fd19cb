"""Choosing the devices that run a batch."""

import warnings

from kopt_gpu.driver import exactness, trial
from kopt_gpu.driver.batch import Batch
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import BACKENDS, Device
from kopt_gpu.errors import InputError, one_of
from kopt_gpu.methods import Method
from kopt_gpu.problems import Core

# Below these, starting an accelerator takes longer than the CPU needs for the whole batch.
_WORTHWHILE_RUNS = 256
_WORTHWHILE_CELLS = 10**8  # runs × n²
_ACCELERATED = ("cupy", "jax")  # the fused kernels first


def check_backend(backend: str, method: Method[Core]) -> None:
    one_of("backend", backend, ("auto", *BACKENDS))
    if backend != "auto" and backend not in method.backends:
        raise InputError(
            f"{method.description} is sequential and cannot run on {backend}; "
            f"it runs on {', '.join(method.backends)}"
        )


def devices_for(batch: Batch, backend: str, clock: Clock) -> list[Device]:
    """The devices for a batch, ready to use. Starting them is not search time."""
    with clock.paused():
        chosen = choose(backend, batch.method, batch.cores[0].n, len(batch))
        if backend == "auto" and _is_one_long_run(batch, clock):
            accelerators = _accelerators()
            if accelerators and trial.accelerator_wins(batch, accelerators[0], chosen[0], clock):
                chosen = accelerators[:1]
        if not batch.method.exact:
            _ = chosen[0].engine  # the first use imports it
    return chosen


def _is_one_long_run(batch: Batch, clock: Clock) -> bool:
    one_timed_run = batch.timed and len(batch) == 1
    return one_timed_run and batch.method.fills_device and clock.left >= trial.SHORTEST_RUN_SECONDS


def choose(backend: str, method: Method[Core], n: int, runs: int) -> list[Device]:
    """The devices for `runs` runs of size n. A named backend is never swapped for another."""
    check_backend(backend, method)
    if backend != "auto":
        return _named(backend)
    if method.exact:  # it is plain NumPy, and needs no compiler
        return devices.find("numpy")
    large = runs >= _WORTHWHILE_RUNS and runs * n * n >= _WORTHWHILE_CELLS
    if large and method.batched and set(_ACCELERATED) <= set(method.backends):
        return _accelerators() or _cpu(method)
    return _cpu(method)


def _first_fault(found: list[Device]) -> str | None:
    for device in found:
        fault = exactness.fault(device)
        if fault is not None:
            return fault
    return None


def _named(backend: str) -> list[Device]:
    found = devices.find(backend)
    fault = _first_fault(found)
    if fault is not None:
        raise InputError(f"{fault}; use the numba backend")
    return found


def _cpu(method: Method[Core]) -> list[Device]:
    try:
        return devices.find("numba")
    except InputError:
        if "numpy" not in method.backends:
            raise
        return devices.find("numpy")


def _accelerators() -> list[Device]:
    """Those of the first backend that has any; none, with a warning, if one of them is wrong."""
    for backend in filter(devices.may_have_accelerator, _ACCELERATED):
        try:
            found = [device for device in devices.find(backend) if device.accelerator]
        except InputError:
            continue
        fault = _first_fault(found)
        if fault is not None:
            warnings.warn(f"{fault}; using the CPU", RuntimeWarning, stacklevel=2)
            return []
        if found:
            return found
    return []
