"""Excel workbooks: one sheet that holds a TSP, or several that hold a QAP."""

import io
import warnings

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError, missing_extra, one_of
from kopt_gpu.formats.source import Source
from kopt_gpu.problems.qap.locations import as_locations
from kopt_gpu.tables import headers, kinds
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.cells import NO_SEPARATOR, Grid, grid_of, text_of

ZIP_MARK = b"PK\x03\x04"  # a .xlsx file is a zip archive

Sheets = dict[str, Grid]  # by title

# Bytes of memory that are asked for each byte of a workbook's unpacked XML.
_MEMORY_PER_BYTE = 4


def claims(source: Source) -> bool:
    return source.suffix == ".xlsx" or source.data.startswith(ZIP_MARK)


def read(source: Source) -> Arguments:
    sheets = _wanted(source)
    if len(sheets) == 1:
        (grid,) = sheets.values()
        return kinds.cities_of(grid, source.hints)
    return _qap_of(sheets, source.hints)


def only_sheet(source: Source) -> Grid:
    sheets = _wanted(source)
    grid, *others = sheets.values()
    if others:
        raise InputError(f"it has the sheets {', '.join(sheets)}; choose one with sheet=")
    return grid


def _wanted(source: Source) -> Sheets:
    """The sheet that the user chose, or else all that are more than notes."""
    sheets = load(source)
    if source.hints.use("sheet") is None:
        return _without_notes(sheets)
    chosen = one_of("sheet", source.hints.sheet, sheets)
    return {chosen: sheets[chosen]}


def load(source: Source) -> Sheets:
    """The visible sheets that are not empty. A formula gives the value that was saved with it."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("openpyxl, which reads .xlsx files,", "xlsx") from None
    sheets = {}
    try:
        _check_unpacked_size(source.data)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs store a wrong size
                rows = [list(map(text_of, row)) for row in sheet.values]
                has_content = any(cell.strip() for row in rows for cell in row)
                if sheet.sheet_state == "visible" and has_content:
                    numbered_rows = enumerate(rows, 1)
                    sheets[sheet.title] = grid_of(numbered_rows, NO_SEPARATOR, source.hints.decimal)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"it is not a readable .xlsx workbook ({error!r:.80})") from None
    if not sheets:
        raise InputError("the workbook is empty")
    return sheets


def _check_unpacked_size(data: bytes) -> None:
    import zipfile  # here, to keep it out of every start

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check_memory("unpacking it", _MEMORY_PER_BYTE * size)


def _without_notes(sheets: Sheets) -> Sheets:
    """The sheets that have a number, or all if none has."""
    numeric = {
        title: grid
        for title, grid in sheets.items()
        if any(headers.is_value(cell) for row in grid.rows for cell in row)
    }
    return numeric or sheets


def _qap_of(sheets: Sheets, hints: Hints) -> Arguments:
    distance = _titled(sheets, "dist")
    flow = _titled(sheets, "flow")
    linear = _titled(sheets, "linear")
    if len(distance) != 1 or len(flow) != 1:
        raise InputError(
            f"it has the sheets {', '.join(sheets)}; choose one with sheet=, "
            "or name two distance and flow for a QAP"
        )
    hints = hints._replace(for_qap=True)
    qap = as_locations(kinds.cities_of(distance[0], hints), hints.metric)
    flows = kinds.flows_of(flow[0], hints)
    qap |= flows | Arguments(read_as=qap["read_as"] + flows["read_as"])
    if linear:
        qap |= kinds.linear_of(linear[0], qap)
    return qap


def _titled(sheets: Sheets, word: str) -> list[Grid]:
    return [grid for title, grid in sheets.items() if word in title.lower()]
