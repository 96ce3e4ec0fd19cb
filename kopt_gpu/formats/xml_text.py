"""The one parser under every XML format, and text that is safe within one.

Expat refuses a DTD here, so no entity can expand or name another file. It is called directly since
ElementTree, with or without defusedxml, loses the line numbers that errors cite.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from kopt_gpu.errors import InputError
from kopt_gpu.formats import files

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'

_MOST_DEPTH = 100  # the formats that are read need fewer than ten levels
# The records of so small a piece are freed young. If they lived longer, the garbage collector would
# look through all the stops again and again.
_PIECE_CHARACTERS = 1 << 12
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"


class Record(NamedTuple):
    """An element. Tags are in lower case, and have no namespace."""

    tag: str
    line: int
    attributes: dict[str, str]
    texts: dict[tuple[str, str], list[str]]  # of the elements in it, by their parent's tag and own


def escaped(name: str) -> str:
    """The name as an element's text. XML has no way to write most control characters."""
    return re.sub(_NOT_IN_XML, "\N{REPLACEMENT CHARACTER}", name).translate(_ESCAPES)


def records(content: str, tags: Collection[str]) -> Iterator[Record]:
    """The elements that have one of these tags, in the order of the file."""
    from xml.parsers import expat  # here, to keep it out of every start

    files.check_document_size(len(content))
    start = len(content) - len(content.lstrip())  # nothing may precede the declaration
    reader = _Reader(tags, lines_before=content.count("\n", 0, start))
    size = _PIECE_CHARACTERS
    try:
        while start < len(content):
            end = start + size
            found = reader.feed(content[start:end], is_last=end >= len(content))
            yield from found
            # Expat reads an unfinished tag anew with each piece, so they grow until a record ends.
            size = _PIECE_CHARACTERS if found else 2 * size
            start = end
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"line {reader.line}: it is not valid XML ({cause})") from None


class _Reader:
    def __init__(self, tags: Collection[str], lines_before: int) -> None:
        from xml.parsers import expat

        self._tags = tags
        self._lines_before = lines_before
        self._open: list[str] = []  # the tags from the root to the present element
        self._text: list[str] = []  # of the present element
        self._record: Record | None = None
        self._record_depth = 0
        self._finished: list[Record] = []

        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_dtd
        self._parser.StartElementHandler = self._start
        self._parser.CharacterDataHandler = self._text.append
        self._parser.EndElementHandler = self._end

    @property
    def line(self) -> int:
        return self._lines_before + self._parser.CurrentLineNumber

    def feed(self, piece: str, is_last: bool) -> list[Record]:
        """The records that end in this piece."""
        self._finished = []
        self._parser.Parse(piece, is_last)
        return self._finished

    def _refuse_dtd(self, *_: object) -> None:
        raise InputError(f"line {self.line}: XML with a DTD is not read; remove its <!DOCTYPE>")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].lower()
        self._open.append(tag)
        self._text.clear()
        if len(self._open) > _MOST_DEPTH:
            raise InputError(f"it is nested deeper than the limit of {_MOST_DEPTH} levels")
        if self._record is None and tag in self._tags:
            self._record = Record(tag, self.line, attributes, {})
            self._record_depth = len(self._open)

    def _end(self, _: str) -> None:
        tag = self._open.pop()
        if self._record is None:
            return
        if len(self._open) < self._record_depth:
            self._finished.append(self._record)
            self._record = None
        else:
            texts = self._record.texts.setdefault((self._open[-1], tag), [])
            texts.append("".join(self._text).strip())
        self._text.clear()
