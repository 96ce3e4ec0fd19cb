"""The TSP methods that only Numba runs."""

import dataclasses
import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import instances
import numpy as np
import pytest
from tsp_jobs import job_of

import kopt_gpu as kopt
from kopt_gpu.methods.tsp.lists import Lists
from kopt_gpu.methods.tsp.lk.chain import QUICK_KICKS, THOROUGH, Chain, cooling
from kopt_gpu.methods.tsp.lk.chained import ChainedSearch
from kopt_gpu.problems import reduction_of

FORMS = instances.TSP_FORMS | {
    "asymmetric": lambda n: kopt.TSP(distances=instances.distances(n, symmetric=False))
}


@pytest.mark.parametrize("form", FORMS)
def test_lin_kernighan_gains_equal_recomputation(form):
    problem = FORMS[form](120)
    job = job_of(problem)
    core = job.core
    (order,) = job.first_solutions()
    chain = Chain(job, Lists(core, job.clock).for_lk, order, THOROUGH)
    for _ in range(12):
        chain.advance(10)
        assert core.length(chain.tour()) == core.length(order) - chain.gain
        problem.cost(reduction_of(problem).decode(chain.tour()))  # refuses what is not a tour
    assert core.length(chain.tour()) < core.length(order) / 2


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("heat", [0, 5], ids=["cold", "hot"])
def test_the_gains_of_kicks_equal_recomputation(form, heat):
    problem = FORMS[form](120)
    job = job_of(problem)
    core = job.core
    (order,) = job.first_solutions()
    edge = core.length(order) / core.n / 50
    chain = Chain(job, Lists(core, job.clock).for_lk, order, QUICK_KICKS, lambda: heat * edge)
    gains = []
    for _ in range(40):
        chain.advance(20)
        gains.append(chain.gain)
        assert core.length(chain.tour()) == core.length(order) - chain.gain
        problem.cost(reduction_of(problem).decode(chain.tour()))
    assert (gains == sorted(gains)) == (heat == 0)
    assert core.length(chain.tour()) < core.length(order) / 2


def test_kicks_do_not_depend_on_their_slices():
    job = job_of(instances.tsp(300))
    (order,) = job.first_solutions()
    near = Lists(job.core, job.clock).for_lk
    whole, sliced = (Chain(job, near, order, QUICK_KICKS, lambda: 10.0) for _ in range(2))
    whole.advance(300)
    for _ in range(100):
        sliced.advance(3)
    assert whole.tour().tolist() == sliced.tour().tolist()


def test_the_heat_falls_to_nothing_at_the_time_limit():
    job = job_of(instances.tsp(300))
    (order,) = job.first_solutions()
    assert cooling(job, order)() == 0
    job.clock.limit = 1000
    heat = cooling(job, order)
    first = heat()
    job.clock.charge(500)
    assert heat() == pytest.approx(first / 2, rel=0.1)
    job.clock.charge(501)
    assert heat() == 0 < first


@pytest.mark.parametrize("threads", [1, 2])
def test_a_walk_keeps_its_best_while_its_kicks_lose(threads):
    with ThreadPoolExecutor(threads) as pool:
        job = dataclasses.replace(job_of(instances.tsp(4500)), threads=threads, pool=pool)
        walk = ChainedSearch(job, Lists(job.core, job.clock), job.first_solutions()[0])
        list(walk.descend())
        best = job.core.length(walk.order)
        kicks = walk.kick(math.inf, QUICK_KICKS, lambda: 1e6)
        list(itertools.islice(kicks, 4))
        job.clock.stop()
        list(kicks)
    assert job.core.length(walk.order) <= best


def test_threads_that_share_a_tour_return_a_shorter_one():
    problem = instances.tsp(4500)
    alone = kopt.solve(problem, kopt.LK(kicks=0), seed=0)
    shared = kopt.solve(problem, "lk", seed=0, threads=2, target=alone.cost * 0.995, time_limit=60)
    assert shared.stop_reason == "target"
    assert problem.cost(shared.solution) == shared.cost


def evolve_on(threads, method):
    """The result's tour, and the generations without their times."""
    with ThreadPoolExecutor(threads) as pool:
        job = dataclasses.replace(job_of(instances.tsp(300), seed=4), threads=threads, pool=pool)
        pieces = [piece for piece in method.search(job) if piece is not None]
    generations = [each._replace(seconds=0) for piece in pieces for each in piece.generations]
    return pieces[-1].solutions.tolist(), generations


@pytest.mark.parametrize("strategy", ["block2", "many", "local", "global"])
def test_eax_does_not_depend_on_the_threads(strategy):
    method = kopt.EAX(population=16, strategy=strategy)
    assert evolve_on(1, method) == evolve_on(3, method)


@pytest.mark.parametrize("strategy", ["block2", "many", "local", "global"])
def test_the_history_has_every_generation(strategy):
    result = kopt.solve(instances.tsp(300), kopt.EAX(population=16, strategy=strategy), seed=4)
    records = [record for record in result.history if record.generation is not None]
    assert [record.generation for record in records] == list(range(len(records)))
    first, *_, last = records
    assert result.cost == last.cost <= last.mean < first.mean
    assert last.entropy < first.entropy


def test_subtours_that_hold_all_their_neighbours_are_merged_well():
    corners = np.array([[0, 0], [0, 9], [9, 9], [9, 0], [5, 12]]) * 1000
    problem = kopt.TSP(np.repeat(corners, 25, axis=0), metric="EUC_2D")
    wanted = kopt.solve(kopt.TSP(corners, metric="EUC_2D")).cost
    assert kopt.solve(problem, kopt.EAX(population=30, strategy="local"), seed=0).cost == wanted
