"""GPX, which navigation devices and outdoor maps use."""

import re
import warnings

from kopt_gpu.formats import xml_text
from kopt_gpu.formats.maps.stops import Route, Stop, Stops, plain

ROOT = re.compile(r"<(\w+:)?gpx[\s>/]", re.IGNORECASE)

_OPENING = '<gpx version="1.1" creator="kopt-gpu" xmlns="http://www.topografix.com/GPX/1/1">'


def read(content: str, as_route: bool) -> Stops:
    """The waypoints, or else the points of the routes. A track is a recording, and has no stops."""
    found = {"wpt": Stops(), "rtept": Stops()}
    for tag, line, attributes, texts in xml_text.records(content, found):
        name = texts.get((tag, "name"), [""])[0]
        latitude = attributes.get("lat", "")
        longitude = attributes.get("lon", "")
        found[tag].add(line, name, latitude=latitude, longitude=longitude)
    waypoints = found["wpt"]
    route = _without_return(found["rtept"])
    if not waypoints.names or (as_route and len(route.names) == len(waypoints.names)):
        return route
    if len(route.names) > len(waypoints.names):
        message = f"only the {len(waypoints.names):,} waypoints are read, and not the longer route"
        warnings.warn(message, stacklevel=1)
    return waypoints


def _without_return(route: Stops) -> Stops:
    """A round trip lists its first stop again."""
    is_round = route.cells[:2] == route.cells[-2:] and route.names[:1] == route.names[-1:]
    if is_round and len(route.names) > 1:
        del route.cells[-2:], route.names[-1], route.positions[-1]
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
