"""The one decoder under every text format."""

import codecs
import re
import warnings
from typing import NamedTuple

from kopt_gpu.errors import InputError

# UTF-32 is first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Enough to see the zero bytes of UTF-16 that has no mark.
_SAMPLE_BYTES = 400
# UTF-8 may have a stray byte. In a legacy code page, nearly all that is not ASCII is bad UTF-8.
_FOREIGN_CHARACTERS_PER_STRAY_BYTE = 3
_END_PADDING = "\0\x1a"  # zeros, and the end-of-file mark of DOS
# Around text that was copied from a chat or a web page.
_MARKDOWN_FENCE = re.compile(r"^[ \t]*+```[`\w-]*+[ \t]*+$", re.MULTILINE)


class Text(NamedTuple):
    """A file's characters. Lines end in a bare newline."""

    content: str
    guessed: bool = False  # whether the code page was not known

    def warn_if_guessed(self, labels: object) -> None:
        """A wrong guess does harm only to names that are not ASCII."""
        if self.guessed and not str(labels).isascii():
            warnings.warn(
                "the file is not Unicode, so its names were read as Windows-1252; "
                "if they look wrong, name its code page with --encoding",
                stacklevel=2,
            )


def decode(data: bytes, encoding: str | None = None) -> Text:
    """An encoding that the bytes themselves show overrides the given one."""
    encoding = _evident_encoding(data) or encoding
    text = _decode_as(data, encoding) if encoding else _decode_by_guess(data)
    content = _tidied(text.content)
    if "\0" in content:
        raise InputError("it is not a text file")
    if not content or content.isspace():
        raise InputError("the file is empty")
    return Text(content, guessed=text.guessed)


def without_comments(content: str) -> str:
    """Drop what follows a # on each line. The lines keep their numbers."""
    return re.sub(r"#.*", "", content) if "#" in content else content


def first_line(content: str) -> str:
    """The first line that is not blank."""
    return content.lstrip().partition("\n")[0]


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, one of the two bytes of an ASCII character is zero.
    if _mostly_zeros(data[1:_SAMPLE_BYTES:2]):
        return "utf-16-le"
    if _mostly_zeros(data[0:_SAMPLE_BYTES:2]):
        return "utf-16-be"
    return None


def _mostly_zeros(data: bytes) -> bool:
    return data.count(0) > len(data) / 2


def _decode_as(data: bytes, encoding: str) -> Text:
    try:
        return Text(data.decode(encoding))
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise InputError(f"it is not valid {encoding} ({error})") from None


def _decode_by_guess(data: bytes) -> Text:
    """UTF-8, even with a few stray bytes, or else Windows-1252."""
    try:
        return Text(data.decode("utf-8"))
    except UnicodeError:
        content = data.decode("utf-8", errors="replace")
    stray = content.count("\N{REPLACEMENT CHARACTER}")
    foreign = len(content) - len(content.encode("ascii", errors="ignore"))
    if foreign >= _FOREIGN_CHARACTERS_PER_STRAY_BYTE * stray:
        return Text(content)
    return Text(data.decode("cp1252", errors="replace"), guessed=True)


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
