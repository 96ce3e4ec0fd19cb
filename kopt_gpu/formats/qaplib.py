"""QAPLIB instances: the size, and then two matrices whose rows wrap anywhere."""

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import text, words
from kopt_gpu.formats.source import Arguments, Source
from kopt_gpu.problems import limits

# How far to look for the size, which may follow comments.
_SAMPLE_CHARACTERS = 4096


def claims(source: Source) -> bool:
    """Under any other name, the file is known by a first line that has only the size."""
    if source.suffix in (".dat", ".qap"):
        return True
    sample = text.without_comments(source.text.content[:_SAMPLE_CHARACTERS])
    return text.first_line(sample).strip().isdigit()


def read(source: Source) -> Arguments:
    content = text.without_comments(source.text.content)
    values = words.numbers(content)
    n = _size(content, values)
    limits.check_qap(n)
    start = _header_length(content, values)
    needed = 2 * n * n
    found = len(values) - start
    if found != needed:
        line = words.line_of(content, start + needed)
        cause = "the file ends early" if found < needed else "there are too many numbers"
        raise InputError(
            f"line {line}: {cause}: two {n}×{n} matrices need {needed} numbers, and it has {found}"
        )
    infinite = np.isinf(values)
    if infinite.any():
        line = words.line_of(content, int(infinite.argmax()))
        raise InputError(f"line {line}: a QAP needs finite numbers")
    distance, flow = values[start:].reshape(2, n, n)
    return Arguments(distance=distance, flow=flow)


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
