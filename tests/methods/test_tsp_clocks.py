"""A run that is counted in work does not depend on its clock, and any run can be halted."""

import dataclasses
import itertools
import threading

import instances
import numpy as np
import pytest
from tsp_jobs import job_of

import kopt_gpu as kopt
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import finish
from kopt_gpu.methods.auto.tsp import TSPAuto
from kopt_gpu.methods.tsp import patching
from kopt_gpu.methods.tsp.greedy import greedy_tour
from kopt_gpu.methods.tsp.lk.chained import first_tour

PROBLEMS = {
    "points": lambda: instances.tsp(70),
    "ties": lambda: kopt.TSP(instances.points(70) // 60, metric="MAN_2D"),
    "asymmetric": lambda: kopt.TSP(distances=instances.distances(35, symmetric=False)),
}


class TickingClock(Clock):
    """Each look at it takes `tick` seconds, and nothing else takes any."""

    def __init__(self, tick, limit=None, halts=False):
        super().__init__(limit)
        self._tick = tick
        self._looks = itertools.count()
        self._halts = halts

    @property
    def seconds(self):
        seconds = self._tick * next(self._looks)
        if self._halts and seconds >= self.limit:
            self.stop()
        return seconds


@pytest.mark.parametrize("form", PROBLEMS)
@pytest.mark.parametrize(
    ("method", "timed"),
    [
        (TSPAuto(), False),
        (kopt.LK(), False),
        (kopt.LK(kicks=300), True),
        (kopt.EAX(population=8), True),
    ],
    ids=["auto", "lk", "lk-kicks", "eax"],
)
def test_a_counted_run_does_not_depend_on_its_clock(form, method, timed):
    clocks = [
        TickingClock(0),  # the largest slices, and no reports between them
        TickingClock(1),  # the smallest slices, and a report after each
        TickingClock(1e-3, limit=1e-9),  # out of time, but not halted yet
    ]
    tours = [
        finish(method.search(job_of(PROBLEMS[form](), clock=clock, timed=timed))).solutions.tolist()
        for clock in clocks
    ]
    assert tours[0] == tours[1] == tours[2]


@pytest.mark.parametrize("form", PROBLEMS)
@pytest.mark.parametrize(
    "method", [TSPAuto(), kopt.LK(), kopt.EAX(population=8)], ids=instances.name_of
)
def test_a_run_that_is_halted_at_any_moment_ends_with_its_best_tour(form, method):
    for limit in [*range(20), 30, 50, 100, 200]:
        job = job_of(PROBLEMS[form](), clock=TickingClock(1, limit, halts=True), timed=True)
        tours = [piece.solutions[0] for piece in method.search(job) if piece is not None]
        for tour in tours:
            assert sorted(tour) == list(range(job.core.n))
        lengths = [job.core.length(tour) for tour in tours]
        assert lengths[-1:] == sorted(lengths)[:1]
    assert tours


def test_auto_ends_with_its_best_tour_if_halted_as_a_population_begins():
    job = job_of(instances.tsp(300))
    job = dataclasses.replace(job, starts=finish(TSPAuto().search(job)).solutions)
    lengths = []
    for piece in TSPAuto().search(job):
        if piece is not None:
            lengths.append(job.core.length(piece.solutions[0]))
            if lengths[-1] > min(lengths):
                job.clock.stop()
    assert job.clock.halted
    assert lengths[-1] == min(lengths)


def test_a_run_that_fills_its_time_does_not_patch_if_that_may_take_too_long():
    job = job_of(PROBLEMS["asymmetric"](), clock=TickingClock(0, limit=1e-9))
    assert np.array_equal(first_tour(job, repeatable=False), greedy_tour(job.core, job.clock))


def test_a_halt_does_not_wait_for_patching(monkeypatch):
    job = job_of(PROBLEMS["asymmetric"](), clock=TickingClock(0, limit=1e-9))
    greedy = greedy_tour(job.core, job.clock)
    released = threading.Event()

    def halt_and_hang(core, clock):
        clock.stop()
        released.wait(60)
        return np.arange(core.n)

    monkeypatch.setattr(patching, "patched_tour", halt_and_hang)
    try:
        assert np.array_equal(first_tour(job, repeatable=True), greedy)
    finally:
        released.set()
