"""The fused QAP kernels on the virtual GPU equal Numba. Their slow twins are in ../methods.

Each variant of a kernel takes a second or two to compile, so the tests share as few as they can.
"""

import contextlib
import gc

import instances
import numpy as np
import pytest
from qap_programs import layout_of

import kopt_gpu as kopt
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.cuda import qap as engine
from kopt_gpu.engines.cuda.occupancy import Multiprocessor
from kopt_gpu.engines.cuda.qap import batch, pace
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.kernels import qap_search, rng
from kopt_gpu.kernels.cuda.qap import variant
from kopt_gpu.kernels.cuda.qap.layout import Layout
from kopt_gpu.methods.qap.tabu import tabu_plan
from kopt_gpu.problems import reduction_of

Plan = qap_search.ILSSettings
PLANS = {
    "bi2ls": Plan("bi2ls"),
    "bikls": Plan("bikls"),
    "fikls": Plan("fikls"),
    # Small kicks are made swap by swap. After a large one, the gains are built anew.
    "ils-bi2ls": Plan("bi2ls", kicks=3, base_point=True, kick_size=3),
    "ils-bikls": Plan("bikls", kicks=2, kick_size=4, from_best=True),
    "ils-fikls": Plan("fikls", kicks=2, base_point=True, kick_size=99, from_best=True),
    "tabu": tabu_plan(n=10, tenure=0.5, moves=40),
}
EACH_PLAN = pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)
FEW_MOVES = tabu_plan(n=10, tenure=0.2, moves=3)
MULTIPROCESSORS = 108


def job_of(backend, problems, runs, starts=None):
    cores = [reduction_of(problem).core for problem in problems]
    keys = rng.run_keys(1, np.arange(runs))
    return Job(cores, keys, starts, devices.find(backend)[0], Clock())


def search_of(job, plan):
    if isinstance(plan, Plan):
        return engine_of(job.device).iterated_search(job, plan)
    return engine_of(job.device).tabu_search(job, plan)


def assert_equals_numba(plan, *problems, runs=2, starts=None):
    """In every run's solution, where the public functions give only the best."""
    job = job_of("cupy", problems, runs, starts)
    found = finish(search_of(job, plan)).on_host()
    wanted = finish(search_of(job_of("numba", problems, runs, starts), plan))
    assert found.solutions.tolist() == wanted.solutions.tolist()
    if found.costs is not None and len(problems) == 1:
        assert found.costs.tolist() == job.core.costs(found.solutions).tolist()


def fused(gpu):
    return [launch for launch in gpu.launches if "_search" in launch.name]


def shorten_launches(monkeypatch, swaps):
    """`swaps` is for the whole device: with one, a launch takes one step of one run."""
    monkeypatch.setattr(batch, "pace_of", lambda layout, _: pace.Pace(swaps, 1, layout.n, 1))


# The two sizes have different k-opt chains.
@pytest.mark.parametrize(("symmetric", "n"), [(0, 11), (2, 26)], ids=["asymmetric", "symmetric"])
@pytest.mark.parametrize("number_type", instances.NUMBER_TYPES)
def test_every_method_in_every_number_type(gpu, number_type, symmetric, n):
    problem = instances.qap_at_the_edge(number_type, n, symmetric=symmetric)
    for plan in PLANS.values():
        assert_equals_numba(plan, problem)
    assert len(fused(gpu)) == len(PLANS)


@EACH_PLAN
@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_sizes_around_one_tile(gpu, plan, n):
    assert_equals_numba(plan, instances.qap(n))


@EACH_PLAN
def test_given_starts_on_different_instances(gpu, plan):
    problems = [instances.qap(9, seed) for seed in range(3)]
    assert_equals_numba(plan, *problems, runs=3, starts=instances.permutations(3, 9))


@EACH_PLAN
@pytest.mark.parametrize("n", [24, 25])
def test_both_kinds_of_chain_break_ties_alike(gpu, plan, n):
    assert_equals_numba(plan, instances.qap(n, symmetric=2, most=2))


# Above 256 nothing changes but the length of a row, and one build takes many seconds here.
@pytest.mark.parametrize("largest", [s.largest for s in variant.SIZE_CLASSES if s.largest <= 256])
def test_both_sides_of_each_size_class(gpu, largest):
    for n in (largest, largest + 1):
        assert_equals_numba(FEW_MOVES, instances.qap(n, symmetric=2), runs=1)


