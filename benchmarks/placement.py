"""Large placements with shuffled items, beside Scotch's `scotch_gmap` and FLAS.

`--flas` is the folder of a virtual environment that has the package `vc-flas`.
"""

import json
import resource
import tempfile
import time
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import numpy as np
from common import output_of, print_row, print_table_head, run_parts
from scipy import sparse
from scipy.spatial import Delaunay

import kopt_gpu as kopt

_SECONDS = 5
_SHORT_SECONDS = 0.3  # or ten times the peer's own time, if that is more
_DECAYS = 0.99, 0.998  # FLAS's usual best, and one that takes five times as long
_CORES = 16  # of a node
_BETWEEN_NODES = 10
_FLAS = """
import json, sys, time, numpy as np, vc_flas
grid = vc_flas.Grid.from_features(np.load(sys.argv[1]).astype(np.float32))
began = time.perf_counter()
found = vc_flas.flas(grid, radius_decay=float(sys.argv[2]), seed=0)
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


def mesh(n: int, dimensions: int = 2) -> sparse.csr_array:
    corners = Delaunay(np.random.default_rng(n).random((n, dimensions))).simplices
    ends = np.concatenate([corners[:, pair] for pair in combinations(range(dimensions + 1), 2)])
    graph = sparse.csr_array((np.ones(len(ends), bool), tuple(ends.T)), (n, n))
    return graph + graph.T


def grid(side: int) -> sparse.csr_array:
    path = sparse.eye_array(side, k=1, dtype=int)
    return sparse.csr_array(sparse.kronsum(path + path.T, path + path.T))


def _cases() -> dict[str, Callable[[], tuple[Any, Machine]]]:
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


def _scotch(program: Path, graph: sparse.csr_array, target: str) -> tuple[float, np.ndarray | None]:
    """Its seconds, and the item at each location. None if it put two items in one."""
    neighbours = np.split(graph.indices, graph.indptr[1:-1])
    rows = [" ".join(map(str, [len(row), *row.tolist()])) for row in neighbours]
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "graph"), Path(folder, "target")
        files[0].write_text("\n".join(["0", f"{len(rows)} {graph.nnz}", "0 000", *rows]))
        files[1].write_text(target)
        began = time.perf_counter()
        printed = output_of(program, "-b0", "-cq", *files)
        seconds = time.perf_counter() - began
    items, locations = np.array(printed.split()[1:], int).reshape(-1, 2).T
    return seconds, items[np.argsort(locations)] if len(set(locations)) == len(items) else None


def _flas(folder: Path, vectors: np.ndarray, decay: float) -> tuple[float, list[int]]:
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, vectors)
        seconds, order = json.loads(output_of(folder / "bin/python", "-c", _FLAS, file.name, decay))
    return seconds, order


def _print_beside(
    name: str, problem: Any, peers: list[tuple[float, Any]], options: Any, long: float = _SECONDS
) -> None:
    """Ten times the peer's time is that of its first run."""

    def ours(seconds: float, threads: int = 1) -> str:
        seeds = range(options.seeds)
        runs = (kopt.solve(problem, time_limit=seconds, threads=threads, seed=s) for s in seeds)
        return f"{mean(result.cost for result in runs):,.0f}"

    theirs = ("invalid" if found is None else f"{problem.cost(found):,.0f}" for _, found in peers)
    times = ", ".join(f"{seconds:.2f}" for seconds, _ in peers)
    short = ours(max(10 * peers[0][0], _SHORT_SECONDS)) if long == _SECONDS else ""
    print_row(name, ", ".join(theirs), times, short, ours(long), ours(0.6 * long, 2))


def _print_head(peer: str) -> None:
    print_table_head("Problem", peer, "Its seconds", "Ten times those", "Long", "0.6, two threads")


def against_scotch(options: Any) -> None:
    """the cost of Scotch's mapping, and the mean of ours in 5 s"""
    _print_head("Scotch")
    for name, make in _cases().items():
        graph, machine = make()
        order = np.random.default_rng(0).permutation(graph.shape[0])
        graph = sparse.csr_array(graph)[order][:, order]
        peer = _scotch(options.scotch, graph, machine.target)
        _print_beside(name, kopt.QAP(machine.distances, graph), [peer], options)


def _print_vectors(side: int, dimensions: int, seconds: float, options: Any) -> None:
    vectors = np.random.default_rng(0).random((side * side, dimensions))
    peers = [_flas(options.flas, vectors, decay) for decay in _DECAYS]
    problem = kopt.QAP(grid(side), kopt.Points(vectors))
    _print_beside(f"{side * side:,} vectors of {dimensions}", problem, peers, options, seconds)


def against_flas(options: Any) -> None:
    """the sum of the distances between neighbours on a grid, in 5 s"""
    _print_head("FLAS")
    for side, dimensions in (32, 3), (64, 3), (40, 12):
        _print_vectors(side, dimensions, _SECONDS, options)


def many_vectors(options: Any) -> None:
    """the same in 30 s"""
    _print_head("FLAS")
    for dimensions in 3, 16:
        _print_vectors(256, dimensions, 30, options)
    print_peak_memory()


def large_mesh(options: Any) -> None:
    """a million nodes on a grid, in 40 s. Scotch needs over 13 minutes"""
    _print_head("Scotch")
    graph = mesh(1000**2)
    cells = kopt.Points(np.indices((1000, 1000)).reshape(2, -1).T, "manhattan")
    peer = _scotch(options.scotch, graph, "mesh2D 1000 1000")
    _print_beside("mesh on a 1,000×1,000 grid", kopt.QAP(cells, graph), [peer], options, 40)
    print_peak_memory()


def print_peak_memory() -> None:
    print(f"\nPeak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")


if __name__ == "__main__":
    run_parts(__doc__, (against_scotch, against_flas, many_vectors, large_mesh), "scotch", "flas")
