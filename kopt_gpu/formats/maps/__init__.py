"""The files of map tools: GPX, KML and GeoJSON. Stops are read from them, and routes written."""

from kopt_gpu.errors import InputError
from kopt_gpu.formats import xml_text
from kopt_gpu.formats.maps import geojson, gpx, kml
from kopt_gpu.formats.maps.stops import Stops
from kopt_gpu.tables.arguments import Hints

WRITERS = {".gpx": gpx.text_of, ".kml": kml.text_of, ".geojson": geojson.text_of}

_ROOT_SAMPLE_CHARACTERS = 1 << 16  # a licence in a comment may precede the root element


def in_xml(content: str, part: str | None) -> Stops:
    """The `part` of a GPX file is its "waypoints", its "route", or the "order" that it has."""
    beginning = content[:_ROOT_SAMPLE_CHARACTERS]
    if kml.ROOT.search(beginning):
        return kml.read(content)
    if gpx.ROOT.search(beginning):
        return gpx.read(content, part)
    list(xml_text.records(content, ()))  # if it is damaged, that is the better message
    raise InputError("this XML is neither GPX nor KML")


def in_json(document: object, hints: Hints) -> Stops | None:
    """None if it is not GeoJSON."""
    return geojson.read(document, hints.use("names")) if geojson.claims(document) else None
