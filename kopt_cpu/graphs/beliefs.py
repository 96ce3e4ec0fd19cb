"""Softassign with no n×n array: each node has a belief in each of a few candidate partners.

A pair (s, x) is as likely as their neighbours are believed to be partners. So beliefs spread along
the edges from the pairs that are sure, and those that find no support die out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.graphs.rows import (
    MOST_FAN_OUT,
    NO_NODE,
    Nodes,
    Pair,
    Tally,
    add,
    degree,
    entries,
    is_open_to,
    layer_starts,
    other_layer,
    weight_at,
)

Floats = NDArray[np.float64]

_LEAST_BELIEF = 0.02  # a weaker one is not passed on, which saves most of the work
_SHARE_OF_BEST_SUPPORT = 0.5  # a candidate with less is dropped before its features are fetched
_HUB_DEGREE = 50
_SEARCH_COST = 3  # looking one node up in a hub's row costs as much as adding so many to the tally
_BALANCING_ROUNDS = 10
_LOWEST_EXPONENT = -200.0  # so that no row or column is all zeros


class Beliefs(NamedTuple):
    """A row for each node of the first graph, the highest score first."""

    partner: Nodes  # NO_NODE where the row has ended
    belief: Floats  # a row adds up to 1 at most; the rest is for having no partner


class Looks(NamedTuple):
    """What is known of the nodes before any is matched."""

    a_features: Floats  # [s]
    b_features: Floats  # [x]
    a_degree: Floats
    b_degree: Floats
    usual_linear: Floats  # [s]: its mean over all partners. Only differences from that matter
    alike: Nodes  # [s]: some nodes that resemble it, or NO_NODE


class Weights(NamedTuple):
    """A pair's score is its support, less its differences."""

    edge: float  # for each edge that the pair would keep
    lost_edge: float  # against each edge of either node, so that a hub does not suit everyone
    features: float  # against the distance between their features


def new_beliefs(n: int, width: int) -> Beliefs:
    return Beliefs(partner=np.full((n, width), NO_NODE, np.int32), belief=np.zeros((n, width)))


@inline
def _likeness(u: float, v: float) -> float:
    """1 for equal weights, less for others, and negative if their product is."""
    return 1.0 if u == v else u * v / max(u * u, v * v)


@inline
def _support_all(
    pair: Pair, tally: Tally, count: int, row: int, weight: float, belief: float
) -> int:
    """Give support to every node of a row of the second graph."""
    for j in entries(pair.b, row):
        count = add(tally, count, pair.b.columns[j], belief * _likeness(weight, pair.b.weights[j]))
    return count


@inline
def _support_listed(
    pair: Pair, tally: Tally, count: int, row: int, weight: float, belief: float
) -> None:
    """The same, for only those nodes that are candidates already."""
    for x in tally.nodes[:count]:
        tally.total[x] += belief * _likeness(weight, weight_at(pair.b, row, x))


@inline
def _tally_support(pair: Pair, looks: Looks, old: Beliefs, tally: Tally, s: int) -> int:
    """Hubs come last, and propose candidates only if no other neighbour has.

    Otherwise the work would grow with the squares of their degrees.
    """
    count = 0
    for x in looks.alike[s]:
        if x != NO_NODE:
            count = add(tally, count, x, 0.0)
    for i in entries(pair.linear, s):
        count = add(tally, count, pair.linear.columns[i], 0.0)
    proposed = False
    for hubs in False, True:
        for layer in layer_starts(pair):
            reverse = other_layer(pair, layer)
            for i in entries(pair.a, layer + s):
                t = pair.a.columns[i]
                weight = pair.a.weights[i]
                for rank in range(old.partner.shape[1]):
                    belief = old.belief[t, rank]
                    row = reverse + old.partner[t, rank]
                    if belief < _LEAST_BELIEF or (degree(pair.b, row) > _HUB_DEGREE) != hubs:
                        continue
                    edges = degree(pair.b, row)
                    is_quicker = _SEARCH_COST * count < edges
                    if hubs and ((proposed and is_quicker) or edges > MOST_FAN_OUT):
                        _support_listed(pair, tally, count, row, weight, belief)
                    else:
                        count = _support_all(pair, tally, count, row, weight, belief)
                        proposed = True
    return count


@inline
def _most_support(pair: Pair, s: int, tally: Tally, candidates: Nodes) -> float:
    """Less one edge, so that where support is scarce, none is needed."""
    most = 0.0
    for x in candidates:
        if pair.a_type[s] == pair.b_type[x]:
            most = max(most, tally.total[x])
    return most - 1


@inline
def _feature_distance(looks: Looks, s: int, x: int) -> float:
    squares = 0.0
    for feature in range(looks.a_features.shape[1]):
        squares += (looks.a_features[s, feature] - looks.b_features[x, feature]) ** 2
    return math.sqrt(squares)


