"""QAPLIB instances: the size, two matrices and perhaps the linear costs. Rows wrap anywhere."""

import math

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.formats import text
from kopt_gpu.formats.source import Source
from kopt_gpu.tables import words
from kopt_gpu.tables.arguments import Arguments

# How far to look for the size, which may follow comments.
_SAMPLE_CHARACTERS = 4096
_MOST_WORDS_OF_POINT = 3  # a name or an id, x and y


def claims(source: Source) -> bool:
    """Under any other name, the file is known by a first line that has only the size."""
    sample = text.without_comments(source.text[:_SAMPLE_CHARACTERS])
    begins_with_count = text.first_line(sample).strip().isdigit()
    if begins_with_count and (_counts_points(source, sample) or _counts_named_rows(sample)):
        return False
    return begins_with_count or source.suffix in (".dat", ".qap")


def _counts_named_rows(sample: str) -> bool:
    """As in PHYLIP's matrix."""
    rows = [line.split() for line in sample.split("\n") if line.strip()][1:]
    return len(rows) > 1 and not any(words.is_number(row[0]) for row in rows[:-1])


def _counts_points(source: Source, sample: str) -> bool:
    """Whether the count is followed by a short row for each point, and not by a QAP's numbers."""
    count, *rows = [line.split() for line in sample.split("\n") if line.strip()]
    if len(source.text) > _SAMPLE_CHARACTERS:
        rows = rows[:-1]  # it may be cut
    if not rows or max(map(len, rows)) > min(_MOST_WORDS_OF_POINT, len(rows)):
        return False
    words_after = text.without_comments(source.text).split()[1:]
    n = math.isqrt(len(words_after) // 2)
    if len(words_after) == 2 * n * n and count[0].lstrip("0") == str(n):
        return False
    if source.hints.table == "coordinates" or source.hints.columns:
        return True
    # The rows of a damaged QAP are as long as its size, or have a number each.
    width = len(rows[0])
    has_separator = any(mark in rows[0][0] for mark in ",;")
    return has_separator or (width > 1 and count[0] != str(width))


def read(source: Source) -> Arguments:
    content = text.without_comments(source.text)
    values = words.numbers(content)
    n = _size(content, values)
    limits.check_qap(n)
    start = _header_length(content, values)
    needed = 2 * n * n
    found = len(values) - start
    if found not in (needed, needed + n * n):
        line = words.line_of(content, start + needed)
        cause = "the file ends early" if found < needed else "there are too many numbers"
        may_be_points = 1 < n <= _MOST_WORDS_OF_POINT and found == n * n
        advice = f'; if these are points, pass columns="col{n - 1},col{n}"' if may_be_points else ""
        raise InputError(
            f"line {line}: {cause}: two {n}×{n} matrices need {needed} numbers, "
            f"and it has {found}{advice}"
        )
    infinite = np.isinf(values)
    if infinite.any():
        line = words.line_of(content, int(infinite.argmax()))
        raise InputError(f"line {line}: a QAP needs finite numbers")
    distance, flow, *linear = values[start:].reshape(-1, n, n)
    return Arguments(distance=distance, flow=flow, linear=linear[0] if linear else None)


def _size(content: str, values: np.ndarray) -> int:
    if len(values) and 1 <= values[0] < np.inf and values[0] == int(values[0]):
        return int(values[0])
    raise InputError(f"line {words.line_of(content, 0)}: it must begin with the size n")


def _header_length(content: str, values: np.ndarray) -> int:
    """How many numbers precede the matrices. One that stands beside the size is ignored."""
    if len(values) == 3:  # the size and two 1×1 matrices, however they are wrapped
        return 1
    first_words = text.first_line(content).split(maxsplit=2)
    return 2 if len(first_words) == 2 else 1
