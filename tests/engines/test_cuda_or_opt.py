"""The fused `or-opt` kernels on the virtual GPU, against Numba. The slow twin is in ../methods."""

import contextlib
import functools
import gc
import math

import instances
import machine_code
import numpy as np
import pytest
from tsp_programs import SPACES

import kopt_gpu as kopt
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.cuda.occupancy import Multiprocessor
from kopt_gpu.engines.cuda.tsp import batch, lists, programs
from kopt_gpu.engines.cuda.tsp import instances as on_gpu
from kopt_gpu.engines.cuda.tsp.or_opt import layout
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.kernels import rng
from kopt_gpu.problems import TSPStack, reduction_of

FEW_KICKS = kopt.OrOpt(kicks=5)
ENDLESS = kopt.OrOpt(kicks=2**29)


def job_of(backend, problems, runs=None, starts=None):
    cores = [reduction_of(problem).core for problem in problems]
    keys = rng.run_keys(1, np.arange(runs or len(cores)))
    cores = TSPStack.of(cores) if len(cores) > 1 else cores
    return Job(cores, keys, starts, devices.find(backend)[0], Clock())


def tours(backend, method, problems, runs=None):
    """Each run's tour of nodes, from node 0."""
    solutions = finish(method.search(job_of(backend, problems, runs))).on_host().solutions
    return [np.roll(tour, -tour.argmin()).tolist() for tour in solutions]


def assert_equals_numba(problems, runs=None, method=FEW_KICKS):
    assert tours("cupy", method, problems, runs) == tours("numba", method, problems, runs)


def several(count, n, space="EUC_2D"):
    return [SPACES[space](n, seed) for seed in range(count)]


def directed(n, seed=0):
    matrix = instances.distances(n, seed, symmetric=False)
    return kopt.TSP(distances=matrix, fixed_edges=[(4, 1), (1, 3)])


def surveys(gpu):
    return [launch for launch in gpu.launches if "take_survey" in launch.name]


def searches(gpu):
    return [launch for launch in gpu.launches if "or_opt6search" in launch.name]


def is_tabled(launch):
    return "Tabled" in launch.name


@pytest.fixture
def one_multiprocessor(monkeypatch):
    for module in layout, lists:
        monkeypatch.setattr(module, "multiprocessor_count", lambda device: 1)


@pytest.mark.parametrize("n", [16, 17, 32, 33, 91, 150])
def test_sizes_around_a_chunk_a_warp_and_the_longest_kick(gpu, n):
    assert_equals_numba([instances.tsp(n)], method=kopt.OrOpt(kicks=20))


@pytest.mark.parametrize("make", [SPACES["EUC_2D"], directed], ids=["points", "directed"])
def test_both_sides_of_the_largest_table(gpu, monkeypatch, make):
    monkeypatch.setattr(layout, "MOST_TABLED", 40)
    for n in 40, 41:
        assert_equals_numba([make(n, seed) for seed in range(2)])
        assert is_tabled(searches(gpu)[-1]) == (n == 40)


def test_a_plain_matrix_is_its_own_table(gpu, monkeypatch):
    monkeypatch.setattr(layout, "MOST_TABLED", 0)
    assert_equals_numba(several(3, 30, "matrix"))
    assert is_tabled(searches(gpu)[-1])


def test_tables_that_would_crowd_the_gpu_are_not_made(plug_in):
    gpu = plug_in(memory=400_000)
    assert_equals_numba(several(2, 100))
    assert not is_tabled(searches(gpu)[-1])


def test_both_sides_of_the_limit_of_shared_memory(plug_in, monkeypatch):
    monkeypatch.setattr(batch, "BUDGET", 5000)
    needed = 11 * 48
    for limit, used in (needed, needed), (needed - 1, 0):
        gpu = plug_in(shared_bytes=limit, self_check=False)
        assert_equals_numba([instances.tsp(48)], runs=2)
        assert searches(gpu)[-1].shared_bytes == used


@pytest.mark.parametrize("budget", [1, 3000])
def test_short_launches_change_nothing(gpu, monkeypatch, one_multiprocessor, budget):
    monkeypatch.setattr(batch, "BUDGET", budget)
    assert_equals_numba(several(2, 24))
    assert len(searches(gpu)) > 5
    assert len(surveys(gpu)) == (2 if budget == 1 else 1)


@pytest.mark.parametrize("n", [20, 400])
def test_every_launch_keeps_to_its_budget(gpu, monkeypatch, one_multiprocessor, n):
    monkeypatch.setattr(batch, "BUDGET", 20_000)
    search = ENDLESS.search(job_of("cupy", [instances.tsp(n)]))
    while len(searches(gpu)) < 25:
        next(search)
    for launch in gpu.launches:
        assert launch.warp_instructions < 1.5 * batch.BUDGET * launch.blocks


@pytest.mark.parametrize("instance_count", [1, 35])
def test_a_large_batch_goes_in_waves(gpu, one_multiprocessor, instance_count):
    assert_equals_numba(several(instance_count, 7), runs=35)
    assert [launch.blocks for launch in searches(gpu)] == [32, 3]
    assert len(surveys(gpu)) == (1 if instance_count == 1 else 2)


