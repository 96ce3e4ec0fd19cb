"""From a file of any supported format to a problem.

Each format is a module with the two functions of `_Format`. To add one, write such a module and
list it in `_FORMATS`. Its errors need not name the file: that is done here.
"""

import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.formats import arrays, qap_tables, qaplib, tables, tsplib, workbooks
from kopt_gpu.formats.cells import Grid
from kopt_gpu.formats.files import File, naming
from kopt_gpu.formats.source import Arguments, Hints, Source
from kopt_gpu.problems import QAP, TSP, Problem, inputs
from kopt_gpu.problems.generators import GENERATED, taillard

Keywords = dict[str, Any]  # for `QAP` or `TSP`, as users give them: not yet checked


class _Format(Protocol):
    def claims(self, source: Source) -> bool:
        """Whether the file is in this format, by its name or by its content."""

    def read(self, source: Source) -> Arguments:
        """What the file holds, or an InputError that gives the line and the cause."""


# The first that claims a file reads it, and one that none claims is read as a table.
# Binary formats must be first, because the others refuse a file that is not text.
_FORMATS: tuple[_Format, ...] = (arrays, workbooks, tables, tsplib, qaplib)


def read(
    path: File,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    columns: Sequence[str] | None = None,
    table: str | None = None,
    sheet: str | None = None,
    **options: Any,
) -> Problem:
    """Read a QAP or a TSP from a file.

    The file may be QAPLIB, TSPLIB, a table of points or a matrix (CSV, TSV or .xlsx), or NumPy
    arrays (.npy or .npz), and may be gzipped. The keywords from `encoding` to `sheet` are needed
    only where it is ambiguous, and the error then says which.

    Parameters
    ----------
    path : str or path-like
        The file. "tai50a" and "tai100a" are generated if no file has that name.
    encoding : str, optional
        The code page of text that is not Unicode, such as "cp932". The default is Windows-1252,
        with a warning if that could garble a name.
    separator : str, optional
        The character between a table's cells, or "tab". By default it is guessed.
    decimal : {".", ","}, optional
        A table's decimal mark. By default its numbers tell.
    columns : sequence of str, or str, optional
        The headers of the coordinates, as a list or with commas between them. The default is
        latitude and longitude, or x, y and perhaps z.
    table : {"coordinates", "matrix"}, optional
        What a table or an array holds. By default its headers and its shape tell.
    sheet : str, optional
        The sheet to read, in a workbook that has several.
    **options
        Passed to `QAP` or `TSP`, in place of what the file says. `flow` and `linear` may name
        files. With a `flow`, the matrix in `path` is the distances of a QAP.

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
        table=table,
        sheet=sheet,
    )
    return make_problem(path, arguments_in(path, hints, options))


def arguments_in(path: File, hints: Hints, options: Keywords) -> Keywords:
    """The first half of `read`: what the file holds, and the options with their own files read.

    A caller can look at the labels, and add options, before `make_problem`.
    """
    hints = _checked(hints)
    has_flow = "flow" in options
    if has_flow:
        hints = hints._replace(table="matrix")
    with naming(path) as file:
        found = _read_instance(file, hints)
    if has_flow and "distances" in found:
        found = Arguments(distance=found["distances"], locations=found.get("labels"))

    options = dict(options)
    for name in "flow", "linear":  # in this order, since the linear costs follow the flow's labels
        if "distance" in found and isinstance(options.get(name), str | os.PathLike):
            with naming(options.pop(name)) as companion:
                found.update(_read_companion(Source(companion, hints), name, found))
    stem = Path(file.name.removesuffix(".gz")).stem
    return {"name": stem, **found, **options}


def make_problem(path: File, arguments: Keywords) -> Problem:
    """The second half of `read`. An error names the file at `path`."""
    kind = QAP if "distance" in arguments else TSP
    parameters = inspect.signature(kind).parameters
    with naming(path):
        for name in arguments:
            if name not in parameters:
                raise InputError(f"this is a {kind.__name__}, which has no option {name!r}")
        return kind(**arguments)


def _checked(hints: Hints) -> Hints:
    if hints.table is not None:
        one_of("table", hints.table, ("coordinates", "matrix"))
    if isinstance(hints.columns, str):
        return hints._replace(columns=[name.strip() for name in hints.columns.split(",")])
    return hints


def _read_instance(path: Path, hints: Hints) -> Arguments:
    if path.name in GENERATED and not path.exists() and not path.parent.name:
        generated = taillard(GENERATED[path.name])
        return Arguments(distance=generated.distance, flow=generated.flow)
    source = Source(path, hints)
    if source.suffix in (".xls", ".ods"):
        raise InputError(f"{source.suffix} files are not supported; save it as .xlsx or .csv")
    for candidate in _FORMATS:
        if candidate.claims(source):
            return candidate.read(source)
    return tables.read(source)


def _read_companion(source: Source, name: str, qap: Arguments) -> Arguments:
    """A QAP's "flow" or "linear" costs, from a file of their own."""
    if source.suffix == ".npy":
        array = arrays.load(source.data).get(arrays.UNNAMED)
        found = Arguments(flow=array) if name == "flow" else Arguments(linear=array)
    elif name == "flow":
        found = qap_tables.flow_of(_only_table(source, name))
    else:
        found = qap_tables.linear_of(_only_table(source, name), qap)
    # `QAP` checks this too, but its error would name the file of the distances.
    values = found["flow"] if name == "flow" else found["linear"]
    inputs.finite(name, inputs.as_array(name, np.asarray(values)))
    return found


def _only_table(source: Source, name: str) -> Grid:
    if not source.data.startswith(workbooks.ZIP_MARK):
        return tables.grid_in(source)
    grid, *others = workbooks.load(source).values()
    if others:
        raise InputError(f"a workbook given as {name} must have one sheet")
    return grid
