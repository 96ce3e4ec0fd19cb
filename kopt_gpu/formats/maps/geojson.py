"""GeoJSON, which GIS tools and web maps use. A position is a longitude and then a latitude."""

import itertools
import json
import math
import re
from collections.abc import Iterator

from kopt_gpu.errors import InputError
from kopt_gpu.formats.maps.stops import HALF_TURN, Route, Stop, Stops
from kopt_gpu.tables import cells, headers
from kopt_gpu.tables.point_cells import SYSTEMS_IN_DEGREES

Object = dict[str, object]

_TYPES = (
    *("FeatureCollection", "Feature", "GeometryCollection"),
    *("Point", "MultiPoint", "Polygon", "MultiPolygon", "LineString", "MultiLineString"),
)
_SAMPLE_FEATURES = 200  # enough to meet each property that most have


def claims(document: object) -> bool:
    return isinstance(document, dict) and (document.get("type") in _TYPES or "features" in document)


def read(document: object, names: str | None) -> Stops:
    """The features that are points, or sets of points. `names` is the user's choice of property."""
    root = _as_object(document)
    features = _features(root)
    title = _name_property(features, names)
    stops = Stops(counted_by="feature", on_globe=_is_in_degrees(root))
    for number, feature in enumerate(features, 1):
        geometry = _as_object(feature.get("geometry"))
        name = _as_object(feature.get("properties")).get(title) if title else feature.get("id")
        positions = list(_positions(geometry))
        if not positions:
            stops.leave_out(number, cells.text_of(name), has_shape=_has_shape(geometry))
        if line := _line(geometry):
            stops.is_open = line[0] != line[-1]
        for position in positions:
            if not isinstance(position, list) or len(position) < 2:
                raise InputError(f"feature {number}: {position!r:.40} is no [longitude, latitude]")
            longitude, latitude = map(cells.text_of, position[:2])
            stops.add(number, cells.text_of(name), latitude=latitude, longitude=longitude)
    return stops


def _as_object(value: object) -> Object:
    """A feature's geometry and properties may each be null."""
    return value if isinstance(value, dict) else {}


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else []


def _features(root: Object) -> list[Object]:
    if "features" in root or root.get("type") == "FeatureCollection":
        return [_as_object(feature) for feature in _as_list(root.get("features"))]
    return [root if root.get("type") == "Feature" else {"geometry": root}]


def _positions(geometry: Object) -> Iterator[object]:
    kind = geometry.get("type")
    if kind == "Point":
        yield geometry.get("coordinates")
    elif kind == "MultiPoint":
        yield from _as_list(geometry.get("coordinates"))
    elif kind == "GeometryCollection":
        for part in _as_list(geometry.get("geometries")):
            yield from _positions(_as_object(part))


def _has_shape(geometry: Object) -> bool:
    return bool(geometry.get("coordinates") or geometry.get("geometries"))


def _line(geometry: Object) -> list[object]:
    parts = _as_list(geometry.get("coordinates"))
    if geometry.get("type") == "MultiLineString":
        return [position for part in parts for position in _as_list(part)]
    return parts if geometry.get("type") == "LineString" else []


def _name_property(features: list[Object], names: str | None) -> str | None:
    """The points' properties are a table, whose column of names is found as in any other."""
    points = (each for each in features if any(_positions(_as_object(each.get("geometry")))))
    sample = [_plain_properties(point) for point in itertools.islice(points, _SAMPLE_FEATURES)]
    if not sample:
        return None
    first_values: dict[str, str] = {}  # they stand in where a point lacks a property
    for properties in sample:
        for title, value in properties.items():
            first_values.setdefault(title, value)
    titles = tuple(first_values)
    if names is not None:
        return titles[headers.named_column(titles, names)]
    rows = [tuple((first_values | properties).values()) for properties in sample]
    column = headers.name_column(titles, rows, [])
    return None if column is None else titles[column]


def _plain_properties(feature: Object) -> dict[str, str]:
    """Those that could be a name: no list, no fraction and no style."""
    return {
        title: str(value)
        for title, value in _as_object(feature.get("properties")).items()
        if isinstance(value, str | int) and not title.startswith("marker-")
    }


def _is_in_degrees(root: Object) -> bool:
    """The standard allows nothing else, but GIS tools still name a projection in "crs"."""
    system = _as_object(_as_object(root.get("crs")).get("properties"))
    code = re.search(r"EPSG.*\D(\d+)$", str(system.get("name"))[:200], re.IGNORECASE)
    return code is None or code[1] in SYSTEMS_IN_DEGREES


def text_of(route: Route) -> str:
    """With a feature on each line."""
    features = [
        _feature("Point", _position(stop), {"name": stop.name, "position": position})
        for position, stop in enumerate(route.stops)
    ]
    parts = _cut_at_antimeridian(route.line)
    kind, line = ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
    features.append(_feature(kind, line, {"name": route.name}))
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"


def _cut_at_antimeridian(line: list[Stop]) -> list[list[list[float]]]:
    """As RFC 7946 asks in 3.1.9. Otherwise a map would draw that leg round the world."""
    parts = [[_position(line[0])]]
    for here, there in itertools.pairwise(line):
        if abs(there.longitude - here.longitude) > HALF_TURN:
            edge = math.copysign(HALF_TURN, here.longitude)
            before, after = abs(edge - here.longitude), abs(edge + there.longitude)
            share = before / (before + after)
            latitude = here.latitude + share * (there.latitude - here.latitude)
            parts[-1].append([edge, latitude])
            parts.append([[-edge, latitude]])
        parts[-1].append(_position(there))
    return parts


def _feature(kind: str, coordinates: object, properties: Object) -> str:
    geometry = {"type": kind, "coordinates": coordinates}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})


def _position(stop: Stop) -> list[float]:
    return [stop.longitude, stop.latitude]
