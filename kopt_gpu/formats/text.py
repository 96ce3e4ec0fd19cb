"""The one decoder under every text format, and numbers read from text."""

import codecs
import gzip
import io
import re
import warnings
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.problems import limits

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|\+?inf(inity)?", re.IGNORECASE | re.ASCII)
_SPACE = re.compile(r"\s")
_GROWTH = 12  # bytes of memory for each byte of text, while it is parsed


class Text(NamedTuple):
    """Lines end in a bare newline. `guessed` is True if the code page was not known."""

    content: str
    guessed: bool = False

    def warn_if_guessed(self, labels: object) -> None:
        if self.guessed and not str(labels).isascii():
            warnings.warn(
                "the file is not Unicode, so its names were read as Windows-1252; "
                "if they look wrong, name its code page with --encoding",
                stacklevel=2,
            )


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        limits.check_memory("reading it", _GROWTH * path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(error.strerror or "cannot be read") from None
    if not data.startswith(b"\x1f\x8b"):
        return data
    pieces: list[bytes] = []
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            while piece := packed.read(1 << 24):
                pieces.append(piece)
                limits.check_memory("unpacking it", _GROWTH * len(pieces) << 24)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error})") from None
    return b"".join(pieces)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in (head[1::2], "utf-16-le"), (head[::2], "utf-16-be"):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def decode(data: bytes, encoding: str | None = None) -> Text:
    encoding, guessed = _marked_encoding(data) or encoding, False
    try:
        content = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} ({error})") from None
        content = data.decode("utf-8", errors="replace")  # perhaps UTF-8 with a stray byte
        damaged, foreign = (
            content.count("\ufffd"),
            len(content) - len(content.encode("ascii", "ignore")),
        )
        if guessed := 3 * damaged > foreign:
            content = data.decode("cp1252", errors="replace")
    content = (
        content.rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )
    if not content.isascii():
        content = content.replace("\ufeff", "").replace("\u200b", "").replace("\u2212", "-")
    if "\0" in content:
        raise InputError("it is not a text file")
    if not content or content.isspace():
        raise InputError("the file is empty")
    return Text(content, guessed)


def without_comments(content: str) -> str:
    return re.sub(r"#.*", "", content) if "#" in content else content


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def parse_words(words: list[str]) -> np.ndarray | None:
    """int64 if every word is an integer, or else float64; None if one is not a number."""
    joined = "".join(words)
    if "_" in joined or not joined.isascii():  # Python would take 1_0 and other scripts' digits
        return None
    for kind in np.int64, np.float64:
        try:
            values = np.array(words, dtype=kind)
        except (ValueError, OverflowError):
            continue
        return None if np.isnan(values).any() or (values == -np.inf).any() else values
    return None


def line_of_word(content: str, index: int, first_line: int = 1) -> int:
    """The line of the index-th word, or the last line that has one."""
    found = first_line
    for number, line in enumerate(content.split("\n"), first_line):
        if count := len(line.split()):
            found, index = number, index - count
        if index < 0:
            break
    return found


def numbers(content: str, first_line: int = 1) -> np.ndarray:
    """The numbers between white space. Pieces keep a large file from becoming one list of words."""
    parts, start = [np.empty(0, np.int64)], 0
    while start < len(content):
        space = _SPACE.search(content, start + (1 << 20))
        end = space.end() if space else len(content)
        words = content[start:end].split()
        if (values := parse_words(words)) is None:
            bad = next(i for i, word in enumerate(words) if parse_words([word]) is None)
            line = line_of_word(content, sum(map(len, parts)) + bad, first_line)
            raise InputError(f"line {line}: {words[bad]!r:.40} is not a number")
        parts.append(values)
        start = end
    return np.concatenate(parts)


def whole_numbers(content: str, first_line: int = 1) -> np.ndarray:
    values = numbers(content, first_line)
    bad = np.flatnonzero((np.abs(values) > 2**53) | (values != np.rint(values)))
    if len(bad):
        line = line_of_word(content, int(bad[0]), first_line)
        raise InputError(f"line {line}: {values[bad[0]]} is not a whole number of a usable size")
    return values.astype(np.int64)
