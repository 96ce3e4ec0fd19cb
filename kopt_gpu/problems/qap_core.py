"""The one form of QAP that the kernels know, and the proof of which number type holds it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError

_LANES = 16  # of the vectors in which the compiled kernels read a row

# A bound that is summed in float64 is raised by this share, to make up for rounding.
ROUNDING_MARGIN = 1e-9
# A float gain must be this share of the largest value to count: 64 times float64's precision.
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


class GainLimits(NamedTuple):
    """The two ends of the range of gains. Kernels read them as an array, in this order."""

    least_gain: float  # the least that counts as an improvement: 1 for an integer problem
    penalty: float  # more than any two gains differ by, so subtracting it bars a swap


@dataclass(frozen=True, eq=False)
class QAPCore:
    """A square minimisation problem. With p[s] the item at location s, the cost is

        sum of distance_layers[k, s, t] * flow_layers[k, p[s], p[t]] over k and s < t
        + sum of linear[p[s], s] over s.

    The layers' diagonals are zero. Either there is one layer of each, and both are symmetric, or
    there are two, and the second is the first's transpose.

    `planes` holds all of them in one array, so that a batch is one array too:

        planes[:layers]      the distance layers
        planes[layers:-1]    the flow layers
        planes[-1]           the linear term, with a row for each item

    Its shape is (2 * layers + 1, n, width), where each row is padded with zeros to whole vectors.
    The properties are views without the padding.
    """

    n: int
    planes: np.ndarray  # in the fastest type that holds every value of a search exactly
    limits: GainLimits
    shape: tuple[object, ...]  # cores that agree in this can share a batch

    @property
    def layers(self) -> int:
        return len(self.planes) // 2

    @property
    def distance_layers(self) -> np.ndarray:
        return self.planes[: self.layers, :, : self.n]

    @property
    def flow_layers(self) -> np.ndarray:
        return self.planes[self.layers : -1, :, : self.n]

    @property
    def linear(self) -> np.ndarray:
        return self.planes[-1, :, : self.n]

    def arrange(self, permutations: np.ndarray) -> np.ndarray:
        """Every permutation is a solution already."""
        return permutations

    def costs(self, permutations: np.ndarray) -> np.ndarray:
        """The cost of each row, in 64 bits."""
        wide = np.float64 if self.planes.dtype.kind == "f" else np.int64
        distances = self.distance_layers
        flows = self.flow_layers
        costs = self.linear[permutations, np.arange(self.n)].sum(axis=1, dtype=wide)
        for row, items in enumerate(permutations):
            placed_flows = flows[:, items].take(items, axis=2)
            costs[row] += np.triu(distances * placed_flows).sum(dtype=wide)
        return costs


def too_large() -> InputError:
    return InputError(
        "the numbers are too large: costs could overflow 64-bit arithmetic; scale the matrices down"
    )


def make_core(distance: np.ndarray, flow: np.ndarray, linear: np.ndarray) -> QAPCore:
    """The core of a square minimisation problem, whose arrays are all int64 or all float64."""
    n = len(distance)
    # An item's flow to itself costs what its own location makes it cost: that is a linear term.
    linear = linear + np.outer(distance.diagonal(), flow.diagonal())
    distances, flows = _layers(_without_diagonal(distance), _without_diagonal(flow))

    bounds = _bounds(distances, flows, linear)
    if distance.dtype.kind == "i":
        dtype = _exact_type(bounds)
        limits = GainLimits(least_gain=1, penalty=2 * int(bounds.gain) + 3)
    elif max(bounds.value, bounds.cost) < _MOST_FLOAT:
        dtype = np.float64
        least_gain = max(bounds.value * _NOISE, _LEAST_FLOAT)
        limits = GainLimits(least_gain=least_gain, penalty=2.5 * bounds.gain)
    else:
        raise too_large()

    matrices = [*distances, *flows, linear.T]
    width = n + -n % _LANES
    planes = np.zeros((len(matrices), n, width), dtype)
    for plane, matrix in zip(planes, matrices, strict=True):
        plane[:, :n] = matrix
    return QAPCore(n=n, planes=planes, limits=limits, shape=(planes.shape, planes.dtype.char))


def _without_diagonal(matrix: np.ndarray) -> np.ndarray:
    matrix = matrix.copy()
    np.fill_diagonal(matrix, 0)
    return matrix


def _layers(distance: np.ndarray, flow: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """One symmetric matrix lets the other be added to its transpose, which halves the work."""
    if np.array_equal(distance, distance.T):
        return [distance], [flow + flow.T]
    if np.array_equal(flow, flow.T):
        return [distance + distance.T], [flow]
    return [distance, distance.T], [flow, flow.T]


class _Span:
    """The smallest interval that holds 0 and all of a matrix's entries, in Python's numbers."""

    def __init__(self, matrix: np.ndarray) -> None:
        low = matrix.min(initial=0).item()
        high = matrix.max(initial=0).item()
        self.width: float = high - low
        self.magnitude: float = max(-low, high)
        self.one_sign = self.width == self.magnitude


def _largest_column_sum(matrix: np.ndarray) -> float:
    sums = np.abs(matrix, dtype=np.float64).sum(axis=0)
    return float(sums.max(initial=0)) * (1 + ROUNDING_MARGIN)


class _Bounds(NamedTuple):
    """On absolute values."""

    gain: float  # of any swap
    value: float  # any number that a kernel meets, partial sums among them
    cost: float


def _bounds(distances: list[np.ndarray], flows: list[np.ndarray], linear: np.ndarray) -> _Bounds:
    """What no search can exceed.

    An entry of the placement table is what one item would cost at one location: a column of
    distances times a column of flows, plus the linear term. It and each of its partial sums lie in
    an interval of width `spread` around 0. A `term` bounds the product of a difference of two
    distances and a difference of two flows, summed over the layers.

    A gain is two differences of entries and two terms. Tabu search subtracts the penalty from it,
    which is about twice the gain's bound, and an update's partial sums add at most twelve terms.
    """
    spread = _Span(linear).width
    term = 0.0
    widest = 0.0
    for distance, flow in zip(distances, flows, strict=True):
        distance_span = _Span(distance)
        flow_span = _Span(flow)
        reach = min(
            _largest_column_sum(distance) * flow_span.magnitude,
            _largest_column_sum(flow) * distance_span.magnitude,
        )
        one_sign = distance_span.one_sign and flow_span.one_sign
        spread += reach if one_sign else 2 * reach
        term += distance_span.width * flow_span.width
        widest = max(widest, distance_span.width, flow_span.width)

    gain = 2 * spread + 2 * term
    during_update = 3 * gain + 12 * term + 8  # the 8 covers the constants in the penalty
    # Entries are subtracted before they are multiplied, even if the other matrix is all zeros.
    value = max(during_update, 2 * widest)
    return _Bounds(gain=gain, value=value, cost=2 * len(linear) * spread)


def _exact_type(bounds: _Bounds) -> type[np.number]:
    for candidate in _FASTEST_FIRST:
        if bounds.value < 2**candidate.value_bits and bounds.cost < 2**candidate.cost_bits:
            return candidate.dtype
    raise too_large()
