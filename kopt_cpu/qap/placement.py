"""Annealed swaps of a sparse graph's nodes among places. A swap is priced by its two degrees."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.qap.state import Indices, Keys

Floats = NDArray[np.float32]

NO_FAVOURITE = -1
TABLE_BITS = 12  # of a draw, that pick a tolerance
_TABLE_MASK = 2**TABLE_BITS - 1
_ROUNDING = 1e-3  # of the temperature; a smaller loss may be that of a swap that changes nothing


class Network(NamedTuple):
    """The graph in compressed rows, with each edge at both its ends. Layers are as in a core."""

    first: Indices  # [node]: where its edges begin
    neighbour: Indices  # [edge]
    weight: Floats  # [layer, edge]
    distance: Floats  # [layer, place, padded place]
    linear: Floats  # [node, place], or no rows if there is none


class Proposals(NamedTuple):
    near: Indices  # [place]: the places nearest to it, and itself
    favourite: Indices  # [node]: where its linear cost is least
    tolerance: Floats  # a table of exponential numbers, which the temperature scales


class Placement(NamedTuple):
    place_of: Indices
    node_at: Indices


class Region(NamedTuple):
    """Consecutive places, which may go round from the last to the first."""

    first: int
    size: int


@inline
def _loss_of_move(network: Network, place_of: Indices, u: int, v: int, s: int, t: int) -> float:
    """That of u's move from s to t, while v goes the other way. Their own edge counts half."""
    loss = np.float32(0)
    for k in range(len(network.distance)):
        weight = network.weight[k]
        from_s, from_t = network.distance[k, s], network.distance[k, t]
        for edge in range(network.first[u], network.first[u + 1]):
            x = network.neighbour[edge]
            if x == v:
                loss += weight[edge] * (from_t[s] - from_s[t]) * np.float32(0.5)
            else:
                loss += weight[edge] * (from_t[place_of[x]] - from_s[place_of[x]])
    if len(network.linear):
        loss += network.linear[u, t] - network.linear[u, s]
    return float(loss)


@inline
def _proposed_place(
    network: Network, proposals: Proposals, place_of: Indices, u: int, choice: int, rank: int
) -> int:
    """One near a neighbour of u or near its favourite, or else any. `choice` is a whole draw."""
    degree = network.first[u + 1] - network.first[u]
    guides = degree + (proposals.favourite[u] != NO_FAVOURITE)
    if guides == 0:
        return choice * len(place_of) >> 32
    guide = choice * guides >> 32
    if guide == degree:
        return proposals.near[proposals.favourite[u], rank]
    return proposals.near[place_of[network.neighbour[network.first[u] + guide]], rank]


@kernel
def sweep(
    network: Network,
    proposals: Proposals,
    placement: Placement,
    region: Region,
    keys: Keys,
    temperature: float,
    sweeps: int,
) -> int:
    """Propose a swap at each place of a region, so many times. Return how many went uphill.

    Threads may sweep regions of one placement. Each writes only its own, and a stale reading of
    another's only misprices a swap.
    """
    place_of, node_at = placement.place_of, placement.node_at
    n = len(node_at)
    uphill = 0
    for number in range(sweeps):
        key = rng.fold(rng.key_at(keys, 0), number)
        for step in range(region.first, region.first + region.size):
            s = step - n if step >= n else step
            u = node_at[s]
            draw = rng.draw(key, 2 * s)
            rank = (draw >> TABLE_BITS) * proposals.near.shape[1] >> 32 - TABLE_BITS
            t = _proposed_place(network, proposals, place_of, u, rng.draw(key, 2 * s + 1), rank)
            if t + (n if t < region.first else 0) >= region.first + region.size:
                continue
            v = node_at[t]
            loss = _loss_of_move(network, place_of, u, v, s, t)
            loss += _loss_of_move(network, place_of, v, u, t, s)
            if loss <= temperature * proposals.tolerance[draw & _TABLE_MASK]:
                place_of[u], place_of[v] = t, s
                node_at[s], node_at[t] = v, u
                uphill += loss > _ROUNDING * temperature
    return uphill
