"""Other solvers, each on one thread. A function gives the best cost found in so many seconds."""

import contextlib
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from common import load, output_of, path_of
from scipy import optimize

BLS_SECONDS = 10  # it has no option for the time, so it must be built with this limit


def bls(program: Path, name: str, seconds: float, seed: int) -> float | None:
    if seconds != BLS_SECONDS:
        return None
    with tempfile.NamedTemporaryFile("w") as file:  # some published files have more on line 1
        problem = load(name)
        np.savetxt(
            file,
            np.vstack([problem.distance, problem.flow]),
            "%d",
            header=str(problem.n),
            comments="",
        )
        file.flush()
        return float(re.findall(r"AVERAGESOLN:\s+(\S+)", output_of(program, file.name))[-1])


def faq(name: str, seconds: float, seed: int) -> float:
    """SciPy's FAQ from the barycentre, and then from random starts."""
    problem, end = load(name), time.perf_counter() + seconds
    matrices = problem.distance.astype(float), problem.flow.astype(float)
    best = optimize.quadratic_assignment(*matrices).fun
    options = {"P0": "randomized", "rng": np.random.default_rng(seed)}
    while time.perf_counter() < end:
        best = min(best, optimize.quadratic_assignment(*matrices, options=options).fun)
    return float(best)


def linkern(program: Path, name: str, seconds: float, seed: int) -> float:
    out = output_of(program, "-s", seed + 1, "-R", 10**9, "-t", seconds, path_of(name))
    return float(re.findall(r"Final Cycle: (\d+)", out)[-1])


def lkh(program: Path, name: str, seconds: float, seed: int) -> float | None:
    """Its own limit leaves out its set-up, so the tour that it has saved in time is taken."""
    settings = {
        "PROBLEM_FILE": path_of(name),
        "OUTPUT_TOUR_FILE": "best.tour",
        "CANDIDATE_SET_TYPE": "POPMUSIC",
        "INITIAL_PERIOD": 100,
        "MAX_TRIALS": 10**8,
        "RUNS": 1,
        "SEED": seed + 1,
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.par").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()))
        with contextlib.suppress(subprocess.TimeoutExpired):
            output_of(program, "run.par", cwd=folder, timeout=seconds)
        saved = "".join(path.read_text() for path in Path(folder).glob("best.tour"))
        return min(map(float, re.findall(r"Length = (\d+)", saved)), default=None)


def lkh_once(program: Path, points: np.ndarray) -> tuple[int, float]:
    """The length and the seconds of one run with its defaults, on rounded Euclidean lengths."""
    header = f"TYPE: TSP\nDIMENSION: {len(points)}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
    nodes = "".join(f"{node} {x:.0f} {y:.0f}\n" for node, (x, y) in enumerate(points, 1))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cities.tsp").write_text(header + nodes)
        Path(folder, "run.par").write_text("PROBLEM_FILE = cities.tsp\nRUNS = 1\n")
        began = time.perf_counter()
        out = output_of(program, "run.par", cwd=folder)
        seconds = time.perf_counter() - began
    return int(re.findall(r"Cost.min = (\d+)", out)[-1]), seconds


def fast_tsp(name: str, seconds: float, seed: int) -> float | None:
    """It needs a full matrix of 16-bit integers. Building that is not counted."""
    from fast_tsp import find_tour

    problem = load(name)
    if problem.n > 5000:
        return None
    x, y = problem.coordinates.T
    matrix = (np.hypot(x[:, None] - x, y[:, None] - y) + 0.5).astype(np.uint16)
    return problem.cost(find_tour(matrix, seconds))
