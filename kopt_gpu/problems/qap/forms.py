"""How square minimisation problems become cores, and the proof of which number type holds them.

Arrays have a first axis for the instance, of length 1 if all instances share the array.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, fails, namespace, put, surely
from kopt_gpu.problems.qap.core import QAPStack

_LANES = 16  # of the vectors in which the compiled kernels read a row
_CACHE_LINE_BYTES = 64
_CELLS = (1, 2)  # the axes of one instance's matrix

# A bound that is summed in float64 is raised by this share, to make up for rounding.
ROUNDING_MARGIN = 1e-9
# A float gain must be this share of the largest sum to count: 64 times float64's precision.
# Below it, rounding noise could keep a search swapping for ever.
_NOISE = 2.0**-46
# Floats stay well inside float64's range, which ends near 1e-308 and 1e308.
_LEAST_FLOAT = 1e-300
_MOST_FLOAT = 1e300


class _NumberType(NamedTuple):
    dtype: type[np.number]
    value_bits: int  # it holds every integer below 2**value_bits
    cost_bits: int  # and so does the wider type in which its costs are summed


_FASTEST_FIRST = (
    _NumberType(np.float32, value_bits=24, cost_bits=53),
    _NumberType(np.int32, value_bits=31, cost_bits=63),
    _NumberType(np.float64, value_bits=53, cost_bits=53),
    _NumberType(np.int64, value_bits=63, cost_bits=63),
)


def too_large() -> InputError:
    return InputError(
        "the numbers are too large: costs could overflow 64-bit arithmetic; scale the matrices down"
    )


def make_cores(distance: Array, flow: Array, linear: Array) -> QAPStack:
    """The arrays are all int64 or all float64."""
    xp = namespace(distance)
    # An item's flow to itself costs what its own location makes it cost: that is a linear term.
    linear = linear + _diagonals(distance)[:, :, None] * _diagonals(flow)[:, None, :]
    distances, flows = _layers(_without_diagonal(distance), _without_diagonal(flow))

    bounds = _bounds(distances, flows, linear)
    if distance.dtype.kind == "i":
        dtype = _exact_type(bounds)
        least_gain = xp.ones(len(linear), np.int64)
        penalty = 2 * bounds.gain.astype(np.int64) + 3
    elif fails(~(xp.maximum(bounds.value, bounds.cost).max() < _MOST_FLOAT)):
        raise too_large()
    else:
        dtype = np.float64
        least_gain = xp.maximum(bounds.sums * _NOISE, _LEAST_FLOAT)
        penalty = 2.5 * bounds.gain

    planes = _planes([*distances, *flows, linear.mT], np.dtype(dtype))
    return QAPStack(planes, limits=xp.stack([least_gain, penalty], axis=1).astype(dtype))


def _planes(matrices: list[Array], dtype: np.dtype) -> Array:
    """The last matrix has all the instances."""
    xp = namespace(matrices[-1])
    instances, n, _ = matrices[-1].shape
    shape = (instances, len(matrices), n, n + -n % _LANES)
    planes = _aligned_zeros(shape, dtype) if xp is np else xp.zeros(shape, dtype)
    for number, matrix in enumerate(matrices):
        in_type = matrix if xp is np else matrix.astype(dtype)  # NumPy converts as it copies
        planes = put(planes, np.s_[:, number, :, :n], in_type)
    return planes


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """They start on a cache line, so the compiled kernels can read them with no copy."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE_BYTES // dtype.itemsize, dtype)
    first = -spare.ctypes.data % _CACHE_LINE_BYTES // dtype.itemsize
    return spare[first : first + size].reshape(shape)


def _diagonals(matrices: Array) -> Array:
    return matrices.diagonal(axis1=1, axis2=2)


def _without_diagonal(matrices: Array) -> Array:
    xp = namespace(matrices)
    return xp.where(xp.eye(matrices.shape[-1], dtype=bool), 0, matrices)


