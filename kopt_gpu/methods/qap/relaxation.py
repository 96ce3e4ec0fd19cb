"""What a QAP's matrices say before any search: their structure, and a rough solution."""

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.problems import QAPCore


def _scaled(core: QAPCore) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    planes, layers = core.planes[..., : core.n].astype(np.float64), len(core.planes) // 2
    a, b = (np.abs(part).max() or 1 for part in (planes[:layers], planes[layers:-1]))
    return planes[:layers] / a, planes[layers:-1] / b, planes[-1] / a / b


def is_structured(core: QAPCore) -> bool:
    """Whether a matrix is sparse or, like distances, has a far stronger direction than noise would.

    The largest singular value of centred noise is about twice its norm over √n. A corner of a large
    matrix tells as much as the whole.
    """
    n = min(core.n, 256)
    for plane in core.planes[0], core.planes[len(core.planes) // 2]:
        matrix = plane[:n, :n].astype(np.float64)
        if np.count_nonzero(matrix) < n * n / 4:
            return True
        matrix /= np.abs(matrix).max() or 1
        np.fill_diagonal(matrix, matrix.mean())
        matrix -= matrix.mean(axis=0)
        matrix -= matrix.mean(axis=1, keepdims=True)
        if np.linalg.norm(matrix, 2) > 1.4 * 2 * np.linalg.norm(matrix) / np.sqrt(n):
            return True
    return False


def relaxed_solution(core: QAPCore, clock: Clock) -> np.ndarray:
    """Frank–Wolfe steps over doubly stochastic matrices, from their centre, and then rounding.

    It sees the whole problem at once, and so finds planted solutions that no swap leads towards.
    """
    with clock.paused():
        from scipy.optimize import linear_sum_assignment

    (a, b, linear), locations = _scaled(core), np.arange(core.n)
    shares = np.full((core.n, core.n), 1 / core.n)  # of each item at each location
    table = np.einsum("ks,kx->sx", a.sum(axis=2), b.sum(axis=2)) / core.n
    for _ in range(30):
        if clock.halted:
            break
        p = linear_sum_assignment(table + linear.T)[1]
        towards = -shares
        towards[locations, p] += 1
        change = (a @ b[:, :, p].swapaxes(1, 2)).sum(axis=0) - table
        slope, curve = ((table + linear.T) * towards).sum(), (change * towards).sum()
        step = min(-slope / curve, 1.0) if curve > 0 else 1.0
        shares, table = shares + step * towards, table + step * change
    return linear_sum_assignment(-shares)[1]
