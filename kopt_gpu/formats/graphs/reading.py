"""How a graph's file finds its reader."""

from pathlib import Path

from kopt_gpu.errors import InputError
from kopt_gpu.formats.graphs import edge_lists, matrix_market
from kopt_gpu.tables.edges import Edges
from kopt_gpu.formats.source import Source
from kopt_gpu.formats.text import first_line
from kopt_gpu.tables.arguments import Hints

# Any words can be names, so files like these would pass for edge lists of some other graph.
_OTHER_SUFFIXES = (".adjlist", ".dot", ".gexf", ".gml", ".graphml", ".gv", ".json", ".sif")
_OTHER_BEGINNINGS = ("<?xml", "<graphml", "*vertices", "*network", "graph [", "digraph ", '{"')


def read_edges(path: Path, hints: Hints, weight: str | None) -> Edges:
    """`weight` names the column of weights, or is None if they are to be ignored."""
    source = Source(path, hints)
    if source.suffix == ".xlsx":
        raise InputError("a graph is not read from a workbook; save its sheet as .csv")
    beginning = first_line(source.text.content).lower()
    if matrix_market.claims(source):
        return matrix_market.read(source)
    if source.suffix in _OTHER_SUFFIXES or beginning.startswith(_OTHER_BEGINNINGS):
        raise InputError(
            "only edge lists and Matrix Market files are read; "
            "load it with NetworkX, and pass that graph or write its edge list"
        )
    edges = edge_lists.read(source, weight)
    source.text.warn_if_guessed(edges.nodes)
    return edges
