"""Large placements with shuffled items, beside Scotch's `scotch_gmap` and FLAS.

`--flas` is the folder of a virtual environment that has the package `vc-flas`.
"""

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import numpy as np
from common import output_of, print_row, print_table_head, run_parts
from scipy.spatial import Delaunay, distance

import kopt_gpu as kopt

_SECONDS = 5
_SHORT_SECONDS = 0.3  # or ten times the peer's own time, if that is more
_CORES = 16  # of a node
_BETWEEN_NODES = 10
_FLAS = """
import json, sys, time, numpy as np, vc_flas
grid = vc_flas.Grid.from_features(np.load(sys.argv[1]).astype(np.float32))
began = time.perf_counter()
found = vc_flas.flas(grid, radius_decay=0.99, seed=int(sys.argv[2]))
print(json.dumps([time.perf_counter() - began, found.sorting.ravel().tolist()]))
"""


class Machine(NamedTuple):
    distances: np.ndarray
    target: str  # as Scotch describes it


def lattice(*sides: int, wraps: bool = False) -> Machine:
    places = np.indices(sides[::-1], np.int16).reshape(len(sides), -1).T
    apart = np.abs(places[:, None] - places[None])
    if wraps:
        apart = np.minimum(apart, np.array(sides[::-1], np.int16) - apart)
    kind = f"{'torus' if wraps else 'mesh'}{len(sides)}D"
    return Machine(apart.sum(axis=2), " ".join(map(str, [kind, *sides])))


def tree(nodes: int) -> Machine:
    node = np.arange(nodes * _CORES) // _CORES
    distances = np.where(node[:, None] == node, 1, _BETWEEN_NODES) - np.eye(len(node), dtype=int)
    return Machine(distances, f"tleaf 2 {nodes} {_BETWEEN_NODES - 1} {_CORES} 1")


def mesh(n: int, dimensions: int = 2) -> np.ndarray:
    corners = Delaunay(np.random.default_rng(n).random((n, dimensions))).simplices
    graph = np.zeros((n, n), bool)
    graph[corners[:, :, None], corners[:, None, :]] = True
    np.fill_diagonal(graph, False)
    return graph


def _cases() -> dict[str, Callable[[], tuple[np.ndarray, Machine]]]:
    def on_itself(machine: Machine) -> tuple[np.ndarray, Machine]:
        return machine.distances == 1, machine

    return {
        "32×32 stencil on 64 nodes": lambda: (lattice(32, 32).distances == 1, tree(64)),
        "8×8×16 torus on itself": lambda: on_itself(lattice(8, 8, 16, wraps=True)),
        "32×32 grid on itself": lambda: on_itself(lattice(32, 32)),
        "64×64 grid on itself": lambda: on_itself(lattice(64, 64)),
        "mesh on a 20×60 grid": lambda: (mesh(1200), lattice(20, 60)),
        "mesh on a 60×60 grid": lambda: (mesh(3600), lattice(60, 60)),
        "mesh on a 12×12×12 torus": lambda: (mesh(1728), lattice(12, 12, 12, wraps=True)),
        "3-D mesh on a 10×10×20 torus": lambda: (mesh(2000, 3), lattice(10, 10, 20, wraps=True)),
        "mesh on 96 nodes": lambda: (mesh(1536), tree(96)),
        "3-D mesh on 200 nodes": lambda: (mesh(3200, 3), tree(200)),
    }


def _scotch(program: Path, graph: np.ndarray, machine: Machine) -> tuple[float, np.ndarray | None]:
    """Its seconds, and the item at each location. None if it put two items in one."""
    rows = [" ".join(map(str, [row.sum(), *np.flatnonzero(row)])) for row in graph]
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "graph"), Path(folder, "target")
        source.write_text("\n".join(["0", f"{len(graph)} {graph.sum()}", "0 000", *rows]))
        target.write_text(machine.target)
        began = time.perf_counter()
        printed = output_of(program, "-b0", "-cq", source, target)
        seconds = time.perf_counter() - began
    items, locations = np.array(printed.split()[1:], int).reshape(-1, 2).T
    return seconds, items[np.argsort(locations)] if len(set(locations)) == len(items) else None


def _print_beside(name: str, problem: Any, peer: tuple[float, Any], options: Any) -> None:
    def ours(seconds: float, threads: int = 1) -> str:
        seeds = range(options.seeds)
        runs = (kopt.solve(problem, time_limit=seconds, threads=threads, seed=s) for s in seeds)
        return f"{mean(result.cost for result in runs):,.0f}"

    seconds, solution = peer
    theirs = "invalid" if solution is None else f"{problem.cost(solution):,.0f}"
    short = ours(max(10 * seconds, _SHORT_SECONDS))
    print_row(name, theirs, f"{seconds:.2f}", short, ours(_SECONDS), ours(0.6 * _SECONDS, 2))


def _print_head(peer: str) -> None:
    print_table_head("Problem", peer, "Its seconds", "Ten times those", "5 s", "3 s, two threads")


def against_scotch(options: Any) -> None:
    """the cost of Scotch's mapping, and the mean of ours"""
    _print_head("Scotch")
    for name, make in _cases().items():
        graph, machine = make()
        order = np.random.default_rng(0).permutation(len(graph))
        graph = graph[order][:, order]
        peer = _scotch(options.scotch, graph, machine)
        _print_beside(name, kopt.QAP(machine.distances, graph), peer, options)


def against_flas(options: Any) -> None:
    """the sum of the distances between neighbours on a grid"""
    _print_head("FLAS")
    for side, dimensions in (32, 3), (64, 3), (40, 12):
        vectors = np.random.default_rng(0).random((side * side, dimensions))
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "vectors"), vectors)
            peer = json.loads(
                output_of(options.flas / "bin/python", "-c", _FLAS, Path(folder, "vectors.npy"), 0)
            )
        problem = kopt.QAP(lattice(side, side).distances == 1, distance.cdist(vectors, vectors))
        _print_beside(f"{side * side:,} vectors of {dimensions}", problem, peer, options)


if __name__ == "__main__":
    run_parts(__doc__, (against_scotch, against_flas), "scotch", "flas")
