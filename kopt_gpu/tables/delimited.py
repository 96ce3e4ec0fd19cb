"""From delimited text, such as CSV, to a grid of cells."""

import csv
import io
import itertools
import re

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.tables import words
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.cells import Grid, grid_of

SUFFIXES = (".csv", ".tsv")

# In the order in which they are tried. The comma is last, because it may be a decimal mark.
_SEPARATORS = "\t;|,"
_NAMES_OF_TAB = ("tab", "\\t")  # a real one is hard to type in a shell
_DECLARATION = re.compile(r'"?sep=(.)"?(?=\n)', re.IGNORECASE)  # a first line that Excel obeys
_QUOTED = re.compile(r'(?<!\d)"[^"]*"|SRID=\d+;')  # after a digit, " means seconds or inches
_WKT_POINT = re.compile(r"(MULTI)?POINT ?Z?M? ?\(", re.IGNORECASE)
# The separator is guessed from the file's beginning: enough to outvote titles, and quick to scan.
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_LINES = 200
_PIECE_CHARACTERS = 1 << 16
_ANYTHING = re.compile(r"\S")
_MARK = re.compile(r"[\t;|,]")
_MARK_OR_SPACE = re.compile(r"[\t;|,]|\S +\S")
_ONLY_NUMBERS = re.compile(r"[\d\s.eE+-]*")
_LINE_END = re.compile("\n")


def parse(content: str, hints: Hints, has_lone_names: bool = False, suffix: str = "") -> Grid:
    """The separator is the given one, or else the one that the file declares, or else a guess."""
    separator, decimal = hints.separator, hints.decimal
    declaration = _DECLARATION.match(content)
    if declaration:
        separator = separator or declaration[1]
        content = content[declaration.end() :]
    if separator in _NAMES_OF_TAB:
        separator = "\t"
    separator = separator or _guess_separator(_sample(content, has_lone_names, suffix))
    if len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"the separator must be one character, not {separator!r}")
    if decimal is not None:
        one_of("decimal mark", decimal, (".", ","))
    if separator == " ":  # the columns may be aligned with any run of spaces and tabs
        content = content.replace("\t", " ")
        content = re.sub(r"^ +", "", content, flags=re.MULTILINE)
    # `StringIO` takes four bytes for a character, so it never gets the whole of a large file.
    pieces = words.pieces(content, _PIECE_CHARACTERS, _LINE_END)
    lines = itertools.chain.from_iterable(map(io.StringIO, pieces))
    # Padding would hide a quote. Where there is none, a space may be a name.
    is_padded = separator == " " or f'{separator} "' in content or f"{separator}  " in content
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=is_padded)
    numbered_rows = ((reader.line_num, row) for row in reader)
    try:
        return grid_of(numbered_rows, separator, decimal)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def _sample(content: str, has_lone_names: bool, suffix: str) -> list[str]:
    """The lines that have a say in the guess. Lone names have none: they may outnumber edges."""
    telling = _ANYTHING
    if has_lone_names:
        telling = _MARK if suffix in SUFFIXES and _MARK.search(content) else _MARK_OR_SPACE
    first = telling.search(content)
    start = content.rfind("\n", 0, first.start()) + 1 if first else 0
    lines = _QUOTED.sub("q", content[start : start + _SAMPLE_CHARACTERS]).split("\n")
    lines = [line for line in lines if telling.search(line) and not line.startswith("#")]
    if has_lone_names and all(map(_ONLY_NUMBERS.fullmatch, lines[:_SAMPLE_LINES])):
        return [line.replace("\t", " ") for line in lines]  # which may be mixed
    return lines


def _guess_separator(lines: list[str]) -> str:
    """The first that splits most lines, or the last two: titles can outnumber a short table."""
    if not lines:
        return ","
    for separator in _SEPARATORS:
        splits = [separator in line for line in lines[:_SAMPLE_LINES]]
        if sum(splits) > len(splits) / 2 or splits[-2:] == [True, True]:
            return separator
    return "," if any(map(_WKT_POINT.search, lines)) else " "  # such points may be the only column
