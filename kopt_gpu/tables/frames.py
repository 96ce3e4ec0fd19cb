"""Data frames, of pandas or Polars, read as the same table in a file would be.

Neither library is imported. A frame of plain numbers whose headers say nothing is just an array.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers, kinds, lengths, pair_headers, pair_layouts, points
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.cells import (
    HEADER_ROWS,
    NO_SEPARATOR,
    Grid,
    Row,
    Table,
    grid_of,
    is_total,
    text_of,
)

Frame = Any  # of a library that has no types here


def cities_of(frame: Frame, hints: Hints) -> Arguments:
    """Plain numbers never become text, which would be slow. Their headers are read as a file's."""
    header = _header(frame)
    if is_matrix(frame) and hints.table in (None, "matrix") and not hints.columns:
        found = Arguments(distances=inputs.as_square("distances", frame, limits.check_tsp_matrix))
        found["labels"] = inputs.frame_labels(frame)
        return lengths.as_written(found, hints)
    if hints.table is None and not (
        hints.columns or hints.names or pair_headers.end_columns(header)
    ):
        columns = headers.coordinate_columns(header, line=1)
        if not columns and not hints.for_qap and _is_array(frame):
            return Arguments(coordinates=np.asarray(frame), labels=_own_index(frame))
        if columns and all(_is_numeric(frame, column) for column in columns):
            return _numeric_points(frame, columns, hints)
    return kinds.cities_of(grid(frame), hints)


def flows_of(frame: Frame, hints: Hints) -> Arguments:
    if not (is_matrix(frame) or is_bare_square(frame)):
        return kinds.flows_of(grid(frame), hints)
    flow = inputs.as_square("flow", frame, limits.check_qap)
    return kinds.flow_matrix(flow, inputs.frame_labels(frame), hints)


def edge_rows(frame: Frame, hints: Hints, weighted: bool) -> list[Sequence[object]]:
    """The header tells where the ends and the weights are, as in a file. Names keep their types."""
    header = _header(frame) if _has_header(frame) else ("",) * frame.shape[1]
    if len(header) < 2:
        raise InputError("a table of edges needs a column for each end")
    columns = [frame[column].to_list() for column in frame.columns]
    sample = list(zip(*(map(text_of, column[:HEADER_ROWS]) for column in columns), strict=True))
    table = Table(header, Grid(sample, range(2, len(sample) + 2), NO_SEPARATOR, decimal=None))
    ends = pair_headers.end_columns(header) or [0, 1]
    weight = pair_layouts.weight_column(table, ends, hints) if weighted else None
    chosen = ends if weight is None else [*ends, weight]
    return list(zip(*(columns[column] for column in chosen), strict=True))


def is_frame(data: object) -> bool:
    """Whether it is one with rows, and with headers that tell its columns apart."""
    if 0 in getattr(data, "shape", (0,)) or not hasattr(data, "columns"):
        return False
    titles = list(data.columns)
    return all(isinstance(title, str | int) for title in titles) and len({*titles}) == len(titles)


def is_matrix(frame: Frame) -> bool:
    """Whether it is a square of numbers whose rows and columns have the same labels."""
    has_totals = any(map(is_total, _header(frame)))
    if not _has_header(frame) or inputs.frame_labels(frame) is None or has_totals:
        return False
    return np.asarray(frame).dtype.kind in "biuf" and not np.isnan(np.asarray(frame, float)).any()


def is_bare_square(frame: Frame) -> bool:
    """Whether it is a square of numbers, of which the labels say nothing."""
    rows, columns = frame.shape
    return rows == columns and _is_array(frame)


def grid(frame: Frame) -> Grid:
    """An index of names is its first column."""
    header = _header(frame)
    columns = [frame[column].to_list() for column in frame.columns]
    index = _own_index(frame)
    is_of_pairs = pair_headers.end_columns(header) and index and frame.index.name is None
    if index is not None and not is_of_pairs:
        header = (_index_title(frame), *header)
        columns.insert(0, index)
    rows = zip(*(map(text_of, column) for column in columns), strict=True)
    numbered = enumerate([header, *rows] if _has_header(frame) else rows, 1)
    return grid_of(numbered, NO_SEPARATOR, decimal=None)


def _header(frame: Frame) -> Row:
    return tuple(map(text_of, frame.columns))


def _has_header(frame: Frame) -> bool:
    return list(frame.columns) != list(range(len(frame.columns)))


def _column(frame: Frame, column: int) -> Any:
    return frame[frame.columns[column]]


def _is_numeric(frame: Frame, column: int) -> bool:
    return np.asarray(_column(frame, column)).dtype.kind in "biuf"


def _is_array(frame: Frame) -> bool:
    """Whether it has only numbers, and its header names no ids, ends or rows."""
    header = _header(frame)
    if not all(_is_numeric(frame, column) for column in range(len(header))):
        return False
    first = np.asarray(_column(frame, 0))
    counts_rows = (
        first.dtype.kind in "iu" and len(first) > len(header) and (np.diff(first) == 1).all()
    )
    has_ids = any(map(pair_headers.identifies, header)) or (counts_rows and len(header) > 2)
    has_labels = not set(header).isdisjoint(map(str, (_own_index(frame) or [])[: len(header)]))
    is_table = has_ids or has_labels or pair_headers.end_columns(header)
    return not (_has_header(frame) and is_table)


def _own_index(frame: Frame) -> list | None:
    """The row labels, unless they are the mere numbers that pandas gives."""
    index = getattr(frame, "index", None)
    if index is None:
        return None
    is_default = index.name is None and index.dtype.kind in "iu"
    return None if is_default and np.array_equal(index, range(len(frame))) else index.to_list()


def _index_title(frame: Frame) -> str:
    return text_of(frame.index.name)


def _numeric_points(frame: Frame, columns: list[int], hints: Hints) -> Arguments:
    limits.check_tsp_points(len(frame))
    header = _header(frame)
    points.check_one_instance(header, lambda column: _column(frame, column).to_list(), hints)
    if len(columns) == len(header) and hints.metric:  # as with an array, y and x may suit it
        columns = sorted(columns)
    values = np.column_stack([np.asarray(_column(frame, column)) for column in columns])
    found = points.Points(
        inputs.finite("coordinates", values), headers.latitude_axis(header, columns)
    )
    titles = [header[column] for column in columns]
    names = _name_column(frame, columns)
    labels = _own_index(frame) if names is None else _column(frame, names).to_list()
    others = points.titled(header, names).items()
    attributes = Arguments(attributes={title: _column(frame, i).to_list() for title, i in others})
    return found.arguments(titles, labels, range(2, len(frame) + 2), hints) | attributes


def _name_column(frame: Frame, coordinates: list[int]) -> int | None:
    """None if the names are the index, or there are none."""
    index = _own_index(frame)
    header = ("" if index is None else _index_title(frame), *_header(frame))
    firsts = [frame[:HEADER_ROWS][column].to_list() for column in frame.columns]
    firsts.insert(0, [""] * len(firsts[0]) if index is None else index[:HEADER_ROWS])
    sample = [tuple(map(text_of, row)) for row in zip(*firsts, strict=True)]
    column = headers.name_column(header, sample, [column + 1 for column in coordinates])
    return column - 1 if column else None
