"""The lengths and penalties from which 1-trees are made. All are integers, so sums are exact."""

from typing import NamedTuple

from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.tsp.space import Cities, Lengths, Space, length

# Two lengths that no penalties can bring level with any other.
FORCED = -(2**62)  # of a fixed edge, which is in every tree
BARRED = 2**62  # of an edge that no tour has: between two entries, or two exits
# The weight of no edge at all. It is below that of a barred edge, so no search takes one.
NO_EDGE = 2**61


class Weights(NamedTuple):
    space: Space
    scale: int  # lengths are multiplied by it, so that a penalty can be a fraction of their unit
    penalty: Lengths  # [node]


@inline
def scaled_length(weights: Weights, a: int, b: int) -> int:
    unscaled = length(weights.space, a, b)
    if unscaled < 0:
        return FORCED
    if weights.space.bonus and unscaled == weights.space.bonus:
        return BARRED
    return unscaled * weights.scale


@kernel
def measure_edges(weights: Weights, a: Cities, b: Cities, lengths: Lengths) -> None:
    for edge in range(len(lengths)):
        lengths[edge] = scaled_length(weights, a[edge], b[edge])
