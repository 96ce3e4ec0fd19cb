"""KML, which Google Earth and My Maps use. Its coordinates are longitude, latitude and height."""

import re

from kopt_gpu.errors import InputError
from kopt_gpu.formats import xml_text
from kopt_gpu.formats.maps.stops import Route, Stop, Stops, plain

ROOT = re.compile(r"<(\w+:)?kml[\s>/]", re.IGNORECASE)

_LINE = ("linestring", "coordinates")
_OTHER_SHAPES = (_LINE, ("linearring", "coordinates"), ("track", "coord"), ("model", "location"))


def read(content: str) -> Stops:
    """The placemarks that are points, in any folder."""
    stops = Stops()
    for tag, line, _, texts in xml_text.records(content, ("placemark",)):
        name = texts.get((tag, "name"), [""])[0]
        points = texts.get(("point", "coordinates"), [])
        if not points:
            stops.leave_out(line, name, has_shape=any(shape in texts for shape in _OTHER_SHAPES))
        for positions in map(str.split, texts.get(_LINE, [])):
            stops.is_open = positions[:1] != positions[-1:]
        for point in points:
            numbers = point.split(",")
            if len(numbers) not in (2, 3):
                raise InputError(f"line {line}: {point!r:.40} is no longitude,latitude of a point")
            stops.add(line, name, latitude=numbers[1], longitude=numbers[0])
    return stops


def text_of(route: Route) -> str:
    name = f"<name>{xml_text.escaped(route.name)}</name>"
    lines = [
        xml_text.DECLARATION,
        '<kml xmlns="http://www.opengis.net/kml/2.2">',
        "  <Document>",
        f"    {name}",
        *(f"    {_placemark(stop)}" for stop in route.stops),
        "    <Placemark>",
        f"      {name}",
        "      <LineString>",
        "        <tessellate>1</tessellate>",  # so that a long leg follows the ground
        "        <coordinates>",
        *(f"          {_position(stop)}" for stop in route.line),
        "        </coordinates>",
        "      </LineString>",
        "    </Placemark>",
        "  </Document>",
        "</kml>",
    ]
    return "\n".join(lines) + "\n"


def _placemark(stop: Stop) -> str:
    point = f"<Point><coordinates>{_position(stop)}</coordinates></Point>"
    return f"<Placemark><name>{xml_text.escaped(stop.name)}</name>{point}</Placemark>"


def _position(stop: Stop) -> str:
    return f"{plain(stop.longitude)},{plain(stop.latitude)}"
