"""The cache of compiled kernels, on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kopt_cpu

PROGRAM = """
import numpy as np
from kopt_cpu.tsp.tour import read_order
order = np.zeros(3, np.int32)
read_order(np.array([[1, 2], [2, 0], [0, 1]], np.int32), 2, 0, order)
print(order, len(read_order.stats.cache_hits))
"""


@pytest.fixture
def start(tmp_path):
    shutil.copytree(
        Path(kopt_cpu.__file__).parent, tmp_path / "kopt_cpu", ignore=lambda *_: ["__pycache__"]
    )
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}

    def run(**variables):
        words = [sys.executable, "-c", PROGRAM]
        return subprocess.Popen(
            words, cwd=tmp_path, env=environment | variables, stdout=-1, text=True
        )

    return run


def printed(process):
    return process.communicate()[0].strip()


def test_two_first_runs_leave_a_cache_that_an_edit_or_damage_voids(start, tmp_path):
    assert [printed(process)[:7] for process in [start(), start()]] == ["[0 1 2]"] * 2
    assert printed(start()) == "[0 1 2] 1"
    (entry,) = tmp_path.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[:100])
    assert printed(start()) == "[0 1 2] 0"
    with (tmp_path / "kopt_cpu" / "tsp" / "space.py").open("a") as callee:
        callee.write("\n")
    assert printed(start()) == "[0 1 2] 0"


def test_it_runs_where_no_folder_can_be_written(start, tmp_path):
    blocker = tmp_path / "kopt_cpu" / "tsp" / "__pycache__"
    blocker.touch()  # a file stops even the superuser from making the folder
    assert printed(start(HOME=str(blocker), XDG_CACHE_HOME=str(blocker))) == "[0 1 2] 0"
    assert not list(tmp_path.rglob("*.nbc"))
