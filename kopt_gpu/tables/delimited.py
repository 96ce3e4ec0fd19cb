"""From delimited text, such as CSV, to a grid of cells."""

import csv
import io
import itertools
import re

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.tables import words
from kopt_gpu.tables.cells import Grid, grid_of

SUFFIXES = (".csv", ".tsv")

# In the order in which they are tried. The comma is last, because it may be a decimal mark.
_SEPARATORS = "\t;|,"
_NAMES_OF_TAB = ("tab", "\\t")  # a real one is hard to type in a shell
_DECLARATION = re.compile(r'"?sep=(.)"?(?=\n)', re.IGNORECASE)  # a first line that Excel obeys
_QUOTED = re.compile(r'(?<!\d)"[^"]*"')  # after a digit, the mark means seconds or inches
_WKT_POINT = re.compile(r"^(MULTI)?POINT ?Z?M? ?\(", re.MULTILINE | re.IGNORECASE)
# The separator is guessed from the file's beginning: enough to outvote titles, and quick to scan.
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_LINES = 200
_PIECE_CHARACTERS = 1 << 16
_LINE_END = re.compile("\n")


def parse(content: str, separator: str | None = None, decimal: str | None = None) -> Grid:
    """The separator is the given one, or else the one that the file declares, or else a guess."""
    declaration = _DECLARATION.match(content)
    if declaration:
        separator = separator or declaration[1]
        content = content[declaration.end() :]
    if separator in _NAMES_OF_TAB:
        separator = "\t"
    separator = separator or _guess_separator(content)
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
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    numbered_rows = ((reader.line_num, row) for row in reader)
    try:
        return grid_of(numbered_rows, separator, decimal)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def _guess_separator(content: str) -> str:
    """The first that splits most lines, or the last two: titles can outnumber a short table."""
    sample = _QUOTED.sub("q", content[:_SAMPLE_CHARACTERS])
    lines = [line for line in sample.split("\n") if line.strip() and not line.startswith("#")]
    for separator in _SEPARATORS:
        splits = [separator in line for line in lines[:_SAMPLE_LINES]]
        if sum(splits) > len(splits) / 2 or splits[-2:] == [True, True]:
            return separator
    return "," if _WKT_POINT.search(sample) else " "  # such points may be the only column
