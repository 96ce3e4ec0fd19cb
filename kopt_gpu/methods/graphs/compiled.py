"""A pair of graphs as the compiled kernels take it."""

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from kopt_cpu.graphs.rows import NO_NODE, Pair, Rows, count_triangles
from kopt_gpu.engines.clock import Clock
from kopt_gpu.methods.graphs.graph_pair import GraphPair
from kopt_gpu.problems.graphs.core import FREE


def _rows(matrix: sparse.csr_array, dtype: DTypeLike, unit: float | None = None) -> Rows:
    weights = matrix.data if unit is None else matrix.data / unit
    return Rows(
        starts=matrix.indptr.astype(np.int64),
        columns=matrix.indices.astype(np.int32),
        weights=weights.astype(dtype),
    )


def exact_pair(pair: GraphPair) -> Pair:
    dtype = pair.a.edges.dtype
    taken = np.zeros(pair.n, bool)
    taken[pair.fixed[pair.fixed != FREE]] = True
    return Pair(
        a=_rows(pair.a.edges, dtype),
        b=_rows(pair.b.edges, dtype),
        a_loops=pair.a.loops.astype(dtype),
        b_loops=pair.b.loops.astype(dtype),
        linear=_rows(pair.linear, dtype),
        fixed=pair.fixed.astype(np.int32),
        taken=taken,
        a_type=pair.types[0],
        b_type=pair.types[1],
    )


def soft_pair(pair: GraphPair) -> Pair:
    """With float32 weights, in units of a mean edge. Loops are left to the features."""
    return exact_pair(pair)._replace(
        a=_rows(pair.a.edges, np.float32, pair.a.unit),
        b=_rows(pair.b.edges, np.float32, pair.b.unit),
        a_loops=np.empty(0, np.float32),
        b_loops=np.empty(0, np.float32),
        linear=_rows(pair.linear, np.float32, pair.edge_merit),
    )


def triangles(edges: sparse.csr_array, clock: Clock) -> np.ndarray:
    n = edges.shape[0]
    found = np.zeros(n)
    count_triangles(_rows(edges, np.float32), np.full(n, NO_NODE, np.int32), found, clock.halt)
    return found
