"""Improving a matching by swaps, and telling which of its parts can be trusted."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kopt_cpu.graphs import swaps
from kopt_gpu.engines.clock import Clock
from kopt_gpu.methods.graphs import compiled
from kopt_gpu.methods.graphs.features import skeleton
from kopt_gpu.methods.graphs.graph_pair import GraphPair

_IDLE_SWEEPS = 3  # end a descent. Swaps that break even often open a way, so one is not enough
_MOST_SWEEPS = 30
_JITTER = 0.01  # of a mean edge; it must not outweigh a true difference


class Found(NamedTuple):
    partners: np.ndarray
    twice_merit: float  # which is whole if the weights are
    kept: np.ndarray  # for each node, the merit of its edges


class Polisher:
    def __init__(self, pair: GraphPair, random: np.random.Generator, clock: Clock) -> None:
        self._graphs = pair
        self._pair = compiled.exact_pair(pair)
        self._random = random
        self._clock = clock
        self._skeleton = skeleton(pair.a)
        self._heaviest = float(np.abs(pair.a.edges.data).max(initial=0))
        # What a node's edges would be worth if each met its equal.
        self._a_worth = _squares(pair.a.edges, pair.n, pair.a.unit) * pair.edge_merit
        self._b_worth = _squares(pair.b.edges, pair.n, pair.b.unit) * pair.edge_merit

    def polish(self, partners: np.ndarray, temperatures: np.ndarray | tuple[()] = ()) -> Found:
        """A sweep of swaps at each temperature, in mean edges, and then a descent."""
        matching = swaps.new_matching(self._pair, partners)
        merit = swaps.measure(self._pair, matching)
        for temperature in temperatures:
            self._sweep(matching, temperature)
        idle = 0
        for _ in range(_MOST_SWEEPS):
            self._sweep(matching, 0)
            before = merit
            merit = swaps.measure(self._pair, matching)
            idle = idle + 1 if merit == before else 0
            if idle == _IDLE_SWEEPS or self._clock.halted:
                break
        return Found(partners=matching.p, twice_merit=merit, kept=matching.kept)

    def _sweep(self, matching: swaps.Matching, temperature: float) -> None:
        unit = self._graphs.edge_merit
        heat = swaps.Heat(
            temperature=float(temperature * unit),
            jitter=float(max(_JITTER, temperature) * unit),
            heaviest=self._heaviest,
        )
        key = tuple(self._random.integers(2**32, size=2).tolist())
        swaps.sweep(self._pair, matching, heat, key, self._clock.halt)

    def trust(self, found: Found, strictness: float) -> np.ndarray:
        """For each node, the share of their edges that it and its neighbours keep, up to 1.

        With a `strictness` above 0, that share of the partner's edges should be kept too.
        """
        wanted = np.maximum(self._a_worth, strictness * self._b_worth[found.partners])
        own = np.clip(found.kept, 0, wanted) / np.maximum(wanted, np.finfo(float).tiny)
        return (own + self._skeleton @ own) / (1 + np.diff(self._skeleton.indptr))


def _squares(edges: sparse.csr_array, n: int, unit: float) -> np.ndarray:
    return ((edges / unit) ** 2).sum(axis=1).reshape(-1, n).sum(axis=0)
