"""What the benchmarks share: the published instances, and a line about the machine."""

import csv
import os
import platform
import re
import statistics
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import kopt_gpu as kopt

SUFFIXES = {
    "qaplib": ".dat",
    "qap_extra": ".dat",
    "tsplib": ".tsp",
    "tsp_extra": ".tsp",
    "atsp": ".atsp",
}


def data_folder() -> Path:
    return Path(os.environ.get("KOPT_DATA") or sys.exit("set KOPT_DATA to the instances' folder"))


def published() -> list[dict[str, str]]:
    with (data_folder() / "best_known.csv").open() as file:
        return list(csv.DictReader(file))


def names(collection: str, most: float = float("inf")) -> list[str]:
    return [
        row["name"] for row in published() if row["set"] == collection and int(row["n"]) <= most
    ]


def path_of(name: str) -> Path:
    collection = next(row["set"] for row in published() if row["name"] == name)
    return data_folder() / collection / f"{name}{SUFFIXES[collection]}"


def best_of(name: str) -> int:
    return next(int(row["best_known"]) for row in published() if row["name"] == name)


def load(name: str) -> Any:
    problem: Any = kopt.read(path_of(name))
    if name == "pr2392":  # published in its optimal order
        shuffled = np.random.default_rng(0).permutation(problem.coordinates)
        return kopt.TSP(shuffled, metric=problem.metric, name=name)
    return problem


def gap(name: str, cost: Any) -> Any:
    return 100 * (cost - best_of(name)) / max(best_of(name), 1)


def geometric_mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(values)


def print_machine() -> None:
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    model = re.search(r"model name\s*: (.*)", info)
    vectors = "AVX-512" if "avx512f" in info else "AVX2" if "avx2" in info else platform.machine()
    print(f"{model[1] if model else platform.processor()}, {vectors}, {os.cpu_count()} cores")
