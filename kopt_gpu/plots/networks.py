"""What the pictures of layouts and of matchings share: dots and lines, with no scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from kopt_gpu.plots.canvas import labelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.sparse import csr_array

MOST_NAMED = 50  # with more, names would hide the lines
# Dots get smaller as they get closer. The sizes are in points.
_DOT_TIMES_ROOT_N = 45
_SMALLEST_DOT = 1
_LARGEST_DOT = 8


def sheet(ax: Axes | None, title: str, caption: str) -> Axes:
    """Axes on which only the distances between points mean something."""
    ax = labelled(ax, title, caption, "")
    ax.xaxis.label.set_fontsize(9)
    ax.set(xticks=[], yticks=[])
    ax.set_aspect(1, adjustable="datalim")
    return ax


def dot_size(count: int) -> float:
    return float(np.clip(_DOT_TIMES_ROOT_N / np.sqrt(count or 1), _SMALLEST_DOT, _LARGEST_DOT))


def segments(starts: np.ndarray, ends: np.ndarray) -> list[np.ndarray]:
    """Lines between complex points, as Matplotlib takes them."""
    pairs = np.column_stack([starts, ends])
    return list(np.stack([pairs.real, pairs.imag], axis=-1))


def shortest_paths(edges: csr_array, starts: np.ndarray | int | None = None) -> np.ndarray:
    """In edges, with no heed of their directions."""
    from scipy.sparse import csgraph, csr_array

    # Some versions of SciPy take only 32-bit indices here.
    narrow = edges.data != 0, edges.indices.astype(np.int32), edges.indptr.astype(np.int32)
    graph = csr_array(narrow, shape=edges.shape)
    return csgraph.dijkstra(graph, directed=False, unweighted=True, indices=starts)


def hops(edges: csr_array, starts: np.ndarray | None = None) -> np.ndarray:
    """Nodes with no path between them count as a little farther apart than any others."""
    found = shortest_paths(edges, starts)
    is_reached = np.isfinite(found)
    return np.where(is_reached, found, found[is_reached].max() + 1)
