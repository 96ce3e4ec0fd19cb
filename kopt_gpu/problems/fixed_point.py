"""A TSP's lengths as int64, small enough that no sum overflows, and as fine as that allows.

Arrays have a first axis for the instance.
"""

import itertools
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, fails, is_traced, namespace, put, surely

_MOST_SUM = 2**62  # half of int64's range, so that two sums can be subtracted
_TOURS_IN_A_SUM = 4  # room for a few tours' lengths, where no edge has a bonus
_BONUSES_IN_A_MOVE = 128  # more edges than one move can touch
# Lengths are rounded in float64, which holds halves only up to here.
MOST_ROUNDED = 2**52
MOST_SCALE_EXPONENT = 1000  # float64 ends at 2**1024

# Users write huge numbers, "sentinels", for edges that must never be used. With more distinct
# values than this, the huge ones are taken for real lengths.
_MOST_SENTINELS = 16
_SENTINEL_MARGIN_BITS = 4  # by which a shrunk sentinel still exceeds any tour of ordinary edges
# Floats that span less than this factor lose too little precision to be searched for sentinels.
WIDE_SPAN = 2**20
_CELLS = (1, 2)  # the axes of one instance's matrix


class Scaled(NamedTuple):
    lengths: Array  # int64, none negative
    unit: Array  # for each instance, the user's length of 1


def too_large() -> InputError:
    return InputError(
        "the distances are too large: sums of them could overflow 64-bit integers; scale them down"
    )


def longest_allowed(n: int, fixed_edges: int) -> int:
    """The longest edge that n cities may have. A fixed edge's bonus is as long as a whole tour."""
    tours = fixed_edges + _BONUSES_IN_A_MOVE if fixed_edges else _TOURS_IN_A_SUM
    return _MOST_SUM // (n * tours)


def bits_for(allowed: int) -> int:
    """Scaled lengths stay below 2 to this power."""
    return min(allowed, MOST_ROUNDED).bit_length() - 1


def scale_for(longest: Array, allowed: int) -> Array:
    """A power of two that brings `longest` close below `allowed`. Scaling by it rounds nothing."""
    xp = namespace(longest)
    _, longest_bits = xp.frexp(longest)
    return power_of_two(xp.minimum(bits_for(allowed) - longest_bits, MOST_SCALE_EXPONENT))


def power_of_two(exponents: Array) -> Array:
    """From its bits, since JAX's `ldexp` goes by a power function, which may round."""
    bias = 1023
    fraction_bits = 52
    return ((exponents.astype(np.int64) + bias) << fraction_bits).view(np.float64)


def scaled_matrices(distances: Array, whole: bool, allowed: int) -> Scaled:
    """Lengths from 0 to `allowed`. Forbidden edges and the diagonal get 0.

    All tours have as many edges, so shifting negative lengths up to 0 keeps the tours' order.
    """
    xp = namespace(distances)
    usable = xp.isfinite(distances) & ~xp.eye(distances.shape[-1], dtype=bool)
    least = xp.where(usable, distances, 0).min(axis=_CELLS, keepdims=True)
    if whole:
        return _shifted_integers(xp.where(usable, distances, least), least, allowed)
    # In halves, since the difference of two floats may overflow.
    return _scaled_halves(xp.where(usable, distances / 2 - least / 2, 0), allowed)


def _shifted_integers(distances: Array, least: Array, allowed: int) -> Scaled:
    # In uint64, where the difference of any two int64 fits.
    lengths = distances.astype(np.int64, copy=False).view(np.uint64)
    lengths -= least.astype(np.int64).view(np.uint64)
    too_long = lengths.max(axis=_CELLS) > allowed
    if not surely(~too_long.any()):
        lengths = _with_shrunk_sentinels(lengths, too_long)
        if fails(lengths.max() > allowed):
            raise too_large()
    return Scaled(lengths.view(np.int64), unit=namespace(lengths).ones(len(lengths)))


def _scaled_halves(halves: Array, allowed: int) -> Scaled:
    xp = namespace(halves)
    shortest = xp.where(halves > 0, halves, np.inf).min(axis=_CELLS)
    is_wide = halves.max(axis=_CELLS) / WIDE_SPAN > shortest
    if not surely(~is_wide.any()):
        halves = _with_shrunk_sentinels(halves, is_wide)
    scale = scale_for(halves.max(axis=_CELLS), allowed)
    halves *= scale[:, None, None]
    return Scaled(xp.rint(halves).astype(np.int64), unit=2 / scale)


def _with_shrunk_sentinels(lengths: Array, chosen: Array) -> Array:
    """The matrices, of which the chosen ones are `_shrunk`. They may be overwritten."""
    if is_traced(chosen):
        return namespace(lengths).where(chosen[:, None, None], _shrunk(lengths), lengths)
    return _shrunk(lengths) if chosen.all() else put(lengths, chosen, _shrunk(lengths[chosen]))


def _shrunk(lengths: Array) -> Array:
    """Each matrix with its few huge values shrunk to where each exceeds any tour of the others.

    Each wide gap between the binary exponents of its largest values is narrowed.
    """
    xp = namespace(lengths)
    needed_gap = lengths.shape[-1].bit_length() + _SENTINEL_MARGIN_BITS
    shrunk = lengths
    for above, below in itertools.pairwise(_largest_values(lengths)):
        gap = xp.frexp(above.astype(np.float64))[1] - xp.frexp(below.astype(np.float64))[1]
        shift = xp.where(below > 0, xp.maximum(gap - needed_gap, 0), 0)
        if not surely(~shift.any()):
            shrunk = xp.where(lengths >= above, _halved(shrunk, shift), shrunk)
    return shrunk


def _largest_values(lengths: Array) -> list[Array]:
    """Of each matrix, from the top down: all that may be sentinels, and the next; or else 0."""
    xp = namespace(lengths)
    values = [lengths.max(axis=_CELLS, keepdims=True)]
    for _ in range(_MOST_SENTINELS):
        values.append(xp.where(lengths < values[-1], lengths, 0).max(axis=_CELLS, keepdims=True))
    return values


def _halved(lengths: Array, times: Array) -> Array:
    if lengths.dtype.kind != "f":
        return lengths >> times.astype(np.uint64)
    # In two steps, since the whole factor may be too small for a float.
    return lengths * power_of_two(-(times // 2)) * power_of_two(times // 2 - times)