def _layers(distance: Array, flow: Array) -> tuple[list[Array], list[Array]]:
    """One symmetric matrix lets the other be added to its transpose, which halves the work."""
    if surely((distance == distance.mT).all()):
        return [distance], [flow + flow.mT]
    if surely((flow == flow.mT).all()):
        return [distance + distance.mT], [flow]
    return [distance, distance.mT], [flow, flow.mT]


def _with_zero(extreme: Any, matrices: Array) -> Array:
    """The `minimum` or `maximum` of 0 and each matrix's entries. CuPy has no `initial`."""
    xp = namespace(matrices)
    if xp is np:
        return extreme.reduce(matrices, axis=_CELLS, initial=0)
    if not matrices.size:  # a core is empty if every pair is fixed
        return xp.zeros(len(matrices), matrices.dtype)
    reduce = matrices.max if extreme is xp.maximum else matrices.min
    return extreme(reduce(axis=_CELLS), 0)


class _Span:
    """For each matrix, the smallest interval that holds 0 and all its entries."""

    def __init__(self, matrices: Array) -> None:
        xp = namespace(matrices)
        low = _with_zero(xp.minimum, matrices)
        high = _with_zero(xp.maximum, matrices)
        self.width = high.astype(np.float64) - low
        self.magnitude = xp.maximum(-low, high).astype(np.float64)
        self.one_sign = (low == 0) | (high == 0)


def _largest_column_sums(matrices: Array) -> Array:
    sums = magnitudes(matrices).sum(axis=1, keepdims=True)
    return _with_zero(namespace(sums).maximum, sums) * (1 + ROUNDING_MARGIN)


def magnitudes(matrices: Array) -> Array:
    """Absolute values as floats, which cannot overflow."""
    if namespace(matrices) is np:
        return np.abs(matrices, dtype=np.float64)  # in one pass
    return abs(matrices.astype(np.float64))


class _Bounds(NamedTuple):
    """On absolute values, for each instance."""

    gain: Array  # of any swap
    sums: Array  # of products; their rounding follows the data's units
    value: Array  # any number that a kernel meets, partial sums among them
    cost: Array


@np.errstate(over="ignore")  # an infinite bound is refused like any that is too large
def _bounds(distances: list[Array], flows: list[Array], linear: Array) -> _Bounds:
    """What no search can exceed.

    An entry of the placement table is what one item would cost at one location: a column of
    distances times a column of flows, plus the linear term. It and each of its partial sums lie in
    an interval of width `spread` around 0. A `term` bounds the product of a difference of two
    distances and a difference of two flows, summed over the layers.

    A gain is two differences of entries and two terms. Tabu search subtracts the penalty from it,
    which is about twice the gain's bound, and an update's partial sums add at most twelve terms.
    """
    xp = namespace(linear)
    spread = _Span(linear).width
    term = xp.zeros_like(spread)
    widest = xp.zeros_like(spread)
    for distance, flow in zip(distances, flows, strict=True):
        distance_span = _Span(distance)
        flow_span = _Span(flow)
        reach = xp.minimum(
            _largest_column_sums(distance) * flow_span.magnitude,
            _largest_column_sums(flow) * distance_span.magnitude,
        )
        one_sign = distance_span.one_sign & flow_span.one_sign
        spread += xp.where(one_sign, reach, 2 * reach)
        term += distance_span.width * flow_span.width
        widest = xp.maximum(widest, xp.maximum(distance_span.width, flow_span.width))

    gain = 2 * spread + 2 * term
    sums = 3 * gain + 12 * term
    # Entries are subtracted before they are multiplied, even if the other matrix is all zeros.
    value = xp.maximum(sums + 8, 2 * widest)  # the 8 covers the constants in the penalty
    return _Bounds(gain=gain, sums=sums, value=value, cost=2 * linear.shape[-1] * spread)


def _exact_type(bounds: _Bounds) -> type[np.number]:
    value = bounds.value.max()
    cost = bounds.cost.max()
    for candidate in _FASTEST_FIRST:
        fits = (value < 2.0**candidate.value_bits) & (cost < 2.0**candidate.cost_bits)
        if surely(fits):
            return candidate.dtype
    if fails(~fits):
        raise too_large()
    return candidate.dtype
