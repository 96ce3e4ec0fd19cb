"""From a file of any supported format to a problem.

Each format is a module with the two functions of `_Format`. To add one, write such a module and
list it in `_TEXT_FORMATS`. Its errors need not name the file: that is done here.
"""

import contextlib
import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.errors import InputError
from kopt_gpu.formats import arrays, documents, qaplib, tour_lines, tsplib, workbooks
from kopt_gpu.formats.files import File, naming, stem_of
from kopt_gpu.formats.source import Source, holds_many
from kopt_gpu.problems import QAP, TSP, Problem
from kopt_gpu.problems.given import Given, given_in
from kopt_gpu.problems.qap.generators import GENERATED, taillard
from kopt_gpu.problems.qap.locations import as_locations
from kopt_gpu.tables import delimited, frames, kinds
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.cells import Grid
from kopt_gpu.tables.frames import Frame

Keywords = dict[str, Any]  # for `QAP` or `TSP`, as users give them: not yet checked


class _Format(Protocol):
    def claims(self, source: Source) -> bool:
        """Whether the file is in this format, by its name or by its content."""

    def read(self, source: Source) -> Arguments:
        """What the file holds, or an InputError that gives the line and the cause."""


# The first that claims a file reads it, and one that none claims is read as a table.
# Binary formats must be first, because the others refuse a file that is not text.
_BINARY_FORMATS: tuple[_Format, ...] = (arrays, workbooks)
_TEXT_FORMATS: tuple[_Format, ...] = (documents, tsplib, qaplib)


def read(
    path: File | Frame,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    columns: Sequence[str] | None = None,
    names: str | None = None,
    table: str | None = None,
    sheet: str | None = None,
    weight: str | Sequence[str] | None = None,
    directed: bool | None = None,
    no_route: float | None = None,
    values: str | None = None,
    spelling: str | None = None,
    header: bool | None = None,
    **options: Any,
) -> Problem:
    """Read a QAP or a TSP from a file or a data frame.

    The file may be QAPLIB, TSPLIB, a table of points, of pairs or a matrix (CSV, TSV or .xlsx),
    the stops on a map (GPX, KML or GeoJSON), a routing service's matrix (JSON), or NumPy arrays
    (.npy or .npz), and may be gzipped. The keywords from `encoding` to `header` are needed only
    where it is ambiguous, and the error then says which.

    Parameters
    ----------
    path : str, path-like or data frame
        The file, or the table. "tai50a" and "tai100a" are generated if no file has that name.
    encoding : str, optional
        The code page of text that is not Unicode, such as "cp932". By default it is detected.
    separator : str, optional
        The character between a table's cells, or "tab". By default it is guessed.
    decimal : {".", ","}, optional
        A table's decimal mark. By default its numbers tell.
    columns : sequence of str, or str, optional
        The headers of the coordinates, as a list or with commas between them. The default is
        latitude and longitude, or x, y and perhaps z. "col2" is the second column. For pairs,
        they are those of the origin, the destination and the value.
    names : str, optional
        The header of the points' names, or their property in GeoJSON. The default is one such as
        "name" or "address", or else the first column of text.
    table : {"coordinates", "matrix", "pairs", "waypoints", "route"}, optional
        What a table or an array holds, or which part of a GPX file to read. By default its headers
        and its shape tell.
    sheet : str, optional
        The sheet to read, in a workbook that has several.
    weight : str or sequence of str, optional
        The column that has the values in a table of pairs; or "durations" or "distances", in a
        routing service's reply. Of several names, each file uses the one that it has.
    directed : bool, optional
        Whether a pair holds for its own direction only. By default a flow does, and a length holds
        for both ways if no pair is listed twice.
    no_route : float, optional
        The length, such as -1, that stands for no way.
    values : {"lengths", "similarities"}, optional
        What a matrix holds, if it looks like correlations or has a negative length.
    spelling : {"exact", "loose"}, optional
        Whether names in pairs that differ only in spaces, marks or accents are two places or one.
    header : bool, optional
        Whether the first line of pairs is a header, if it could be a pair too.
    **options
        Passed to `QAP` or `TSP`, in place of what the file says. `flow`, `linear` and a TSP's
        `positions` may be files or frames. With a `flow`, `path` has a QAP's distances, or the
        positions of its locations, which `metric` measures.

    Returns
    -------
    QAP or TSP
        The problem, named after the file unless `name` is given.

    Raises
    ------
    InputError
        If a file is missing, damaged, ambiguous or too large, or an option does not fit its
        problem. The message names the file, and the line if there is one.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> with open("stops.csv", "w") as file:
    ...     print("name,x,y", "depot,0,0", "mill,3,0", "farm,3,4", sep="\\n", file=file)
    >>> problem = kopt.read("stops.csv", start="mill")
    >>> problem.labels
    ('depot', 'mill', 'farm')
    >>> kopt.read("tai50a").n
    50
    """
    hints = Hints(
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        columns=columns,
        names=names,
        table=table,
        sheet=sheet,
        weight=weight,
        directed=directed,
        no_route=no_route,
        values=values,
        spelling=spelling,
        header=header,
    )
    arguments, _ = arguments_in(path, settled(hints, options), options)
    return make_problem(path, arguments)


def arguments_in(path: File | Frame, hints: Hints, options: Keywords) -> tuple[Keywords, list[str]]:
    """The first half of `read`: the problem's arguments, and how its files were understood.

    A caller can look at the labels, and add options, before `make_problem`.
    """
    if frames.is_frame(path):
        found = frames.cities_of(path, hints)
    else:
        with naming(path) as file:
            found = generated(file) or one_in(source_of(file, hints))
    completion = completed(path, found, hints, options)
    with _naming_if_file(path):
        hints.check_all_used()
    return completion


