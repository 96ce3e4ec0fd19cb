"""What kind of structure a QAP's matrices have, if they do not look like noise."""

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.kernels.libraries import to_host
from kopt_gpu.problems import QAPCore, QAPReduction
from kopt_gpu.problems.qap.data import PointData
from kopt_gpu.problems.qap.matrices import Entries

_CORNER = 256  # rows; a corner of a large matrix tells as much as the whole, and is quick
_SPARSE = 0.25  # a matrix with a smaller share of entries that are not zero is sparse
_ABOVE_NOISE = 1.4  # a margin for small matrices, whose noise strays from the rule
# A row is in a cluster if its nearest other row is this near, in squared distances to a usual one.
_CLUSTERED = 0.05
# Short of these, a population of tabu searches does as well as annealed swaps, or better.
_LEAST_PLACES = 200
_LEAST_PLACES_IN_NOISE = 600  # where the distances are not those of points
_LEAST_FREE_SHARE = 0.25  # of the places; the dense core leaves the fixed ones out
_MOST_SHARE_OF_JOINED = 0.5  # of the pairs of nodes that have edges
_MOST_SHARE_OF_CLIQUE = 0.01  # of all pairs; a tabu search would price mostly empty swaps


def is_structured(core: QAPCore) -> bool:
    """Whether the distances or the flows are sparse, or have a direction that stands out."""
    for matrix in core.distance_layers[0], core.flow_layers[0]:
        corner = _corner(matrix)
        if is_sparse(corner) or _has_strong_direction(corner):
            return True
    return False


def _corner(matrix: np.ndarray) -> np.ndarray:
    return to_host(matrix[:_CORNER, :_CORNER]).astype(np.float64)


def is_sparse(matrix: np.ndarray) -> bool:
    return bool(np.count_nonzero(matrix) < _SPARSE * matrix.size)


def is_placement(reduction: QAPReduction) -> bool:
    """Whether one instance asks to place a large sparse graph among places."""
    data = reduction.data
    free = len(reduction.free_locations)
    if not limits.fits_dense_qap(data.n):
        return isinstance(data, PointData)
    if free < max(_LEAST_PLACES, _LEAST_FREE_SHARE * data.n) or reduction.matchings[0]:
        return False
    entries = data.entries(0)
    if entries is None or not _is_graph(entries, data.n):
        return False
    some = np.arange(min(len(entries.other), _CORNER))
    corner = _corner(entries.other[some[:, None], some])
    if is_sparse(corner):
        return False
    return free >= _LEAST_PLACES_IN_NOISE or _has_strong_direction(corner)


def _is_graph(entries: Entries, n: int) -> bool:
    """A large clique among spare items, as in the `tai*c` instances, has no shape to be found."""
    is_edge = entries.rows != entries.columns
    share = int(is_edge.sum()) / n**2
    joined_share = len(np.unique(entries.rows[is_edge])) / n
    return 0 < share < max(_MOST_SHARE_OF_JOINED * joined_share**2, _MOST_SHARE_OF_CLIQUE)


def is_clustered(core: QAPCore) -> bool:
    """Whether the locations and the items both come in groups whose members are nearly alike."""
    return _has_clusters(core.distance_layers[0]) and _has_clusters(core.flow_layers[0])


def _has_clusters(matrix: np.ndarray) -> bool:
    if is_sparse(matrix):  # rows that are all zeros would count as alike
        return False
    rows = _corner(matrix)
    rows /= max(np.abs(rows).max(), np.finfo(float).tiny)
    squares = (rows**2).sum(axis=1)
    apart = np.sort(squares[:, None] + squares - 2 * rows @ rows.T, axis=1)
    to_nearest = apart[:, 1]
    return bool(np.median(to_nearest) < _CLUSTERED * np.median(apart))


def _has_strong_direction(matrix: np.ndarray) -> bool:
    """Distances between points have one: they are nearly of low rank.

    The largest singular value of centred noise is about twice its Frobenius norm over √n.
    """
    centred = matrix / np.abs(matrix).max()  # so that its squares cannot overflow
    np.fill_diagonal(centred, centred.mean())  # the core's zero diagonal is not the user's data
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    largest_of_noise = 2 * np.linalg.norm(centred) / np.sqrt(len(centred))
    return bool(np.linalg.norm(centred, 2) > _ABOVE_NOISE * largest_of_noise)
