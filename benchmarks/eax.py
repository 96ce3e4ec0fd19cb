"""Our default EAX, in turn with Nagata's GA-EAX, whose program is given by --peer."""

import re
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, mean
from typing import Any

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


def against_peer(options: Any) -> None:
    """population 100 and 30 children: mean seconds and gap"""
    ratios, speed_ups, gaps = [], [], []
    for name in "pr1002", "pcb1173", "pr2392", "pcb3038":
        rounds = []
        for seed in range(options.seeds):
            one, two = (kopt.solve(load(name), "eax", seed=seed, threads=t) for t in (1, 2))
            rounds.append((one.seconds, two.seconds, one.cost, *_peer(options.peer, load(name))))
        ours, shared, cost, theirs, their_cost = map(mean, zip(*rounds, strict=True))
        ratios.append(theirs / ours)
        speed_ups.append(ours / shared)
        gaps.append(gap(name, cost))
        print(
            f"{name}: {ours:.2f} s, {gaps[-1]:.4f}%; two threads {shared:.2f} s; "
            f"peer {theirs:.2f} s, {gap(name, their_cost):.4f}%; {ratios[-1]:.2f}x"
        )
    print(f"{geometric_mean(ratios):.2f}x at a mean gap of {mean(gaps):.4f}%")
    print(f"two threads give {geometric_mean(speed_ups):.2f}x one")


def awkward(options: Any) -> None:
    """gaps with duplicate points, clusters and a fixed edge"""
    for name in "lu980", "rw1621", "fl3795", "linhp318":
        costs = kopt.restarts(load(name), "eax", count=options.seeds, seed=1).costs
        print(f"{name}: mean {gap(name, costs.mean()):.3f}%, worst {gap(name, costs.max()):.3f}%")


def large(options: Any) -> None:
    """usa13509 with population 200, on all cores"""
    result = kopt.solve(load("usa13509"), kopt.EAX(population=200), seed=1)
    print(f"{result.gap_percent:.4f}% in {result.seconds:.0f} s")


if __name__ == "__main__":
    run_parts(__doc__, (against_peer, awkward, large), "peer")
