"""The file and the flags that make a command's problem."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from kopt_gpu.cli.options import option, split_pair, switch
from kopt_gpu.errors import InputError
from kopt_gpu.formats.instances import Keywords, arguments_in, make_problem, settled
from kopt_gpu.problems import Problem
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.cells import key

_FILE_HELP = "QAPLIB, TSPLIB, a table, a map, a routing matrix, NumPy arrays, tai50a or tai100a."


@dataclass(frozen=True, kw_only=True)
class TextFlags:
    """The flags that settle what any table leaves open, be it of cities or of edges."""

    directed: Annotated[bool, switch("--directed", "A pair holds for its own way only.")] = False
    undirected: Annotated[bool, switch("--undirected", "A pair holds for both ways.")] = False
    header: Annotated[
        bool | None,
        typer.Option("--header/--no-header", help="Pairs: what a first line in doubt is."),
    ] = None
    spelling: Annotated[str | None, option("Pairs: names are exact or loose.", "HOW")] = None
    encoding: Annotated[str | None, option("The file's code page, such as cp932.", "NAME")] = None
    separator: Annotated[str | None, option("Table: what separates cells.", "CHAR")] = None
    decimal: Annotated[str | None, option("Table: the decimal mark.", ".|,")] = None

    def text_hints(self) -> Hints:
        if self.directed and self.undirected:
            raise InputError("give --directed or --undirected, not both")
        return Hints(
            encoding=self.encoding,
            separator=self.separator,
            decimal=self.decimal,
            directed=self.directed if self.directed or self.undirected else None,
            header=self.header,
            spelling=self.spelling,
        )


@dataclass(frozen=True, kw_only=True)
class ShapeFlags(TextFlags):
    """The flags that say how to read a file, and what to ask of its problems."""

    metric: Annotated[str | None, option("Points: euclidean, haversine, ...", "NAME")] = None
    open_: Annotated[bool, switch("--open", "TSP: a path that does not return.")] = False
    start: Annotated[str | None, option("TSP: the first city, by name or index.", "CITY")] = None
    end: Annotated[str | None, option("TSP: the last city of a path.", "CITY")] = None
    positions: Annotated[
        Path | None, option("TSP: where a matrix's stops are, for maps.", "FILE")
    ] = None

    flow: Annotated[Path | None, option("QAP: the flows; FILE has the locations.", "FILE")] = None
    linear: Annotated[Path | None, option("QAP: each item's cost at each location.", "FILE")] = None
    fix: Annotated[list[str] | None, option("QAP: fix an item.", "LOCATION=ITEM")] = None
    maximize: Annotated[bool, switch("--maximize", "QAP: seek the largest cost.")] = False

    columns: Annotated[str | None, option("Table: the coordinates' headers.", "X,Y")] = None
    names: Annotated[str | None, option("The column or property of the names.", "NAME")] = None
    table: Annotated[str | None, option("Table: coordinates, matrix or pairs.", "KIND")] = None
    sheet: Annotated[str | None, option("Workbook: the sheet to read.", "NAME")] = None
    weight: Annotated[
        str | None, option("Pairs: the values' header. Routing: durations or distances.", "NAME")
    ] = None
    no_route: Annotated[float | None, option("The length that means no way.", "NUMBER")] = None
    values: Annotated[str | None, option("Matrix: lengths or similarities.", "KIND")] = None

    def hints(self) -> Hints:
        return self.text_hints()._replace(
            columns=self.columns,
            names=self.names,
            table=self.table,
            sheet=self.sheet,
            weight=self.weight,
            no_route=self.no_route,
            values=self.values,
        )

    def companions(self) -> dict[str, Path]:
        files = {"flow": self.flow, "linear": self.linear, "positions": self.positions}
        return {name: file for name, file in files.items() if file is not None}

    def options(self) -> Keywords:
        """The problem's arguments that its reader needs."""
        given: Keywords = {} if self.metric is None else {"metric": self.metric}
        return given | self.companions()

    def arguments(self, in_files: Keywords) -> Keywords:
        """Its other arguments. They may use the names in the files."""
        given: Keywords = {}
        if self.open_:
            given["closed"] = False
        if self.start is not None:
            given["start"] = _index_or_name(self.start, in_files.get("labels"))
        if self.end is not None:
            given["end"] = _index_or_name(self.end, in_files.get("labels"))
        if self.fix:
            given["fixed"] = [_fixed_pair(word, in_files) for word in self.fix]
        if self.maximize:
            given["maximize"] = True
        return given


@dataclass(frozen=True, kw_only=True)
class ProblemFlags(ShapeFlags):
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_FILE_HELP)]

    def read(self) -> tuple[Problem, list[str]]:
        """The problem, and how its files were understood."""
        hints = settled(self.hints(), self.options())
        in_files, read_as = arguments_in(self.file, hints, self.options())
        return make_problem(self.file, in_files | self.arguments(in_files)), read_as

    def is_read_from(self, path: Path) -> bool:
        return is_among(path, [self.file, *self.companions().values()])


def is_among(path: Path, files: Sequence[Path]) -> bool:
    """Whether the file at `path` is one of these, by any name."""
    exists = os.path.exists  # unlike Path.exists, it never raises an error
    return exists(path) and any(exists(file) and path.samefile(file) for file in files)


def _fixed_pair(word: str, in_files: Keywords) -> tuple[int | str, int | str]:
    location, item = split_pair("--fix", word, "LOCATION=ITEM")
    return (
        _index_or_name(location, in_files.get("locations")),
        _index_or_name(item, in_files.get("items")),
    )


def _index_or_name(word: str, labels: Sequence[object] | None) -> int | str:
    """The index of the name that a word spells, exactly or else in another case.

    A number is itself an index only where no name is a number. Any other word is left for the
    problem to refuse.
    """
    names = [] if labels is None else [str(label) for label in labels]
    for spelling in str, key:
        matches = [index for index, name in enumerate(names) if spelling(name) == spelling(word)]
        if len(matches) == 1:
            return matches[0]
    is_number = word.isascii() and word.isdigit()
    if is_number and not any(name.isdigit() for name in names):
        return int(word)
    return word
