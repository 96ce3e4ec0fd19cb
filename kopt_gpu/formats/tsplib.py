"""TSPLIB instances, symmetric and asymmetric."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.formats import tsplib_entries
from kopt_gpu.formats.source import Source
from kopt_gpu.formats.tsplib_entries import Entries, Entry, required
from kopt_gpu.problems.tsp.geometry import METRICS
from kopt_gpu.tables import words
from kopt_gpu.tables.arguments import Arguments


class _Triangle(NamedTuple):
    """The half of a symmetric matrix that a file lists, row by row."""

    upper: bool
    diagonal: bool

    def size(self, n: int) -> int:
        off_diagonal = n * (n - 1) // 2
        return off_diagonal + n if self.diagonal else off_diagonal

    def to_matrix(self, values: np.ndarray, n: int) -> np.ndarray:
        offset = 0 if self.diagonal else 1
        rows, columns = np.triu_indices(n, offset) if self.upper else np.tril_indices(n, -offset)
        matrix = np.zeros((n, n), values.dtype)
        matrix[rows, columns] = values
        matrix[columns, rows] = values
        return matrix


_TRIANGLES = {
    "UPPER_ROW": _Triangle(upper=True, diagonal=False),
    "LOWER_ROW": _Triangle(upper=False, diagonal=False),
    "UPPER_DIAG_ROW": _Triangle(upper=True, diagonal=True),
    "LOWER_DIAG_ROW": _Triangle(upper=False, diagonal=True),
    # The matrix is symmetric, so a triangle by columns is the other triangle by rows.
    "UPPER_COL": _Triangle(upper=False, diagonal=False),
    "LOWER_COL": _Triangle(upper=True, diagonal=False),
    "UPPER_DIAG_COL": _Triangle(upper=False, diagonal=True),
    "LOWER_DIAG_COL": _Triangle(upper=True, diagonal=True),
}


_UNROUNDED = {"EXACT_2D": "EUC_2D", "EXACT_3D": "EUC_3D"}


class _Nodes(NamedTuple):
    coordinates: np.ndarray  # in the order of the nodes' numbers
    labels: range  # those numbers, which count from 0 or from 1


def claims(source: Source) -> bool:
    return source.suffix in (".tsp", ".atsp") or tsplib_entries.has_keywords(source.text)


def read(source: Source) -> Arguments:
    """The labels are the file's node numbers."""
    entries = tsplib_entries.parse(source.text)
    _check_type(entries)
    dimension = required(entries, "DIMENSION")
    weight_type = required(entries, "EDGE_WEIGHT_TYPE")
    n = tsplib_entries.dimension(dimension)
    explicit = weight_type.word == "EXPLICIT"
    metric = _UNROUNDED.get(weight_type.word, weight_type.word)
    if not explicit and metric not in METRICS:
        raise _unsupported("EDGE_WEIGHT_TYPE", weight_type)
    _check_size(n, explicit, dimension.line)

    if explicit:
        labels = range(1, n + 1)
        arguments = Arguments(distances=_matrix(entries, n), labels=labels)
        arguments |= Arguments(directed=True, values="lengths")  # the format leaves no doubt
    else:
        coordinates, labels = _nodes(required(entries, "NODE_COORD_SECTION"), n, metric)
        metric = "euclidean" if weight_type.word in _UNROUNDED else metric
        arguments = Arguments(coordinates=coordinates, metric=metric, labels=labels)
    if "FIXED_EDGES_SECTION" in entries:
        arguments["fixed_edges"] = _fixed_edges(entries["FIXED_EDGES_SECTION"], labels)
    return arguments


def _check_type(entries: Entries) -> None:
    kind = entries.get("TYPE")
    if kind is not None and not kind.word.startswith(("TSP", "ATSP")):
        raise InputError(
            f"line {kind.line}: TYPE {kind.word:.40} is not supported; TSP and ATSP are"
        )


def _check_size(n: int, explicit: bool, line: int) -> None:
    try:
        if explicit:
            limits.check_tsp_matrix(n)
        else:
            limits.check_tsp_points(n)
    except InputError as error:
        raise InputError(f"line {line}: DIMENSION: {error}") from None


def _matrix(entries: Entries, n: int) -> np.ndarray:
    layout = required(entries, "EDGE_WEIGHT_FORMAT")
    section = required(entries, "EDGE_WEIGHT_SECTION")
    triangle = _TRIANGLES.get(layout.word)
    if triangle is None and layout.word != "FULL_MATRIX":
        raise _unsupported("EDGE_WEIGHT_FORMAT", layout)
    values = words.numbers(section.content, section.line)
    needed = n * n if triangle is None else triangle.size(n)
    if len(values) != needed:
        what = f"{layout.word} of DIMENSION {n}"
        raise _wrong_count("EDGE_WEIGHT_SECTION", section, len(values), needed, what)
    return values.reshape(n, n) if triangle is None else triangle.to_matrix(values, n)


def _nodes(section: Entry, n: int, metric: str) -> _Nodes:
    rows = _node_rows(section, n, metric)
    numbers = rows[:, 0]

    def refusal(row: int, cause: str) -> InputError:
        line = words.line_of(section.content, row * rows.shape[1], section.line)
        return InputError(f"line {line}: node {numbers[row]:g} {cause}")

    first = 0 if numbers.min() == 0 else 1
    order = np.argsort(numbers, kind="stable")
    misnumbered = order[numbers[order] != np.arange(first, first + n)]
    if len(misnumbered):
        raise refusal(int(misnumbered[0]), "is repeated or out of sequence")
    infinite = np.isinf(rows).any(axis=1)
    if infinite.any():
        raise refusal(int(infinite.argmax()), "has an infinite coordinate")
    return _Nodes(coordinates=rows[order, 1:], labels=range(first, first + n))


def _node_rows(section: Entry, n: int, metric: str) -> np.ndarray:
    """A row for each node: its number, and then its coordinates."""
    axes = METRICS[metric].dimensions or 2
    width = 1 + axes
    values = words.numbers(section.content, section.line)
    if len(values) == n * width:
        return values.reshape(n, width)
    for number, line in enumerate(section.content.split("\n"), section.line):
        if len(line.split()) % width:
            raise InputError(f"line {number}: {metric} needs a node and {axes} coordinates")
    raise _wrong_count("NODE_COORD_SECTION", section, len(values), n * width, f"DIMENSION {n}")


def _fixed_edges(section: Entry, labels: range) -> list[list[int]]:
    """Pairs of cities, counted from 0."""
    numbers = words.whole_numbers(section.content, section.line)
    if len(numbers) and numbers[-1] == -1:  # the mark that ends the section
        numbers = numbers[:-1]
    cities = numbers - labels.start
    unknown = (cities < 0) | (cities >= len(labels))
    if len(cities) % 2 or unknown.any():
        raise InputError(f"line {section.line}: fixed edges must be pairs of this file's nodes")
    return cities.reshape(-1, 2).tolist()


def _unsupported(keyword: str, header: Entry) -> InputError:
    return InputError(f"line {header.line}: {keyword} {header.word:.40} is not supported")


def _wrong_count(keyword: str, section: Entry, found: int, needed: int, what: str) -> InputError:
    line = words.line_of(section.content, needed, section.line)
    cause = "ends early" if found < needed else "is too long"
    return InputError(
        f"line {line}: {keyword} {cause}: it has {found} numbers; {what} needs {needed}"
    )
