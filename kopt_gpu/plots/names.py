"""Names beside points, each on the side where it covers least.

textalloc and adjustText fix a name's place in the data's units, so it drifts from its point when a
user zooms or resizes the figure. Here it keeps its distance.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Sizes are in printer's points, of which an inch has 72. Those of text are estimates.
_PER_INCH = 72
_FONT_SIZE = 8
_LETTER = complex(4.6, 9.5)  # its width and its height
_DOT = complex(6, 6)
_GAP = 5  # from the middle of a dot to its name
_ROOM = 0.07  # around the points, as a share of the picture


class _Side(NamedTuple):
    direction: complex
    horizontal: str  # how the text is aligned
    vertical: str


_SIDES = (  # the best first
    _Side(1j, "center", "bottom"),
    _Side(-1j, "center", "top"),
    _Side(1, "left", "center"),
    _Side(-1, "right", "center"),
)


class _Box(NamedTuple):
    centre: complex
    size: complex

    def overlap(self, other: _Box) -> float:
        reach = (self.size + other.size) / 2
        apart = self.centre - other.centre
        return max(reach.real - abs(apart.real), 0) * max(reach.imag - abs(apart.imag), 0)


def name_points(ax: Axes, points: np.ndarray, names: Sequence[str], aspect: float = 1) -> None:
    """The points are complex. A unit of y is drawn `aspect` times as long as one of x."""
    room = _ROOM * max(np.ptp(points.real), np.ptp(points.imag))
    lower_left = points.real.min() - room, points.imag.min() - room
    upper_right = points.real.max() + room, points.imag.max() + room
    ax.update_datalim([lower_left, upper_right])

    on_page = _on_page(ax, points.real + 1j * aspect * points.imag).tolist()
    taken = [_Box(place, _DOT) for place in on_page]
    for point, place, name in zip(points, on_page, names, strict=True):
        boxes = [_box_of(name, place, side) for side in _SIDES]
        best = int(np.argmin([sum(map(box.overlap, taken)) for box in boxes]))
        taken.append(boxes[best])
        _write(ax, name, point, _SIDES[best])


def _on_page(ax: Axes, points: np.ndarray) -> np.ndarray:
    """About where they will be, once the picture has been laid out."""
    width, height = np.array(ax.bbox.size) * _PER_INCH / ax.figure.dpi
    units_per_point = max(np.ptp(points.real) / width, np.ptp(points.imag) / height)
    return points / (units_per_point * (1 + 2 * _ROOM) or 1)


def _box_of(name: str, place: complex, side: _Side) -> _Box:
    lines = name.split("\n")
    size = complex(_LETTER.real * max(map(len, lines)), _LETTER.imag * len(lines))
    depth = size.real if side.direction.real else size.imag
    return _Box(place + side.direction * (_GAP + depth / 2), size)


def _write(ax: Axes, name: str, point: complex, side: _Side) -> None:
    offset = _GAP * side.direction
    ax.annotate(
        name,
        (point.real, point.imag),
        xytext=(offset.real, offset.imag),
        textcoords="offset points",
        ha=side.horizontal,
        va=side.vertical,
        fontsize=_FONT_SIZE,
        parse_math=False,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
    )
