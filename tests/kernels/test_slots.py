"""Runs that pass through a few slots give the results that they give alone."""

import dataclasses

import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines import arrays, devices, layout
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.kernels import qap_search, qap_tabu, rng, sequential_kopt, two_opt
from kopt_gpu.problems import reduction_of

BI2LS = qap_search.ILSSettings("bi2ls")
RULE = reduction_of(instances.tsp(5)).core.rule
SEARCHES = {
    "bi2ls": (instances.qap, arrays.iterated_search, BI2LS),
    "fikls": (instances.qap, arrays.iterated_search, qap_search.ILSSettings("fikls")),
    "ils": (
        instances.qap,
        arrays.iterated_search,
        qap_search.ILSSettings("bi2ls", 2, True, 4, True),
    ),
    "tabu": (instances.qap, arrays.tabu_search, qap_tabu.TabuSettings(2, 6, 50, 12)),
    "2opt": (instances.tsp, arrays.two_opt, two_opt.TwoOptSettings(RULE, 4)),
    "sequential": (
        instances.tsp,
        arrays.sequential_kopt,
        sequential_kopt.SequentialSettings(RULE, 3, 4, 9),
    ),
}
ARRAY_BACKENDS = pytest.mark.parametrize("name", ["numpy", "jax"])


def job_of(problems, count, name, clock=None):
    cores = [reduction_of(problem).core for problem in problems]
    keys = rng.run_keys(3, np.arange(count))
    return Job(cores, keys, None, devices.find(name)[0], clock or Clock())


def alone(search, job, plan):
    """Each run in a job of its own, on NumPy."""
    job = dataclasses.replace(job, device=devices.find("numpy")[0], clock=Clock())
    parts = (job.part(slice(run, run + 1)) for run in range(len(job.keys)))
    return [finish(search(part, plan)).solutions[0].tolist() for part in parts]


@pytest.fixture
def few_slots(monkeypatch):
    """16 slots, so that they are refilled in pairs, and rounds of 32 runs."""
    monkeypatch.setattr(layout, "most_slots", lambda *_, **__: 16)
    monkeypatch.setattr(layout, "_ROWS_PER_SLOT", 2)
    monkeypatch.setattr(layout, "_ROWS_PER_SLOT_WITH_PROBLEMS", 2)


@pytest.mark.usefixtures("few_slots")
@ARRAY_BACKENDS
@pytest.mark.parametrize("method", SEARCHES)
def test_a_result_depends_on_neither_slot_nor_round(name, method):
    make_problem, search, plan = SEARCHES[method]
    job = job_of([make_problem(9)], 53, name)
    assert finish(search(job, plan)).solutions.tolist() == alone(search, job, plan)


@pytest.mark.usefixtures("few_slots")
@ARRAY_BACKENDS
@pytest.mark.parametrize("method", ["bi2ls", "2opt"])
def test_a_problem_follows_its_run_into_any_slot(name, method):
    make_problem, search, plan = SEARCHES[method]
    job = job_of([make_problem(9, seed) for seed in range(33)], 33, name)
    assert finish(search(job, plan)).solutions.tolist() == alone(search, job, plan)


@pytest.mark.usefixtures("few_slots")
def test_slots_are_refilled_on_a_gpu(backend):
    job = job_of([instances.qap(7)], 21, backend)
    found = finish(arrays.iterated_search(job, BI2LS))
    assert found.solutions.tolist() == alone(arrays.iterated_search, job, BI2LS)


@pytest.mark.usefixtures("few_slots")
def test_ties_of_floats_fall_the_same_way_in_any_slot():
    base = instances.qap(20, symmetric=2, most=3)
    job = job_of([kopt.QAP(base.distance * 0.1, base.flow / 3)], 40, "numpy")
    found = finish(arrays.iterated_search(job, BI2LS))
    assert found.solutions.tolist() == alone(arrays.iterated_search, job, BI2LS)


@ARRAY_BACKENDS
def test_a_batch_comes_to_the_host_only_at_its_end(name):
    *during, last = arrays.iterated_search(job_of([instances.qap(9)], 2, name), BI2LS)
    assert during
    assert all(piece is None for piece in during)
    assert last.solutions.shape == (2, 9)


@ARRAY_BACKENDS
def test_a_single_run_comes_to_the_host_after_each_slice(name):
    pieces = list(arrays.iterated_search(job_of([instances.qap(9)], 1, name), BI2LS))
    assert len(pieces) > 1
    assert all(piece is not None for piece in pieces)


@pytest.mark.usefixtures("few_slots")
@ARRAY_BACKENDS
def test_a_halt_keeps_the_progress_in_the_slots_and_the_starts_of_the_others(name):
    job = job_of([instances.qap(9)], 53, name)
    search = arrays.iterated_search(job, BI2LS)
    next(search)  # the first slice is one step
    job.clock.stop()
    moved = (finish(search).solutions != job.first_solutions()).sum(axis=1)
    assert moved.tolist() == [2] * 16 + [0] * 37


def test_jobs_of_any_size_under_a_time_limit_compile_two_layouts():
    problem = instances.qap(6)
    compilations = []
    clock = Clock(limit=1e6, notify=lambda: compilations.append(None))
    for count in 1, 700, 2500, 70, 9, 4, 3, 2:
        finish(arrays.iterated_search(job_of([problem], count, "jax", clock), BI2LS))
    assert 0 < len(compilations) <= 4  # each layout fills its slots, and advances them


@ARRAY_BACKENDS
@pytest.mark.parametrize("limit", [None, 10])
def test_slots_fit_the_free_memory_and_one_run_has_one(name, limit):
    job = job_of([instances.qap(5)], 1000, name, Clock(limit))
    huge = layout.Footprint(slot=job.device.free_bytes(), problem=0)
    assert layout.choose_layout(job, huge, refills=True, runs_left=1000).slots == 1
    tiny = layout.Footprint(slot=100, problem=0)
    single = layout.choose_layout(job.part(slice(1)), tiny, refills=True, runs_left=1)
    assert single == layout.Layout(slots=1, rows=1)
