"""A TSP's lengths as int64, small enough that no sum overflows, and as fine as that allows.

Arrays have a first axis for the instance.
"""

import itertools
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
_CELLS = (1, 2)  # the axes of one instance's matrix


class Scaled(NamedTuple):
    lengths: np.ndarray  # int64, none negative
    unit: np.ndarray  # for each instance, the user's length of 1


def too_large() -> InputError:
    return InputError(
        "the distances are too large: sums of them could overflow 64-bit integers; scale them down"
    )


def longest_allowed(n: int, fixed_edges: int) -> int:
    """The longest edge that n cities may have. A fixed edge's bonus is as long as a whole tour."""
    tours = fixed_edges + _BONUSES_IN_A_MOVE if fixed_edges else _TOURS_IN_A_SUM
    return _MOST_SUM // (n * tours)


def scale_for(longest: np.ndarray, allowed: int) -> np.ndarray:
    """A power of two that brings `longest` close below `allowed`. Scaling by it rounds nothing."""
    allowed_bits = min(allowed, MOST_ROUNDED).bit_length() - 1
    _, longest_bits = np.frexp(longest)
    return np.ldexp(1.0, np.minimum(allowed_bits - longest_bits, _MOST_SCALE_EXPONENT))


def scaled_matrices(distances: np.ndarray, whole: bool, allowed: int) -> Scaled:
    """Lengths from 0 to `allowed`. Forbidden edges and the diagonal get 0.

    All tours have as many edges, so shifting negative lengths up to 0 keeps the tours' order.
    """
    usable = np.isfinite(distances) & ~np.eye(distances.shape[-1], dtype=bool)
    least = distances.min(axis=_CELLS, where=usable, initial=0, keepdims=True)
    if whole:
        return _shifted_integers(np.where(usable, distances, least), least, allowed)
    # In halves, since the difference of two floats may overflow.
    return _scaled_halves(np.where(usable, distances / 2 - least / 2, 0), allowed)


def _shifted_integers(distances: np.ndarray, least: np.ndarray, allowed: int) -> Scaled:
    # In uint64, where the difference of any two int64 fits.
    lengths = distances.astype(np.int64, copy=False).view(np.uint64)
    lengths -= least.astype(np.int64).view(np.uint64)
    for instance in np.flatnonzero(lengths.max(axis=_CELLS) > allowed):
        _shrink_sentinels(lengths[instance])
        if lengths[instance].max() > allowed:
            raise too_large()
    return Scaled(lengths.view(np.int64), unit=np.ones(len(lengths)))


def _scaled_halves(halves: np.ndarray, allowed: int) -> Scaled:
    shortest = halves.min(axis=_CELLS, where=halves > 0, initial=np.inf)
    for instance in np.flatnonzero(halves.max(axis=_CELLS) / _WIDE_SPAN > shortest):
        _shrink_sentinels(halves[instance])
    scale = scale_for(halves.max(axis=_CELLS), allowed)
    halves *= scale[:, None, None]
    return Scaled(np.rint(halves, out=halves).astype(np.int64), unit=2 / scale)


def _shrink_sentinels(lengths: np.ndarray) -> None:
    """Shrink a matrix's few huge values, in place, to where each exceeds any tour of the others.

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
