"""Data frames, of pandas or Polars, read as the same table in a file would be.

Neither library is imported. A frame of plain numbers whose headers say nothing is just an array.
"""

import contextlib
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers, pair_headers, points, qap_tables, tsp_tables
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.cells import HEADER_ROWS, NO_SEPARATOR, Grid, Row, grid_of, is_total, text_of

Frame = Any  # of a library that has no types here


def tsp_of(frame: Frame, metric: str | None) -> Arguments | None:
    """For a frame that is given as coordinates."""
    header = _header(frame)
    is_matrix = inputs.frame_labels(frame) is not None  # whose cities may be called X and Y
    if _is_array(frame) and (is_matrix or not headers.names_coordinates(header)):
        return None
    with _naming("coordinates"):
        hints = Hints(metric=metric)
        if headers.names_coordinates(header) and not _has_pairs(header):
            columns = headers.coordinate_columns(header, line=1)
            if all(_is_numeric(frame, frame.columns[column]) for column in columns):
                return _numeric_points(frame, columns, hints)
        return tsp_tables.tsp_of(_grid(frame), hints)


def matrix_of(frame: Frame, name: str) -> Arguments | None:
    """For a frame that is given as `name`: a TSP's distances, or a QAP's distance or flow."""
    rows, columns = frame.shape
    if _is_array(frame) and rows == columns and not any(map(is_total, _header(frame))):
        return None
    with _naming(name):
        if name == "distances":
            return tsp_tables.tsp_of(_grid(frame), Hints(table="matrix"))
        read = qap_tables.flow_of if name == "flow" else qap_tables.distance_of
        return read(_grid(frame), Hints())


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}, read as a table in a file: {error}") from None


def _header(frame: Frame) -> Row:
    return tuple(map(text_of, frame.columns))


def _has_pairs(header: Row) -> bool:
    return bool(pair_headers.end_columns(header)) and not pair_headers.has_own_coordinates(header)


def _is_numeric(frame: Frame, column: Hashable) -> bool:
    return np.asarray(frame[column]).dtype.kind in "biuf"


def _is_array(frame: Frame) -> bool:
    """Whether it has only numbers, which are not the ids and the values of pairs."""
    if _has_pairs(_header(frame)) and inputs.frame_labels(frame) is None:
        return False
    try:
        inputs.as_array("the frame", np.asarray(frame[:1], dtype=object))
    except InputError:
        return False
    return True


def _own_index(frame: Frame) -> list[object] | None:
    """The row labels, unless they are the mere numbers that pandas gives."""
    index = getattr(frame, "index", None)
    if index is None:
        return None
    is_default = index.name is None and index.dtype.kind in "iu"
    return None if is_default and inputs.frame_labels(frame) is None else index.to_list()


def _index_title(frame: Frame) -> str:
    return text_of(frame.index.name)


def _numeric_points(frame: Frame, columns: list[int], hints: Hints) -> Arguments:
    """The quick way: the headers are read as a file's, but the numbers never become text."""
    limits.check_tsp_points(len(frame))
    header = _header(frame)
    if len(columns) == len(header):
        # As with an array, their order is the user's choice: y and x may suit the metric.
        columns = sorted(columns)
        hints = hints._replace(columns=header)
    axes = [np.asarray(frame[frame.columns[column]]) for column in columns]
    values = inputs.finite("its points", np.column_stack(axes))
    points = points.Points(values, headers.latitude_axis(header, columns))
    arguments = points.arguments(lines=range(2, len(frame) + 2))  # below the header
    labels = _names(frame, columns)
    if labels is not None:
        arguments["labels"] = labels
    titles = [header[column] for column in columns]
    points.warn_of_degrees(points, titles, labels is not None, hints)
    return arguments


def _names(frame: Frame, coordinates: list[int]) -> Any:
    """The values of the column of names. The index counts as a first column, as in a file."""
    header = _header(frame)
    columns = (frame[:HEADER_ROWS][column].to_list() for column in frame.columns)
    sample = [tuple(map(text_of, row)) for row in zip(*columns, strict=True)]
    index = _own_index(frame)
    if index is None:
        column = headers.name_column(header, sample, coordinates)
        return None if column is None else frame[frame.columns[column]].to_list()
    column = headers.name_column(
        (_index_title(frame), *header),
        [(text_of(label), *row) for label, row in zip(index, sample, strict=False)],
        [column + 1 for column in coordinates],
    )
    return frame[frame.columns[column - 1]].to_list() if column else index


def _grid(frame: Frame) -> Grid:
    header = _header(frame)
    columns = [frame[column].to_list() for column in frame.columns]
    index = _own_index(frame)
    if index is not None:
        header = (_index_title(frame), *header)
        columns.insert(0, index)
    rows = zip(*(map(text_of, column) for column in columns), strict=True)
    has_header = list(frame.columns) != list(range(len(header)))  # or they are mere numbers
    return grid_of(
        enumerate([header, *rows] if has_header else rows, 1), NO_SEPARATOR, decimal=None
    )
