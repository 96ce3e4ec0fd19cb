"""What a square of numbers means as lengths. Arrays may be stacks, and may lie on a device."""

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, namespace, put
from kopt_gpu.tables.arguments import Arguments, Hints

_CELLS = (-2, -1)  # the axes of one matrix
_FEWEST_PLACES = 3  # among fewer, a pattern may be chance
_NEAR_ONE = 1e-6  # as is a correlation of 1 that was computed in float32
_ROUNDING = 2.0**-48  # relative; a few of float64's last places


def as_written(found: Arguments, hints: Hints, has_no_negatives: bool = False) -> Arguments:
    """People leave a triangle at 0, and programs write -1 where there is no way."""
    matrix = found["distances"]
    if hints.use("no_route") is not None and (matrix == hints.no_route).any():
        matrix = np.where(matrix == hints.no_route, np.inf, matrix)
        np.fill_diagonal(matrix, 0)
    negatives = matrix[(matrix < 0) & ~np.eye(len(matrix), dtype=bool)]
    is_marker = len(negatives) and (has_no_negatives or np.ptp(negatives) == 0)
    if hints.use("values") is None and is_marker and not are_correlations(matrix):
        raise InputError(
            f"it has the length {negatives[0]:g}; pass no_route={negatives[0]:g} if that stands "
            'for no way, or values="lengths" if it is meant'
        )
    if not hints.use("directed") and _has_zero_triangle(matrix):
        matrix = undirected(matrix, absent=0)
    return found | Arguments(distances=matrix)


def settled(matrices: Array, directed: bool | None, values: str | None) -> tuple[Array, bool]:
    """A TSP's lengths, and whether any is asymmetric. The diagonals may be overwritten."""
    xp = namespace(matrices)
    has_diagonal = bool(matrices.diagonal(axis1=-2, axis2=-1).any())
    if values is None and has_diagonal and are_correlations(matrices):
        raise InputError(
            "with ones on its diagonal, this looks like correlations; pass "
            'values="similarities" to put like next to like, or values="lengths" for lengths'
        )
    if values == "similarities":
        matrices = 1 - matrices
    if has_diagonal or values == "similarities":
        places = xp.arange(matrices.shape[-1])
        matrices = put(matrices, (..., places, places), 0)
    is_asymmetric = bool((matrices != matrices.swapaxes(*_CELLS)).any())
    if directed or not is_asymmetric:
        return matrices, is_asymmetric
    if _differ_by_rounding(matrices):
        return xp.minimum(matrices, matrices.swapaxes(*_CELLS)), False
    has_zero_triangle = _has_zero_triangle(matrices)
    if directed is None and has_zero_triangle:
        raise InputError(
            "one whole triangle of the distances is 0; pass directed=False if the other holds for "
            "both ways, or directed=True if those ways are free"
        )
    if directed is None:
        return matrices, True
    return undirected(matrices, absent=0 if has_zero_triangle else np.inf), False


def undirected(matrices: Array, absent: float) -> Array:
    """Each absent entry takes the value of the way back. The others must agree with theirs."""
    both_ways = namespace(matrices).where(matrices == absent, matrices.swapaxes(*_CELLS), matrices)
    differs = (both_ways != both_ways.swapaxes(*_CELLS)) & (both_ways == both_ways)  # and is no NaN
    if differs.any():
        *_, row, column = np.unravel_index(int(differs.argmax()), differs.shape)
        raise InputError(
            f"it cannot be undirected: entry [{row}, {column}] differs from its reverse"
        )
    return both_ways


def are_correlations(matrices: Array) -> bool:
    off_one = abs(matrices.diagonal(axis1=-2, axis2=-1) - 1).max()
    if matrices.shape[-1] < _FEWEST_PLACES or not off_one < _NEAR_ONE:
        return False
    return bool(abs(matrices).max() < 1 + _NEAR_ONE) and not inputs.is_whole(matrices)


def check_not_distances(points: np.ndarray) -> None:
    if _may_be_distances(points):
        raise InputError(
            f"this square could be distances, or points in {len(points)} dimensions; pass it as "
            'distances=, or confirm the points with metric="euclidean"'
        )


def _may_be_distances(square: np.ndarray) -> bool:
    n, axes = square.shape
    if n != axes or n < _FEWEST_PLACES or not np.ptp(square):
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        is_symmetric = np.allclose(square, square.T, atol=0)
        scale = np.abs(square[np.isfinite(square)]).max(initial=0)
        has_one_diagonal = np.allclose(square.diagonal(), square[0, 0], atol=1e-9 * scale)
    if n == _FEWEST_PLACES:  # as are three points in space
        return is_symmetric and not square.diagonal().any() and np.count_nonzero(square) == 2 * n
    return is_symmetric or has_one_diagonal


def _has_zero_triangle(matrices: Array) -> bool:
    """Whether any has one, beside a triangle that is mostly filled."""
    n = matrices.shape[-1]
    has_zero_corner = (matrices[..., 0, -1] == 0) | (matrices[..., -1, 0] == 0)
    if n < _FEWEST_PLACES or not has_zero_corner.any():
        return False
    xp = namespace(matrices)
    is_filled = matrices != 0
    upper = xp.triu(is_filled, 1).sum(axis=_CELLS)
    lower = xp.tril(is_filled, -1).sum(axis=_CELLS)
    return bool(((upper * lower == 0) & (upper + lower > n * (n - 1) // 4)).any())


@np.errstate(invalid="ignore", over="ignore")
def _differ_by_rounding(matrices: Array) -> bool:
    def are_close(there: Array, back: Array) -> bool:
        return bool(((there == back) | (abs(there - back) <= _ROUNDING * (abs(there) + 1))).all())

    if matrices.dtype.kind != "f" or not are_close(matrices[..., 0, :], matrices[..., :, 0]):
        return False
    xp = namespace(matrices)
    finite = xp.where(xp.isfinite(matrices), matrices, 0)
    typical = xp.sort(abs(finite[..., 0, :]))[..., matrices.shape[-1] // 2, None, None]
    scaled = matrices / xp.where(typical > 0, typical, np.nan)
    is_whole = inputs.is_whole(finite) or bool(typical.max() > inputs.FLOAT_EXACT_UP_TO)
    same_ways = (xp.isinf(matrices) == xp.isinf(matrices).swapaxes(*_CELLS)).all()
    return not is_whole and bool(same_ways) and are_close(scaled, scaled.swapaxes(*_CELLS))
