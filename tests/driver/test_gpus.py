"""How the driver uses GPUs, on virtual ones."""

import re
import threading
import types

import instances
import numpy as np
import pytest
from driver_cases import Scripted, simulate_time

import kopt_gpu as kopt
from kopt_gpu.driver import exactness, workers
from kopt_gpu.driver.batch import Batch, run_batch
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.cuda.qap.batch import DeviceBatch
from kopt_gpu.engines.job import Slice
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.methods import BI2LS
from kopt_gpu.problems import reduction_of

MULTIPROCESSORS = 108


def costs(backend, count):
    runs = kopt.restarts(instances.qap(8), "bi2ls", count=count, seed=0, backend=backend)
    return runs.costs.tolist()


def test_a_batch_is_split_over_all_gpus(plug_in, monkeypatch):
    gpu = plug_in(devices=3)
    wanted = costs("numba", 7)
    all_have_begun = threading.Barrier(3, timeout=60)  # or a quick one could take a slow one's part

    def run_together(*arguments):
        all_have_begun.wait()
        return run_batch(*arguments)

    monkeypatch.setattr(workers, "run_batch", run_together)
    assert costs("cupy", 7) == wanted
    assert {launch.device for launch in gpu.launches} == {0, 1, 2}


def test_a_batch_is_halved_when_memory_runs_out(plug_in):
    count = 32
    gpu = plug_in(pool_bytes=64_000)
    assert costs("cupy", count) == costs("numba", count)
    assert max(launch.blocks for launch in gpu.launches if "_search" in launch.name) < count


def test_a_wrong_gpu_is_never_used(plug_in, command):
    plug_in(edit=lambda code: code.replace("0x735A2D97u", "0x735A2D95u"), self_check=False)
    with pytest.raises(kopt.InputError, match="failed its exactness check"):
        costs("cupy", 3)
    with pytest.warns(RuntimeWarning, match="using the CPU"):
        assert kopt.solve(instances.qap(12), time_limit=600, target=10**9).backend == "numba"
    ran = command("doctor")
    assert ran.status == 1
    assert "WRONG" in ran.out


def test_the_exactness_check_uses_every_kind_of_kernel(plug_in):
    gpu = plug_in(self_check=False)
    assert exactness.fault(devices.find("cupy")[0]) is None
    for kernel in "gemm", "tabu_search", "by_neighbours", "by_pairs", "or_opt", "sequential_kopt":
        assert any(kernel in launch.name.lower() for launch in gpu.launches), kernel
    assert any(launch.threads > 32 for launch in gpu.launches if "_search" in launch.name)


@pytest.mark.parametrize("error", [-1000, 1000])
def test_a_cost_that_the_gpu_gets_wrong_is_not_returned(gpu, monkeypatch, error):
    search = DeviceBatch.search

    def wrong_costs(*arguments):
        for piece in search(*arguments):
            yield piece and piece._replace(costs=piece.costs + error)

    monkeypatch.setattr(DeviceBatch, "search", wrong_costs)
    assert costs("cupy", 5) == costs("numba", 5)
    problems = [instances.qap(8, seed) for seed in range(3)]
    for result in kopt.solve_many(problems, "bi2ls", backend="cupy"):
        assert result.cost == result.problem.cost(result.solution)


def test_a_row_that_is_no_solution_is_never_returned(gpu, monkeypatch):
    search = DeviceBatch.search

    def repeats_an_item(*arguments):
        for piece in search(*arguments):
            piece.solutions[:, 0] = piece.solutions[:, 1]
            yield piece

    monkeypatch.setattr(DeviceBatch, "search", repeats_an_item)
    with pytest.raises(RuntimeError, match="invalid solution"):
        costs("cupy", 2)


def test_a_first_part_fills_the_gpu_and_two_parts_overlap(gpu):
    batch = Batch(method=BI2LS(), problems=reduction_of(instances.qap(8)), seed=0, numbers=[0])
    site = workers.local_site(batch, devices.find("cupy"), threads=1)
    assert site.lanes * site.width >= 16 * MULTIPROCESSORS
    streams = set()
    for lane in site.devices:
        gpu.reset()
        run_batch(batch, lane, Clock())
        for launch in gpu.launches:
            assert (launch.stream == lane.search_stream.ptr) == ("_search" in launch.name)
            streams.add(launch.stream)
    assert len(streams - {0}) == 4


