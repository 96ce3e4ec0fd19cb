"""XML and JSON that hold a TSP: the stops on a map, or a routing service's matrix."""

import json
import re

from kopt_gpu.errors import InputError
from kopt_gpu.formats import files
from kopt_gpu.formats.source import Source
from kopt_gpu.tables.arguments import Arguments

# A table's header may begin with a bracket too.
_BEGINNING = re.compile(
    r'\s*+(\{\s*+["}]|\[\s*+[\[{]|<(\?xml|!--|!DOCTYPE|(\w+:)?(gpx|kml)\b))', re.IGNORECASE
)


def claims(source: Source) -> bool:
    """By its content. The name counts only if it begins oddly, as with a comment in JSON."""
    if _BEGINNING.match(source.text):
        return True
    return source.suffix in files.DOCUMENT_SUFFIXES and source.text.lstrip()[0] in "<{[/"


def read(source: Source) -> Arguments:
    from kopt_gpu.formats import maps, routing  # here, to keep them out of every start

    hints = source.hints
    if is_xml(source.text):
        if hints.names == "name":
            hints.use("names")
        return maps.in_xml(source.text, hints.table).arguments(hints)
    document = json_in(source.text)
    stops = maps.in_json(document, hints)
    return routing.read(document, hints) if stops is None else stops.arguments(hints)


def is_xml(content: str) -> bool:
    return content.lstrip().startswith("<")


def json_in(content: str) -> object:
    files.check_document_size(len(content))
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error})") from None
