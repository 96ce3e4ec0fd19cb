"""What can be checked of the GPU path with no GPU. The kernels' results are in ../kernels."""

import functools
import re

import instances
import numpy as np
import pytest
import stand_in

import kopt_gpu as kopt
from kopt_gpu.engines import cuda as engine
from kopt_gpu.kernels import cuda


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
@pytest.mark.parametrize("kernel", cuda.every_kernel())
def test_nvrtc_builds_each_kernel_with_no_spills(real_cupy, kernel, architecture):
    from cuda.pathfinder import load_nvidia_dynamic_lib
    from cupy.cuda import nvrtc

    load_nvidia_dynamic_lib("nvrtc")
    source, options = cuda.program(kernel)
    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    nvrtc.addNameExpression(program, kernel)
    try:
        nvrtc.compileProgram(program, [*options, f"-arch={architecture}", "--ptxas-options=-v"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    log = nvrtc.getProgramLog(program)
    assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
    assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}, log


def test_the_stand_in_offers_only_what_cupy_has(real_cupy):
    fake = stand_in.new_cupy()
    pairs = [
        (fake, real_cupy),
        (fake.cuda, real_cupy.cuda),
        (fake.cuda.runtime, real_cupy.cuda.runtime),
        (fake.ndarray, real_cupy.ndarray),
        (stand_in.Kernel, real_cupy.RawKernel),
        (fake.get_default_memory_pool(), real_cupy.cuda.MemoryPool),
    ]
    for ours, theirs in pairs:
        assert {name for name in dir(ours) if name[0] != "_"} <= set(dir(theirs))


def test_the_stand_in_refuses_implicit_transfers():
    array = stand_in.new_cupy().arange(3)
    for transfer in np.asarray, np.sqrt, np.arange(3).__getitem__, lambda a: a + np.arange(3):
        with pytest.raises((TypeError, IndexError)):
            transfer(array)


def costs(backend, method="bi2ls", n=33, count=3):
    return kopt.restarts(
        instances.qap(n), method, count=count, seed=0, backend=backend
    ).costs.tolist()


@pytest.mark.parametrize(("n", "in_shared_memory"), [(37, True), (38, False)])
def test_both_sides_of_the_shared_memory_limit(emulate, n, in_shared_memory):
    cupy = emulate()
    assert costs("cupy", n=n) == costs("numba", n=n)
    assert (cupy._launches[-1] > 4 * n * n) == in_shared_memory


@pytest.mark.parametrize(
    "method",
    [kopt.ILS(local_search="fikls", kicks=3), kopt.Tabu(iterations=70)],
    ids=instances.name_of,
)
def test_short_launches_change_nothing(emulate, monkeypatch, method):
    cupy = emulate()
    costs("cupy", n=5)
    monkeypatch.setattr(engine, "_LAUNCH_CELLS", 1)
    before = len(cupy._launches)
    assert costs("cupy", method, 14) == costs("numba", method, 14)
    assert len(cupy._launches) - before > 4


def _without_barrier(after, code):
    at = code.find(after)
    return code if at < 0 else code[:at] + code[at:].replace("__syncthreads();", "", 1)


@pytest.mark.parametrize(
    "after", ["warps[threadIdx.x / 32] = pick", "void differences", "d[s] = total"]
)
def test_a_removed_barrier_is_caught(emulate, monkeypatch, after):
    emulate(edit=functools.partial(_without_barrier, after))
    monkeypatch.setattr("kopt_gpu.driver.dispatch._fault", lambda device: None)
    with pytest.raises((AssertionError, RuntimeError)):
        assert costs("cupy", kopt.Tabu(iterations=30)) == costs("numba", kopt.Tabu(iterations=30))


def test_short_shared_memory_is_caught(emulate, monkeypatch):
    emulate()
    costs("cupy", n=5)
    enough = cuda.qap_shared_bytes
    monkeypatch.setattr(cuda, "qap_shared_bytes", lambda *a, **k: enough(*a, **k) - 4)
    with pytest.raises(RuntimeError, match="AddressSanitizer: heap-buffer-overflow"):
        costs("cupy")


def test_a_batch_is_split_over_all_gpus(emulate):
    cupy = emulate(devices=3)
    costs("cupy", n=5)
    cupy._used.clear()
    assert costs("cupy", n=8, count=7) == costs("numba", n=8, count=7)
    assert cupy._used == {0, 1, 2}


def test_a_batch_is_halved_when_memory_runs_out(emulate, monkeypatch):
    emulate()
    costs("cupy", n=5)
    launches, sizes = engine._launches, []

    def limited(job, *arguments, **options):
        sizes.append(len(job.keys))
        if len(job.keys) > 3:
            raise MemoryError  # the base of CuPy's own error
        return launches(job, *arguments, **options)

    monkeypatch.setattr(engine, "_launches", limited)
    assert costs("cupy", n=8, count=11) == costs("numba", n=8, count=11)
    assert sizes[:2] == [11, 5]


def test_a_wrong_gpu_is_never_used(emulate, monkeypatch, command):
    emulate(edit=lambda code: code.replace("0x735A2D97u", "0x735A2D95u"))
    with pytest.raises(kopt.InputError, match="failed its exactness check"):
        costs("cupy")
    monkeypatch.setattr("kopt_gpu.driver.dispatch._WORTHWHILE_CELLS", 1)
    with pytest.warns(RuntimeWarning, match="using the CPU"):
        assert kopt.restarts(instances.qap(8), "bi2ls", count=300).best.backend == "numba"
    ran = command("doctor")
    assert ran.status == 1
    assert "WRONG" in ran.out


def test_auto_takes_the_gpu_only_for_a_large_job(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr("kopt_gpu.driver.dispatch._WORTHWHILE_CELLS", 10_000)
    used = [kopt.restarts(instances.qap(6), "bi2ls", count=c).best.backend for c in (10, 300)]
    assert used == ["numba", "cupy"]


def test_device_arrays_stay_on_the_device(emulate):
    cupy, rows = emulate(), instances.permutations(2, 7)
    for gains, problem in (
        (kopt.swap_gains, instances.qap(7)),
        (kopt.two_opt_gains, instances.tsp(7)),
    ):
        found = gains(problem, cupy.asarray(rows))
        assert isinstance(found, cupy.ndarray)
        assert np.array_equal(cupy.asnumpy(found), gains(problem, rows, backend="numpy"))


def test_cupy_with_no_driver_says_what_to_do(emulate, refused):
    emulate(devices=0)
    assert "install an NVIDIA driver" in refused("solve", "tai50a", "--backend", "cupy")
