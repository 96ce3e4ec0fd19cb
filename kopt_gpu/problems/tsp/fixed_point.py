"""A TSP's lengths as int64, small enough that no sum overflows, and as fine as that allows.

Arrays have a first axis for the instance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, fails, is_traced, namespace, put, surely
from kopt_gpu.problems.huge_values import bits_of, narrowed, power_of_two, usual

MOST_SUM = 2**62  # half of int64's range, so that two sums can be subtracted
_TOURS_IN_A_SUM = 4  # room for a few tours' lengths, where no edge has a bonus
_BONUSES_IN_A_MOVE = 128  # more edges than one move can touch
# Lengths are rounded in float64, which holds halves only up to here.
MOST_ROUNDED = 2**52
MOST_SCALE_EXPONENT = 1000  # float64 ends at 2**1024

# Users write huge numbers for edges that must never be used. A float matrix's usual lengths keep
# so many bits beside those, if narrowing the gaps between its values can make the room.
_WANTED_BITS = 32
# Where no gap can, the longest lengths are cut, so that the usual ones keep at least so many.
_LEAST_BITS = 20
WIDE_SPAN = 2**16  # floats that span less than this factor need neither
_SURE_CUT = 2.0**-48  # a length that is short by this share was not merely rounded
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
    return MOST_SUM // (n * tours)


def bits_for(allowed: int) -> int:
    """Scaled lengths stay below 2 to this power."""
    return min(allowed, MOST_ROUNDED).bit_length() - 1


def scale_for(longest: Array, allowed: int) -> Array:
    """A power of two that brings `longest` close below `allowed`. Scaling by it rounds nothing."""
    xp = namespace(longest)
    _, longest_bits = xp.frexp(longest)
    return power_of_two(xp.minimum(bits_for(allowed) - longest_bits, MOST_SCALE_EXPONENT))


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


def changes(distances: np.ndarray, lengths: np.ndarray, unit: float) -> tuple[float, int]:
    """What was taken from all of one matrix's distances, and the least length that was also cut.

    A tour that is shorter than that has its true cost in the core. Cutting keeps the order of the
    lengths, so none was cut if the longest was not.
    """
    lengths = lengths[: len(distances), : len(distances)]  # without a hub
    shift = distances.min()

    def are_cut(cells: Array) -> np.ndarray:
        true = (distances[cells] / 2 - shift / 2) * (2 / unit)
        return np.asarray(lengths[cells] < (1 - _SURE_CUT) * true - 1)

    if not are_cut(np.unravel_index(lengths.argmax(), lengths.shape)):
        return shift.item(), MOST_SUM
    return shift.item(), int(lengths[are_cut(...)].min())


def _shifted_integers(distances: Array, least: Array, allowed: int) -> Scaled:
    # In uint64, where the difference of any two int64 fits.
    lengths = distances.astype(np.int64, copy=False).view(np.uint64)
    lengths -= least.astype(np.int64).view(np.uint64)
    too_long = lengths.max(axis=_CELLS) > allowed
    if not surely(~too_long.any()):
        lengths = _where_chosen(too_long, lengths, lambda some: _fitted_integers(some, allowed))
        if fails(lengths.max() > allowed):
            raise too_large()
    return Scaled(lengths.view(np.int64), unit=namespace(lengths).ones(len(lengths)))


def _scaled_halves(halves: Array, allowed: int) -> Scaled:
    xp = namespace(halves)
    shortest = xp.where(halves > 0, halves, np.inf).min(axis=_CELLS)
    is_wide = halves.max(axis=_CELLS) / WIDE_SPAN > shortest
    if not surely(~is_wide.any()):
        halves = _where_chosen(is_wide, halves, lambda some: _fitted_floats(some, allowed))
    scale = scale_for(halves.max(axis=_CELLS), allowed)
    halves *= scale[:, None, None]
    return Scaled(xp.rint(halves).astype(np.int64), unit=2 / scale)


def _where_chosen(chosen: Array, lengths: Array, change: Callable[[Array], Array]) -> Array:
    """The matrices, of which the chosen ones are changed. They may be overwritten."""
    if is_traced(chosen):
        return namespace(lengths).where(chosen[:, None, None], change(lengths), lengths)
    return change(lengths) if chosen.all() else put(lengths, chosen, change(lengths[chosen]))


def _fitted_integers(lengths: Array, allowed: int) -> Array:
    """A lone huge value need only exceed any tour without it. Others keep all the bits they can."""
    xp = namespace(lengths)
    n = lengths.shape[-1]
    largest = lengths.max(axis=_CELLS, keepdims=True)
    second = xp.where(lengths < largest, lengths, 0).max(axis=_CELLS, keepdims=True)
    lengths = xp.minimum(lengths, xp.where(second < allowed // n, n * second + 1, largest))
    excess_bits = bits_of(lengths.max(axis=_CELLS)) - (allowed.bit_length() - 1)
    return narrowed(lengths, usual(lengths), excess_bits)


def _fitted_floats(lengths: Array, allowed: int) -> Array:
    floor = usual(lengths)
    span_bits = bits_of(lengths.max(axis=_CELLS)) - bits_of(floor)
    excess_bits = span_bits + _WANTED_BITS - bits_for(allowed)
    if not surely(excess_bits.max() <= 0):
        lengths = narrowed(lengths, floor, excess_bits)
    room = 2.0 ** max(bits_for(allowed) - _LEAST_BITS, _LEAST_BITS)
    floor = floor[:, None, None]
    with np.errstate(over="ignore"):  # then no length is cut
        return namespace(lengths).minimum(lengths, floor * room)
