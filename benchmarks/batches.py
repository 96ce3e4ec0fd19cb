"""Thousands of small tours in one call: their quality beside LKH, and how the call scales."""

import argparse
import functools
import sys
import time
from statistics import median

import numpy as np
import peers
from common import output_of, run_parts, seconds_of

import kopt_gpu as kopt

_SIDE = 1_000_000  # of the square, since LKH rounds each length
_GROUPS = 5  # in which each set goes to LKH and to us in turn
_POLISH = kopt.OrOpt(kicks=0)


def uniform(count: int, n: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).random((count, n, 2))


def clustered(count: int, n: int, seed: int) -> np.ndarray:
    """As in the DIMACS challenge: n / 10 centres, and a normal spread of 1 / √n around each."""
    random = np.random.default_rng(seed)
    centres = random.random((count, n // 10, 2))
    chosen = random.integers(n // 10, size=(count, n, 1))
    return np.take_along_axis(centres, chosen, axis=1) + random.normal(0, n**-0.5, (count, n, 2))


def against_lkh(options: argparse.Namespace) -> None:
    """the mean gap in % to LKH's tours, on one thread, given a share of LKH's time"""
    if not options.lkh:
        print("needs --lkh")
        return
    for draw, n, count in (
        (uniform, 100, 500),
        (uniform, 200, 100),
        (uniform, 500, 40),
        (clustered, 100, 250),
        (clustered, 500, 20),
    ):
        points = np.rint(_SIDE * draw(count, n, seed=n))
        groups = [_in_turn(options, group) for group in np.split(points, _GROUPS)]
        means = {name: np.mean([group[name] for group in groups]) for name in groups[0]}
        cells = [f"{name} {value:.4f}" for name, value in means.items()]
        print(f"{count} {draw.__name__} of {n}:", " | ".join(cells))


def _in_turn(options: argparse.Namespace, points: np.ndarray) -> dict[str, float]:
    lengths, seconds = zip(*(peers.lkh_once(options.lkh, cities) for cities in points), strict=True)
    batch = kopt.TSP.batch(points, metric="EUC_2D")
    kopt.solve_many(batch[:1], time_limit=0.1)  # loads the compiled code
    found = {"LKH's seconds each": float(np.mean(seconds))}
    for name, method, limit in (
        ("auto in 1/10", "auto", sum(seconds) / 10),
        ("auto in 1/20", "auto", sum(seconds) / 20),
        ("auto", "auto", None),
        ("OrOpt()", kopt.OrOpt(), None),
    ):
        began = time.perf_counter()
        results = kopt.solve_many(batch, method, time_limit=limit, threads=1, seed=0)
        found[f"{name}: share of the time"] = (time.perf_counter() - began) / sum(seconds)
        found[f"{name}: gap"] = 100 * float(np.mean(results.costs / lengths - 1))
    return found


def _polish(count: int, threads: int) -> tuple[float, float]:
    """The seconds to build a batch, and to polish random tours of it."""
    points = uniform(count, 100, seed=0)
    tours = np.random.default_rng(0).permuted(np.tile(np.arange(100), (count, 1)), axis=1)
    kopt.solve_many(kopt.TSP.batch(points[:2]), _POLISH)
    began = time.perf_counter()
    batch = kopt.TSP.batch(points)
    built = time.perf_counter() - began
    polish = functools.partial(kopt.solve_many, batch, _POLISH, initial=tours, threads=threads)
    return built, seconds_of(polish)


def scale(options: argparse.Namespace) -> None:
    """building a batch of 100 cities each, and polishing random tours, in a new process"""
    for count in 10_000, 100_000:
        program = (
            f"import batches, resource; print(*batches._polish({count}, 1), "
            "resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)"
        )
        rounds = [output_of(sys.executable, "-c", program).split() for _ in range(options.seeds)]
        built, polished, peak = np.median(np.array(rounds, float), axis=0)
        print(f"{count:,}: built in {built:.3f} s, polished in {polished:.2f} s, {peak:.0f} MB")


def threads(options: argparse.Namespace) -> None:
    """two threads over one, on instances of 100 cities"""
    for name, method, count in (
        ("kicks=0", _POLISH, 30_000),
        ("OrOpt()", kopt.OrOpt(), 600),
        ("auto", "auto", 400),
    ):
        batch = kopt.TSP.batch(uniform(count, 100, seed=0))
        kopt.solve_many(batch[:2], method)
        one, two = (functools.partial(kopt.solve_many, batch, method, threads=t) for t in (1, 2))
        ratios = [seconds_of(one) / seconds_of(two) for _ in range(options.seeds)]
        print(f"{name} {median(ratios):.2f}x")


if __name__ == "__main__":
    run_parts(__doc__, (against_lkh, scale, threads), "lkh")