@pytest.mark.parametrize("name", ["ils-bi2ls", "ils-bikls", "ils-fikls", "tabu"])
def test_several_warps_break_ties_alike(gpu, name):
    assert_equals_numba(PLANS[name], instances.qap(53, most=2), runs=1)
    assert fused(gpu)[-1].threads == 64


@pytest.mark.parametrize("name", ["bi2ls", "bikls", "fikls", "tabu"])
def test_both_sides_of_the_shared_memory_limit(plug_in, monkeypatch, name):
    plan = PLANS[name]
    fits = instances.qap(28, symmetric=2)
    too_large = instances.qap(29, symmetric=2)
    list_size = getattr(plan, "longest", 0)
    limit = engine.fitting_layout(reduction_of(fits).core, 2**20, list_size).shared_bytes
    gpu = plug_in(shared_bytes=limit)
    shorten_launches(monkeypatch, swaps=40)
    assert_equals_numba(plan, fits)
    assert_equals_numba(plan, too_large)
    assert fused(gpu)[0].shared_bytes > fused(gpu)[-1].shared_bytes


@pytest.mark.parametrize("plan", [PLANS["bi2ls"], FEW_MOVES], ids=["bi2ls", "tabu"])
def test_beyond_the_largest_size_the_array_kernels_take_over(gpu, monkeypatch, plan):
    monkeypatch.setitem(variant.LARGEST_N, 4, 6)
    for n in (6, 7):
        assert_equals_numba(plan, instances.qap(n))
        assert len(fused(gpu)) == 1


def test_a_tabu_search_with_forced_moves_and_every_pair_barred(gpu):
    plan = tabu_plan(n=5, tenure=100, moves=300)
    assert plan.horizon < plan.moves
    assert_equals_numba(plan, instances.qap(5))


@pytest.mark.parametrize(
    "method", ["bi2ls", "bikls", "fikls", kopt.Tabu(iterations=3)], ids=instances.name_of
)
def test_two_gpus_with_too_little_memory(plug_in, method):
    count = 48
    gpu = plug_in(devices=2, pool_bytes=64_000)
    here, there = (
        kopt.restarts(instances.qap(6), method, count=count, seed=0, backend=backend).costs.tolist()
        for backend in ("cupy", "numba")
    )
    assert here == there
    assert {launch.device for launch in fused(gpu)} == {0, 1}
    assert max(launch.blocks for launch in fused(gpu)) < count // 2


@EACH_PLAN
def test_short_launches_change_nothing(gpu, monkeypatch, plan):
    shorten_launches(monkeypatch, swaps=1)
    assert_equals_numba(plan, instances.qap(14))
    assert len(fused(gpu)) > 4
    assert {launch.blocks for launch in fused(gpu)} == {1}


@pytest.mark.parametrize(
    "plan",
    [Plan("bi2ls", kicks=20, kick_size=2), tabu_plan(n=7, tenure=0.3, moves=2100)],
    ids=["ils", "tabu"],
)
def test_short_launches_do_not_change_rounding(gpu, monkeypatch, plan):
    """These are long enough for float gains to be built anew on the way."""
    problem = kopt.QAP(*np.random.default_rng(0).random((2, 7, 7)))
    whole = finish(search_of(job_of("cupy", [problem], 1), plan))
    shorten_launches(monkeypatch, swaps=30)
    cut = finish(search_of(job_of("cupy", [problem], 1), plan))
    assert cut.solutions.tolist() == whole.solutions.tolist()
    assert cut.costs.tolist() == whole.costs.tolist()
    on_numba = finish(search_of(job_of("numba", [problem], 1), plan))
    assert whole.solutions.tolist() == on_numba.solutions.tolist()


def test_a_later_launch_does_not_build_the_gains(gpu, monkeypatch):
    shorten_launches(monkeypatch, swaps=1)
    assert_equals_numba(FEW_MOVES, instances.qap(80, symmetric=2), runs=1)
    first, second, _ = fused(gpu)
    assert second.warp_instructions < first.warp_instructions / 4


@pytest.mark.parametrize("name", ["ils-bi2ls", "ils-fikls", "tabu"])
@pytest.mark.parametrize("runs", [3, 40])
def test_a_launch_keeps_near_its_budget_whatever_the_batch(gpu, monkeypatch, name, runs):
    cells = 200_000
    monkeypatch.setattr(pace, "_LAUNCH_CELLS", cells)
    monkeypatch.setattr(batch, "multiprocessor_count", lambda _: 1)
    assert_equals_numba(PLANS[name], instances.qap(12), runs=runs)
    assert max(launch.warp_instructions for launch in fused(gpu)) < cells


