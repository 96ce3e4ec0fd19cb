"""Problems and methods for the driver's tests, and a method that takes simulated time."""

import dataclasses
import time
import types

import instances
import pytest

from kopt_gpu.engines import clock
from kopt_gpu.engines.job import Slice
from kopt_gpu.methods import Method
from kopt_gpu.problems import QAP as QAPClass

QAP, TSP = instances.qap(14), instances.tsp(40)
CASES = [(QAP, m) for m in instances.QUICK_QAP_METHODS] + [
    (TSP, m) for m in instances.QUICK_TSP_METHODS
]
EVERY_METHOD = pytest.mark.parametrize(
    ("problem", "method"),
    CASES,
    ids=[f"{type(p).__name__}-{instances.name_of(m)}" for p, m in CASES],
)


def wait_for_halt(job):
    while not job.clock.halted:
        time.sleep(0.001)


def simulate_time(monkeypatch):
    """Clocks see no time pass but what is added to the result's `now`."""
    simulated = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(clock, "time", types.SimpleNamespace(perf_counter=lambda: simulated.now))
    return simulated


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scripted(Method):
    """A QAP method whose search is the test's own function of the job."""

    name = "scripted"
    solves = QAPClass
    batched = True

    script: object
    endless: bool = False

    @property
    def fills_time(self):
        return self.endless

    def sample(self, core, seconds):
        return None  # a trial would run the script too

    def search(self, job):
        yield from self.script(job)


def starts_as_result(job):
    return Slice(job.first_solutions())
