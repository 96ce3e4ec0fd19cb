"""read(): from a file of any supported kind to a problem."""

import contextlib
import inspect
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.formats import arrays, cells, qaplib, tables, text, tsplib
from kopt_gpu.formats.cells import Grid
from kopt_gpu.formats.matrix_tables import matched, matrix, square_matrix
from kopt_gpu.problems import QAP, TSP, Problem, inputs
from kopt_gpu.problems.generators import GENERATED, taillard

File = str | os.PathLike[str]


@contextlib.contextmanager
def naming(path: Any) -> Iterator[Path]:
    """Put the file's name before any complaint about it."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"a file name is needed, not {path!r:.40}")
    try:
        yield Path(path).expanduser()
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def kind_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


@dataclass
class _Reader:
    encoding: str | None
    separator: str | None
    decimal: str | None
    columns: Sequence[str] | None
    table: str | None
    sheet: str | None

    def __post_init__(self) -> None:
        if self.table is not None:
            one_of("table", self.table, ("coordinates", "matrix"))
        if isinstance(self.columns, str):
            self.columns = [name.strip() for name in self.columns.split(",")]

    def arguments(self, path: Path, as_qap: bool) -> dict[str, Any]:
        if path.name in GENERATED and not path.exists() and not path.parent.name:
            made = taillard(GENERATED[path.name])
            return {"distance": made.distance, "flow": made.flow}
        data, kind = text.read_bytes(path), kind_of(path)
        if kind in (".xls", ".ods"):
            raise InputError(f"{kind} files are not supported; save it as .xlsx or .csv")
        if kind in (".npy", ".npz"):
            return arrays.parse(data, "matrix" if as_qap else self.table)
        if data.startswith(b"PK\x03\x04") or kind == ".xlsx":
            return self._workbook(cells.from_workbook(data, self.decimal), as_qap)
        decoded = text.decode(data, self.encoding)
        content = decoded.content
        if kind not in (".csv", ".tsv"):
            if kind in (".tsp", ".atsp") or tsplib.looks_like(content):
                return tsplib.parse(content)
            lines = text.without_comments(content[:4096]).lstrip()
            if kind in (".dat", ".qap") or lines.partition("\n")[0].strip().isdigit():
                return qaplib.parse(content)
        found = self._table(cells.from_text(content, self.separator, self.decimal), as_qap)
        decoded.warn_if_guessed(found.get("labels"))
        return found

    def _table(self, grid: Grid, as_qap: bool) -> dict[str, Any]:
        return tables.tsp(grid, self.columns, "matrix" if as_qap else self.table)

    def _workbook(self, sheets: dict[str, Grid], as_qap: bool) -> dict[str, Any]:
        if self.sheet is not None:
            return self._table(sheets[one_of("sheet", self.sheet, sheets)], as_qap)
        numeric = {
            n: g for n, g in sheets.items() if any(any(map(cells.looks_numeric, r)) for r in g.rows)
        }
        sheets = numeric or sheets  # the others are notes
        if len(sheets) == 1:
            return self._table(next(iter(sheets.values())), as_qap)
        distance, flow, linear = (
            [grid for name, grid in sheets.items() if word in name.lower()]
            for word in ("dist", "flow", "linear")
        )
        if len(distance) != 1 or len(flow) != 1:
            raise InputError(
                f"it has the sheets {', '.join(sheets)}; choose one with --sheet, "
                "or name two distance and flow for a QAP"
            )
        found: dict[str, Any] = {}
        found["distance"], found["locations"] = square_matrix(distance[0])
        found["flow"], found["items"] = square_matrix(flow[0], blank="0")
        return found | ({"linear": _linear(linear[0], found)} if linear else {})

    def companion(self, path: Path, name: str, found: dict[str, Any]) -> dict[str, Any]:
        """A QAP's flow or linear costs, from a file of their own."""
        data = text.read_bytes(path)
        if kind_of(path) == ".npy":
            return {name: arrays.load(data).get("")}
        if data.startswith(b"PK\x03\x04"):
            grid, *others = cells.from_workbook(data, self.decimal).values()
            if others:
                raise InputError(f"a workbook given as {name} must have one sheet")
        else:
            grid = cells.from_text(
                text.decode(data, self.encoding).content, self.separator, self.decimal
            )
        if name == "linear":
            return {name: _linear(grid, found)}
        return dict(zip(("flow", "items"), square_matrix(grid, blank="0"), strict=True))


def _linear(grid: Grid, found: dict[str, Any]) -> Any:
    values, rows, columns = matrix(grid, blank="0")
    if rows and found.get("locations"):
        values = values[matched(rows, found["locations"], "its rows and the locations")]
    if columns and found.get("items"):
        values = values[:, matched(columns, found["items"], "its columns and the items")]
    return values


def arguments_in(path: File, hints: tuple[Any, ...], options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `QAP` or `TSP`: the file's, and the options with their files read.

    `hints` are the keywords of `read`, in order.
    """
    reader, options = _Reader(*hints), dict(options)
    with naming(path) as file:
        found = reader.arguments(file, as_qap="flow" in options)
    if "flow" in options and "distances" in found:
        found = {"distance": found["distances"], "locations": found.get("labels")}
    for name in "flow", "linear":
        if isinstance(options.get(name), str | os.PathLike) and "distance" in found:
            with naming(options.pop(name)) as other:
                found |= reader.companion(other, name, found)
                inputs.finite(name, inputs.as_array(name, found[name]))  # to blame the right file
    return {"name": Path(file.name.removesuffix(".gz")).stem, **found, **options}


def make_problem(path: File, arguments: dict[str, Any]) -> Problem:
    with naming(path):
        kind = QAP if "distance" in arguments else TSP
        for name in arguments.keys() - inspect.signature(kind).parameters.keys():
            raise InputError(f"this is a {kind.__name__}, which has no option {name!r}")
        return kind(**arguments)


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
    """Read a QAP or a TSP: QAPLIB, TSPLIB, CSV, TSV, .xlsx, .npy or .npz, gzipped or not.

    `options` go to `QAP` or `TSP`. `flow=` and `linear=` may name files, and a flow makes `path` a
    QAP's distances. The other keywords settle what a table leaves ambiguous.
    """
    hints = encoding, separator, decimal, columns, table, sheet
    return make_problem(path, arguments_in(path, hints, options))
