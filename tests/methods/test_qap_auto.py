import dataclasses
import itertools
import math
import sys

import instances
import numpy as np

import kopt_gpu as kopt
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.methods.auto import evolution, offspring
from kopt_gpu.methods.qap.tabu import Improved, tabu_plan
from kopt_gpu.problems import reduction_of

QAP = instances.qap(14)


def test_auto_gives_one_result_on_numpy_and_numba(monkeypatch):
    monkeypatch.setattr("kopt_gpu.methods.auto.qap._untimed_budget", lambda n: 2000)
    here, there = (kopt.solve(QAP, seed=1, backend=backend) for backend in ("numba", "numpy"))
    assert here.solution.tolist() == there.solution.tolist()


def small_gpu(monkeypatch, multiprocessors=2):
    """The virtual GPU is slow, so it poses as a smaller one."""
    monkeypatch.setattr(devices.find("cupy")[0], "width", multiprocessors)
    for module in [
        m for name, m in sys.modules.items() if name.startswith("kopt_gpu.engines.cuda")
    ]:
        if hasattr(module, "multiprocessor_count"):
            monkeypatch.setattr(module, "multiprocessor_count", lambda _: multiprocessors)


def test_a_timed_run_gives_each_multiprocessor_four_warps(gpu, monkeypatch):
    small_gpu(monkeypatch)
    problem = kopt.taillard(20)
    reports = itertools.count()
    result = kopt.solve(
        problem, time_limit=60, backend="cupy", seed=1, callback=lambda _: next(reports) == 3
    )
    searches = [launch for launch in gpu.launches if "tabu_search" in launch.name]
    assert len(searches) >= 4
    assert min(launch.blocks * launch.threads // 32 for launch in searches) >= 4 * 2
    assert result.cost == problem.cost(result.solution)


def test_a_generation_is_no_larger_than_the_memory(plug_in):
    plug_in(memory=1 << 20)
    job = Job(
        [reduction_of(kopt.taillard(20)).core],
        np.zeros((1, 2), np.uint32),
        None,
        devices.find("cupy")[0],
        Clock(),
    )
    bytes_per_run = engine_of(job.device).bytes_per_run(job.core, 0)
    assert (
        0
        < offspring.fewest_children(job)
        <= offspring.most_children(job)
        <= (1 << 20) // bytes_per_run
    )


def test_an_untimed_run_is_the_same_on_a_gpu(gpu):
    found = [kopt.solve(kopt.taillard(10), seed=1, backend=name) for name in ("cupy", "numba")]
    assert found[0].solution.tolist() == found[1].solution.tolist()


def test_a_real_trial_launches_on_the_gpu_and_keeps_to_a_faster_cpu(gpu):
    result = kopt.solve(kopt.taillard(12), time_limit=5, target=math.inf)
    assert result.backend == "numba"
    assert any("tabu_search" in launch.name for launch in gpu.launches)


def test_the_last_population_starts_from_the_best_of_those_that_stopped_gaining(monkeypatch):
    """Each search here ends where it began, at a higher cost than any before."""
    core = reduction_of(QAP).core
    job = Job([core], np.zeros((1, 2), np.uint32), None, devices.find("numba")[0], Clock())
    generations_made = []

    def search(runs, plan):
        generations_made.append(runs.starts)
        return Improved(runs.starts, np.arange(8) + 8 * len(generations_made))

    monkeypatch.setattr(evolution, "improve", search)
    tuning = dataclasses.replace(evolution._TUNING, most_members=8, stalled_generations=10**6)
    monkeypatch.setattr(evolution, "_TUNING", tuning)
    style = evolution.Style(tenure=0.2, moves=1, generations=1, children=8, patience=2)
    list(evolution.evolve(job, evolution.Breeding(style, tabu_plan(14, 0.2, 1), 80), []))
    first, second, last = generations_made[
        ::4
    ]  # a generation that fills the population, and three in vain
    assert last[:2].tolist() == [first[0].tolist(), second[0].tolist()]
    assert second[0].tolist() != first[0].tolist()


def test_a_small_problem_is_searched_until_its_searches_agree():
    """A tree among random distances, as in the `chr` instances, has many deep local optima."""
    random = np.random.default_rng(5)
    flow = np.zeros((20, 20), int)
    flow[np.arange(1, 20), random.integers(np.arange(1, 20))] = random.integers(1, 99, 19)
    problem = kopt.QAP(kopt.taillard(20).distance, flow + flow.T)
    runs = kopt.restarts(problem, "auto", count=6, seed=1)
    assert len(set(runs.costs)) == 1
    assert len(set(runs.steps)) > 1
