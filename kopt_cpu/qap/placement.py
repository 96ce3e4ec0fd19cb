"""Annealed swaps of a sparse graph's nodes among places. A swap is priced by its two degrees."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, largest, load, maximum, splat, total
from kopt_cpu.qap.state import Indices, Keys

Floats = NDArray[np.float32]

# In place of a node's favourite place.
NO_FAVOURITE = -1
ITS_OWN = -2  # many are cheapest, or only some are allowed, so it tries those around its own
FIXED = -3
EUCLIDEAN, SQUARED, MANHATTAN, MAXIMUM = range(4)  # the norms
FEW_AXES = 4  # points with more are padded to whole vectors
TABLE_BITS = 12  # of a draw, that pick a tolerance
_TABLE_MASK = 2**TABLE_BITS - 1
_ROUNDING = 1e-3  # of the temperature; a smaller loss may be that of a swap that changes nothing


class Network(NamedTuple):
    """The graph in compressed rows, with each edge at both its ends. Layers are as in a core."""

    first: Indices  # [node]: where its edges begin
    neighbour: Indices  # [edge]
    weight: Floats  # [layer, edge]
    distance: Floats  # [layer, place, padded place], or no layers if there are points
    points: Floats  # [place, padded axis]
    is_real: NDArray[np.bool_]  # [place] of the points, or empty if none is spare
    norm: int
    linear: Floats  # [node, place], or no rows if there is none; inf forbids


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
def _distance_in_few_axes(points: Floats, norm: int, s: int, t: int) -> float:
    x, y = points[s, 0] - points[t, 0], points[s, 1] - points[t, 1]
    z, w = points[s, 2] - points[t, 2], points[s, 3] - points[t, 3]
    if norm <= SQUARED:
        square = (x * x + z * z) + (y * y + w * w)
        return np.sqrt(square) if norm == EUCLIDEAN else square
    if norm == MANHATTAN:
        return (abs(x) + abs(z)) + (abs(y) + abs(w))
    return max(abs(x), abs(y), abs(z), abs(w))


@inline
def _distance_in_many_axes(points: Floats, norm: int, s: int, t: int) -> float:
    found = splat(points, 0)
    for first in range(0, points.shape[1], WIDTH):
        apart = load(points, (s, first)) - load(points, (t, first))
        if norm <= SQUARED:
            found += apart * apart
        elif norm == MANHATTAN:
            found += maximum(apart, 0 - apart)
        else:
            found = maximum(found, maximum(apart, 0 - apart))
    if norm == MAXIMUM:
        return largest(found)
    return np.sqrt(total(found)) if norm == EUCLIDEAN else total(found)


@inline
def _distance(network: Network, s: int, t: int) -> float:
    if len(network.is_real) and not (network.is_real[s] and network.is_real[t]):
        return np.float32(0)  # type: ignore[return-value]  # a float would widen the others
    if network.points.shape[1] == FEW_AXES:
        return _distance_in_few_axes(network.points, network.norm, s, t)
    return _distance_in_many_axes(network.points, network.norm, s, t)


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
    if len(network.points):
        for edge in range(network.first[u], network.first[u + 1]):
            x = network.neighbour[edge]
            if x != v:
                longer = _distance(network, t, place_of[x]) - _distance(network, s, place_of[x])
                loss += network.weight[0, edge] * longer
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
        favourite = proposals.favourite[u]
        return proposals.near[favourite if favourite >= 0 else place_of[u], rank]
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
            if min(proposals.favourite[u], proposals.favourite[v]) == FIXED:
                continue
            loss = _loss_of_move(network, place_of, u, v, s, t)
            loss += _loss_of_move(network, place_of, v, u, t, s)
            if loss <= temperature * proposals.tolerance[draw & _TABLE_MASK]:
                place_of[u], place_of[v] = t, s
                node_at[s], node_at[t] = v, u
                uphill += loss > _ROUNDING * temperature
    return uphill
