"""The fused TSP kernels on the virtual GPU, against Numba. Their slow twins are in ../methods."""

import contextlib
import functools
import gc

import instances
import numpy as np
import pytest
from tsp_programs import SPACES

import kopt_gpu as kopt
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.cuda import random
from kopt_gpu.engines.cuda.tsp import batch
from kopt_gpu.engines.cuda.tsp import instances as on_gpu
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.kernels import rng
from kopt_gpu.problems import reduction_of

BY_NEIGHBOURS = kopt.TwoOpt()
BY_PAIRS = kopt.TwoOpt(neighbours=None)
SEQUENTIAL = kopt.SequentialKOpt(samples=40, steps=40)
METHODS = {"neighbours": BY_NEIGHBOURS, "pairs": BY_PAIRS, "sequential": SEQUENTIAL}
EACH_METHOD = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
MULTIPROCESSORS = 108


def job_of(backend, problems, runs, starts=None):
    cores = [reduction_of(problem).core for problem in problems]
    keys = rng.run_keys(1, np.arange(runs))
    return Job(cores, keys, starts, devices.find(backend)[0], Clock())


def tours(backend, method, problems, runs, starts=None):
    """Every run's solution, where the public functions give only the best."""
    solutions = finish(method.search(job_of(backend, problems, runs, starts))).on_host().solutions
    owners = problems * (runs // len(problems))
    return [reduction_of(p).decode(row).tolist() for p, row in zip(owners, solutions, strict=True)]


def assert_equals_numba(method, *problems, runs=2, starts=None):
    found = tours("cupy", method, problems, runs, starts)
    assert found == tours("numba", method, problems, runs, starts)


def fused(gpu):
    searches = "two_opt_by", "sequential_kopt"
    return [launch for launch in gpu.launches if any(name in launch.name for name in searches)]


@pytest.mark.parametrize("method", [BY_NEIGHBOURS, BY_PAIRS], ids=["neighbours", "pairs"])
@pytest.mark.parametrize("space", SPACES)
def test_every_space(gpu, space, method):
    assert_equals_numba(method, SPACES[space](45))


@EACH_METHOD
@pytest.mark.parametrize("space", ["EUC_2D", "matrix"])
def test_runs_on_different_instances(gpu, method, space):
    assert_equals_numba(method, *(SPACES[space](25, seed) for seed in range(3)), runs=3)


@EACH_METHOD
@pytest.mark.parametrize("space", ["ATT", "matrix"])
@pytest.mark.parametrize(
    "options",
    [
        {"closed": False},
        {"closed": False, "start": 3, "end": 7},
        {"fixed_edges": [(city, city + 1) for city in range(0, 12, 2)]},
    ],
    ids=["free-ends", "given-ends", "fixed-edges"],
)
def test_paths_and_fixed_edges(gpu, method, space, options):
    assert_equals_numba(method, SPACES[space](22, **options))


def _grid(scale):
    return np.indices((6, 6)).reshape(2, -1).T * scale


def _far_apart(gap):
    return instances.points(36) % 40 + gap * (np.arange(36)[:, None] % 2)


HARD_FOR_ESTIMATES = {
    "ties": lambda: kopt.TSP(_grid(1), metric="EUC_2D"),
    "nearly-ties": lambda: kopt.TSP(_grid(1) + instances.points(36) * 1e-11),
    "one-point": lambda: kopt.TSP(_grid(0), metric="EUC_2D"),
    "short-edges": lambda: kopt.TSP(instances.points(36) / 150, metric="EUC_2D"),
    "far-apart": lambda: kopt.TSP(_far_apart(10**9), metric="EUC_2D"),
    "far-from-the-origin": lambda: kopt.TSP(instances.points(36) + 10**12, metric="EUC_2D"),
}


@EACH_METHOD
@pytest.mark.parametrize("case", HARD_FOR_ESTIMATES)
def test_moves_that_float32_cannot_tell_apart(gpu, method, case):
    assert_equals_numba(method, HARD_FOR_ESTIMATES[case]())


def test_a_neighbour_that_is_barely_nearer_can_give_the_best_move(gpu):
    assert_equals_numba(BY_NEIGHBOURS, SPACES["EUC_2D"](45), runs=12)


@EACH_METHOD
@pytest.mark.parametrize("n", [4, 5, 6, 7, 8, 13, 32, 33])
def test_sizes_around_a_warp(gpu, method, n):
    assert_equals_numba(method, instances.tsp(n))


@pytest.mark.parametrize("neighbours", [1, 16, 17, 60])
def test_lists_around_half_a_warp(gpu, neighbours):
    assert_equals_numba(kopt.TwoOpt(neighbours=neighbours), instances.tsp(50))


@pytest.mark.parametrize(
    ("k", "samples"), [(2, 1), (3, 32), (4, 256), (4, 257), (8, 33), (9, 33), (32, 5), (33, 5)]
)
def test_each_way_of_keeping_cuts(gpu, k, samples):
    assert_equals_numba(kopt.SequentialKOpt(k=k, samples=samples, steps=34), instances.tsp(60))


@pytest.mark.parametrize("n", [2048, 2049])
def test_both_teams_that_reverse(gpu, n):
    assert_equals_numba(SEQUENTIAL, instances.tsp(n), runs=1)


def _nearly_optimal(problem):
    """A start that 2-opt soon finishes, with reversals both long and short."""
    tour = np.array(tours("numba", BY_NEIGHBOURS, [problem], 1)[0])
    for first, last in (5, 20), (40, problem.n // 2), (problem.n // 3, problem.n - 9):
        tour[first:last] = tour[first:last][::-1].copy()
    return np.argsort(reduction_of(problem).core.city)[tour][None]


@pytest.mark.parametrize(
    ("method", "n", "threads"),
    [
        (BY_NEIGHBOURS, 2111, 32),
        (BY_NEIGHBOURS, 2112, 64),
        (BY_PAIRS, 131, 32),
        (BY_PAIRS, 132, 64),
    ],
)
def test_long_tours_get_more_threads(gpu, method, n, threads):
    problem = instances.tsp(n)
    assert_equals_numba(method, problem, runs=1, starts=_nearly_optimal(problem))
    assert fused(gpu)[-1].threads == threads


@pytest.mark.parametrize(
    ("method", "scratch_bytes"),
    [
        (BY_NEIGHBOURS, 5 * 40),
        (BY_PAIRS, 0),
        (SEQUENTIAL, 0),
        (kopt.SequentialKOpt(k=9, samples=40, steps=20), 64 * 9 * 4),
    ],
    ids=[*METHODS, "many-cuts"],
)
def test_both_sides_of_each_limit_of_shared_memory(plug_in, method, scratch_bytes):
    problem = instances.tsp(40)
    gpu = plug_in()
    assert_equals_numba(method, problem)
    enough = fused(gpu)[-1].shared_bytes
    static = enough - scratch_bytes - 4 * 40
    used_by_limit = {enough: enough, enough - 1: static + scratch_bytes, static: static}
    for limit, used in used_by_limit.items():
        plug_in(shared_bytes=limit, self_check=False)
        assert_equals_numba(method, problem, starts=instances.permutations(2, 40))
        assert fused(gpu)[-1].shared_bytes == used


@EACH_METHOD
@pytest.mark.parametrize("budget", [1, 9000])
def test_short_launches_change_nothing(gpu, monkeypatch, method, budget):
    monkeypatch.setattr(batch, "BUDGET", budget)
    assert_equals_numba(method, instances.tsp(24))
    assert len(fused(gpu)) > 1


@pytest.mark.parametrize("n", [300, 3000])
@pytest.mark.parametrize(
    "method", [BY_NEIGHBOURS, BY_PAIRS, kopt.SequentialKOpt()], ids=list(METHODS)
)
def test_a_launch_keeps_to_its_budget(gpu, monkeypatch, method, n):
    monkeypatch.setattr(batch, "BUDGET", 30_000)
    search = method.search(job_of("cupy", [instances.tsp(n)], 1))
    next(search)
    (launch,) = fused(gpu)
    assert launch.warp_instructions < 1.5 * batch.BUDGET * launch.threads / 32


@EACH_METHOD
def test_a_large_batch_goes_in_waves(gpu, monkeypatch, method):
    monkeypatch.setattr(batch, "WARPS_PER_MULTIPROCESSOR", 1)
    monkeypatch.setattr(batch, "MOST_WAVES", 2)
    assert_equals_numba(method, instances.tsp(6), runs=2 * MULTIPROCESSORS + 3)
    assert [launch.blocks for launch in fused(gpu)] == [2 * MULTIPROCESSORS, 3]


@pytest.mark.parametrize("n", [5, 64, 301, random.MOST_COUNTED + 1])
@pytest.mark.parametrize("runs", [range(2**31 - 4, 2**31 - 1), [7, 0, 3]])
def test_keys_and_random_tours_are_those_of_the_host(gpu, n, runs):
    job = job_of("cupy", [instances.tsp(n, fixed_edges=[(1, 2)])], len(runs))
    keys = random.run_keys(job.device, 5, runs)
    assert keys.tolist() == rng.fold(np, rng.seed_key(5), np.array(runs)).tolist()
    assert keys.tolist() == rng.run_keys(5, runs).tolist()
    assert random.first_tours(job).tolist() == job.first_solutions().tolist()


@EACH_METHOD
def test_a_batch_is_handed_over_only_at_its_end_and_on_the_gpu(gpu, monkeypatch, method):
    monkeypatch.setattr(batch, "BUDGET", 2000)
    problem = instances.tsp(30)
    *earlier, _ = method.search(job_of("cupy", [problem], 3))
    assert set(earlier) == {None}
    assert gpu.bytes_to_host <= 3 * len(fused(gpu)) + problem.n  # flags of runs, and of lists
    assert next(method.search(job_of("cupy", [problem], 1))).solutions.shape == (1, 30)


@EACH_METHOD
def test_a_halt_hands_over_the_tours_so_far(gpu, monkeypatch, method):
    monkeypatch.setattr(batch, "BUDGET", 20_000)
    job = job_of("cupy", [instances.tsp(60)], 2)
    search = method.search(job)
    next(search)
    job.clock.stop()
    (last,) = (piece.on_host() for piece in search)
    assert len(fused(gpu)) == 1
    for start, tour in zip(job.first_solutions(), last.solutions, strict=True):
        assert sorted(tour) == list(range(60))
        assert job.core.length(tour) < job.core.length(start)


def test_an_instance_stays_on_the_gpu_while_it_lives(gpu):
    problem = SPACES["matrix"](50)
    tours("cupy", BY_NEIGHBOURS, [problem], 1)
    for method in BY_NEIGHBOURS, SEQUENTIAL, BY_NEIGHBOURS:
        gpu.reset()
        assert_equals_numba(method, problem, runs=1)
        assert gpu.bytes_to_device < problem.n**2
    assert_equals_numba(kopt.TwoOpt(neighbours=2), problem)
    del problem
    gc.collect()
    assert not on_gpu._last


def test_lists_that_a_halt_cut_short_are_not_kept(gpu):
    problem = instances.tsp(50)
    halted = job_of("cupy", [problem], 1)
    halted.clock.stop()
    finish(BY_NEIGHBOURS.search(halted))
    assert_equals_numba(BY_NEIGHBOURS, problem)


@EACH_METHOD
def test_two_gpus_with_too_little_memory(plug_in, method):
    if method is SEQUENTIAL:
        method = kopt.SequentialKOpt(samples=8, steps=3)
    gpu = plug_in(devices=2, pool_bytes=8192)
    here, there = (
        kopt.restarts(instances.tsp(7), method, count=500, seed=0, backend=backend).costs.tolist()
        for backend in ("cupy", "numba")
    )
    assert here == there
    assert {launch.device for launch in fused(gpu)} == {0, 1}
    assert max(launch.blocks for launch in fused(gpu)) < 250


def test_the_counts_in_the_docs(gpu, data):
    problem = kopt.read(data / "tsplib/kroA100.tsp")
    for method, most in (BY_NEIGHBOURS, 1_000_000), (BY_PAIRS, 2_800_000):
        gpu.reset()
        kopt.restarts(problem, method, count=8, seed=1, backend="cupy")
        assert sum(launch.warp_instructions for launch in gpu.launches) < most
    gpu.reset()
    problem = kopt.read(data / "tsplib/pr1002.tsp")
    kopt.solve(problem, kopt.SequentialKOpt(steps=200), seed=1, backend="cupy")
    assert sum(launch.warp_instructions for launch in fused(gpu)) < 350_000


def _without_barrier(after, code):
    if after not in code:  # the program that makes the lists
        return code
    start = code.index(after)
    barrier = code.index("__sync", start)
    return code[:barrier] + code[code.index(";", barrier) :]


# By the code that comes before each barrier: a method that needs it, and a number of cities.
BARRIERS = {
    "copy(cities, kept)": (SEQUENTIAL, 70),
    "of_warp[threadIdx.x / LANES] = mine": (SEQUENTIAL, 70),
    "struct Warp {": (SEQUENTIAL, 70),
    "reverse_prefixes<Warp>(sample)": (SEQUENTIAL, 70),
    "struct Block {": (BY_NEIGHBOURS, 70),
    "waiting[i] = false": (BY_NEIGHBOURS, 70),
    "waiting[slot(i)] = true": (BY_NEIGHBOURS, 2112),  # one warp alone would not need it
    "waiting[city] = false": (BY_NEIGHBOURS, 70),
    "chosen = stretch": (BY_NEIGHBOURS, 70),
    "stops.edges[place] = edge": (BY_PAIRS, 70),
}


@pytest.mark.planted_fault
@pytest.mark.parametrize("after", BARRIERS)
def test_a_removed_barrier_is_caught(plug_in, monkeypatch, after):
    gpu = plug_in(edit=functools.partial(_without_barrier, after))
    monkeypatch.setattr(batch, "BUDGET", 50_000)
    method, n = BARRIERS[after]
    search = method.search(job_of("cupy", [instances.tsp(n)], 1))
    with contextlib.suppress(Exception):  # a search that races may end in any way
        next(search)
    assert gpu.races