@pytest.mark.parametrize("n", [100, 768, 1024])
def test_a_launch_has_a_block_for_each_multiprocessor_at_any_size(n):
    layout = layout_of("float32", 1, n).within(227 << 10)
    assert pace.pace_of(layout, multiprocessors=132).most_runs >= 132


@pytest.mark.parametrize("name", ["bi2ls", "ils-fikls", "tabu"])
def test_a_halt_hands_over_the_solutions_so_far(gpu, monkeypatch, name):
    shorten_launches(monkeypatch, swaps=16)  # room for two of the three runs
    job = job_of("cupy", [instances.qap(14)], 3)
    search = search_of(job, PLANS[name])
    assert next(search) is None
    job.clock.stop()
    (last,) = (piece.on_host() for piece in search)
    assert len(fused(gpu)) == 1
    assert np.array_equal(np.sort(last.solutions), np.tile(np.arange(14), (3, 1)))
    gained = job.core.costs(job.first_solutions()) - job.core.costs(last.solutions)
    assert gained.min() >= 0
    assert gained[0] > 0


def test_a_halt_before_the_first_launch_gives_nothing(gpu):
    job = job_of("cupy", [instances.qap(6)], 2)
    job.clock.stop()
    assert finish(search_of(job, FEW_MOVES)) is None
    assert not fused(gpu)


def test_an_instance_stays_on_the_device_while_its_problem_lives(gpu):
    problem = instances.qap(12)
    assert_equals_numba(FEW_MOVES, problem)
    gpu.reset()
    assert_equals_numba(FEW_MOVES, problem)
    assert gpu.bytes_to_device < problem.n**2
    gc.collect()
    held = len(batch._UPLOADED)
    del problem
    gc.collect()
    assert len(batch._UPLOADED) == held - 1


@pytest.mark.parametrize("layers", [1, 2])
def test_sixteen_warps_fit_a_multiprocessor_of_sm_80(layers):
    """Even with all the registers that a kernel's launch bounds allow it."""
    sm_80 = Multiprocessor()
    for n in range(2, 101):
        layout = layout_of("int32", layers, n)._replace(list_size=tabu_plan(n, 0.2, 1).longest)
        size = layout.variant.size
        registers = sm_80.registers // (layout.variant.resident_blocks * size.threads)
        blocks = sm_80.resident_blocks(size.threads, registers, layout.shared_bytes)
        assert blocks * size.warps >= 16, n


def test_a_full_device_has_sixteen_warps_on_each_multiprocessor(gpu):
    for n in (20, 100):
        core = reduction_of(instances.qap(n, symmetric=2)).core
        runs = engine.runs_to_fill(core, devices.find("cupy")[0])
        warps = engine.fitting_layout(core, 2**20).variant.size.warps
        assert 16 <= runs * warps / MULTIPROCESSORS <= 64


# One warp waits at `__syncwarp`, and several at `__syncthreads`.
@pytest.mark.planted_fault
@pytest.mark.parametrize(
    ("comment", "name", "n"),
    [
        ("the differences are complete", "tabu", 12),
        ("the swap is recorded", "fikls", 12),
        ("the slots have moved", "bikls", 25),
        ("the two rows are ready", "tabu", 53),
    ],
)
def test_a_removed_barrier_is_caught(plug_in, monkeypatch, comment, name, n):
    gpu = plug_in(edit=lambda code: code.replace(f"barrier();  // {comment}", "//"))
    shorten_launches(monkeypatch, swaps=n)
    with contextlib.suppress(RuntimeError):  # a search that races may also fault
        next(search_of(job_of("cupy", [instances.qap(n)], 1), PLANS[name]))
    assert gpu.races


@pytest.mark.planted_fault
def test_short_shared_memory_is_caught(gpu, monkeypatch):
    enough = Layout.dynamic_shared_bytes.fget
    monkeypatch.setattr(Layout, "dynamic_shared_bytes", property(lambda self: enough(self) - 4))
    with contextlib.suppress(RuntimeError):
        finish(search_of(job_of("cupy", [instances.qap(12)], 1), PLANS["bi2ls"]))
    assert "outside shared memory" in gpu.reports[0]
