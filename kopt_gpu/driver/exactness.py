"""Checking that a device computes what the CPU does, before it is trusted."""

import functools
from typing import NamedTuple

import numpy as np

from kopt_gpu.driver.batch import Batch, run_batch
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.methods import FIKLS, ILS, Method, SequentialKOpt
from kopt_gpu.problems import QAP, TSP, Core, Problem, reduction_of

_RUNS = 4
_SIZE = 12
# With distances below this, and flows below the next two, sums need nearly all the bits of
# float32 and of int32. So a device that rounds its products is caught.
_DISTANCES = 2**12
_FLOAT32_FLOWS = 12
_INT32_FLOWS = 1500


class _Probe(NamedTuple):
    problem: Problem
    method: Method[Core]

    def solutions(self, device: Device) -> list[list[int]]:
        reduction = reduction_of(self.problem)
        batch = Batch(method=self.method, cores=[reduction.core], seed=0, numbers=range(_RUNS))
        solutions = []
        for chunk in run_batch(batch, device, Clock()):
            assert chunk.solutions is not None
            solutions += [reduction.decode(row).tolist() for row in chunk.solutions]
        return solutions


def _probes() -> list[_Probe]:
    distance, flow = np.random.default_rng(0).integers(0, _DISTANCES, (2, _SIZE, _SIZE))
    kicks = ILS(local_search="bi2ls", kicks=2, kick_size=4)
    return [
        _Probe(QAP(distance, flow % _FLOAT32_FLOWS), FIKLS()),
        _Probe(QAP(distance, flow % _INT32_FLOWS), kicks),
        _Probe(TSP(distance[:, :2], metric="EUC_2D"), SequentialKOpt(samples=8, steps=12)),
    ]


def disagreement(device: Device, reference: Device) -> str | None:
    """How a device's results differ from those of one on the CPU, or None if they do not."""
    for probe in _probes():
        try:
            agree = probe.solutions(reference) == probe.solutions(device)
        except Exception as error:  # a driver or a compiler can fail in any way
            return f"{probe.method.name} failed with {devices.one_line(repr(error))}"
        if not agree:
            return f"{probe.method.name} gave other results than on the CPU"
    return None


@functools.cache
def fault(device: Device) -> str | None:
    """Why an accelerator must not be used, or None. Each is checked once in a process."""
    if not device.accelerator:
        return None
    found = disagreement(device, devices.find("numpy")[0])
    if found is None:
        return None
    return f"{device.backend} on {device.name} failed its exactness check: {found}"
