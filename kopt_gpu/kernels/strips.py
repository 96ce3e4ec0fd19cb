"""Symmetric NumPy matrices, packed as a few strips of rows that begin at the diagonal.

    x x x x x x
    x x x x x x     Three strips hold two thirds of a matrix, and a pass over them is shorter by as
    . . x x x x     much. Each is a rectangle, so BLAS can update it. They keep the order of the
    . . x x x x     entries, and each entry that they drop has its mirror image before it. So the
    . . . . x x     first maximum stays the same.
    . . . . x x

A batch is packed as an array with one long row for each run.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

# Each strip costs a call to BLAS for each run, and saves less than the one before.
_LEAST_HEIGHT = 32
_MOST_STRIPS = 8
# Runs are updated in blocks of this size. A block and its change should fit the L2 cache together;
# a smaller one costs more calls.
_BLOCK_BYTES = 256 << 10


class Strip(NamedTuple):
    corner: int  # its first row, and its first column
    height: int
    width: int
    offset: int  # of its first entry in a packed row

    @property
    def rows(self) -> slice:
        return slice(self.corner, self.corner + self.height)

    def within(self, packed: np.ndarray) -> np.ndarray:
        """A view of this strip of each run."""
        entries = packed[:, self.offset : self.offset + self.height * self.width]
        return entries.reshape(-1, self.height, self.width)


def whole(n: int) -> tuple[Strip, ...]:
    """A full matrix is one strip."""
    return (Strip(corner=0, height=n, width=n, offset=0),)


@functools.cache
def cut(n: int) -> tuple[Strip, ...]:
    """The strips into which `pack` cuts a matrix of this size."""
    count = min(max(n // _LEAST_HEIGHT, 1), _MOST_STRIPS)
    height = math.ceil(n / count)
    strips = []
    offset = 0
    for corner in range(0, n, height):
        width = n - corner
        strip = Strip(corner=corner, height=min(height, width), width=width, offset=offset)
        strips.append(strip)
        offset += strip.height * strip.width
    return tuple(strips)


def pack(matrices: np.ndarray) -> np.ndarray:
    count, n, _ = matrices.shape
    parts = [matrices[:, strip.rows, strip.corner :].reshape(count, -1) for strip in cut(n)]
    return np.concatenate(parts, axis=1)


@functools.cache
def _corners_and_offsets(n: int) -> tuple[np.ndarray, np.ndarray]:
    corners = np.array([strip.corner for strip in cut(n)])
    offsets = np.array([strip.offset for strip in cut(n)])
    return corners, offsets


def pairs_at(entries: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column, in the matrix, of each of these entries of a packed row."""
    corners, offsets = _corners_and_offsets(n)
    strip = offsets[1:].searchsorted(entries, side="right")
    corner = corners[strip]
    row, column = np.divmod(entries - offsets[strip], n - corner)
    return corner + row, corner + column


def add_products(
    packed: np.ndarray, strips: tuple[Strip, ...], left: np.ndarray, right: np.ndarray
) -> None:
    """Add left @ right, in place. NumPy's product cannot do so, and goes through a small buffer."""
    size = max(_BLOCK_BYTES // packed[0].nbytes, 1)
    buffer = np.empty_like(packed[:size])
    products = [
        (left[:, strip.rows], right[:, :, strip.corner :], strip.within(buffer)) for strip in strips
    ]
    for first in range(0, len(packed), size):
        runs = slice(first, first + size)
        block = packed[runs]
        for rows, columns, change in products:
            np.matmul(rows[runs], columns[runs], out=change[: len(block)])
        block += buffer[: len(block)]
