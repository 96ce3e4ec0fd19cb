"""A whole point in one cell: "52.52, 13.405", or well-known text such as POINT (13.405 52.52)."""

import re
from typing import NamedTuple

from kopt_gpu.tables.angles import is_angle

# EPSG's codes for the usual systems in degrees: WGS 84, ETRS89, NAD83, NAD27, GDA94 and GDA2020.
SYSTEMS_IN_DEGREES = ("4326", "4979", "4258", "4269", "4267", "4283", "7844")

_SYSTEM = r"(?:SRID=(?P<system>\d+);\s*)?"
# A height or a measure may follow x and y. GIS tools often wrap a point as a set of one.
_WKT_POINT = re.compile(
    _SYSTEM
    + r"(?:MULTI)?POINT\s*+Z?M?\s*+\(++\s*+(?P<x>[^\s(),]++)\s++(?P<y>[^\s(),]++)[^(),]*+\)+",
    re.IGNORECASE,
)
_WKT_SHAPE = re.compile(
    _SYSTEM + r"(?:(?:MULTI)?(?:LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*+Z?M?\s*+\(",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")
_FRACTION = re.compile(r"[+-]?\d+[.,]\d+")
_SURE_GAP = re.compile(r";|,\s")
# These also occur within one number, as in 1 234,5.
_DOUBTFUL_GAPS = (re.compile(r"(?<=[NS])\s|\s(?=[EW]\s?\d)"), re.compile(r"\s+"), re.compile(","))


class Point(NamedTuple):
    first: str
    second: str
    is_wkt: bool = False  # then x, or the longitude, is first
    system: str | None = None  # the EPSG code, if the cell gives one


def point_in(cell: str) -> Point | None:
    wkt = _WKT_POINT.fullmatch(cell)
    if wkt:
        return Point(wkt["x"], wkt["y"], is_wkt=True, system=wkt["system"])
    inner = cell.strip("()[] ")
    for gap in _SURE_GAP, *_DOUBTFUL_GAPS:
        parts = [part.strip() for part in gap.split(inner, maxsplit=2)]
        number = _NUMBER if gap is _SURE_GAP or inner != cell else _FRACTION
        if len(parts) == 2 and all(number.fullmatch(part) or is_angle(part) for part in parts):
            return Point(first=parts[0], second=parts[1])
    return None


def is_other_shape(cell: str) -> bool:
    """Whether the cell is a line or an area, in well-known text."""
    return _WKT_SHAPE.match(cell) is not None
