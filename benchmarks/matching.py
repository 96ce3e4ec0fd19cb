"""Graph matching with `auto`, beside SciPy's FAQ. One graph's nodes are always shuffled."""

import argparse
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import numpy as np
from common import data_folder, output_of, run_parts
from scipy import optimize, sparse, spatial

import kopt_gpu as kopt

_ENOUGH = 0.99  # the share of kept edges whose time is reported


class Pair(NamedTuple):
    first: sparse.csr_array
    second: sparse.csr_array
    truth: np.ndarray  # each node of the first's true partner

    def kept(self, partners: np.ndarray) -> float:
        """The share of the first graph's edges that land on edges."""
        rows, columns = self.first.tocoo().coords
        return float((self.second[partners[rows], partners[columns]] != 0).mean())

    def problem(self) -> kopt.QAP:
        return kopt.QAP(self.first, self.second, maximize=True)


def _pair(first: np.ndarray, second: np.ndarray, seed: int, directed: bool = False) -> Pair:
    """From rows of two nodes and a weight."""
    n = max(first[:, :2].max(), second[:, :2].max()) + 1
    truth = np.random.default_rng(seed).permutation(n)

    def matrix(edges: np.ndarray, names: np.ndarray) -> sparse.csr_array:
        one_way = sparse.csr_array((edges[:, 2], tuple(names[edges[:, :2].T])), shape=(n, n))
        return one_way if directed else one_way + one_way.T

    return Pair(matrix(first, np.arange(n)), matrix(second, truth), truth)


def _undirected(ends: np.ndarray) -> np.ndarray:
    ends = np.unique(np.sort(ends, axis=1), axis=0)
    ends = ends[ends[:, 0] != ends[:, 1]]
    return np.column_stack([ends, np.ones(len(ends), int)])


def _read(name: str) -> np.ndarray:
    return _undirected(np.loadtxt(data_folder() / "graphs" / name, dtype=int)[:, :2])


def _thinned(edges: np.ndarray, drop: float, seed: object) -> np.ndarray:
    return edges[np.random.default_rng(seed).random(len(edges)) >= drop]  # type: ignore[arg-type]


def _with_subgraph(edges: np.ndarray, drop: float, seed: int) -> Pair:
    return _pair(_thinned(edges, drop, [seed, 1]), edges, seed)


def _correlated(edges: np.ndarray, drop: float, seed: int, directed: bool = False) -> Pair:
    """Each graph lacks other edges."""
    return _pair(_thinned(edges, drop, [seed, 1]), _thinned(edges, drop, [seed, 2]), seed, directed)


def _random(n: int, density: float, seed: int) -> np.ndarray:
    return _undirected(np.array(nx.fast_gnp_random_graph(n, density, seed).edges))


def _social(n: int, seed: int) -> np.ndarray:
    return _undirected(np.array(nx.powerlaw_cluster_graph(n, 4, 0.3, seed).edges))


def _roads(n: int, seed: int) -> np.ndarray:
    """Planar, with 3.2 edges at a node: mostly the shorter ones of a triangulation."""
    random = np.random.default_rng(seed)
    points = random.random((n, 2))
    corners = spatial.Delaunay(points).simplices
    edges = _undirected(np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]]))
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    return edges[np.argsort(lengths * random.uniform(0.5, 1.5, len(edges)))[: int(1.6 * n)]]


def _weighted_directed(n: int, density: float, seed: int) -> np.ndarray:
    ends = np.array(nx.fast_gnp_random_graph(n, density, seed, directed=True).edges)
    return np.column_stack([ends, np.random.default_rng(seed).integers(1, 10, len(ends))])


