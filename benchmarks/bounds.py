"""How close `lower_bound` comes to the best known costs, and that it passes none of them."""

import argparse
import statistics
import sys
import time

import numpy as np
from common import best_of, load, names, print_row, print_table_head, run_parts

import kopt_gpu as kopt

COLLECTIONS = ("qaplib", "qap_extra", "tsplib", "tsp_extra", "atsp")
MOST_CITIES = 20_000
FEWEST_TIMED_CITIES = 500
MOST_TIMED_CITIES = 6000
SECONDS = 10


def percent(name: str, bound: float) -> float:
    """Of the best known cost. A bound above that ends the benchmark."""
    best = best_of(name)
    if bound > best:
        sys.exit(f"the bound {bound} of {name} passes the cost {best}")
    return 100 * bound / best if best else 100.0


def truth(_: argparse.Namespace) -> None:
    """Every published instance of up to 20,000 cities, with no time limit; % of the best known."""
    print_table_head("Collection", "Instances", "Least", "Median", "Equal to the best known")
    for collection in COLLECTIONS:
        instances = names(collection, MOST_CITIES)
        shares = [percent(name, kopt.lower_bound(load(name))) for name in instances]
        least, name = min(zip(shares, instances, strict=True))
        median = statistics.median(shares)
        print_row(
            collection, len(shares), f"{least:.2f} ({name})", f"{median:.2f}", shares.count(100)
        )


def timed(_: argparse.Namespace) -> None:
    """TSPLIB from 500 to 6,000 cities, in 10 s each; % of the optimum."""
    too_small = names("tsplib", FEWEST_TIMED_CITIES - 1)
    instances = [name for name in names("tsplib", MOST_TIMED_CITIES) if name not in too_small]
    print_table_head("Instance", "Bound", "%")
    shares = []
    for name in instances:
        bound = kopt.lower_bound(load(name), time_limit=SECONDS)
        shares.append(percent(name, bound))
        print_row(name, bound, f"{shares[-1]:.2f}")
    print_row("median", "", f"{statistics.median(shares):.2f}")


def scale(_: argparse.Namespace) -> None:
    """Random points in the unit square, where the optimum is about 0.7124 √n."""
    rng = np.random.default_rng(0)
    kopt.lower_bound(kopt.TSP(rng.random((100, 2))))  # compiles
    print_table_head("Cities", "Limit, s", "Took, s", "Bound / √n")
    for n in 100_000, 1_000_000:
        problem = kopt.TSP(rng.random((n, 2)))
        for limit in 0.3, 1, 10, None:
            began = time.perf_counter()
            bound = kopt.lower_bound(problem, limit)
            print_row(
                f"{n:,}", limit, f"{time.perf_counter() - began:.2f}", f"{bound / n**0.5:.4f}"
            )


if __name__ == "__main__":
    run_parts(__doc__, [truth, timed, scale])
