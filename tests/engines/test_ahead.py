"""A second process compiles the next kernel, and the search is the same without it."""

import json
import os
import subprocess
import sys

import pytest

from kopt_cpu.compiler import ahead
from kopt_cpu.compiler.jit import kernel

# It has no guard for `__main__`, as a notebook or a newcomer's script has none.
PROGRAM = """
import json, sys
import numpy as np, kopt_gpu as kopt
from kopt_cpu.eax.generation import take_pairs
from kopt_cpu.eax.whole_runs import evolve_each

problem = kopt.TSP(np.random.default_rng(0).random((int(sys.argv[1]), 2)))
costs = [kopt.solve(problem, seed=0, threads=threads).cost for threads in (2, 1)]
stats = [take_pairs.stats, evolve_each.stats]
loaded, compiled = (sum(len(each[part]) for each in stats) for part in (1, 2))
print(json.dumps([loaded, compiled, costs[0] == costs[1]]))
"""


@pytest.mark.parametrize("cities", [40, 320])
def test_the_kernel_of_eax_comes_from_the_other_process(cities, tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    words = [sys.executable, "-c", PROGRAM, str(cities)]
    ran = subprocess.run(words, env=variables, capture_output=True, text=True, check=True)
    assert json.loads(ran.stdout) == [1, 0, True]


def _never_compiled(x):
    return x


@pytest.mark.parametrize("obstacle", ["read-only cache", "embedded Python", "no executable"])
def test_no_process_is_started_in_vain(obstacle, monkeypatch, tmp_path):
    if obstacle == "read-only cache":
        monkeypatch.setattr(os, "access", lambda *_: False)
    elif obstacle == "embedded Python":
        monkeypatch.setattr(sys, "executable", "/bin/true")
    else:
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert ahead.start(kernel(_never_compiled), lambda: (1,)) is None
