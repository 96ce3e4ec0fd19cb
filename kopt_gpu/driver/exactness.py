"""Checking that a device computes what the CPU does, before it is trusted."""

import functools
from collections.abc import Callable

import numpy as np

from kopt_gpu.driver.batch import Batch, run_batch
from kopt_gpu.engines import array_problems, devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.kernels import qap_gains
from kopt_gpu.methods import FIKLS, ILS, Method, OrOpt, SequentialKOpt, Tabu, TwoOpt
from kopt_gpu.problems import QAP, TSP, Core, Problem, reduction_of

Probe = Callable[[Device], object]  # what it returns must be the same on every device

_RUNS = 2
_SIZE = 12
_SIZE_OF_TWO_WARPS = 53  # the smallest QAP whose block has them
_CITIES = 40  # the fewest whose lists go by sites
_SAMPLES_OF_TWO_WARPS = 40
# With distances below this, and flows below the next two, sums need nearly all the bits of
# float32 and of int32. So a device that rounds its products is caught.
_DISTANCES = 2**12
_FLOAT32_FLOWS = 12
_INT32_FLOWS = 1500

_faults: dict[Device, str | None] = {}  # of the accelerators that were checked


def _search(problem: Problem, method: Method[Core], device: Device) -> object:
    batch = Batch(method=method, problems=reduction_of(problem), seed=0, numbers=range(_RUNS))
    chunks = run_batch(batch, device, Clock())
    return [solution for chunk in chunks for solution in chunk.found.solutions.tolist()]


def _gains(problem: QAP, device: Device) -> object:
    """By the array kernels, whose products are those of the device's library, such as cuBLAS."""
    ops = device.ops
    with ops.context():
        instances = array_problems.instances(ops, [reduction_of(problem).core])
        which = ops.xp.zeros(1, np.int64)
        gains = qap_gains.gain_matrices(ops, instances, which, ops.xp.arange(problem.n)[None])
        return ops.to_host(gains).tolist()


def _probes() -> dict[str, Probe]:
    """Between them they use each fused kernel, and blocks of one warp and of several."""
    size = _SIZE_OF_TWO_WARPS
    distance, flow = np.random.default_rng(0).integers(0, _DISTANCES, (2, size, size))
    small = np.s_[:_SIZE, :_SIZE]
    in_float32 = QAP(distance[small], flow[small] % _FLOAT32_FLOWS)
    in_int32 = QAP(distance[small], flow[small] % _INT32_FLOWS)
    cities = TSP(distance[:_CITIES, :2], metric="EUC_2D")
    few_cities = TSP(distance[:_SIZE, :2], metric="EUC_2D")
    searches: dict[str, tuple[Problem, Method[Core]]] = {
        "fikls": (in_float32, FIKLS()),
        "ils": (in_int32, ILS(local_search="bi2ls", kicks=2, kick_size=4)),
        "tabu": (QAP(distance, flow % 2), Tabu(iterations=8)),
        "2opt": (cities, TwoOpt(neighbours=5)),
        "2opt on all pairs": (few_cities, TwoOpt(neighbours=None)),
        "or-opt": (few_cities, OrOpt(kicks=3)),
        "sequential-kopt": (few_cities, SequentialKOpt(samples=_SAMPLES_OF_TWO_WARPS, steps=12)),
    }
    probes: dict[str, Probe] = {
        name: functools.partial(_search, *search) for name, search in searches.items()
    }
    return probes | {"swap_gains": functools.partial(_gains, in_float32)}


def disagreement(device: Device, reference: Device) -> str | None:
    """How a device's results differ from those of one on the CPU, or None if they do not."""
    for name, probe in _probes().items():
        try:
            agree = probe(reference) == probe(device)
        except Exception as error:  # a driver or a compiler can fail in any way
            return f"{name} failed with {devices.one_line(repr(error))}"
        if not agree:
            return f"{name} gave other results than on the CPU"
    return None


def fault(device: Device) -> str | None:
    """Why an accelerator must not be used, or None. Each is checked once in a process."""
    if not device.accelerator:
        return None
    if device not in _faults:
        found = disagreement(device, devices.find("numpy")[0])
        place = f"{device.backend} on {device.name}"
        _faults[device] = found and f"{place} failed its exactness check: {found}"
    return _faults[device]


def any_was_checked() -> bool:
    """Whether this process has started an accelerator."""
    return bool(_faults)
