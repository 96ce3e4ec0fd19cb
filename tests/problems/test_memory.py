"""The memory check sees each kind of limit."""

import ctypes
import resource
import sys
from types import SimpleNamespace

import pytest

import kopt_gpu as kopt
from kopt_gpu.checks import memory

V1 = "memory.limit_in_bytes"


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/job/step/task", {"job/memory.max": 1000, "job/step/task/memory.max": "max"}),
        ("0::/job/step", {"job/memory.max": 2000, "job/step/memory.max": 1000, "b/memory.max": 1}),
        ("5:cpu:/b\n4:memory:/job:1/step\n0::/", {f"memory/job:1/{V1}": 1000, f"memory/b/{V1}": 1}),
        ("4:memory:/docker/abc", {f"memory/{V1}": 1000}),
        (None, {"memory.max": 1000}),
    ],
    ids=["v2 ancestor", "v2 own", "v1", "container", "no proc"],
)
def test_the_tightest_of_our_cgroups_counts(tmp_path, monkeypatch, own, files):
    for name, limit in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{limit}\n")
    if own:
        (tmp_path / "own").write_text(f"{own}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_MOUNT", tmp_path)
    assert memory.memory_bytes() == 1000


def test_ulimit_refuses_a_problem(monkeypatch):
    limits = {resource.RLIMIT_AS: (3 * 10**8, resource.RLIM_INFINITY)}
    monkeypatch.setattr(resource, "getrlimit", limits.get)
    with pytest.raises(kopt.InputError, match=r"about 0\.4 GB .* may use 0\.3 GB"):
        kopt.taillard(2000)


def test_windows_is_asked_for_its_memory(monkeypatch):
    def fill(pointer):
        words = ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint64))
        words[1] = 8 << 30
        return words[0] == 64  # it refuses a structure of another length

    kernel = SimpleNamespace(GlobalMemoryStatusEx=fill)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert memory.memory_bytes() == 8 << 30
