"""How `backend="auto"` chooses, with searches that take simulated time."""

import dataclasses
import math

import instances
import numpy as np
import pytest
from driver_cases import Scripted, simulate_time, starts_as_result

import kopt_gpu as kopt
from kopt_gpu.driver import exactness
from kopt_gpu.methods import Method
from kopt_gpu.methods.base import Sample

PROBLEM = instances.qap(100)
RUNS = 1024
RUNS_AT_ONCE = 2000  # on the GPU


@dataclasses.dataclass(frozen=True, kw_only=True)
class Paced(Scripted):
    backends = ("numba", "numpy", "jax", "cupy")
    sample = Method.sample


@dataclasses.dataclass(frozen=True, kw_only=True)
class Breeding(Paced):
    fills_device = True
    endless: bool = True


@pytest.fixture
def paced(gpu, monkeypatch):
    """Makes a method from the seconds of a run on the CPU, and of a launch on the GPU."""
    simulated = simulate_time(monkeypatch)

    def make(cpu_seconds, gpu_seconds, kind=Paced):
        def script(job):
            runs = len(job.keys)
            on_gpu = gpu_seconds * math.ceil(runs / RUNS_AT_ONCE)
            simulated.now += on_gpu if job.device.accelerator else cpu_seconds * runs
            yield starts_as_result(job)

        return kind(script=script)

    return make


def restarts(method, problem=PROBLEM):
    return kopt.restarts(problem, method, count=RUNS, threads=1).best


def batch(method):
    return kopt.solve_many([PROBLEM] * RUNS, method, threads=1)[0]


@pytest.mark.parametrize("call", [restarts, batch])
@pytest.mark.parametrize(
    ("cpu_seconds", "gpu_seconds", "wanted"),
    [(0.01, 0.02, "cupy"), (0.01, 9, "numba"), (1e-5, 1e-9, "numba")],
    ids=["faster", "slower", "too short to try"],
)
def test_a_gpu_gets_a_batch_only_if_it_is_faster(paced, call, cpu_seconds, gpu_seconds, wanted):
    assert call(paced(cpu_seconds, gpu_seconds)).backend == wanted


@pytest.mark.parametrize(("gpu_seconds", "wanted"), [(0.001, "cupy"), (0.4, "numba")])
def test_one_long_run_is_tried_in_the_same_way(paced, gpu_seconds, wanted):
    method = paced(1e-4, gpu_seconds, Breeding)
    assert kopt.solve(PROBLEM, method, time_limit=10, threads=1).backend == wanted
    assert kopt.solve(PROBLEM, method, threads=1).backend == "numba"


def test_a_lost_trial_costs_little(paced):
    best = restarts(paced(cpu_seconds=0.01, gpu_seconds=0.29))
    assert best.backend == "numba"
    assert 0.01 * RUNS < best.seconds < 1.05 * 0.01 * RUNS


@pytest.mark.parametrize(("cpu_seconds", "wanted"), [(0.01, "numba"), (0.1, "cupy")])
def test_a_gpu_is_started_only_for_a_long_call(paced, monkeypatch, cpu_seconds, wanted):
    monkeypatch.setattr(exactness, "any_was_checked", lambda: False)
    assert restarts(paced(cpu_seconds, 0.02)).backend == wanted


def test_no_timing_decides_a_seeded_result_in_floats(paced):
    problem = kopt.QAP(*np.random.default_rng(0).random((2, 100, 100)))
    assert restarts(paced(0.01, 0.02), problem).backend == "numba"


def test_tours_that_the_cpu_would_breed_stay_there(gpu):
    points = np.random.default_rng(0).random((1000, 100, 2))
    results = kopt.solve_many(kopt.TSP.batch(points[:40]), time_limit=1, threads=1)
    assert results.backend == "numba"
    assert not gpu.launches


@pytest.mark.parametrize(("handicap", "wanted"), [(1, "cupy"), (300, "numba")])
def test_a_gpu_that_searches_less_well_needs_a_larger_lead(paced, handicap, wanted):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Handicapped(Paced):
        def sample(self, core, seconds):
            return Sample(self, 1, handicap)

    assert batch(paced(0.01, 0.02, Handicapped)).backend == wanted
