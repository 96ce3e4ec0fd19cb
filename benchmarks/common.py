"""What the benchmarks share: the published instances, timing, and their command line."""

import argparse
import csv
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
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


def print_machine() -> None:
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    model = re.search(r"model name\s*: (.*)", info)
    vectors = "AVX-512" if "avx512f" in info else "AVX2" if "avx2" in info else platform.machine()
    print(f"{model[1] if model else platform.processor()}, {vectors}, {os.cpu_count()} cores")


def print_row(*cells: object) -> None:
    """One row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|")


def print_table_head(*titles: str) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))


def output_of(*words: Any, **options: Any) -> str:
    command = [str(word) for word in words]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


def seconds_of(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def run_parts(about: str | None, parts: Sequence[Callable[[Any], None]], *peers: str) -> None:
    """The command line of a benchmark: which of its parts to run, and the paths of its peers."""
    by_name = {part.__name__.replace("_", "-"): part for part in parts}
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("parts", nargs="*", help=f"all, or some of: {', '.join(by_name)}")
    parser.add_argument("--seeds", type=int, default=3)
    for peer in peers:
        parser.add_argument(f"--{peer}", type=lambda path: Path(path).resolve(), metavar="PATH")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(by_name):
        parser.error(f"unknown part {min(unknown)}")
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    print_machine()
    for name in options.parts or by_name:
        print(f"\n{name}: {by_name[name].__doc__}")
        by_name[name](options)
