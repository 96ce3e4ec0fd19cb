"""What a user would write in plain NumPy, to stand beside our times in `wide.py`."""

import numpy as np
from scipy.spatial.distance import cdist


def assignment_costs(solutions: np.ndarray, distance: np.ndarray, flow: np.ndarray) -> np.ndarray:
    return np.array([(distance * flow[np.ix_(p, p)]).sum() for p in solutions])


def swap_gains(p: np.ndarray, distance: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """For symmetric float matrices with zero diagonals."""
    placed = flow[np.ix_(p, p)]
    product = distance @ placed
    own = np.diag(product)
    return 2 * (own[:, None] + own - product - product.T - 2 * distance * placed)


def swap_descent(start: np.ndarray, distance: np.ndarray, flow: np.ndarray) -> np.ndarray:
    p = start.copy()
    while True:
        gains = swap_gains(p, distance, flow)
        r, s = np.unravel_index(gains.argmax(), gains.shape)
        if gains[r, s] <= 1e-6:
            return p
        p[[r, s]] = p[[s, r]]


def tour_lengths(tours: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each tour has its own points."""
    visited = np.take_along_axis(points, tours[..., None], axis=-2)
    return np.linalg.norm(visited - np.roll(visited, 1, axis=-2), axis=-1).sum(axis=-1)


def two_opt_gains(tour: np.ndarray, points: np.ndarray) -> np.ndarray:
    lengths = cdist(points[tour], points[tour])
    edges = np.diag(np.roll(lengths, -1, axis=1))
    return np.triu(edges[:, None] + edges - lengths - np.roll(lengths, -1, axis=(0, 1)), 2)


def two_opt_descent(start: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each edge in turn makes its best move."""
    tour = start.copy()
    lengths = cdist(points, points)
    has_gained = True
    while has_gained:
        has_gained = False
        for i in range(len(tour) - 2):
            a, b, c, d = tour[i], tour[i + 1], tour[i + 2 :], np.append(tour[i + 3 :], tour[0])
            gains = lengths[a, b] + lengths[c, d] - lengths[a, c] - lengths[b, d]
            if gains.max() > 1e-9:
                j = i + 2 + gains.argmax()
                tour[i + 1 : j + 1] = tour[j:i:-1]
                has_gained = True
    return tour


def autocorrelation(series: np.ndarray, max_lag: int) -> np.ndarray:
    spectrum = np.fft.rfft(series - series.mean(), 2 * len(series))
    sums = np.fft.irfft(np.abs(spectrum) ** 2)[: max_lag + 1]
    return sums / sums[0]


def unshared_edges(first: np.ndarray, second: np.ndarray) -> int:
    after = np.empty_like(second)
    after[second] = np.roll(second, -1)
    following = np.roll(first, -1)
    return int(((after[first] != following) & (after[following] != first)).sum())


def random_exchanges(tour: np.ndarray, points: np.ndarray, steps: int, samples: int) -> list[float]:
    """The length after each step, which takes the best of some random 2-opt moves."""
    random = np.random.default_rng(0)
    x = points[tour] @ [1, 1j]
    series = [float(np.abs(x - np.roll(x, 1)).sum())]
    for _ in range(steps):
        i, j = np.sort(random.integers(len(x) - 1, size=(2, samples)), axis=0)
        removed = np.abs(x[i] - x[i + 1]) + np.abs(x[j] - x[j + 1])
        gains = (removed - np.abs(x[i] - x[j]) - np.abs(x[i + 1] - x[j + 1])) * (i < j)
        best = gains.argmax()
        if gains[best] > 0:
            x[i[best] + 1 : j[best] + 1] = x[j[best] : i[best] : -1]
        series.append(series[-1] - max(gains[best], 0))
    return series


def gilmore_lawler_costs(distance: np.ndarray, flow: np.ndarray) -> np.ndarray:
    return np.sort(distance, axis=1)[:, 1:] @ np.sort(flow, axis=1)[:, :0:-1].T
