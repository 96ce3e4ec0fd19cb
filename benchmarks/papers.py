"""Our results beside the four papers'. Counted in work, so the same on every machine."""

import csv
import tempfile
from statistics import mean
from typing import Any

import numpy as np
from common import best_of, gap, load, run_parts

import kopt_gpu as kopt

_OLD_TAI100A = 21052466  # the best known value when the papers were written
# In the order of the study's summary, with the two exchanged blocks of ILS_R put right.
_ILS_GAPS = (1.74, 1.92, 1.79, 1.83, 2.04, 1.73, 2.08, 2.09)
_SEQUENTIAL_ERRORS = {
    (128, 2): 0.13,
    (128, 3): 0.13,
    (128, 4): 0.52,
    (128, 5): 1.68,
    (512, 3): 0.06,
    (512, 4): 0.16,
}


def local_searches(options: Any) -> None:
    """the mean gaps of 500 restarts against Table 1, given by --table1"""
    with options.table1.open() as file:
        rows = [row for row in csv.DictReader(file) if not row["instance"].startswith("esc")]
    differences, within = [], 0
    for row in rows:
        name = row["instance"]
        best = _OLD_TAI100A if name == "tai100a" else best_of(name)
        gaps = 100 * (kopt.restarts(load(name), row["method"], count=500, seed=1).costs / best - 1)
        differences.append(abs(gaps.mean() - float(row["mean_percent"])))
        if differences[-1] <= 0.05 + 3 * gaps.std() / np.sqrt(len(gaps)):
            within += 1
        else:
            print(f"{name} {row['method']}: {gaps.mean():.3f}, paper {row['mean_percent']}")
    print(f"{within} of {len(rows)} are within 0.05 points and three standard errors")
    print(f"the median difference is {np.median(differences):.3f} points")


def kicks(options: Any) -> None:
    """tai100a: each ILS variant's mean gap over kick sizes 4 to 50"""
    with tempfile.TemporaryDirectory() as folder:
        summary = kopt.study("kicks", "tai100a", folder, paper=True, seed=1).summary
    for row, paper in zip(summary, _ILS_GAPS, strict=True):
        print(f"{row['variant']}: {100 * (row['mean_cost'] / _OLD_TAI100A - 1):.2f}, paper {paper}")


def sequential_kopt(options: Any) -> None:
    """pr1002: the mean error after a million steps, as a fraction"""
    for (samples, k), paper in _SEQUENTIAL_ERRORS.items():
        method = kopt.SequentialKOpt(k=k, samples=samples)
        costs = kopt.restarts(load("pr1002"), method, count=options.seeds, seed=1).costs
        print(f"{samples} samples, k = {k}: {gap('pr1002', costs.mean()) / 100:.3f}, paper {paper}")


def _eax(name: str, seeds: int, **parameters: Any) -> float:
    gaps = gap(name, kopt.restarts(load(name), kopt.EAX(**parameters), count=seeds, seed=1).costs)
    print(
        f"{name} {parameters}: {gaps.mean():.4f}%, {np.count_nonzero(gaps <= 0)} of {seeds} optimal"
    )
    return float(gaps.mean())


def ga_local(options: Any) -> None:
    """GA-Local(Ent) with population 200, five seeds each"""
    names = "vm1084", "pcb1173", "u1432", "vm1748", "pr2392", "pcb3038", "fnl4461"
    print(f"overall {mean(_eax(name, 5, population=200, strategy='local') for name in names):.4f}%")


def ga_variants(options: Any) -> None:
    """pcb3038: the paper's two greedy variants, at its settings, six seeds each"""
    _eax("pcb3038", 6, population=300, strategy="local", selection="greedy")
    _eax("pcb3038", 6, population=300, children=50, strategy="global", selection="greedy")


if __name__ == "__main__":
    run_parts(__doc__, (local_searches, kicks, sequential_kopt, ga_local, ga_variants), "table1")
