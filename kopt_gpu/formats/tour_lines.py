"""The text form of the test sets for learned solvers: a line for each TSP.

A line is `x y x y ...`, and then perhaps the word `output` and a closed tour that counts from 1.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats.source import Source
from kopt_gpu.formats.text import first_line, without_comments
from kopt_gpu.tables import delimited, words

_MARK = "output"
# Numbers, the mark, and two more numbers: so not a table's row for a city that has that name.
_MARKED_LINE = re.compile(
    rf"^[ \t]*[-+.\d][-+.\de \t]*[ \t]{_MARK}([ \t]+\d+){{2}}", re.MULTILINE | re.IGNORECASE
)
# The mark is looked for only so far, to spare the large files of other formats.
_SNIFFED_CHARACTERS = 1 << 22
_OTHER_SUFFIXES = (".dat", ".qap", ".tsp", ".atsp", *delimited.SUFFIXES)
_LEAST_NUMBERS = 4  # a shorter line with no mark is a row in a table of points
_LEAST_CITIES = 3  # of a matrix on one line
_BLOCK_LINES = 64  # are parsed in one call; an odd line slows only its own block
_LEAST_LINES_ALIKE = 2  # that show what a whole line of the file looks like


class _Text(NamedTuple):
    """The two parts of a line."""

    number: int
    points: str
    tour: str


class Line(NamedTuple):
    """One instance, or why the line is none."""

    number: int  # in the file, from 1
    points: np.ndarray = np.empty((0, 2))
    tour: np.ndarray | None = None  # as it is written
    error: str | None = None  # it names the line


def claims(source: Source) -> bool:
    """With no tour in it, the file must not be a table that holds one instance."""
    if has_tours(source):
        return True
    hints = source.hints
    is_table = (
        hints.for_qap or hints.separator or hints.columns or hints.table in ("matrix", "pairs")
    )
    if is_table or source.suffix in _OTHER_SUFFIXES:
        return False
    content = without_comments(source.text)
    first = first_line(content).split()
    if len(first) < _LEAST_NUMBERS or len(first) % 2 or words.parse(first) is None:
        return False
    return hints.table == "coordinates" or not _is_matrix(content)


def flat_matrices(source: Source) -> np.ndarray | None:
    """Lines that each hold a square matrix, which its zero diagonal or its symmetry gives away."""
    content = without_comments(source.text)
    first = words.parse(first_line(content).split())
    n = 0 if first is None else math.isqrt(len(first))
    if first is None or n < _LEAST_CITIES or n * n != len(first) or not first.any():
        return None
    lines = [line for line in content.split("\n") if line.strip()]
    values = None if len(lines) == n * n else words.table(lines)  # or the file is one matrix
    if values is None or source.hints.table not in (None, "matrix"):
        return None
    matrices = values.reshape(-1, n, n)
    has_diagonal = matrices.diagonal(axis1=1, axis2=2).any()
    are_evident = not has_diagonal or np.allclose(matrices, matrices.swapaxes(1, 2))
    return matrices if are_evident or source.hints.table == "matrix" else None


def has_tours(source: Source) -> bool:
    """Whether a line has numbers and then the mark, as no other format does."""
    return _MARKED_LINE.search(source.text, 0, _SNIFFED_CHARACTERS) is not None


def _is_matrix(content: str) -> bool:
    """A full square with more than zeros on its diagonal could be either, and is refused."""
    rows = [row for row in content.split("\n") if row.strip()]
    widths = {len(row.split()) for row in rows}
    if max(widths) != len(rows):
        return False
    if len(widths) > 1:
        return any(width % 2 for width in widths)  # as in a triangle
    diagonal = words.parse([row.split()[place] for place, row in enumerate(rows)])
    if diagonal is not None and diagonal.any():
        raise InputError(
            f"{len(rows)} lines of {len(rows)} numbers could be the points of many instances or "
            'the matrix of one; say which with table="coordinates" or table="matrix"'
        )
    return True


def read(source: Source) -> list[Line]:
    """Each line that is not blank. A bad one does not spoil the others."""
    lines = list(_lines(without_comments(source.text)))
    if _is_cut_off(lines):
        number = lines[-1].number
        error = f"line {number}: it is shorter than the others and has no tour; is it cut off?"
        lines[-1] = Line(number, error=error)
    return lines


def _lines(content: str) -> Iterator[Line]:
    texts = list(_texts(content))
    for start in range(0, len(texts), _BLOCK_LINES):
        block = texts[start : start + _BLOCK_LINES]
        yield from _parse_together(block) or map(_parse_alone, block)


def _texts(content: str) -> Iterator[_Text]:
    for number, line in enumerate(content.split("\n"), 1):
        if line and not line.isspace():
            points, _, tour = line.lower().partition(_MARK)
            yield _Text(number, points.strip(), tour.strip())


def _parse_together(block: list[_Text]) -> list[Line] | None:
    """The quick way, for sound lines of one form. None if they may not be that."""
    values = words.table([text.points for text in block])
    if values is None or values.shape[1] % 2:
        return None
    points = values.reshape(len(block), -1, 2)
    if not any(text.tour for text in block):
        return [Line(text.number, points[row]) for row, text in enumerate(block)]
    tours = words.table([text.tour for text in block])
    if tours is None or words.not_whole(tours).any():
        return None
    tours = tours.astype(np.int64)
    return [Line(text.number, points[row], tours[row]) for row, text in enumerate(block)]


def _parse_alone(text: _Text) -> Line:
    number = text.number
    try:
        values = words.numbers(text.points, number)
        tour = words.whole_numbers(text.tour, number)
    except InputError as error:
        return Line(number, error=str(error))
    if len(values) == 0 or len(values) % 2:
        error_text = f"line {number}: {len(values)} numbers are not an x and a y for each city"
        return Line(number, error=error_text)
    points = values.astype(np.float64, copy=False).reshape(-1, 2)
    return Line(number, points, tour if len(tour) else None)


def _is_cut_off(lines: list[Line]) -> bool:
    """An unfinished copy would otherwise end in a smaller instance that looks sound."""
    *others, last = lines
    if last.error or last.tour is not None or len(others) < _LEAST_LINES_ALIKE:
        return False
    size = len(others[0].points)
    alike = all(line.tour is not None and len(line.points) == size for line in others)
    return alike and len(last.points) < size


def text_of(points: np.ndarray, tour: np.ndarray) -> str:
    """A line, whose coordinates have the digits that read back exactly."""
    coordinates = " ".join(map(repr, points.ravel().tolist()))
    cities = (tour + 1).tolist()
    closed = " ".join(map(str, [*cities, cities[0]]))
    return f"{coordinates} {_MARK} {closed}\n"
