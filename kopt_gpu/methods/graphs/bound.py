"""A merit that no matching can pass. One that reaches it is optimal."""

import numpy as np

from kopt_gpu.methods.graphs.graph_pair import GraphPair

_FLOAT_TOLERANCE = 1e-13  # relative; sums of the same floats in two orders differ by about this


def twice_the_bound(pair: GraphPair) -> float:
    """As if any edge could meet any other, any loop any other, and each node its favourite."""
    edges = _best_pairs(pair.a.edges.data, pair.b.edges.data).prod(axis=0).sum()
    loops = _best_pairs(pair.a.loops, pair.b.loops).prod(axis=0).sum()
    favourites = min(pair.linear.max(axis=axis).sum() for axis in (0, 1))
    bound: float = (edges + 2 * (loops + favourites)).item()
    return bound


def is_reached(pair: GraphPair, partners: np.ndarray, twice_merit: float, bound: float) -> bool:
    """Float sums cannot tell, so there each term must be one that the bound has."""
    if isinstance(bound, int):
        return bool(twice_merit >= bound)
    if twice_merit < bound - _FLOAT_TOLERANCE * abs(bound):
        return False
    edges = pair.a.edges.tocoo()
    layer, tail = np.divmod(edges.row, pair.n)
    met = pair.b.edges[layer * pair.n + partners[tail], partners[edges.col]] if edges.nnz else []
    chosen = pair.linear[np.arange(pair.n), partners]
    by_rows, by_columns = (pair.linear.max(axis=axis).toarray().ravel() for axis in (1, 0))
    return (
        _are_best(edges.data, np.asarray(met), pair.b.edges.data)
        and _are_best(pair.a.loops, pair.b.loops[partners], pair.b.loops)
        and (np.array_equal(chosen, by_rows) or np.array_equal(chosen, by_columns[partners]))
    )


def _are_best(first: np.ndarray, met: np.ndarray, second: np.ndarray) -> bool:
    found = np.array([first, met])[:, (first != 0) & (met != 0)]
    best = _best_pairs(first, second)
    return np.array_equal(found[:, np.lexsort(found)], best[:, np.lexsort(best)])


def _best_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Two rows, by the rearrangement inequality: large with large, among weights of one sign."""
    pairs = []
    for sign in 1, -1:
        ours = np.sort(sign * first[sign * first > 0])[::-1]
        theirs = np.sort(sign * second[sign * second > 0])[::-1]
        count = min(len(ours), len(theirs))
        pairs.append(sign * np.array([ours[:count], theirs[:count]]))
    return np.hstack(pairs)
