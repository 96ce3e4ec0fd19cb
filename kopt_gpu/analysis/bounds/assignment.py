"""First penalties for an asymmetric TSP: the dual prices of its cheapest choice of successors.

Under them the 1-tree bound is at least the assignment bound, which on some problems is nearly the
optimum, and which steps from zero approach only slowly.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from kopt_gpu.analysis.bounds.one_trees import CompleteGraph
from kopt_gpu.problems import TSPCore

_LENGTH_BITS = 40  # lengths are cut to so many, so that the assignment's float sums are exact


def assignment_penalties(core: TSPCore, complete: CompleteGraph) -> np.ndarray:
    """For each node of a directed core. No edge from an exit to an entry then weighs below 0."""
    shift = max(int(core.matrix.max()).bit_length() - _LENGTH_BITS, 0)
    lengths = (core.matrix >> shift).astype(np.float64)
    np.fill_diagonal(lengths, np.inf)
    cities, successor = linear_sum_assignment(lengths)
    chosen = lengths[cities, successor]
    entry_price = _entry_prices(lengths - chosen[:, None], successor)
    exit_price = chosen - entry_price[successor]

    prices = np.column_stack([entry_price, exit_price]).ravel().astype(np.int64)
    unit = complete.scale << shift
    most = complete.most_penalty // unit
    return -prices.clip(-most, most) * unit


def _entry_prices(detours: np.ndarray, successor: np.ndarray) -> np.ndarray:
    """Shortest paths by Bellman and Ford. `detours[a, b]` is what b costs a over its successor."""
    price = np.zeros(len(successor))
    cities = np.arange(len(successor))  # those whose successor has become cheaper
    while len(cities):
        offers = (price[successor[cities], None] + detours[cities]).min(axis=0)
        cities = np.flatnonzero((offers < price)[successor])
        price = np.minimum(price, offers)
    return price
