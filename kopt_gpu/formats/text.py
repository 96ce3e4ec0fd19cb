"""The one decoder under every text format."""

import codecs
import re

from kopt_gpu.errors import InputError

_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_SAMPLE_BYTES = 400  # enough to see the zero bytes of UTF-16 that has no mark
_NOT_UTF8 = re.compile("^.*?[\udc80-\udcff].*", re.MULTILINE)  # a line, as `surrogateescape` has it
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["'](?!utf)([\w.-]+)""", re.IGNORECASE)
# A name or two may fit several code pages about as well. The commonest one then has this bonus.
_WESTERN_BONUS = 1.4
_END_PADDING = "\0\x1a"  # zeros, and the end-of-file mark of DOS
# Around text that was copied from a chat or a web page.
_MARKDOWN_FENCE = re.compile(r"^[ \t]*+```[`\w-]*+[ \t]*+$", re.MULTILINE)


def decode(data: bytes, encoding: str | None = None) -> str:
    """A file's characters, with a bare newline after each line. A byte order mark always counts."""
    sample = data[:_SAMPLE_BYTES]
    is_wide = data.startswith(_WIDE_MARKS) or 4 * sample.count(0) > len(sample)
    if is_wide or data.startswith(codecs.BOM_UTF8):
        encoding = _detected(data) if is_wide else None
    try:
        content = _tidied(data.decode(encoding) if encoding else _line_by_line(data))
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise InputError(f"it is not valid {encoding or 'text'} ({error})") from None
    if "\0" in content:
        raise InputError("it is not a text file")
    if not content or content.isspace():
        raise InputError("the file is empty")
    return content


def without_comments(content: str) -> str:
    """Drop what follows a # on each line. The lines keep their numbers."""
    return re.sub(r"#.*", "", content) if "#" in content else content


def first_line(content: str) -> str:
    """The first line that is not blank."""
    return content.lstrip().partition("\n")[0]


def _line_by_line(data: bytes) -> str:
    """chardet sees only lines that are not UTF-8. It would miss one such row in a whole file."""
    try:
        return data.decode()
    except UnicodeError:
        content = data.decode(errors="surrogateescape")

    def bytes_of(line: str) -> bytes:
        return line.encode(errors="surrogateescape")

    declared = _DECLARED.match(data)
    not_utf8 = bytes_of("\n".join(_NOT_UTF8.findall(content)))
    encoding = declared[1].decode() if declared else _detected(not_utf8) or "cp1252"
    return _NOT_UTF8.sub(lambda line: bytes_of(line[0]).decode(encoding, "replace"), content)


def _detected(data: bytes) -> str | None:
    import chardet  # here, to keep it out of every start

    guesses = chardet.detect_all(data, True, encoding_era=chardet.EncodingEra.MODERN_WEB)
    bonus = {"Windows-1252": _WESTERN_BONUS}
    best = max(guesses, key=lambda one: one["confidence"] * bonus.get(str(one["encoding"]), 1))
    return best["encoding"]


def _tidied(content: str) -> str:
    """With one kind of line ending, one kind of minus, and no invisible characters or fences."""
    content = content.rstrip(_END_PADDING)
    for ending in "\r\r\n", "\r\n", "\r":
        content = content.replace(ending, "\n")
    if "```" in content:
        content = _MARKDOWN_FENCE.sub("", content)
    if not content.isascii():
        content = content.replace("\N{BYTE ORDER MARK}", "")
        content = content.replace("\N{ZERO WIDTH SPACE}", "")
        content = content.replace("\N{MINUS SIGN}", "-")
    return content
