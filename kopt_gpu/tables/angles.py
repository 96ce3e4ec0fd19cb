"""Latitudes and longitudes as people write them: 52.52° N, or W 13°24'18"."""

import re
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.tables.cell_numbers import Place

_NUMBER = r"\d{1,3}+(?:[.,]\d++)?+"
_ANGLE = re.compile(
    rf"""(?P<before> [NSEW] )? \s*+ (?P<sign> [+-] )?
    (?P<degrees> {_NUMBER} ) (?!\d) \s*+ (?: [°º˚:] | deg | d )? \s*+
    (?: (?P<minutes> {_NUMBER} ) (?!\d) \s*+ ['′’:]? \s*+
        (?: (?P<seconds> {_NUMBER} ) \s*+ (?: ["″”] | ['′’]{{2}} )? \s*+ )?
    )?
    (?P<after> [NSEW] )?""",
    re.VERBOSE | re.IGNORECASE,
)
_MARK = re.compile(r"[°º˚]|^[NSEW]|[NSEW]$")  # which no other kind of number has
_NAME = re.compile(r"[NSEW] ?\d+|\d+ ?[NSEW]")  # as rooms and junctions have
_PARTS_OF_ONE = 60  # minutes in a degree, and seconds in a minute


class Angles(NamedTuple):
    degrees: np.ndarray  # a row for each point, in the order of its cells
    latitude_axis: int | None  # if compass letters show it


class _Angle(NamedTuple):
    degrees: float
    letter: str  # N, S, E or W, or none


def is_angle(cell: str) -> bool:
    """Whether a degree sign or a compass letter shows the cell to be an angle."""
    return may_be_angle(cell) and not _NAME.fullmatch(cell)


def may_be_angle(cell: str) -> bool:
    """As `is_angle`, for a column of latitudes or longitudes, where 52N is no name."""
    return bool(_MARK.search(cell)) and _angle(cell) is not None


def parse(cells: list[str], place: Place, latitude_axis: int | None) -> Angles:
    """Two cells for each point. The letters must agree with the axis, if that is known."""
    degrees = np.empty(len(cells))
    for index, cell in enumerate(cells):
        angle = _angle(cell)
        if angle is None:
            cause = f"{cell!r:.40} is no angle in degrees, or in degrees, minutes and seconds"
            raise InputError(f"{place(index)}: {cause if cell else 'the cell is empty'}")
        degrees[index] = angle.degrees
        if not angle.letter:
            continue
        is_latitude = angle.letter in "NS"
        shown_axis = index % 2 if is_latitude else 1 - index % 2
        if latitude_axis not in (None, shown_axis):
            wanted = "longitude" if is_latitude else "latitude"
            raise InputError(f"{place(index)}: {cell!r:.40} stands where a {wanted} should")
        latitude_axis = shown_axis
    return Angles(degrees.reshape(-1, 2), latitude_axis)


def _angle(cell: str) -> _Angle | None:
    found = _ANGLE.fullmatch(cell)
    if found is None:
        return None
    letter = (found["before"] or found["after"] or "").upper()
    written = [
        part.replace(",", ".") for part in found.group("degrees", "minutes", "seconds") if part
    ]
    parts = [float(part) for part in written]
    has_two_directions = sum(map(bool, found.group("before", "sign", "after"))) > 1
    has_early_fraction = any("." in part for part in written[:-1])
    if has_two_directions or has_early_fraction or max(parts[1:], default=0) > _PARTS_OF_ONE:
        return None
    degrees = sum(part / _PARTS_OF_ONE**rank for rank, part in enumerate(parts))
    is_negative = found["sign"] == "-" or letter in ("S", "W")
    return _Angle(-degrees if is_negative else degrees, letter)
