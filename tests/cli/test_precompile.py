"""After `kopt doctor --compile`, nothing is left to compile."""

import json
import subprocess
import sys

import numba

from kopt_gpu.cli import precompile
from kopt_gpu.cli.rehearsals import Rehearsal

# It compares what the process has loaded, so it can fail although the cache on disk is full.
PROGRAM = """
import importlib, json, pkgutil
import networkx as nx, numba, numpy as np
import kopt_cpu, kopt_gpu as kopt
from kopt_gpu.cli import main

def versions():
    names = [found.name for found in pkgutil.walk_packages(kopt_cpu.__path__, "kopt_cpu.")]
    return {
        f"{value.py_func.__module__}.{name}": len(value.signatures)
        for module in map(importlib.import_module, names)
        for name, value in vars(module).items()
        if isinstance(value, numba.core.dispatcher.Dispatcher)
    }

assert main(["doctor", "--compile"]) == 0
rehearsed = versions()

random = np.random.default_rng(1)
points = random.random((1200, 2))
tables = random.random((2, 20, 20))
for problem in [
    kopt.taillard(30),
    kopt.QAP(tables[0], tables[1, :15, :15], fixed={0: 1}),
    kopt.TSP(points),
    kopt.TSP(points[:80], metric="manhattan", closed=False),
    kopt.TSP(distances=random.integers(99, size=(30, 30))),
]:
    kopt.solve(problem, time_limit=0.3)
kopt.solve_many(kopt.TSP.batch(points.reshape(40, 30, 2)))
kopt.solve_many(kopt.QAP.batch(tables, tables[0]), "tabu")
kopt.restarts(kopt.taillard(30), "fikls", count=100)
tours = np.tile(np.arange(30, dtype=np.int32), (40, 1))
kopt.ops.improve_tours(tours, points.reshape(40, 30, 2).astype(np.float32), method="or-opt")
kopt.ops.improve_tours(tours, points[:30])
kopt.ops.improve_assignments(np.arange(20), tables, tables[0].T)
kopt.ops.assignment_costs(np.arange(20), tables, tables[0].T)
kopt.match(nx.gnm_random_graph(90, 200, 1), nx.gnm_random_graph(80, 200, 2), time_limit=0.3)
print(json.dumps([rehearsed, versions()]))
"""


def test_doctor_compiles_every_kernel_and_all_that_ordinary_runs_need():
    ran = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    rehearsed, afterwards = json.loads(ran.stdout.splitlines()[-1])
    assert rehearsed
    assert [kernel for kernel, versions in rehearsed.items() if not versions] == []
    assert afterwards == rehearsed


def test_doctor_fails_if_what_it_compiles_is_not_kept(command, monkeypatch):
    def uncached():
        pass

    uncached.__module__ = "kopt_cpu.qap"
    monkeypatch.setattr(precompile, "rehearsals", lambda: [Rehearsal("", "", numba.njit(uncached))])
    ran = command("doctor", "--compile")
    assert ran.status == 2
    assert "NUMBA_CACHE_DIR" in ran.err
