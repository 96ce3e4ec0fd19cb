"""What the pictures of layouts and of matchings share: dots, names and lines, with no scale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kopt_gpu.plots.canvas import labelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 50  # with more, names would hide the lines
# Dots get smaller as they get closer. The sizes are in points.
_DOT_TIMES_ROOT_N = 45
_SMALLEST_DOT = 1
_LARGEST_DOT = 8
_ROOM_FOR_NAMES = 0.07  # above and beside, as a share of the picture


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


def name_points(ax: Axes, points: np.ndarray, names: Sequence[str]) -> None:
    for point, name in zip(points, names, strict=True):
        ax.annotate(
            name,
            (point.real, point.imag),
            xytext=(0, 6),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=8,
            parse_math=False,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
        )
    room = _ROOM_FOR_NAMES * max(np.ptp(points.real), np.ptp(points.imag))
    lower_left = points.real.min() - room, points.imag.min()
    upper_right = points.real.max() + room, points.imag.max() + room
    ax.update_datalim([lower_left, upper_right])
