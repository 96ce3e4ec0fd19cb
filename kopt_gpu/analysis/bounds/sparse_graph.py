"""The few edges on which the ascent takes its steps. It grows by those that exact trees need."""

import numpy as np

from kopt_cpu.bounds.subgradient import CandidateGraph
from kopt_gpu.analysis.bounds.one_trees import CompleteGraph, Edges


class SparseGraph:
    """Each edge is held in both directions, sorted by its first end and then its second."""

    def __init__(self, complete: CompleteGraph) -> None:
        self._complete = complete
        self._nodes = complete.special
        self._codes = np.empty(0, np.int64)  # the first end times the nodes, plus the second

    def __len__(self) -> int:
        return len(self._codes)

    def add(self, edges: Edges) -> None:
        forward = edges.a.astype(np.int64) * self._nodes + edges.b
        backward = edges.b.astype(np.int64) * self._nodes + edges.a
        codes = np.concatenate([self._codes, forward, backward])
        codes.sort()  # many times faster than `np.unique`
        self._codes = codes[np.diff(codes, prepend=-1) > 0]

    def for_kernels(self) -> CandidateGraph:
        a, b = np.divmod(self._codes, self._nodes)
        edges = Edges(a.astype(np.int32), b.astype(np.int32))
        return CandidateGraph(
            start=np.searchsorted(self._codes, np.arange(self._nodes + 1) * self._nodes),
            other=edges.b,
            length=self._complete.lengths(edges),
            to_special=self._complete.to_special,
        )
