"""Choosing the devices that run a batch."""

import warnings

from kopt_gpu.driver import exactness, trial
from kopt_gpu.driver.batch import Batch
from kopt_gpu.driver.trial import Outlook
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import BACKENDS, Device
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.errors import InputError, one_of
from kopt_gpu.methods import Method
from kopt_gpu.problems import Core

_ACCELERATED = ("cupy", "jax")  # the fused kernels first


def check_backend(backend: str, method: Method[Core]) -> None:
    one_of("backend", backend, ("auto", *BACKENDS))
    if backend != "auto" and backend not in method.backends:
        raise InputError(
            f"{method.description} is sequential and cannot run on {backend}; "
            f"it runs on {', '.join(method.backends)}"
        )


def devices_for(batch: Batch, backend: str, outlook: Outlook, clock: Clock) -> list[Device]:
    """The devices for a batch, ready to use. Starting them is not search time."""
    with clock.paused():
        chosen = without_trial(backend, batch.method)
        if batch.method.exact:
            return chosen
        engine_of(chosen[0])  # the first use imports it
        may_move = backend == "auto" and set(_ACCELERATED) <= set(batch.method.backends)
        sample = trial.sample_for(batch, outlook) if may_move else None
        if sample is None or not any(map(devices.may_have_accelerator, _ACCELERATED)):
            return chosen
        return trial.winners(batch, sample, outlook, chosen[0], _accelerators, clock) or chosen


def without_trial(backend: str, method: Method[Core]) -> list[Device]:
    """Those of a named backend, which is never swapped for another, or else the CPU."""
    check_backend(backend, method)
    if backend != "auto":
        return _named(backend)
    if method.exact:  # it is plain NumPy, and needs no compiler
        return devices.find("numpy")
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
