"""Numbers as programs write them: plain words between white space."""

import re
from collections.abc import Iterator

import numpy as np

from kopt_gpu.errors import InputError

# Infinity forbids an edge. Minus infinity and NaN have no meaning, so they are not numbers here.
_NUMBER = re.compile(
    r"[+-]?(\d++\.?\d*+|\.\d+)(e[+-]?\d+)?|\+?inf(inity)?", re.IGNORECASE | re.ASCII
)
_SPACE = re.compile(r"\s")
# A list of words takes many times the memory of their text, so a file is split piece by piece.
_PIECE_CHARACTERS = 1 << 20
_LARGEST_EXACT_FLOAT = 2**53


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def parse(words: list[str]) -> np.ndarray | None:
    """int64 if every word is an integer, or else float64; None if one is not a number."""
    joined = "".join(words)
    if "_" in joined or not joined.isascii():  # Python would take 1_0 and other scripts' digits
        return None
    for number_type in np.int64, np.float64:
        try:
            values = np.array(words, dtype=number_type)
        except (ValueError, OverflowError):
            continue
        if np.isnan(values).any() or (values == -np.inf).any():
            return None
        return values
    return None


def numbers(content: str, first_line: int = 1) -> np.ndarray:
    """All the words as numbers. `first_line` is where `content` begins in its file."""
    parts = [np.empty(0, np.int64)]
    for piece in pieces(content, _PIECE_CHARACTERS, _SPACE):
        words = piece.split()
        values = parse(words)
        if values is None:
            bad = next(i for i, word in enumerate(words) if parse([word]) is None)
            words_before = sum(map(len, parts))
            line = line_of(content, words_before + bad, first_line)
            raise InputError(f"line {line}: {words[bad]!r:.40} is not a number")
        parts.append(values)
    return np.concatenate(parts)


def whole_numbers(content: str, first_line: int = 1) -> np.ndarray:
    """All the words as int64. They may be written as floats."""
    values = numbers(content, first_line)
    unusable = not_whole(values)
    if unusable.any():
        bad = int(unusable.argmax())
        line = line_of(content, bad, first_line)
        raise InputError(f"line {line}: {values[bad]} is not a whole number of a usable size")
    return values.astype(np.int64)


def not_whole(values: np.ndarray) -> np.ndarray:
    """Where a number has a fraction, or is so large that it may have been rounded."""
    return (np.abs(values) > _LARGEST_EXACT_FLOAT) | (values != np.rint(values))


def table(lines: list[str]) -> np.ndarray | None:
    """A row of floats for each line, faster than `numbers` would make them.

    None unless all have the same count of finite numbers.
    """
    if not all(line and line.isascii() for line in lines):
        return None
    try:
        values = np.loadtxt(lines, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if len(values) == len(lines) and np.isfinite(values).all() else None


def line_of(content: str, index: int, first_line: int = 1) -> int:
    """The line of the word with this index. If there are too few, that of the last word."""
    found = first_line
    words_seen = 0
    for number, line in enumerate(content.split("\n"), first_line):
        count = len(line.split())
        if count:
            found = number
            words_seen += count
        if words_seen > index:
            break
    return found


def pieces(content: str, size: int, boundary: re.Pattern[str]) -> Iterator[str]:
    """The content in pieces, each of which ends with the first `boundary` past its `size`."""
    start = 0
    while start < len(content):
        found = boundary.search(content, start + size)
        end = found.end() if found else len(content)
        yield content[start:end]
        start = end