_VOLES = "mammalia-voles-plj-trapping_{}.txt"
# By name: the time limit, and how to make the pair from a seed.
_CASES: dict[str, tuple[float, Callable[[int], Pair]]] = {
    "yeast": (10, lambda s: _pair(_read("yeast0_Y2H1.txt"), _read("yeast25_Y2H1.txt"), s)),
    "voles": (10, lambda s: _pair(_read(_VOLES.format(80)), _read(_VOLES.format(100)), s)),
    "ca-netscience": (10, lambda s: _with_subgraph(_read("ca-netscience.txt"), 0.1, s)),
    "in-arenas": (10, lambda s: _with_subgraph(_read("in-arenas.txt"), 0.1, s)),
    "inf-power": (10, lambda s: _with_subgraph(_read("inf-power.txt"), 0.02, s)),
    "ca-GrQc": (10, lambda s: _with_subgraph(_read("ca-GrQc.txt"), 0.05, s)),
    "CA-AstroPh": (20, lambda s: _with_subgraph(_read("CA-AstroPh.txt.gz"), 0.05, s)),
    "random 10,000": (3, lambda s: _with_subgraph(_random(10_000, 8e-4, s), 0.05, s)),
    "random 100,000": (30, lambda s: _with_subgraph(_random(100_000, 8e-5, s), 0.05, s)),
    "social 10,000": (3, lambda s: _with_subgraph(_social(10_000, s), 0.05, s)),
    "social 100,000": (30, lambda s: _with_subgraph(_social(100_000, s), 0.05, s)),
}


def run_case(name: str, seed: int) -> str:
    import resource

    limit, make = _CASES[name]
    pair = make(seed)
    result = kopt.solve(pair.problem(), time_limit=limit, threads=1, seed=seed)
    enough = [each.seconds for each in result.history if each.cost >= _ENOUGH * pair.first.nnz]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    right = (result.solution == pair.truth).mean()
    return (
        f"kept {pair.kept(result.solution):.4f}, right {right:.3f}, "
        f"99% after {min(enough, default=np.nan):.2f} s, {result.stop_reason} after "
        f"{result.seconds:.2f} of {limit} s, {peak:.0f} MB"
    )


def networks(options: argparse.Namespace) -> None:
    """a graph into one with more edges, on one thread, each run in a new process"""
    for name in _CASES:
        for seed in range(options.seeds):
            program = f"import matching; print(matching.run_case({name!r}, {seed}))"
            print(f"{name}: {output_of(sys.executable, '-c', program).strip()}")


def against_faq(options: argparse.Namespace) -> None:
    """the objective over that of the true matching: FAQ's, and ours in as many seconds"""
    cases: dict[str, Callable[[int], Pair]] = {
        "sparse, 10% noise": lambda s: _correlated(_random(500, 0.014, s), 0.1, s),
        "sparse, 20% noise": lambda s: _correlated(_random(500, 0.014, s), 0.2, s),
        "dense, 10% noise": lambda s: _correlated(_random(300, 0.35, s), 0.1, s),
        "dense, 30% noise": lambda s: _correlated(_random(300, 0.35, s), 0.3, s),
        "dense, 100 nodes, 20% noise": lambda s: _correlated(_random(100, 0.6, s), 0.2, s),
        "roads, 5% noise": lambda s: _correlated(_roads(600, s), 0.05, s),
        "weighted, directed": lambda s: _correlated(_weighted_directed(400, 0.02, s), 0.1, s, True),
    }
    for name, make in cases.items():
        rounds = [_in_turn(make(seed), seed) for seed in range(options.seeds)]
        print("{}: {:.2f} s, FAQ {:.3f}, kopt {:.3f}".format(name, *np.mean(rounds, axis=0)))


def _in_turn(pair: Pair, seed: int) -> tuple[float, float, float]:
    matrices = [graph.toarray().astype(float) for graph in (pair.first, pair.second)]
    began = time.perf_counter()
    theirs = optimize.quadratic_assignment(*matrices, options={"maximize": True}).fun
    seconds = time.perf_counter() - began
    problem = pair.problem()
    ours = kopt.solve(problem, time_limit=seconds, threads=1, seed=seed).cost
    true = problem.cost(pair.truth)
    return seconds, theirs / true, ours / true


if __name__ == "__main__":
    run_parts(__doc__, (networks, against_faq))
