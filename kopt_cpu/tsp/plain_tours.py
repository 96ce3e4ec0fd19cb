"""Round trips in the plane or by a symmetric matrix, to their cores and back, for short calls.

These are the twins of `forms`, `fixed_point`, `hilbert` and `reduction` in
`kopt_gpu.problems.tsp`. Instances and their numbering have a row for each tour, or one for all.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import Array, inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, bit_count, bits, load
from kopt_cpu.tsp.space import Cities

Points = NDArray[np.float64]
Integers = NDArray[np.int64]

_STEP_LEVELS = 5  # of the table of the curve
_TURNS = 4
_ROW_BITS = 32  # of a cell's number; its column is in the others
_NUMBER_BITS = 11  # of a rough place, which hold its point's number
MOST_CITIES = 1 << _NUMBER_BITS
_PLACE_BITS = 32 - _NUMBER_BITS
_BITS_OF_INFINITY = np.float64(np.inf).view(np.uint64)  # NaN and negative floats have more


class Curve(NamedTuple):
    steps: NDArray[np.int16]
    levels: int


class Limits(NamedTuple):
    length_bits: int  # scaled lengths stay below 2 to this power
    most_scale_exponent: int
    most_coordinate: float
    wide_span: float  # between the shortest length and the longest, which may then stand for never


@inline
def _scale_for(longest: float, limits: Limits) -> float:
    exponent = limits.length_bits - math.frexp(longest)[1]
    return math.ldexp(1.0, min(exponent, limits.most_scale_exponent))


@inline
def _find_places(curve: Curve, cells: Integers, places: Integers) -> None:
    """A step for all points at a time. Until the end, a place's last two bits are its turn."""
    padding = -curve.levels % _STEP_LEVELS
    mask = (1 << _STEP_LEVELS) - 1
    for i in range(len(cells)):
        places[i] = 0
    for level in range(curve.levels + padding - _STEP_LEVELS, -1, -_STEP_LEVELS):
        for i in range(len(cells)):
            digits = cells[i] << padding >> level
            square = (digits >> _ROW_BITS & mask) << _STEP_LEVELS | (digits & mask)
            turn = places[i] & (_TURNS - 1)
            step = curve.steps[square * _TURNS + turn]
            places[i] = (places[i] - turn) << (2 * _STEP_LEVELS) | step
    for i in range(len(cells)):
        places[i] >>= 2 + 2 * padding


@inline
def _sort_roughly(
    places: Integers, levels: int, rough: NDArray[np.uint32], order: Integers
) -> None:
    """By the places' first bits. No two rough places are equal, so each one's rank is a count."""
    n = len(order)
    for i in range(n):
        rough[i] = (places[i] << _PLACE_BITS >> (2 * levels)) << _NUMBER_BITS | i
    for i in range(n):
        rank = 0
        for first in range(0, n, WIDTH):
            rank += bit_count(bits(load(rough, first) < rough[i]))
        order[rank] = i


@inline
def _settle(places: Integers, points: Points, left: float, bottom: float, order: Integers) -> None:
    """An insertion sort by place, x and y, which has little left to do."""
    for unsorted in range(1, len(order)):
        a = order[unsorted]
        rank = unsorted
        while rank > 0 and places[a] <= places[order[rank - 1]]:
            b = order[rank - 1]
            mine = places[a], points[a, 0] - left, points[a, 1] - bottom
            if mine >= (places[b], points[b, 0] - left, points[b, 1] - bottom):
                break
            order[rank] = b
            rank -= 1
        order[rank] = a


