"""A graph from a Matrix Market file. Its nodes are named as the file counts them, from 1."""

import io
import re

import numpy as np
import scipy.io
import scipy.sparse

from kopt_gpu.errors import InputError
from kopt_gpu.formats.source import Source
from kopt_gpu.tables import words
from kopt_gpu.tables.edges import Direction, Edges, check_size

# Some collections begin it with one percent sign, which SciPy refuses.
_BANNER = re.compile(r"\s*%%?MatrixMarket\b", re.IGNORECASE)
_COMMENT = re.compile(r"%.*")
_SIZE_WORDS = {"coordinate": 3, "array": 2}  # by layout: rows, columns, and perhaps entries


def claims(source: Source) -> bool:
    return source.suffix == ".mtx" or _BANNER.match(source.text) is not None


def read(source: Source) -> Edges:
    content = source.text
    banner = _BANNER.match(content)
    if banner is None:
        raise InputError("line 1: a Matrix Market file must begin with %%MatrixMarket")
    blank_lines = banner[0].count("\n")
    kind, _, rest = content[banner.end() :].partition("\n")
    body = "\n" * blank_lines + _COMMENT.sub("", rest)  # so that each line keeps its number
    try:
        matrix = _matrix(kind.lower(), body)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        cause = " ".join(str(error).split())
        raise InputError(cause.replace("Line ", "line ", 1)) from None

    def place(entry: int) -> str:
        return f"row {matrix.row[entry] + 1}, column {matrix.col[entry] + 1}"

    return Edges(
        nodes=range(1, matrix.shape[0] + 1),
        tails=matrix.row.astype(np.int64),
        heads=matrix.col.astype(np.int64),
        weights=matrix.data,
        direction=Direction.BY_SYMMETRY,
        place=place,
    )


def _matrix(kind: str, body: str) -> scipy.sparse.coo_array:
    """`kind` is the rest of the banner's line, and `body` is all from line 2 on."""
    data = f"%%MatrixMarket{kind}\n{body}\n".encode()
    rows, columns, entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(data))
    if rows != columns:
        raise InputError(f"an adjacency matrix must be square, and this is {rows} by {columns}")
    if field == "complex":
        raise InputError("line 1: the weights of a graph cannot be complex")
    check_size(nodes=rows, edges=entries)
    if layout == "coordinate":
        numbers_per_entry = 2 if field == "pattern" else 3
        wanted = entries * numbers_per_entry
    elif symmetry == "general":
        wanted = entries
    else:  # one triangle, which has no diagonal if it is skew
        diagonal = 0 if symmetry == "skew-symmetric" else rows
        wanted = rows * (rows - 1) // 2 + diagonal
    _check_numbers(body, layout, field, wanted)
    if rows == 0:
        return scipy.sparse.coo_array((0, 0))
    return scipy.sparse.coo_array(scipy.io.mmread(io.BytesIO(data)))


def _check_numbers(body: str, layout: str, field: str, wanted: int) -> None:
    """SciPy reads a number as far as it can, so it would take both 2,5 and an integer 2.5 for 2."""
    read_numbers = words.numbers if field in ("real", "double") else words.whole_numbers
    found = len(read_numbers(body, first_line=2)) - _SIZE_WORDS[layout]
    if found != wanted:
        line = words.line_of(body, 0, first_line=2)
        raise InputError(f"line {line}: these sizes need {wanted:,} numbers, but {found:,} follow")