def test_a_wave_takes_no_more_than_its_share_of_memory(plug_in, monkeypatch, one_multiprocessor):
    gpu = plug_in(pool_bytes=200_000 + 6000)  # the pool rounds each array up to 512 bytes
    monkeypatch.setattr(devices.CupyDevice, "free_bytes", lambda device: 200_000)
    assert_equals_numba(several(30, 32))
    assert len(searches(gpu)) == 3
    assert is_tabled(searches(gpu)[-1])


def test_two_gpus_with_too_little_memory(plug_in):
    gpu = plug_in(devices=2, pool_bytes=20_000)
    problems = kopt.TSP.batch([instances.points(7, seed) for seed in range(60)], metric="EUC_2D")
    here, there = (
        [result.cost for result in kopt.solve_many(problems, FEW_KICKS, seed=0, backend=backend)]
        for backend in ("cupy", "numba")
    )
    assert here == there
    assert {launch.device for launch in searches(gpu)} == {0, 1}
    assert max(launch.blocks for launch in searches(gpu)) < 30


def test_a_single_run_reports_its_best_after_each_launch(gpu, monkeypatch):
    monkeypatch.setattr(batch, "BUDGET", 8000)
    job = job_of("cupy", [instances.tsp(60)])
    pieces = [piece and piece.on_host() for piece in kopt.OrOpt(kicks=20).search(job)]
    assert len(pieces) == len(searches(gpu))
    assert pieces[0] is None  # its first tour is not yet whole
    lengths = [job.core.length(piece.solutions[0]) for piece in pieces[1:]]
    assert lengths == sorted(lengths, reverse=True)
    assert len(set(lengths)) > 2


@pytest.mark.parametrize("launches", [0, 1, 20])
def test_a_halt_hands_over_tours_no_worse_than_the_starts(gpu, monkeypatch, launches):
    monkeypatch.setattr(batch, "BUDGET", 8000)
    starts = instances.permutations(2, 40)
    job = job_of("cupy", [instances.tsp(40)], runs=2, starts=starts)
    search = ENDLESS.search(job)
    for _ in range(launches):
        assert next(search) is None
    job.clock.stop()
    (last,) = (piece.on_host() for piece in search)
    assert len(searches(gpu)) == launches
    for start, tour in zip(starts, last.solutions, strict=True):
        assert sorted(tour) == list(range(40))
        gain = job.core.length(start) - job.core.length(tour)
        assert gain > 0 if launches else gain == 0


def test_a_halt_during_the_survey_hands_over_tours(gpu, monkeypatch, one_multiprocessor):
    monkeypatch.setattr(batch, "BUDGET", 1)
    job = job_of("cupy", several(2, 40))
    search = FEW_KICKS.search(job)
    next(search)
    job.clock.stop()
    (last,) = (piece.on_host() for piece in search)
    assert not searches(gpu)
    assert (np.sort(last.solutions) == np.arange(40)).all()


def test_a_stack_stays_on_the_gpu_while_it_lives_and_is_not_taken_apart(gpu, monkeypatch):
    job = job_of("cupy", several(3, 10))
    assert job.core.n == 10  # the one core that a job keeps
    monkeypatch.setattr(TSPStack, "_one", None)
    assert on_gpu.resident(job) is on_gpu.resident(job)
    del job
    gc.collect()
    assert not on_gpu._last


@pytest.mark.parametrize(("metric", "scale"), [("euclidean", 1), ("EUC_2D", 10**6)])
def test_the_cost_of_a_hundred_cities(gpu, metric, scale):
    problem = kopt.TSP(np.random.default_rng(0).random((100, 2)) * scale, metric=metric)
    assert_equals_numba([problem], method=kopt.OrOpt())
    assert sum(launch.warp_instructions for launch in gpu.launches) < 6_500_000

    large = layout.Layout(job_of("cupy", [problem] * 10_000))
    program = programs.or_opt_search(reduction_of(problem).core, tabled=True, in_shared=True)
    registers = machine_code.resources(program, "sm_80").registers
    assert large.table_bytes
    assert Multiprocessor().resident_blocks(32, registers, large.shared_bytes) >= 16
    assert math.ceil(10_000 / large.wave_size(registers)) * len(surveys(gpu) + searches(gpu)) <= 12


def test_a_full_wave_is_surveyed_in_one_launch(gpu, one_multiprocessor):
    job = job_of("cupy", several(32, 100))
    finish(kopt.OrOpt(kicks=0).search(job))
    assert [launch.blocks for launch in surveys(gpu) + searches(gpu)] == [32, 32]


def _without_barrier(reason, code):
    return code.replace(f"__syncwarp();  // {reason}", "")


# By the comment that gives each one's reason.
BARRIERS = [
    "all lanes have read `lists_made`",
    "the copy is whole",
    "each place is read before it is overwritten",
    "no lane still uses the city's old place",
    "all lanes see the new city",
    "all lanes have done with the old tour and queue",
    "the move is made",
    "the kick is made",
    "the first tour and the queue are whole",
    "all lanes have done with the descent",
    "all lanes have done with the run",
]


@pytest.mark.planted_fault
@pytest.mark.parametrize("reason", BARRIERS)
def test_a_removed_barrier_is_caught(plug_in, monkeypatch, reason):
    gpu = plug_in(edit=functools.partial(_without_barrier, reason))
    monkeypatch.setattr(batch, "BUDGET", 3000)
    search = kopt.OrOpt(kicks=30).search(job_of("cupy", [instances.tsp(40)]))
    with contextlib.suppress(Exception):  # a search that races may end in any way
        while not gpu.races:
            next(search)
    assert gpu.races
