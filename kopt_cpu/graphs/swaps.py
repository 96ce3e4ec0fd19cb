"""A swap search whose work follows the degrees: a node tries partners that keep an edge."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import Array, Number, helper, inline, kernel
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
    new_tally,
    other_layer,
    weight_at,
)


class Matching(NamedTuple):
    p: Nodes
    holder: Nodes  # [x]: the node whose partner it is
    kept: Array  # [s]: the merit of its edges. A neighbour's swap leaves it stale until its turn
    tally: Tally  # [x]: what `kept` would be for the node in hand, with x as its partner
    marks: Array  # [k n + x]: the edges of that node's partner


class Heat(NamedTuple):
    """In units of merit."""

    temperature: float  # the mean loss that a swap may make; at 0 it may only break even
    jitter: float  # added at random to each candidate's gain, to choose among equals
    heaviest: float  # the largest weight of the first graph


def new_matching(pair: Pair, p: np.ndarray) -> Matching:
    dtype = pair.a.weights.dtype
    return Matching(
        p=np.array(p, np.int32),
        holder=np.argsort(p).astype(np.int32),
        kept=np.zeros(len(p), dtype),
        tally=new_tally(len(p), dtype),
        marks=np.zeros(len(pair.a.starts) - 1, dtype),
    )


@helper
def edge_merit(pair: Pair, p: Nodes, s: int, x: int) -> Number:
    """Of the edges at s, if x were its partner and all other nodes kept theirs."""
    merit = 0
    for layer in layer_starts(pair):
        for i in entries(pair.a, layer + s):
            merit += pair.a.weights[i] * weight_at(pair.b, layer + x, p[pair.a.columns[i]])
    return merit


@inline
def node_merit(pair: Pair, s: int, x: int) -> Number:
    return pair.a_loops[s] * pair.b_loops[x] + weight_at(pair.linear, s, x)


@inline
def _beside_edges(pair: Pair, p: Nodes, s: int, r: int) -> Number:
    """The part of a swap's gain that is not the four `edge_merit`s.

    Those count an edge between s and r twice before the swap, and never after it.
    """
    y = p[s]
    x = p[r]
    gain = node_merit(pair, s, x) + node_merit(pair, r, y)
    gain -= node_merit(pair, s, y) + node_merit(pair, r, x)
    for layer in layer_starts(pair):
        between = weight_at(pair.a, layer + s, r)
        if between:
            gain += between * (weight_at(pair.b, layer + x, y) + weight_at(pair.b, layer + y, x))
    return gain


@helper
def swap_gain(pair: Pair, p: Nodes, s: int, r: int) -> Number:
    after = edge_merit(pair, p, s, p[r]) + edge_merit(pair, p, r, p[s])
    before = edge_merit(pair, p, s, p[s]) + edge_merit(pair, p, r, p[r])
    return after - before + _beside_edges(pair, p, s, r)


@inline
def _tally_partners(pair: Pair, m: Matching, s: int) -> int:
    """List the nodes next to the partners of s's neighbours, and those that `linear` favours."""
    count = 0
    for layer in layer_starts(pair):
        reverse = other_layer(pair, layer)
        for i in entries(pair.a, layer + s):
            row = reverse + m.p[pair.a.columns[i]]
            if degree(pair.b, row) <= MOST_FAN_OUT:
                for j in entries(pair.b, row):
                    merit = pair.a.weights[i] * pair.b.weights[j]
                    count = add(m.tally, count, pair.b.columns[j], merit)
    for i in entries(pair.linear, s):
        count = add(m.tally, count, pair.linear.columns[i], 0)
    return count


@inline
def _mark_edges(pair: Pair, m: Matching, y: int, factor: int) -> Number:
    """Write y's weights, times 1 or 0, into the marks. Returns the sum of their sizes."""
    strength = 0
    for layer in layer_starts(pair):
        for j in entries(pair.b, layer + y):
            m.marks[layer + pair.b.columns[j]] = factor * pair.b.weights[j]
            strength += abs(pair.b.weights[j])
    return strength


@inline
def _marked_merit(pair: Pair, m: Matching, r: int) -> Number:
    """`edge_merit` of r and the marked node, with no search."""
    merit = 0
    for layer in layer_starts(pair):
        for i in entries(pair.a, layer + r):
            merit += pair.a.weights[i] * m.marks[layer + m.p[pair.a.columns[i]]]
    return merit


@inline
def _likeliest_swap(pair: Pair, m: Matching, heat: Heat, s: int, key: rng.Key) -> int:
    """The node to swap with, by an estimate of the gain; or NO_NODE.

    A swap that gains does so for one of its two nodes, so it is enough that s loses nothing by it.
    """
    y = m.p[s]
    count = _tally_partners(pair, m, s)
    most_for_other = heat.heaviest * _mark_edges(pair, m, y, 1)
    m.kept[s] = _marked_merit(pair, m, s)
    held = m.tally.total[y] + node_merit(pair, s, y)
    best = -math.inf
    chosen = NO_NODE
    for x in m.tally.nodes[:count]:
        r = m.holder[x]
        for_edges = m.tally.total[x]
        m.tally.listed[x] = False
        if x == y or not is_open_to(pair, s, x):
            continue
        for_s = for_edges + node_merit(pair, s, x) - held
        between = heat.heaviest * abs(m.marks[x])  # at most, for an edge that the tally cannot see
        if for_s + between + heat.temperature < 0:
            continue
        # All of y's edges, and the one between the two once more, would not make up r's loss.
        if m.kept[r] > 2 * most_for_other + abs(for_s) + heat.temperature:
            continue
        gain = for_edges - m.tally.total[y] + _marked_merit(pair, m, r) - m.kept[r]
        estimate = gain + _beside_edges(pair, m.p, s, r) + heat.jitter * rng.uniform(key, x)
        if estimate > best:
            best = estimate
            chosen = r
    for x in m.tally.nodes[:count]:
        m.tally.total[x] = 0
    _mark_edges(pair, m, y, 0)
    return chosen


@inline
def _swap(pair: Pair, m: Matching, s: int, r: int) -> None:
    m.p[s], m.p[r] = m.p[r], m.p[s]
    for node in s, r:
        m.holder[m.p[node]] = node
        m.kept[node] = edge_merit(pair, m.p, node, m.p[node])


@kernel
def sweep(pair: Pair, m: Matching, heat: Heat, key: rng.Key, halt: NDArray[np.int8]) -> None:
    """Give each node a turn. One with no likely swap tries a random one. Gains are exact."""
    n = len(m.p)
    for s in range(n):
        if halted(halt):
            return
        if pair.fixed[s] != NO_NODE:
            continue
        own_key = rng.fold(key, s)
        r = _likeliest_swap(pair, m, heat, s, own_key)
        if r == NO_NODE:
            r = rng.below(own_key, n, n)
        if r == s or not is_open_to(pair, s, m.p[r]):
            continue
        allowed_loss = -heat.temperature * math.log(1 - rng.uniform(own_key, n + 1))
        if swap_gain(pair, m.p, s, r) >= -allowed_loss:
            _swap(pair, m, s, r)


@kernel
def measure(pair: Pair, m: Matching) -> Number:
    """Twice the merit, which is whole if the weights are. It also brings `kept` up to date."""
    twice = 0
    for s in range(len(m.p)):
        m.kept[s] = edge_merit(pair, m.p, s, m.p[s])
        twice += m.kept[s] + 2 * node_merit(pair, s, m.p[s])
    return twice
