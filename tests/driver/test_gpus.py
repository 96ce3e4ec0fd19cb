"""How the driver uses GPUs, on virtual ones."""

import threading

import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.driver import workers

WORTHWHILE_CELLS = "kopt_gpu.driver.dispatch._WORTHWHILE_CELLS"


def costs(backend, count):
    runs = kopt.restarts(instances.qap(8), "bi2ls", count=count, seed=0, backend=backend)
    return runs.costs.tolist()


def test_a_batch_is_split_over_all_gpus(plug_in, monkeypatch):
    gpu = plug_in(devices=3)
    wanted = costs("numba", 7)
    all_have_begun = threading.Barrier(3, timeout=60)  # or a quick one could take a slow one's part
    run_batch = workers.run_batch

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


def test_a_wrong_gpu_is_never_used(plug_in, monkeypatch, command):
    plug_in(edit=lambda code: code.replace("0x735A2D97u", "0x735A2D95u"), self_check=False)
    with pytest.raises(kopt.InputError, match="failed its exactness check"):
        costs("cupy", 3)
    monkeypatch.setattr(WORTHWHILE_CELLS, 1)
    with pytest.warns(RuntimeWarning, match="using the CPU"):
        assert kopt.restarts(instances.qap(8), "bi2ls", count=300).best.backend == "numba"
    ran = command("doctor")
    assert ran.status == 1
    assert "WRONG" in ran.out


def test_auto_takes_the_gpu_only_for_a_large_job(gpu, monkeypatch):
    monkeypatch.setattr(WORTHWHILE_CELLS, 10_000)
    used = [kopt.restarts(instances.qap(6), "bi2ls", count=c).best.backend for c in (10, 300)]
    assert used == ["numba", "cupy"]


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
