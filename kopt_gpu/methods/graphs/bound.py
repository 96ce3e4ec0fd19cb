"""A merit that no matching can pass. One that reaches it is optimal."""

import math

import numpy as np

from kopt_gpu.methods.graphs.graph_pair import GraphPair

_FLOAT_TOLERANCE = 1e-13  # relative; sums of the same floats in two orders differ by about this


def twice_the_bound(pair: GraphPair) -> float:
    """As if any edge could meet any other, any loop any other, and each node its favourite."""
    edges = _best_products(pair.a.edges.data, pair.b.edges.data)
    loops = _best_products(pair.a.loops, pair.b.loops)
    by_rows = pair.linear.max(axis=1).sum().item()
    by_columns = pair.linear.max(axis=0).sum().item()
    bound = edges + 2 * (loops + min(by_rows, by_columns))
    if isinstance(bound, int):
        return bound
    rounding = _FLOAT_TOLERANCE * abs(bound)
    return bound - rounding if rounding < _least_term(pair) else math.inf  # or it could hide one


def _least_term(pair: GraphPair) -> float:
    def least(values: np.ndarray) -> float:
        return float(np.abs(values).min(where=values != 0, initial=math.inf))

    edges = least(pair.a.edges.data) * least(pair.b.edges.data)
    return min(edges, least(pair.a.loops) * least(pair.b.loops), least(pair.linear.data))


def _best_products(first: np.ndarray, second: np.ndarray) -> float:
    """By the rearrangement inequality: large with large, among the weights of one sign."""
    total = first.dtype.type(0)
    for sign in 1, -1:
        ours = np.sort(sign * first[sign * first > 0])[::-1]
        theirs = np.sort(sign * second[sign * second > 0])[::-1]
        count = min(len(ours), len(theirs))
        total += (ours[:count] * theirs[:count]).sum()
    return total.item()
