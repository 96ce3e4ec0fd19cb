"""Our EAX, in turn with Nagata's GA-EAX, whose program is given by --peer."""

import re
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, mean
from typing import Any

import numpy as np
from common import gap, load, output_of, run_parts

import kopt_gpu as kopt


def _peer(program: Path, problem: Any) -> tuple[float, int]:
    """It gets the cities in our order, which matters for the shuffled pr2392."""
    head = f"NAME : t\nTYPE : TSP\nDIMENSION : {problem.n}\n"
    head += "EDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
    rows = (f"{i} {x} {y}\n" for i, (x, y) in enumerate(problem.coordinates.tolist(), 1))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "t.tsp").write_text(head + "".join(rows) + "EOF\n")
        began = time.perf_counter()
        out = output_of(program, 1, "out", 100, 30, "t.tsp", cwd=folder)
        return time.perf_counter() - began, int(re.findall(r"val = (\d+)", out)[-1])


def _beside_peer(name: str, options: Any) -> dict[str, tuple[float, float, float]]:
    """For each strategy: how many times as fast as the peer it is, and on two threads; its gap."""
    problem = load(name)
    kopt.solve(load("kroA100"), kopt.EAX(strategy="many"))  # loads the compiled code
    seeds = range(options.seeds)
    theirs, their_cost = np.mean([_peer(options.peer, problem) for _ in seeds], axis=0)
    print(f"{name}: the peer {theirs:.2f} s, {gap(name, their_cost):.4f}%")
    found = {}
    for strategy in ("many", "block2")[: 1 if problem.n > 5000 else 2]:
        method = kopt.EAX(strategy=strategy)
        one, two = ([kopt.solve(problem, method, seed=s, threads=t) for s in seeds] for t in (1, 2))
        ours, shared = (mean(result.seconds for result in runs) for runs in (one, two))
        own_gap = gap(name, mean(result.cost for result in one))
        print(f"  {strategy}: {ours:.2f} s, {own_gap:.4f}%; two threads {shared:.2f} s")
        found[strategy] = theirs / ours, ours / shared, own_gap
    return found


def against_peer(options: Any) -> None:
    """population 100 and 30 children: mean seconds and gap"""
    rows = [_beside_peer(name, options) for name in ("pr1002", "pcb1173", "pr2392", "pcb3038")]
    for strategy in rows[0]:
        ratios, speed_ups, gaps = zip(*(row[strategy] for row in rows), strict=True)
        print(f"{strategy}: {geometric_mean(ratios):.2f}x at a mean gap of {mean(gaps):.4f}%")
        print(f"  two threads give {geometric_mean(speed_ups):.2f}x one")


def awkward(options: Any) -> None:
    """gaps with duplicate points, clusters and a fixed edge"""
    for name in "lu980", "rw1621", "fl3795", "linhp318":
        costs = kopt.restarts(load(name), "eax", count=options.seeds, seed=1).costs
        print(f"{name}: mean {gap(name, costs.mean()):.3f}%, worst {gap(name, costs.max()):.3f}%")


def large(options: Any) -> None:
    """the same on usa13509"""
    _beside_peer("usa13509", options)


def scaling(options: Any) -> None:
    """mean seconds of "many" on uniform cities, with a population of 30 and one thread"""
    method = kopt.EAX(population=30, strategy="many")
    for n in 10_000, 100_000:
        problems = (kopt.TSP(np.random.default_rng(s).random((n, 2))) for s in range(options.seeds))
        seconds = mean(kopt.solve(each, method, seed=1, threads=1).seconds for each in problems)
        print(f"{n:,} cities: {seconds:.2f} s")


if __name__ == "__main__":
    run_parts(__doc__, (against_peer, awkward, large, scaling), "peer")
