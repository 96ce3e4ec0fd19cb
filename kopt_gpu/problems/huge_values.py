"""Huge numbers that stand for "never", brought near enough to the others for a search to see both.

Arrays have a first axis for the instance, and no negative entry.
"""

import numpy as np

from kopt_gpu.kernels.libraries import Array, along_rows, namespace, put

_CELLS = (1, 2)  # the axes of one instance's matrix
_EXPONENT_BIAS = 1075  # with this added, the binary exponent of any float64 is positive
_EXPONENTS = 2100
_MARGIN_BITS = 4  # by which a narrowed value still exceeds a sum of n of those below its gap


def bits_of(values: Array) -> Array:
    """Each value is below 2 to this power."""
    return namespace(values).frexp(values.astype(np.float64))[1]


def power_of_two(exponents: Array) -> Array:
    """From its bits, since JAX's `ldexp` goes by a power function, which may round."""
    bias = 1023
    fraction_bits = 52
    return ((exponents.astype(np.int64) + bias) << fraction_bits).view(np.float64)


def usual(matrices: Array) -> Array:
    """A size that no solution avoids: the largest of the rows' and the columns' least entries.

    Zeros do not count. Nor does a row or a column that has only the largest value, since that adds
    the same to every solution.
    """
    xp = namespace(matrices)
    largest = matrices.max(axis=_CELLS, keepdims=True)
    positive = xp.where(matrices > 0, matrices, largest)
    least = xp.concatenate([positive.min(axis=1), positive.min(axis=2)], axis=1)
    found = xp.where(least < largest[:, 0], least, 0).max(axis=1)
    return xp.where(found > 0, found, largest[:, 0, 0])


def narrowed(matrices: Array, floor: Array, excess_bits: Array) -> Array:
    """With the wide gaps between the binary exponents above `floor` narrowed, by so many in all.

    The order of the values stays. So does that of all solutions which use none above a gap.
    """
    xp = namespace(matrices)
    count = len(matrices)
    floor_exponent = bits_of(floor)[:, None] + _EXPONENT_BIAS
    exponents = xp.where(matrices > 0, bits_of(matrices) + _EXPONENT_BIAS, 0).reshape(count, -1)
    is_used = xp.arange(_EXPONENTS) <= floor_exponent
    is_used = put(is_used, (xp.arange(count)[:, None], exponents), True)

    needed_gap = matrices.shape[-1].bit_length() + _MARGIN_BITS
    used_so_far = is_used.cumsum(axis=1)
    is_spare = used_so_far == xp.roll(used_so_far, needed_gap, axis=1)
    shifts = xp.minimum(is_spare.cumsum(axis=1), xp.maximum(excess_bits, 0)[:, None])
    return _halved(matrices, along_rows(shifts, exponents).reshape(matrices.shape))


def _halved(values: Array, times: Array) -> Array:
    if values.dtype.kind != "f":
        return values >> times.astype(values.dtype)
    # In two steps, since the whole factor may be too small for a float.
    return values * power_of_two(-(times // 2)) * power_of_two(times // 2 - times)
