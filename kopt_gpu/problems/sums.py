"""Sums along the last axis that are the same in any order, and so on any device."""

import numpy as np

from kopt_gpu.kernels.libraries import Array, namespace
from kopt_gpu.problems.huge_values import power_of_two
from kopt_gpu.problems.tsp.fixed_point import MOST_SCALE_EXPONENT

_FLOAT_BITS = 53
_LEAST_FLOAT_BITS = 1074  # the least float is 2 to minus this power


def rounded_once(terms: Array) -> Array:
    """The exact sum of float64 terms, rounded as `math.fsum` does; inf if a term is.

    Each term is split into a multiple of a grain, and a rest. The grain is so coarse that the
    multiples add up with no rounding. The rests have few bits, and do so too, unless a term is
    2**(53 - 2 log n) times smaller than the largest. Then the sum may differ in its last bit.
    """
    xp = namespace(terms)
    finite = xp.where(xp.isfinite(terms), terms, 0)
    _, largest_bits = xp.frexp(xp.abs(finite).max(axis=-1, keepdims=True))
    kept_bits = _FLOAT_BITS - terms.shape[-1].bit_length()
    grain = power_of_two(xp.maximum(largest_bits - kept_bits, -MOST_SCALE_EXPONENT))
    multiples = xp.rint(finite / grain) * grain
    return multiples.sum(axis=-1) + (terms - multiples).sum(axis=-1)


def may_overflow(terms: Array) -> Array:
    """Whether a sum of these int64 terms could."""
    most = np.iinfo(np.int64).max // terms.shape[-1]
    return (terms.max() > most) | (terms.min() < -most)


def as_integers(values: np.ndarray) -> np.ndarray:
    """Finite numbers as Python's integers, in units of the least float, so that none is rounded."""
    distinct, places = np.unique(values, return_inverse=True)
    ratios = (value.as_integer_ratio() for value in distinct.tolist())
    return np.array([(top << _LEAST_FLOAT_BITS) // bottom for top, bottom in ratios], object)[
        places
    ]
