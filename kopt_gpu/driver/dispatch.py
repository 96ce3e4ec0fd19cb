"""Choosing the devices that run a method, and checking an accelerator before trusting it."""

import functools
import warnings

import numpy as np

from kopt_gpu.engines import devices as backends
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import BACKENDS, Device
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.errors import InputError, one_of
from kopt_gpu.kernels import rng
from kopt_gpu.methods import FIKLS, ILS, Method, SequentialKOpt
from kopt_gpu.problems import QAP, TSP, Problem, reduction_of

# Below these, starting an accelerator takes longer than the CPU needs for the whole job.
_WORTHWHILE_RUNS, _WORTHWHILE_CELLS = 256, 10**8


def thread_count(threads: int | None) -> int:
    import os

    from kopt_gpu.errors import whole_number

    if threads is not None and threads != -1:
        return whole_number("threads", threads, 1, 4096)
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _probes() -> list[tuple[Problem, Method]]:
    """Tiny searches whose sums need nearly all the bits of float32 and of int32."""
    distance, flow = np.random.default_rng(0).integers(0, 2**12, (2, 12, 12))
    return [
        (QAP(distance, flow % 12), FIKLS()),
        (QAP(distance, flow % 1500), ILS(local_search="bi2ls", kicks=2, kick_size=4)),
        (TSP(distance[:, :2], metric="EUC_2D"), SequentialKOpt(samples=8, steps=12)),
    ]


def disagreement(device: Device, reference: Device) -> str | None:
    """How a device's results differ from those of one on the CPU, or None if they do not."""
    keys = rng.run_keys(0, np.arange(4))
    for problem, method in _probes():
        try:
            here, there = (
                finish(method.search(Job([reduction_of(problem).core], keys, None, where, Clock())))
                for where in (reference, device)
            )
        except Exception as error:  # a driver or a compiler can fail in any way
            return f"{method.name} failed with {' '.join(repr(error).split())[:200]}"
        assert here is not None and there is not None
        wanted, found = (
            [reduction_of(problem).decode(s) for s in x.solutions] for x in (here, there)
        )
        if not np.array_equal(wanted, found):
            return f"{method.name} gave other results than on the CPU"
    return None


@functools.cache
def _fault(device: Device) -> str | None:
    found = disagreement(device, backends.find("numpy")[0]) if device.accelerator else None
    return found and f"{device.backend} on {device.name} failed its exactness check: {found}"


def _accelerators() -> list[Device]:
    for backend in filter(backends.may_have_accelerator, ("cupy", "jax")):
        try:
            found = [device for device in backends.find(backend) if device.accelerator]
        except InputError:
            continue
        if fault := next(filter(None, map(_fault, found)), None):
            warnings.warn(f"{fault}; using the CPU", RuntimeWarning, stacklevel=2)
            break
        if found:
            return found
    return []


def check_backend(backend: str, method: Method) -> None:
    if one_of("backend", backend, ("auto", *BACKENDS)) not in ("auto", *method.backends):
        raise InputError(
            f"{method.name} is sequential{' with fi2ls' if method.name == 'ils' else ''} and "
            f"cannot run on {backend}; it runs on {', '.join(method.backends)}"
        )


def choose(backend: str, method: Method, n: int, runs: float) -> list[Device]:
    """The devices for `runs` runs of size n. A named backend is never swapped for another."""
    check_backend(backend, method)
    if backend != "auto":
        found = backends.find(backend)
        if fault := next(filter(None, map(_fault, found)), None):
            raise InputError(f"{fault}; use the numba backend")
        return found
    if method.name == "exact":
        return backends.find("numpy")
    large = runs >= _WORTHWHILE_RUNS and runs * n * n >= _WORTHWHILE_CELLS
    if large and method.batched and "cupy" in method.backends and (found := _accelerators()):
        return found
    try:
        return backends.find("numba")
    except InputError:
        if "numpy" not in method.backends:
            raise
        return backends.find("numpy")
