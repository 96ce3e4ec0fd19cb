"""The headers and sections of a TSPLIB file, which may hold an instance or a tour."""

import itertools
import re
from typing import NamedTuple

from kopt_gpu.errors import InputError

# The headers that TSPLIB defines. Only these are known without their colon.
_HEADERS = (
    "NAME",
    "TYPE",
    "COMMENT",
    "DIMENSION",
    "CAPACITY",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
    "EDGE_DATA_FORMAT",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
)
_SUPPORTED_SECTIONS = (
    "NODE_COORD_SECTION",
    "EDGE_WEIGHT_SECTION",
    "FIXED_EDGES_SECTION",
    "DISPLAY_DATA_SECTION",
    "TOUR_SECTION",
)
_BLANKS = r"[^\S\n]*"  # white space within a line
_KEYWORD = re.compile(
    rf"""^{_BLANKS} (?:
        (?P<header> {"|".join(_HEADERS)} ) \b {_BLANKS} [:=]? (?P<value> .* )
      | (?P<section> [A-Z_]+_SECTION | FIXED_EDGES | EOF ) \b {_BLANKS} :?
      | (?P<other> [A-Z_]+ ) {_BLANKS} : (?P<other_value> .* )
    )""",
    re.VERBOSE | re.IGNORECASE | re.MULTILINE | re.ASCII,
)
_COMMENT_LINE = re.compile(rf"^{_BLANKS}#.*", re.MULTILINE)
_NUMBERS = re.compile(rf"\n{_BLANKS}-?\d[-\d. \t]*$", re.MULTILINE)
# Up to 18 digits, which int64 holds. Some programs write a count as 52.0.
_COUNT = re.compile(r"\+?0*[1-9][0-9]{0,17}(\.0*)?")
# How far to look for a keyword, which may follow comments.
_SAMPLE_CHARACTERS = 20_000


class Entry(NamedTuple):
    """A header's value or a section's body, and the line on which it begins."""

    line: int
    content: str

    @property
    def word(self) -> str:
        """The first word, in capitals. Some files put a remark after it."""
        words = self.content.upper().split()
        return words[0] if words else ""


Entries = dict[str, Entry]  # by keyword, in capitals


def has_keywords(content: str) -> bool:
    """Whether it has one that no table would begin a line with, as one may with "name"."""
    for match in _KEYWORD.finditer(content[:_SAMPLE_CHARACTERS]):
        keyword = (match["header"] or match["section"] or "").upper()
        if keyword in _SUPPORTED_SECTIONS or keyword.startswith("EDGE_WEIGHT"):
            return True
        if keyword == "DIMENSION" and _COUNT.fullmatch(match["value"].strip()):
            return True
    return False


def parse(content: str) -> Entries:
    """All that precedes EOF. A section runs up to the next keyword."""
    if "#" in content:
        content = _COMMENT_LINE.sub("", content)
    matches = list(_KEYWORD.finditer(content))
    entries: Entries = {}
    line = 1
    counted_to = 0
    for match, following in itertools.zip_longest(matches, matches[1:]):
        line += content.count("\n", counted_to, match.start())
        counted_to = match.start()
        keyword = (match["header"] or match["section"] or match["other"]).upper()
        if keyword == "EOF":
            break
        if keyword == "FIXED_EDGES":  # as in the first edition of TSPLIB
            keyword = "FIXED_EDGES_SECTION"
        end = following.start() if following else len(content)
        if (
            not match["section"]
            and keyword != "COMMENT"
            and _NUMBERS.search(content, match.end(), end)
        ):
            raise InputError(f"line {line}: numbers follow {keyword}, which is no section")
        entry = Entry(line=line, content=_content_of(match, following))
        may_repeat = keyword == "COMMENT" or match["other"]
        if keyword in entries and not may_repeat and entries[keyword].content != entry.content:
            raise InputError(f"line {line}: {keyword} appears twice")
        if match["section"] and keyword not in _SUPPORTED_SECTIONS:
            raise InputError(f"line {line}: {keyword} is not supported")
        entries[keyword] = entry
    return entries


def required(entries: Entries, keyword: str) -> Entry:
    if keyword not in entries:
        last_line = max((entry.line for entry in entries.values()), default=1)
        raise InputError(f"line {last_line}: {keyword} is missing")
    return entries[keyword]


def dimension(entry: Entry) -> int:
    """The value of a DIMENSION header."""
    if not _COUNT.fullmatch(entry.word):
        raise InputError(
            f"line {entry.line}: DIMENSION {entry.content!r:.40} is not a positive count"
        )
    return int(entry.word.partition(".")[0])


def _content_of(match: re.Match[str], following: re.Match[str] | None) -> str:
    if match["section"]:
        end = following.start() if following else None
        return match.string[match.end() : end]
    value = match["value"] if match["header"] else match["other_value"]
    return value.strip()