@inline
def _insert(new: Beliefs, s: int, x: int, score: float) -> None:
    """Into a row of scores, if it is among the highest."""
    rank = new.partner.shape[1] - 1
    if score <= new.belief[s, rank]:
        return
    while rank and new.belief[s, rank - 1] < score:
        new.belief[s, rank] = new.belief[s, rank - 1]
        new.partner[s, rank] = new.partner[s, rank - 1]
        rank -= 1
    new.belief[s, rank] = score
    new.partner[s, rank] = x


@kernel
def score(
    pair: Pair,
    looks: Looks,
    weights: Weights,
    old: Beliefs,
    new: Beliefs,
    tally: Tally,
    halt: NDArray[np.int8],
) -> None:
    """Fill `new` with each node's best partners, and with their scores in place of beliefs.

    The pair's weights are floats near 1. A score of 0 is as good as having no partner.
    """
    last = new.partner.shape[1] - 1
    for s in range(len(pair.fixed)):
        if halted(halt):
            return
        for rank in range(last + 1):
            new.partner[s, rank] = NO_NODE
            new.belief[s, rank] = -math.inf
        if pair.fixed[s] != NO_NODE:
            _insert(new, s, pair.fixed[s], -_LOWEST_EXPONENT)
            continue
        candidates = tally.nodes[: _tally_support(pair, looks, old, tally, s)]
        least_support = _SHARE_OF_BEST_SUPPORT * _most_support(pair, s, tally, candidates)
        for x in candidates:
            support = tally.total[x]
            tally.total[x] = 0
            tally.listed[x] = False
            linear = weight_at(pair.linear, s, x) - looks.usual_linear[s]
            if support + linear < least_support:
                continue
            kept = min(support, looks.a_degree[s], looks.b_degree[x])
            merit = weights.edge * (kept + linear)
            merit -= weights.lost_edge * (looks.b_degree[x] - looks.a_degree[s])
            if merit > new.belief[s, last] and is_open_to(pair, s, x):
                _insert(new, s, x, merit - weights.features * _feature_distance(looks, s, x))


class Margins(NamedTuple):
    """Scratch, with an entry for each node."""

    single: Floats  # [s]: the weight of its having no partner
    best: Floats  # [x]: the highest score for it
    scale: Floats  # [x]
    load: Floats  # [x]: the sum of the beliefs in it


@inline
def _exp(exponent: float) -> float:
    return math.exp(max(exponent, _LOWEST_EXPONENT))


@helper
def _exponentiate(rows: Beliefs, margins: Margins) -> None:
    """A claim on x is weakened by how far it is behind the best, which saves many rounds."""
    n, width = rows.partner.shape
    for x in range(n):
        margins.best[x] = -math.inf
    for s in range(n):
        for rank in range(width):
            x = rows.partner[s, rank]
            if x != NO_NODE:
                margins.best[x] = max(margins.best[x], rows.belief[s, rank])
    for s in range(n):
        highest = max(rows.belief[s, 0], 0.0)
        margins.single[s] = _exp(-highest)
        for rank in range(width):
            x = rows.partner[s, rank]
            if x == NO_NODE:
                rows.belief[s, rank] = 0
            else:
                behind = margins.best[x] - rows.belief[s, rank]
                rows.belief[s, rank] = _exp(rows.belief[s, rank] - highest) * _exp(-behind / 2)


@helper
def _balance_once(rows: Beliefs, margins: Margins) -> None:
    """Scale the columns by the last factors and the rows to 1, and find the next factors."""
    n, width = rows.partner.shape
    for s in range(n):
        total = margins.single[s]
        for rank in range(width):
            if rows.partner[s, rank] != NO_NODE:
                rows.belief[s, rank] *= margins.scale[rows.partner[s, rank]]
                total += rows.belief[s, rank]
        margins.single[s] /= total
        for rank in range(width):
            if rows.partner[s, rank] != NO_NODE:
                rows.belief[s, rank] /= total
                margins.load[rows.partner[s, rank]] += rows.belief[s, rank]
    for x in range(n):
        margins.scale[x] = 1 / max(margins.load[x], 1.0)
        margins.load[x] = 0


@kernel
def balance(rows: Beliefs, margins: Margins, halt: NDArray[np.int8]) -> None:
    """Turn scores into beliefs, by Sinkhorn's scaling: no node is believed in more than once."""
    _exponentiate(rows, margins)
    for x in range(len(margins.scale)):
        margins.scale[x] = 1
        margins.load[x] = 0
    for _ in range(_BALANCING_ROUNDS):
        if not halted(halt):
            _balance_once(rows, margins)


@kernel
def pair_greedily(
    rows: Beliefs, order: NDArray[np.int64], p: Nodes, used: NDArray[np.bool_]
) -> None:
    """Take the entries in this order, each unless one of its nodes has a partner already."""
    width = rows.partner.shape[1]
    for entry in order:
        s = entry // width
        x = rows.partner[s, entry % width]
        if x != NO_NODE and p[s] == NO_NODE and not used[x]:
            p[s] = x
            used[x] = True
