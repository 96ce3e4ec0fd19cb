"""The one form of QAP that the kernels know, and the proof of which number type holds it."""

from dataclasses import dataclass

import numpy as np

from kopt_gpu.errors import InputError

_LANES = 16
# From the fastest type down: the bits in which it holds an integer, and those of its costs' type.
_EXACT = ((np.float32, 24, 53), (np.int32, 31, 63), (np.float64, 53, 53), (np.int64, 63, 63))


@dataclass(frozen=True, eq=False)
class QAPCore:
    """Minimise the sum of a[k, s, t] * b[k, p[s], p[t]] over k and s < t, plus linear[p[s], s].

    `planes` holds a's layers, b's layers and `linear`, with rows padded to whole vectors. Diagonals
    are zero. Either there is one layer and it is symmetric, or the second is the first's transpose.
    """

    n: int
    planes: np.ndarray
    limits: tuple[float, float]  # the least gain that counts, and more than any two gains differ by
    shape: tuple[object, ...]  # cores that agree in this can share a batch

    def arrange(self, permutations: np.ndarray) -> np.ndarray:
        """Every permutation is a solution already."""
        return permutations

    def costs(self, solutions: np.ndarray) -> np.ndarray:
        layers, wide = (
            len(self.planes) // 2,
            np.float64 if self.planes.dtype.kind == "f" else np.int64,
        )
        a, b, linear = self.planes[:layers, :, : self.n], self.planes[layers:-1], self.planes[-1]
        pairs = [np.triu(a * b[:, p].take(p, axis=2)).sum(dtype=wide) for p in solutions]
        return pairs + linear[solutions, np.arange(self.n)].sum(axis=1, dtype=wide)


def magnitude(matrix: np.ndarray) -> float:
    """The largest absolute value, as a Python number, which cannot overflow."""
    return max(-matrix.min(initial=0).item(), matrix.max(initial=0).item())


def _extent(matrix: np.ndarray) -> float:
    return matrix.max(initial=0).item() - matrix.min(initial=0).item()


def _row_sum(matrix: np.ndarray) -> float:
    return float(np.abs(matrix.astype(np.float64)).sum(axis=1).max(initial=0)) * (1 + 1e-9)


def too_large() -> InputError:
    return InputError(
        "the numbers are too large: costs could overflow 64-bit arithmetic; scale the matrices down"
    )


def _layers(distance: np.ndarray, flow: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """One symmetric matrix lets the other be added to its transpose, which halves the work."""
    if np.array_equal(distance, distance.T):
        return [distance], [flow + flow.T]
    if np.array_equal(flow, flow.T):
        return [distance + distance.T], [flow]
    return [distance, distance.T], [flow, flow.T]


def _bounds(a: list[np.ndarray], b: list[np.ndarray], linear: np.ndarray) -> tuple[float, ...]:
    """Bounds on a gain, on every value that a kernel meets, and on a cost.

    An entry of the placement table, and each of its partial sums, lies in an interval of width
    `spread` around 0. A gain is two differences of entries and two products of size `term`. Tabu
    search subtracts twice the gain bound, and an update's partial sums add at most twelve terms.
    """
    spread, term = _extent(linear), 0.0
    for left, right in zip(a, b, strict=True):
        one_sign = _extent(left) == magnitude(left) and _extent(right) == magnitude(right)
        reach = min(_row_sum(left.T) * magnitude(right), magnitude(left) * _row_sum(right.T))
        spread += reach * (1 if one_sign else 2)
        term += _extent(left) * _extent(right)
    gain = 2 * spread + 2 * term
    entry = 2 * max(map(_extent, a + b))
    return gain, max(3 * gain + 12 * term + 8, entry), 2 * len(linear) * spread


def make_core(distance: np.ndarray, flow: np.ndarray, linear: np.ndarray) -> QAPCore:
    """The core of a square minimisation problem, whose arrays are all int64 or all float64."""
    n = len(distance)
    linear = (linear + np.outer(distance.diagonal(), flow.diagonal())).T
    distance, flow = distance.copy(), flow.copy()
    np.fill_diagonal(distance, 0)
    np.fill_diagonal(flow, 0)
    a, b = _layers(distance, flow)
    gain, value, cost = _bounds(a, b, linear)
    dtype: type | None
    limits: tuple[float, float]
    if distance.dtype.kind == "i":
        fits = (kind for kind, bits, wide in _EXACT if value < 2**bits and cost < 2**wide)
        dtype, limits = next(fits, None), (1, 2 * int(gain) + 3)
    else:
        dtype = np.float64 if max(value, cost) < 1e300 else None
        limits = (max(value * 2.0**-46, 1e-300), 2.5 * gain)
    if dtype is None:
        raise too_large()
    planes = np.zeros((2 * len(a) + 1, n, -(-n // _LANES) * _LANES), dtype)
    for plane, matrix in zip(planes, [*a, *b, linear], strict=True):
        plane[:, :n] = matrix
    return QAPCore(n, planes, limits, (planes.shape, planes.dtype.char))