def completed(
    path: File | Frame, found: Arguments, hints: Hints, options: Keywords
) -> tuple[Keywords, list[str]]:
    """What was found at `path`, with its name and the options. Their own files are read here."""
    options = dict(options)
    if "flow" in options and ("distances" in found or np.ndim(found.get("coordinates", ())) == 2):
        with _naming_if_file(path):
            found = as_locations(found, hints.metric)
    if "distance" in found and "metric" in found:  # the distances have been measured with it
        del found["metric"]
        options.pop("metric", None)
    for name in "directed", "values":
        if "distances" in found and hints.use(name) is not None:
            options[name] = getattr(hints, name)
    if hints.values == "similarities":  # which only a TSP's matrix takes
        options["values"] = hints.values

    read_as = found.pop("read_as", [])
    for name in "flow", "linear":  # in this order, since the linear costs follow the flow's labels
        if "distance" in found and _is_table(options.get(name)):
            found.update(_read_companion(options.pop(name), name, found, hints))
            read_as = read_as + found.pop("read_as", [])
    if _is_table(options.get("positions")):
        options["positions"] = _read_positions(options["positions"], "distance" in found, hints)
        read_as = [*read_as, "with positions"]
    own_name = None if frames.is_frame(path) else stem_of(Path(path))
    return {"name": own_name, **found, **options}, read_as


def _is_table(option: object) -> bool:
    return isinstance(option, str | os.PathLike) or frames.is_frame(option)


def _read_positions(given: File | Frame, is_for_qap: bool, hints: Hints) -> Given:
    """Of the hints, those about text and about points are theirs."""
    if is_for_qap:
        raise InputError("a QAP's positions are an array; or give the table in place of distances")
    own = hints._replace(table=None, sheet=None)
    if frames.is_frame(given):
        return given_in(frames.cities_of(given, own))
    with naming(given) as path:
        return given_in(one_in(source_of(path, own)))


def make_problem(path: File | Frame, arguments: Keywords) -> Problem:
    """The second half of `read`. An error names the file at `path`."""
    with _naming_if_file(path):
        return kind_of(arguments)(**arguments)


def _naming_if_file(path: File | Frame) -> contextlib.AbstractContextManager[object]:
    return contextlib.nullcontext() if frames.is_frame(path) else naming(path)


def kind_of(arguments: Keywords) -> type[QAP] | type[TSP]:
    """The class that the arguments are for. One that it does not take is refused."""
    kind = QAP if "distance" in arguments else TSP
    parameters = inspect.signature(kind).parameters
    for name in arguments:
        if name not in parameters:
            raise InputError(f"this is a {kind.__name__}, which has no option {name!r}")
    return kind


def settled(hints: Hints, options: Keywords) -> Hints:
    """The hints, checked and in one form, with what the options imply."""
    return hints._replace(metric=options.get("metric"), for_qap="flow" in options).checked()


def generated(path: Path) -> Arguments | None:
    """The instance of this name, if it is one that needs no file, and has none."""
    if path.name not in GENERATED or path.exists() or path.parent.name:
        return None
    problem = taillard(GENERATED[path.name])
    return Arguments(distance=problem.distance, flow=problem.flow)


def source_of(path: Path, hints: Hints) -> Source:
    source = Source(path, hints)
    if source.suffix in (".xls", ".ods"):
        raise InputError(f"{source.suffix} files are not supported; save it as .xlsx or .csv")
    if source.suffix == ".kmz":
        raise InputError(".kmz files are not supported; unzip it, or export it as .kml")
    return source


def one_in(source: Source) -> Arguments:
    """The instance of a file that holds only one."""
    for reader in _BINARY_FORMATS:
        if reader.claims(source):
            return reader.read(source)
    if tour_lines.has_tours(source):
        raise holds_many()
    for reader in _TEXT_FORMATS if source.suffix not in delimited.SUFFIXES else [documents]:
        if reader.claims(source):
            return reader.read(source)
    return kinds.cities_of(source.grid, source.hints)


def _read_companion(given: File | Frame, name: str, qap: Arguments, hints: Hints) -> Arguments:
    """A QAP's "flow" or "linear" costs, from a table of their own."""
    if frames.is_frame(given):
        if name == "flow":
            return frames.flows_of(given, hints)
        return kinds.linear_of(frames.grid(given), qap)
    with naming(given) as path:
        source = Source(path, hints)
        if source.suffix == ".npy":
            array = arrays.load(source.data).get(arrays.UNNAMED)
            found = Arguments(flow=array) if name == "flow" else Arguments(linear=array)
        elif name == "flow":
            found = kinds.flows_of(_only_table(source, name), hints)
        else:
            found = kinds.linear_of(_only_table(source, name), qap)
        # `QAP` checks this too, but its error would name the file of the distances.
        values = found["flow"] if name == "flow" else found["linear"]
        if not inputs.is_sparse(values):
            numbers = inputs.as_array(name, np.asarray(values))
            is_bad = np.isnan(numbers) if name == "linear" else ~np.isfinite(numbers)
            inputs.refuse_cells(name, numbers, is_bad)
    return found


def _only_table(source: Source, name: str) -> Grid:
    if not source.data.startswith(workbooks.ZIP_MARK):
        return source.grid
    grid, *others = workbooks.load(source).values()
    if others:
        raise InputError(f"a workbook given as {name} must have one sheet")
    return grid
