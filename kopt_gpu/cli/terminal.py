"""Labelled lines and tables that fit a terminal."""

import re
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence

_LABEL_WIDTH = 10
_LEAST_WIDTH = 40  # columns; some terminals report none
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
_WHOLE_FROM = 1000  # such a number has its four digits before the point


def _printable(text: object) -> str:
    """A name from a user's file must not move the cursor, or change the terminal's settings."""
    return _CONTROL_CHARACTERS.sub(" ", str(text))


def say(kind: str, message: object) -> None:
    """An error or a warning, as one line on standard error."""
    one_line = " ".join(str(message).split())
    print(f"kopt: {kind}: {one_line}", file=sys.stderr)


def line(label: str, text: str) -> None:
    wrapped = textwrap.fill(
        _printable(text),
        width=max(shutil.get_terminal_size().columns, _LEAST_WIDTH),
        initial_indent=label.ljust(_LABEL_WIDTH),
        subsequent_indent=" " * _LABEL_WIDTH,
        break_long_words=False,
        break_on_hyphens=False,
    )
    print(wrapped)


def table(rows: Sequence[Mapping[str, object]]) -> None:
    """Columns with nothing in them are left out."""
    columns = []
    for name in rows[0]:
        values = [row[name] for row in rows]
        if any(value is not None for value in values):
            columns.append(_column(name, values))
    for cells in zip(*columns, strict=True):
        print("  ".join(cells).rstrip())


def _column(name: str, values: list[object]) -> list[str]:
    """The header and the cells, all of one width. Text is set to the left, numbers to the right."""
    cells = [name, *map(_cell, values)]
    width = max(map(len, cells))
    align = str.ljust if isinstance(values[0], str) else str.rjust
    return [align(cell, width) for cell in cells]


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= _WHOLE_FROM else f"{value:.4g}"
    return _printable(value)