@kernel
def from_points(
    given: Points,
    curve: Curve,
    limits: Limits,
    places: Integers,
    rough: NDArray[np.uint32],
    scaled: Points,
    city: Integers,
    unit: NDArray[np.float64],
) -> bool:
    """Fill in the last three, or return False at a bad coordinate.

    `places` and `rough` are scratch. The second is padded to whole vectors with its largest value.
    """
    for instance in range(len(given)):
        points = given[instance]
        left = right = points[0, 0]
        bottom = top = points[0, 1]
        bad = False
        for i in range(len(points)):
            x = points[i, 0]
            y = points[i, 1]
            left = x if x < left else left  # `min` would spend time on NaN
            right = x if x > right else right
            bottom = y if y < bottom else bottom
            top = y if y > top else top
            bad |= not abs(x) + abs(y) <= limits.most_coordinate
        if bad:
            return False

        width = right - left
        height = top - bottom
        side = max(width, height) if width + height > 0 else 1.0
        order = cells = city[instance]  # the cells are done with before the order is made
        last_cell = (1 << curve.levels) - 1
        for i in range(len(points)):
            column = int((points[i, 0] - left) / side * last_cell)
            row = int((points[i, 1] - bottom) / side * last_cell)
            cells[i] = column << _ROW_BITS | row
        _find_places(curve, cells, places)
        _sort_roughly(places, curve.levels, rough, order)
        _settle(places, points, left, bottom, order)

        scale = _scale_for(width + height, limits)
        unit[instance] = 1 / scale
        for node in range(len(points)):
            scaled[instance, node, 0] = points[order[node], 0] * (scale if width > 0 else 0.0)
            scaled[instance, node, 1] = points[order[node], 1] * (scale if height > 0 else 0.0)
    return True


@inline
def _span(matrix: Array) -> tuple[float, float, bool]:
    """The shortest length above 0, the longest, and whether all are whole.

    The longest is inf unless the matrix is symmetric, finite and nowhere negative. Floats are
    compared by their bits, which the compiler can do in vectors.
    """
    one = np.uint64(1)
    below_shortest = ~np.uint64(0)
    longest = np.uint64(0)
    asymmetric = fractional = False
    for a in range(len(matrix)):
        for b in range(a):
            length = np.float64(matrix[a, b])
            below_shortest = min(below_shortest, length.view(np.uint64) - one)
            longest = max(longest, length.view(np.uint64))
            asymmetric |= matrix[a, b] != matrix[b, a]
            fractional |= length != np.rint(length)
    if asymmetric or longest >= _BITS_OF_INFINITY:
        return 0.0, np.inf, False
    shortest = np.uint64(below_shortest + one).view(np.float64)
    return shortest, np.uint64(longest).view(np.float64), not fractional


@kernel
def from_matrices(
    given: Array, limits: Limits, scaled: Integers, unit: NDArray[np.float64]
) -> bool:
    """Fill in the last two, or return False if a matrix needs more than scaling."""
    are_whole = True
    any_is_wide = False
    for instance in range(len(given)):
        shortest, longest, is_whole = _span(given[instance])
        if longest >= 1 << limits.length_bits:
            return False
        are_whole &= is_whole
        any_is_wide |= longest / limits.wide_span > shortest
        unit[instance] = 2 / _scale_for(longest / 2, limits)
    if any_is_wide and not are_whole:
        return False

    for instance in range(len(given)):
        if are_whole:
            unit[instance] = 1
        scale = 1 / unit[instance]
        for a in range(given.shape[1]):
            for b in range(given.shape[1]):
                scaled[instance, a, b] = np.rint(given[instance, a, b] * scale) if a != b else 0
    return True


@kernel
def first_bad_row(rows: Integers, last_row: Integers) -> int:
    """The first that is no permutation, or their number. `last_row` is scratch, and all zeros."""
    n = rows.shape[1]
    for row in range(len(rows)):
        for entry in rows[row]:
            if not 0 <= entry < n or last_row[entry] > row:
                return row
            last_row[entry] = row + 1
    return len(rows)


@kernel
def encode(city: Integers, tours: Integers, node: Cities, out: Cities) -> None:
    """`node` is scratch."""
    for row in range(len(tours)):
        if row < len(city):
            for i in range(len(node)):
                node[city[row, i]] = i
        for place in range(len(node)):
            out[row, place] = node[tours[row, place]]


@kernel
def decode(city: Integers, tours: Cities, out: Integers) -> None:
    """Each tour from city 0, with the lower of its neighbours second."""
    n = tours.shape[1]
    for row in range(len(tours)):
        cities = city[row if len(city) > 1 else 0]
        nodes = tours[row]
        start = 0
        while cities[nodes[start]]:
            start += 1
        ahead = cities[nodes[start + 1 if start + 1 < n else 0]]
        behind = cities[nodes[start - 1 if start else n - 1]]
        step = 1 if ahead < behind else n - 1
        place = start
        for i in range(n):
            out[row, i] = cities[nodes[place]]
            place += step - (n if place + step >= n else 0)
