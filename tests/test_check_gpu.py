"""`make check-gpu` is for real GPUs, so it is rehearsed on the virtual one."""

import functools
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import virtual_gpu

ROOT = Path(__file__).parent.parent

# It does what NVIDIA's tools would print, and leaves their target alone.
FAKE_TOOLS = {
    "compute-sanitizer": """
case "$*" in
  *racecheck*) echo "========= Error: Race reported"; exit 1;;
  *) echo "========= ERROR SUMMARY: 0 errors";;
esac
""",
    "ncu": """
echo '==PROF== Connected'
echo '"ID","Metric Name","Metric Unit","Metric Value"'
echo '"0","l1tex__t_sector_hit_rate.pct","%","61.5"'
""",
}


@pytest.fixture(autouse=True)
def benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")


def test_the_rehearsal_passes_with_no_data_files():
    if reason := virtual_gpu.obstacle() or (not shutil.which("make") and "it needs make"):
        pytest.skip(reason)
    environment = os.environ | {"PATH": os.defpath}  # NVIDIA's tools need a real GPU
    environment.pop("KOPT_DATA", None)
    options = [f"GPU_PYTHON={sys.executable}", "OPTIONS=--rehearse --seconds 850"]
    ran = subprocess.run(
        ["make", "check-gpu", *options], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "Virtual GPU, sm_80, 108 multiprocessors" in ran.stdout
    assert "| QAP 11, int64 | tabu | equal |" in ran.stdout
    assert "| cupy's arrays, n = 14 | improve_tours | equal, on <CUDA Device 0> |" in ran.stdout
    assert " 0 failed, 0 not reached" in ran.stdout


def test_an_error_a_crash_and_a_hang_each_cost_one_case(capsys):
    from check_gpu.supervisor import Case, Limits, run_groups

    cases = [
        Case(("error",), functools.partial(int, "x")),
        Case(("crash",), functools.partial(os._exit, 9)),
        Case(("hang",), functools.partial(time.sleep, 600)),
        Case(("sound",), functools.partial(list, "ab")),
    ]
    statuses = run_groups([cases], tuple, Limits(time.monotonic() + 600, case_seconds=8))
    assert statuses == {"FAILED": 3, "passed": 1}
    rows = capsys.readouterr().out.splitlines()
    assert rows[0].startswith("| error | FAILED: ValueError")
    assert rows[1:] == [
        "| crash | FAILED: crashed with status 9 |",
        "| hang | FAILED: no answer in 8 s |",
        "| sound | a | b |",
    ]


def test_a_stage_ends_at_its_deadline():
    from check_gpu.supervisor import Case, Limits, run_groups

    cases = [Case(("long",), functools.partial(time.sleep, 600))] * 2
    assert run_groups([cases], tuple, Limits(time.monotonic() + 0.2, 900)) == {"not reached": 2}


def test_a_gpu_that_differs_from_numba_fails_its_case(plug_in):
    from check_gpu import agreement

    plug_in(edit=lambda code: code.replace("0x735A2D97u", "0x735A2D95u"))
    with pytest.raises(AssertionError, match="Numba differs"):
        agreement.groups(toy=True)[0][0].work()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")
def test_what_nvidias_tools_say_is_passed_on(tmp_path, monkeypatch):
    from check_gpu import instruments

    for name, script in FAKE_TOOLS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    (memory,), (races,), _ = instruments.sanitizer_groups(60)
    assert memory.work() == ["ERROR SUMMARY: 0 errors"]
    with pytest.raises(RuntimeError, match="Race reported"):
        races.work()
    assert instruments.profiler_groups(60)[0][0].work() == ["L1 hits 61.5%"]


def test_the_busy_share_leaves_out_samples_from_before_the_call():
    from check_gpu.machine import later_share

    assert later_share("0\n0\n40\n90\n92\n94\n") == 0.92
    assert later_share("[N/A]\n") is None
