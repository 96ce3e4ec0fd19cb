"""What `kopt.ops` costs on the host, beside the searches that it runs."""

import sys
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

sys.path.append(str(Path(__file__).resolve().parent.parent / "examples"))

import numpy as np
import own_search
from common import print_row, print_table_head, run_parts, seconds_of

import kopt_gpu as kopt
from kopt_cpu.qap import ils
from kopt_gpu.engines.numba import tsp

_CALLS = 200
_TOURS, _CITIES = 64, 50
_CHAINS, _KICKS = 256, 200
_BATCH = 10_000
# What is not a call's overhead: these make lists of neighbours, and search.
_SEARCHES = [(tsp, "by_own_lists"), (tsp, "by_given_lists"), (ils, "iterate")]


def _least_seconds(call: Callable[[], object], repeats: int = 5) -> float:
    call()
    return min(timeit.repeat(call, number=1, repeat=repeats))


def _searches_and_rest(call: Callable[[], object]) -> np.ndarray:
    """The median seconds of a call inside its searches, and outside them."""
    inside = np.zeros(_CALLS)
    whole = np.zeros(_CALLS)

    def timed(kernel: Callable[..., Any], *arguments: Any) -> None:
        inside[number] += seconds_of(partial(kernel, *arguments))

    for module, name in _SEARCHES:
        mock.patch.object(module, name, partial(timed, getattr(module, name))).start()
    for number in range(_CALLS):
        whole[number] = seconds_of(call)
    mock.patch.stopall()
    return np.median([inside, whole - inside], axis=1)


def overhead(_: Any) -> None:
    """one call on 64 solutions of size 50, in µs"""
    random = np.random.default_rng(0)
    points = random.random((_TOURS, _CITIES, 2))
    rows = random.random((_TOURS, _CITIES)).argsort(axis=1)
    distances = np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)
    problem = kopt.taillard(_CITIES)
    tours = partial(kopt.ops.improve_tours, rows)
    calls = {
        "tours, each with its points": partial(tours, points),
        "tours of the same points": partial(tours, points[0]),
        "tours, each with its matrix": partial(tours, distances=distances),
        "tours of the same matrix": partial(tours, distances=distances[0]),
        "assignments of one QAP": partial(
            kopt.ops.improve_assignments, rows, problem.distance, problem.flow
        ),
    }
    print_table_head("Call", "Searches", "Overhead")
    for title, call in calls.items():
        print_row(title, *(f"{1e6 * seconds:,.0f}" for seconds in _searches_and_rest(call)))


def own_ils(_: Any) -> None:
    """thousands of kicks a second in 256 chains on tai50a, on all cores"""
    problem = kopt.taillard(50)
    calls = {
        "the example": partial(own_search.search, problem.distance, problem.flow, _CHAINS, _KICKS)
    }
    alike = kopt.ILS(local_search="bi2ls", kick_size=own_search.KICK_SIZE, kicks=_KICKS)
    for title, method in (
        ("ILS with its descent and kick size", alike),
        ("ILS", kopt.ILS(kicks=_KICKS)),
    ):
        calls[title] = partial(kopt.restarts, problem, method, count=_CHAINS, seed=1)
    print_table_head(*calls)
    print_row(*(f"{_CHAINS * _KICKS / _least_seconds(call) / 1e3:.0f}" for call in calls.values()))


def two_opt_batch(_: Any) -> None:
    """µs for each of 10,000 instances of 100 cities, from random tours, on one core"""
    random = np.random.default_rng(0)
    points = random.random((_BATCH, 100, 2))
    tours = random.random((_BATCH, 100)).argsort(axis=1)
    calls = {
        "improve_tours": lambda: kopt.ops.improve_tours(tours, points, threads=1),
        "TSP.batch and solve_many": lambda: kopt.solve_many(
            kopt.TSP.batch(points), "2opt", initial=tours, threads=1
        ),
    }
    print_table_head(*calls)
    print_row(*(f"{1e6 * _least_seconds(call, 3) / _BATCH:.0f}" for call in calls.values()))


if __name__ == "__main__":
    run_parts(__doc__, [overhead, own_ils, two_opt_batch])
