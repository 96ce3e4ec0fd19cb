"""The fused QAP kernels on the virtual GPU. Their slow twins are in ../methods."""

import contextlib
import functools

import instances
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines.cuda import qap as engine


def costs(backend, method="bi2ls", n=33, count=3):
    return kopt.restarts(
        instances.qap(n), method, count=count, seed=0, backend=backend
    ).costs.tolist()


def searches(gpu):
    return [launch for launch in gpu.launches if "_search" in launch.name]


@pytest.mark.parametrize("search", ["bi2ls", "bikls", "fikls"])
@pytest.mark.parametrize(("n", "in_shared_memory"), [(37, True), (38, False)])
def test_both_sides_of_the_shared_memory_limit(plug_in, search, n, in_shared_memory):
    gpu = plug_in(shared_bytes=8000)
    assert costs("cupy", search, n) == costs("numba", search, n)
    assert (searches(gpu)[-1].shared_bytes > 4 * n * n) == in_shared_memory


@pytest.mark.parametrize(
    "method",
    [kopt.ILS(local_search="fikls", kicks=3), kopt.Tabu(iterations=70)],
    ids=instances.name_of,
)
def test_short_launches_change_nothing(gpu, monkeypatch, method):
    monkeypatch.setattr(engine, "_LAUNCH_CELLS", 1)
    assert costs("cupy", method, 14) == costs("numba", method, 14)
    assert len(searches(gpu)) > 4


def _without_barrier(after, code):
    at = code.index(after)
    return code[:at] + code[at:].replace("__syncthreads();", "", 1)


@pytest.mark.planted_fault
@pytest.mark.parametrize(
    "after", ["warps[threadIdx.x / 32] = pick", "void differences", "d[s] = total"]
)
def test_a_removed_barrier_is_caught(plug_in, after):
    gpu = plug_in(edit=functools.partial(_without_barrier, after))
    with contextlib.suppress(Exception):  # a search that races may end in any way
        costs("cupy", kopt.Tabu(iterations=3))
    assert gpu.races


@pytest.mark.planted_fault
def test_short_shared_memory_is_caught(gpu, monkeypatch):
    enough = engine.shared_bytes
    monkeypatch.setattr(engine, "shared_bytes", lambda *a, **k: enough(*a, **k) - 4)
    with contextlib.suppress(Exception):
        costs("cupy")
    assert "outside shared memory" in gpu.reports[0]
