"""GPX, which navigation devices and outdoor maps use."""

import re

from kopt_gpu.errors import InputError
from kopt_gpu.formats import xml_text
from kopt_gpu.formats.maps.stops import Route, Stop, Stops, plain

ROOT = re.compile(r"<(\w+:)?gpx[\s>/]", re.IGNORECASE)

_OPENING = '<gpx version="1.1" creator="kopt-gpu" xmlns="http://www.topografix.com/GPX/1/1">'


def read(content: str, part: str | None) -> Stops:
    """The waypoints, or else the points of the routes. A track is a recording, and has no stops."""
    found = {"wpt": Stops(), "rtept": Stops()}
    for tag, line, attributes, texts in xml_text.records(content, found):
        name = texts.get((tag, "name"), [""])[0]
        latitude = attributes.get("lat", "")
        longitude = attributes.get("lon", "")
        found[tag].add(line, name, latitude=latitude, longitude=longitude)
    waypoints = found["wpt"]
    route = _without_return(found["rtept"])
    is_the_order = part == "order" and len(route.names) == len(waypoints.names)
    if not waypoints.names or part == "route" or is_the_order:
        return route
    if len(route.names) > len(waypoints.names) and part is None:
        raise InputError(
            f"it has {len(waypoints.names):,} waypoints, and a route of {len(route.names):,} "
            'points; choose table="waypoints" or table="route"'
        )
    return waypoints


def _without_return(route: Stops) -> Stops:
    """A round trip lists its first stop again."""
    is_round = route.cells[:2] == route.cells[-2:] and route.names[:1] == route.names[-1:]
    if is_round and len(route.names) > 1:
        del route.cells[-2:], route.names[-1], route.positions[-1]
    route.is_open = not is_round
    return route


def text_of(route: Route) -> str:
    lines = [
        xml_text.DECLARATION,
        _OPENING,
        *(f"  {_point('wpt', stop)}" for stop in route.stops),
        "  <rte>",
        f"    <name>{xml_text.escaped(route.name)}</name>",
        *(f"    {_point('rtept', stop)}" for stop in route.line),
        "  </rte>",
        "</gpx>",
    ]
    return "\n".join(lines) + "\n"


def _point(tag: str, stop: Stop) -> str:
    place = f'lat="{plain(stop.latitude)}" lon="{plain(stop.longitude)}"'
    return f"<{tag} {place}><name>{xml_text.escaped(stop.name)}</name></{tag}>"
