"""Delimited text that holds a TSP. What a table means is in `kopt_gpu.problems.tables`."""

from kopt_gpu.formats.source import Source
from kopt_gpu.tables import delimited, tsp_tables
from kopt_gpu.tables.arguments import Arguments


def claims(source: Source) -> bool:
    return source.suffix in delimited.SUFFIXES


def read(source: Source) -> Arguments:
    arguments = tsp_tables.tsp_of(source.grid, source.hints)
    source.text.warn_if_guessed(arguments.get("labels"))
    return arguments
