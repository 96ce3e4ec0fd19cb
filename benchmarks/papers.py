"""Our results beside the four papers'. Counted in work, so the same on every machine."""

import csv
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from common import best_of, gap, load, path_of, print_row, print_table_head, run_parts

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
_OTHER_LANDSCAPES = "pr439", "rat783", "pcb1173", "vm1748", "pr2392", "pcb3038", "fl3795"


def _table1(options: Any) -> list[dict[str, str]]:
    """Its rows, but for the esc instances, whose figures appear to be truncated."""
    with options.table1.open() as file:
        return [row for row in csv.DictReader(file) if not row["instance"].startswith("esc")]


def _paper_gap(name: str, cost: Any) -> Any:
    best = _OLD_TAI100A if name == "tai100a" else best_of(name)
    return 100 * (cost / best - 1)


def _study(options: Any, folder: str, study: str, name: str, **settings: Any) -> Any:
    """With --out the study is kept in a `folder` there, so that it can resume."""
    with tempfile.TemporaryDirectory() as temporary:
        out = Path(options.out or temporary, folder)
        return kopt.study(study, path_of(name), out, seed=1, **settings)


def local_searches(options: Any) -> None:
    """the mean gaps of 500 restarts against Table 1, given by --table1"""
    rows = _table1(options)
    differences, within = [], 0
    for row in rows:
        name = row["instance"]
        gaps = _paper_gap(name, kopt.restarts(load(name), row["method"], count=500, seed=1).costs)
        differences.append(abs(gaps.mean() - float(row["mean_percent"])))
        if differences[-1] <= 0.05 + 3 * gaps.std() / np.sqrt(len(gaps)):
            within += 1
        else:
            print(f"{name} {row['method']}: {gaps.mean():.3f}, paper {row['mean_percent']}")
    print(f"{within} of {len(rows)} are within 0.05 points and three standard errors")
    print(f"the median difference is {np.median(differences):.3f} points")


def _best_of_run(options: Any, methods: Sequence[str]) -> None:
    for method in methods:
        ours = []
        papers = []
        for row in _table1(options):
            if row["method"] != method:
                continue
            name = row["instance"]
            count = int(row["searches_in_600_s"])
            folder = f"{name}-{method}"
            study = _study(options, folder, "local-search", name, methods=[method], count=count)
            ours.append(round(_paper_gap(name, study.rows[0]["best_cost"]), 3))  # as in the paper
            papers.append(float(row["best_percent"]))
            print(f"{name} {method}: {ours[-1]:.3f}, paper {papers[-1]:.3f}")
        differences = np.subtract(ours, papers)
        print(
            f"{method}: mean {mean(ours):.3f}, paper {mean(papers):.3f}; "
            f"ours is better on {sum(differences < 0)} and worse on {sum(differences > 0)}"
        )


def best_of_k_opt(options: Any) -> None:
    """BIKLS and FIKLS: the best gap in as many searches as Table 1, given by --table1, made"""
    _best_of_run(options, ["bikls", "fikls"])


def best_of_two_opt(options: Any) -> None:
    """the same for BI2LS and FI2LS"""
    _best_of_run(options, ["bi2ls", "fi2ls"])


def kicks(options: Any) -> None:
    """tai100a: each ILS variant's mean gap over kick sizes 4 to 50"""
    summary = _study(options, "tai100a-kicks", "kicks", "tai100a", paper=True).summary
    for row, paper in zip(summary, _ILS_GAPS, strict=True):
        print(f"{row['variant']}: {_paper_gap('tai100a', row['mean_cost']):.2f}, paper {paper}")


def sequential_kopt(options: Any) -> None:
    """pr1002: the mean error after a million steps, as a fraction"""
    for (samples, k), paper in _SEQUENTIAL_ERRORS.items():
        method = kopt.SequentialKOpt(k=k, samples=samples)
        costs = kopt.restarts(load("pr1002"), method, count=options.seeds, seed=1).costs
        print(f"{samples} samples, k = {k}: {gap('pr1002', costs.mean()) / 100:.3f}, paper {paper}")


def landscapes(options: Any) -> None:
    """the other seven instances: one run for each k, of 100,000 steps with 128 samples"""
    shown = (2, 4, 30)
    print_table_head("", *(f"k = {k}" for k in shown), "best k")
    for name in _OTHER_LANDSCAPES:
        study = _study(options, name, "landscape", name, count=1)
        points = [
            f"{row['autocorrelation']:.2f}, {row['improvement_rate']:.2f}"
            for row in study.rows
            if row["k"] in shown
        ]
        print_row(name, *points, study.summary[0]["best_k"])


def _eax(name: str, seeds: int, **parameters: Any) -> float:
    gaps = gap(name, kopt.restarts(load(name), kopt.EAX(**parameters), count=seeds, seed=1).costs)
    print(
        f"{name} {parameters}: {gaps.mean():.4f}%, {np.count_nonzero(gaps <= 0)} of {seeds} optimal"
    )
    return float(gaps.mean())


def ga_local(options: Any) -> None:
    """GA-Local(Ent) with population 200, five seeds each"""
    names = "vm1084", "pcb1173", "u1432", "vm1748", "pr2392", "pcb3038"
    print(f"overall {mean(_eax(name, 5, population=200, strategy='local') for name in names):.4f}%")


def ga_variants(options: Any) -> None:
    """pcb3038: the paper's two greedy variants, at its settings, twenty seeds each"""
    _eax("pcb3038", 20, population=300, strategy="local", selection="greedy")
    _eax("pcb3038", 20, population=300, children=50, strategy="global", selection="greedy")


if __name__ == "__main__":
    qap_parts = local_searches, best_of_k_opt, best_of_two_opt, kicks
    tsp_parts = sequential_kopt, landscapes, ga_local, ga_variants
    run_parts(__doc__, qap_parts + tsp_parts, "table1", "out")
