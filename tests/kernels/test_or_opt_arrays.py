"""What only the array form of `or-opt` has: tables, pieces and slots, and a halt in each."""

import dataclasses
import tracemalloc

import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines import array_problems, arrays, city_survey, city_tours, devices, layout
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.kernels import rng
from kopt_gpu.kernels.or_opt import OrOptSettings
from kopt_gpu.problems import TSPStack, reduction_of

FORMS = {
    "points": instances.tsp,
    "duplicates": lambda n, seed: kopt.TSP(instances.points(n, seed) % 3, metric="EUC_2D"),
    "matrix": lambda n, seed: kopt.TSP(distances=instances.distances(n, seed)),
    "directed": lambda n, seed: kopt.TSP(distances=instances.distances(n, seed, symmetric=False)),
    "path": lambda n, seed: instances.tsp(n, closed=False, fixed_edges=[(seed, 9), (9, 12)]),
}


class HaltingClock(Clock):
    """It halts when it has been asked so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks_left = looks

    @property
    def halted(self):
        self.looks_left -= 1
        return self.looks_left < 0


def job_of(problems, count, name):
    cores = [reduction_of(problem).core for problem in problems]
    return Job(cores, rng.run_keys(3, np.arange(count)), None, devices.find(name)[0], Clock())


def tours_of(job, kicks):
    return finish(engine_of(job.device).or_opt(job, OrOptSettings(job.core.rule, kicks))).solutions


def from_node_zero(tours):
    return [np.roll(tour, -tour.argmin()).tolist() for tour in tours]


def assert_equals_numba(job, kicks):
    on_numba = dataclasses.replace(job, device=devices.find("numba")[0])
    assert from_node_zero(tours_of(job, kicks)) == from_node_zero(tours_of(on_numba, kicks))


@pytest.fixture
def no_tables(monkeypatch):
    monkeypatch.setattr(city_survey, "_MOST_TABLED", 0)


@pytest.mark.usefixtures("no_tables")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("piece", [1, 70, 700], ids=["a city", "some cities", "some instances"])
def test_pieces_change_nothing(monkeypatch, form, piece):
    monkeypatch.setattr(array_problems, "_CPU_PIECE", piece)
    monkeypatch.setattr(city_survey, "_TOUR_PIECE", piece)
    assert_equals_numba(job_of([FORMS[form](17, seed) for seed in range(5)], 5, "numpy"), 3)


def test_lists_and_first_tours_need_no_square_array():
    n = 2000
    job = job_of([instances.tsp(n)], 1, "numpy")
    tours = city_tours.given_or_any_tours(job)
    tracemalloc.start()
    try:
        survey = city_survey.CitySurvey(TSPStack.of(job.cores), job.clock)
        survey.put_nearest_neighbour_tours(tours, city_tours.first_cities(job))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < n * n


@pytest.mark.usefixtures("no_tables")
@pytest.mark.parametrize(
    ("name", "form", "problems"),
    [("numpy", "points", 1), ("numpy", "points", 37), ("jax", "directed", 37)],
)
def test_a_result_depends_on_neither_slot_nor_round(monkeypatch, name, form, problems):
    monkeypatch.setattr(layout, "most_slots", lambda *_, **__: 16)
    monkeypatch.setattr(layout, "_ROWS_PER_SLOT", 2)
    monkeypatch.setattr(layout, "_ROWS_PER_SLOT_WITH_PROBLEMS", 2)
    assert_equals_numba(job_of([FORMS[form](19, seed) for seed in range(problems)], 37, name), 5)


@pytest.mark.parametrize("form", ["points", "directed", "path"])
@pytest.mark.parametrize("given", [False, True], ids=["no starts", "starts"])
def test_a_halt_at_any_time_leaves_tours_no_worse_than_the_starts(monkeypatch, form, given):
    monkeypatch.setattr(array_problems, "_CPU_PIECE", 70)
    monkeypatch.setattr("kopt_gpu.engines.clock.SLICE_SECONDS", 0)
    job = job_of([FORMS[form](14, 0)], 3, "numpy")
    if given:
        job = dataclasses.replace(job, starts=job.first_solutions())
    starts = city_tours.slice_of(job.core, city_tours.given_or_any_tours(job)).solutions
    for looks in range(0, 36, 2):
        tours = tours_of(dataclasses.replace(job, clock=HaltingClock(looks)), 1000)
        assert (np.sort(tours) == np.arange(job.core.n)).all()
        fixed_edges = (job.core.lengths(tours, np.roll(tours, 1, axis=1)) < 0).sum(axis=1)
        assert (fixed_edges == (job.core.partners >= 0).sum() // 2).all()
        assert not given or (job.core.costs(tours) <= job.core.costs(starts)).all()


@pytest.mark.parametrize("name", ["numpy", "jax"])
def test_a_halt_keeps_the_progress_of_an_unfinished_descent(name):
    job = job_of([instances.tsp(23)], 2, name)
    job = dataclasses.replace(job, starts=job.first_solutions())
    search = arrays.or_opt(job, OrOptSettings(job.core.rule, 1000))
    next(search)  # the first slice is one step
    job.clock.stop()
    assert (job.core.costs(finish(search).solutions) < job.core.costs(job.starts)).all()


def test_another_number_of_kicks_compiles_nothing():
    job = job_of([instances.tsp(23)], 2, "jax")
    tours_of(job, 1)
    compilations = []
    tours_of(dataclasses.replace(job, clock=Clock(notify=lambda: compilations.append(None))), 2)
    assert not compilations
