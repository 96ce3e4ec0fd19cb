"""Whether a QAP's matrices have structure, or look like noise."""

import numpy as np

from kopt_gpu.problems import QAPCore

_CORNER = 256  # rows; a corner of a large matrix tells as much as the whole, and is quick
_SPARSE = 0.25  # a matrix with a smaller share of entries that are not zero is sparse
_ABOVE_NOISE = 1.4  # a margin for small matrices, whose noise strays from the rule


def is_structured(core: QAPCore) -> bool:
    """Whether the distances or the flows are sparse, or have a direction that stands out."""
    for matrix in core.distance_layers[0], core.flow_layers[0]:
        corner = matrix[:_CORNER, :_CORNER].astype(np.float64)
        if np.count_nonzero(corner) < _SPARSE * corner.size or _has_strong_direction(corner):
            return True
    return False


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