def test_cupys_own_compiling_is_outside_the_clock(gpu, monkeypatch):
    import cupy

    assert engine_of(devices.find("cupy")[0])
    simulated = simulate_time(monkeypatch)
    compile_kernel = cupy.cuda.compiler._compile_with_cache_cuda

    def slowly(*arguments, **options):
        simulated.now += 100
        return compile_kernel(*arguments, **options)

    def new_operation(job):
        cupy.ElementwiseKernel("", "int32 y", "y = 7", "never_used_before")(size=1)
        yield Slice(job.first_solutions())

    monkeypatch.setattr(cupy.cuda.compiler, "_compile_with_cache_cuda", slowly)
    result = kopt.solve(instances.qap(12), Scripted(script=new_operation), backend="cupy")
    assert simulated.now >= 100
    assert result.seconds == 0


def test_a_gpu_that_is_too_old_is_refused(gpu, monkeypatch):
    import cupy

    monkeypatch.setattr(
        cupy.cuda, "Device", lambda _: types.SimpleNamespace(compute_capability="61")
    )
    with pytest.raises(kopt.InputError, match=r"compute capability 7\.0"):
        devices._cupy_devices()


POINTS = np.array([instances.points(44, seed) for seed in range(4)])
MATRICES = np.array([instances.distances(44, seed, symmetric=False) for seed in range(4)])
BATCHES = {
    "points": (lambda move: kopt.TSP.batch(move(POINTS / 7)), "2opt"),
    "paths": (lambda move: kopt.TSP.batch(move(POINTS / 13), metric="GEO", closed=False), "2opt"),
    "one-way": (lambda move: kopt.TSP.batch(distances=move(MATRICES)), kopt.OrOpt(kicks=2)),
    "qap": (lambda move: kopt.QAP.batch(move(MATRICES), move(MATRICES[0]), maximize=True), "bi2ls"),
}


@pytest.mark.parametrize("form", BATCHES)
def test_a_batch_on_a_gpu_is_checked_and_costed_there(gpu, form):
    import cupy

    make, method = BATCHES[form]
    starts = instances.permutations(4, 44)
    wanted = kopt.solve_many(make(np.asarray), method, initial=starts, seed=1, backend="numba")
    gpu.reset()
    batch = make(cupy.asarray)
    assert gpu.bytes_to_host < 200
    for backend in "cupy", "numba":
        found = kopt.solve_many(
            batch, method, initial=cupy.asarray(starts), seed=1, backend=backend
        )
        assert np.array_equal(found.solutions, wanted.solutions)
        assert np.array_equal(found.costs, wanted.costs)
    assert batch[2].cost(starts[0]) == make(np.asarray)[2].cost(starts[0])


def test_bad_arrays_on_a_gpu_are_refused_as_on_the_host(gpu):
    import cupy

    points = POINTS * 1.0
    points[2, 5, 1] = np.nan
    starts = instances.permutations(4, 44)
    starts[3, 0] = starts[3, 1]
    for call in (
        lambda move: kopt.TSP.batch(move(points)),
        lambda move: kopt.solve_many(kopt.TSP.batch(move(POINTS)), "2opt", initial=move(starts)),
    ):
        with pytest.raises(kopt.InputError) as on_host:
            call(np.asarray)
        with pytest.raises(kopt.InputError, match=re.escape(str(on_host.value))):
            call(cupy.asarray)


def test_device_arrays_stay_on_the_device(gpu):
    import cupy

    rows = instances.permutations(2, 7)
    for gains, problem in (
        (kopt.swap_gains, instances.qap(7)),
        (kopt.two_opt_gains, instances.tsp(7)),
    ):
        found = gains(problem, cupy.asarray(rows))
        assert isinstance(found, cupy.ndarray)
        assert np.array_equal(cupy.asnumpy(found), gains(problem, rows, backend="numpy"))


def test_cupy_with_no_driver_says_what_to_do(plug_in, refused):
    plug_in(devices=0)
    assert "install an NVIDIA driver" in refused("solve", "tai50a", "--backend", "cupy")
