"""XML and JSON that hold a TSP: the stops on a map, or a routing service's matrix."""

import warnings

from kopt_gpu.formats import files, json_text, xml_text
from kopt_gpu.formats.source import Source
from kopt_gpu.tables.arguments import Arguments


def claims(source: Source) -> bool:
    """By its content. The name counts only if it begins oddly, as with a comment in JSON."""
    content = source.text.content
    if xml_text.begins(content) or json_text.begins(content):
        return True
    return source.suffix in files.DOCUMENT_SUFFIXES and content.lstrip()[0] in "<{[/"


def read(source: Source) -> Arguments:
    from kopt_gpu.formats import maps, routing  # here, to keep them out of every start

    text = source.text
    if text.content.lstrip().startswith("<"):
        if text.guessed:
            text = xml_text.decode(source.data, source.hints.encoding)
        arguments = maps.in_xml(text.content).arguments(source.hints.metric)
        if source.hints.names not in (None, "name"):
            warnings.warn("--names is not used: GPX and KML name a stop by <name>", stacklevel=1)
    else:
        document = json_text.parse(text.content)
        stops = maps.in_json(document, source.hints.names)
        if stops is None:
            arguments = routing.read(document, source.hints.weight)
        else:
            arguments = stops.arguments(source.hints.metric)
    text.warn_if_guessed(arguments.get("labels"))
    return arguments
