"""What edge lists and tables of pairs share: rows that begin with the names of two nodes."""

import re
from collections.abc import Sequence

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.tables.edges import check_size
from kopt_gpu.formats.source import Source
from kopt_gpu.tables import cell_numbers, delimited
from kopt_gpu.tables.cells import Grid, Row, key

# Quoted text is matched first, and kept. A # within a name, as in C#, begins no comment.
_COMMENT = re.compile(r'("[^"\n]*")|^[ \t]*[#%].*|[ \t]#[ \t].*', re.MULTILINE)
_MARK = re.compile(r"[\t;|,]")
_MARK_OR_SPACE = re.compile(r"[\t;|,]|\S +\S")
_ONLY_NUMBERS = re.compile(r"[\d\s.eE+-]*")
# The separator is guessed from this many lines: enough to outvote titles, and quick to scan.
_SAMPLE_LINES = 200

# What the two ends may be called, once words such as "node" and "id" are taken away.
_END_NAMES = (
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("from", "to"),
    ("origin", "destination"),
    ("start", "end"),
    ("tail", "head"),
    ("parent", "child"),
    ("sender", "receiver"),
    ("sender", "recipient"),
)
_FILLER = re.compile(r"node|vertex|name|id$|[\W_]")
# Or one word has two endings, as in protein1 and protein2, or in "Gene A" and "Gene B".
_ENDINGS = (("1", "2"), ("a", "b"), ("g", "h"))
_LEAST_STEM = 2  # letters; v1 and v2 are nodes


def without_comments(content: str) -> str:
    """The lines keep their numbers."""
    return _COMMENT.sub(r"\1", content) if "#" in content or "%" in content else content


def grid_in(content: str, source: Source) -> Grid:
    """The cells of the source's content, which has no comments."""
    check_size(edges=content.count("\n"))
    separator = source.hints.separator or _separator(content, source.suffix)
    grid = delimited.parse(content, separator, source.hints.decimal)
    if '"' in content:
        _check_quotes(grid)
    return grid


def _separator(content: str, suffix: str) -> str | None:
    """Lone names have no say in the guess, since they may outnumber the edges."""
    telling = _MARK if suffix in delimited.SUFFIXES else _MARK_OR_SPACE
    lines: list[str] = []
    start = 0
    while len(lines) < _SAMPLE_LINES and (found := telling.search(content, start)):
        line_start = content.rfind("\n", 0, found.start()) + 1
        start = content.find("\n", found.start()) + 1 or len(content)
        lines.append(content[line_start:start])
    sample = "".join(lines)
    if not sample:
        return None
    if _ONLY_NUMBERS.fullmatch(sample):  # tabs and spaces may be mixed
        return " "
    try:
        return delimited.parse(sample).separator
    except InputError:  # the whole table will give the error, with the right line
        return None


def _check_quotes(grid: Grid) -> None:
    """An open quote would make one name of all the lines after it."""
    for row, line in zip(grid.rows, grid.lines, strict=True):
        breaks = "".join(row[:2]).count("\n")
        if breaks:
            raise InputError(
                f"line {line - breaks}: a name runs over several lines; is a quote left open?"
            )


def named_ends(row: Row) -> list[int]:
    """The columns that a header calls the two ends, or none if the row does not read as one."""
    bare = [_FILLER.sub("", key(cell)) for cell in row]
    for first, second in _END_NAMES:
        if first in bare and second in bare:
            return [bare.index(first), bare.index(second)]
    return []


def names_an_end(title: str) -> bool:
    bare = _FILLER.sub("", key(title))
    return any(bare in names for names in _END_NAMES)


def shared_stem(row: Row) -> str | None:
    """The "protein" of a row that begins with protein1 and protein2."""
    if len(row) < 2:
        return None
    first = key(row[0])
    second = key(row[1])
    stem = first[:-1]
    is_word = len(stem) >= _LEAST_STEM and stem[0].isalpha()
    if is_word and second[:-1] == stem and (first[-1], second[-1]) in _ENDINGS:
        return stem
    return None


def numbers_in(grid: Grid, column: int, rows: Sequence[int], what: str) -> np.ndarray:
    """A column's finite numbers, in some of the rows. An error calls them `what`."""

    def place(index: int) -> str:
        return f"line {grid.lines[rows[index]]}, {what}"

    cells = [grid.rows[row][column] for row in rows]
    values = cell_numbers.parse(grid, cells, place)
    infinite = np.flatnonzero(np.isinf(values))
    if len(infinite):
        raise InputError(f"{place(infinite[0])}: {cells[infinite[0]]!r:.40} is not finite")
    return values
