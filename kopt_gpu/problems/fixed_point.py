"""A TSP's lengths as int64, small enough that no sum overflows, and as fine as that allows."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError

_MOST_SUM = 2**62  # half of int64's range, so that two sums can be subtracted
_TOURS_IN_A_SUM = 4  # room for a few tours' lengths, where no edge has a bonus
_BONUSES_IN_A_MOVE = 128  # more edges than one move can touch
# Lengths are rounded in float64, which holds halves only up to here.
MOST_ROUNDED = 2**52
_MOST_SCALE_EXPONENT = 1000  # float64 ends at 2**1024

# Users write huge numbers, "sentinels", for edges that must never be used. With more distinct
# values than this, the huge ones are taken for real lengths.
_MOST_SENTINELS = 16
_SENTINEL_MARGIN_BITS = 4  # by which a shrunk sentinel still exceeds any tour of ordinary edges
# Floats that span less than this factor lose too little precision to be searched for sentinels.
_WIDE_SPAN = 2**20


class Scaled(NamedTuple):
    lengths: np.ndarray  # int64, none negative
    unit: float  # the user's length of 1


def too_large() -> InputError:
    return InputError(
        "the distances are too large: sums of them could overflow 64-bit integers; scale them down"
    )


def longest_allowed(n: int, fixed_edges: int) -> int:
    """The longest edge that n cities may have. A fixed edge's bonus is as long as a whole tour."""
    tours = fixed_edges + _BONUSES_IN_A_MOVE if fixed_edges else _TOURS_IN_A_SUM
    return _MOST_SUM // (n * tours)


def scale_for(longest: float, allowed: int) -> float:
    """A power of two that brings `longest` close below `allowed`. Scaling by it rounds nothing."""
    allowed_bits = min(allowed, MOST_ROUNDED).bit_length() - 1
    _, longest_bits = math.frexp(longest)
    return math.ldexp(1.0, min(allowed_bits - longest_bits, _MOST_SCALE_EXPONENT))


def scaled_matrix(distances: np.ndarray, whole: bool, allowed: int) -> Scaled:
    """Lengths from 0 to `allowed`. Forbidden edges and the diagonal get 0.

    All tours have as many edges, so shifting negative lengths up to 0 keeps the tours' order.
    """
    usable = np.isfinite(distances)
    np.fill_diagonal(usable, False)
    least = distances.min(where=usable, initial=0)
    if whole:
        return _shifted_integers(np.where(usable, distances, least), int(least), allowed)
    # In halves, since the difference of two floats may overflow.
    return _scaled_halves(np.where(usable, distances / 2 - least / 2, 0), allowed)


def _shifted_integers(distances: np.ndarray, least: int, allowed: int) -> Scaled:
    # In uint64, where the difference of any two int64 fits.
    lengths = distances.astype(np.int64, copy=False).view(np.uint64)
    lengths += np.uint64(-least)
    if lengths.max() > allowed:
        _shrink_sentinels(lengths)
        if lengths.max() > allowed:
            raise too_large()
    return Scaled(lengths.view(np.int64), unit=1.0)


def _scaled_halves(halves: np.ndarray, allowed: int) -> Scaled:
    shortest = halves.min(where=halves > 0, initial=np.inf)
    if halves.max() / _WIDE_SPAN > shortest:
        _shrink_sentinels(halves)
    scale = scale_for(halves.max(), allowed)
    return Scaled(np.rint(halves * scale).astype(np.int64), unit=2 / scale)


def _shrink_sentinels(lengths: np.ndarray) -> None:
    """Shrink a few huge values, in place, to where each still exceeds any tour of the others.

    From the top down, each wide gap between the binary exponents in use is narrowed.
    """
    _, exponents = np.frexp(lengths)
    descending = np.unique(exponents[lengths > 0])[::-1].tolist()
    needed_gap = len(lengths).bit_length() + _SENTINEL_MARGIN_BITS
    for above, below in itertools.pairwise(descending):
        shift = above - below - needed_gap
        if shift <= 0:
            continue
        huge = (exponents >= above) & (lengths > 0)
        sentinels = lengths[huge]
        if len(np.unique(sentinels)) > _MOST_SENTINELS:
            return
        if lengths.dtype.kind == "f":
            lengths[huge] = np.ldexp(sentinels, -shift)
        else:
            lengths[huge] = sentinels >> shift
