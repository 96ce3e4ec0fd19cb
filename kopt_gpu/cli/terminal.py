"""Labelled lines and tables that fit a terminal."""

import decimal
import math
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence

_LABEL_WIDTH = 10
_LEAST_WIDTH = 40  # columns; some terminals report none
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
_NEVER_WRAPS = 100_000  # columns
_SWITCHES = {
    "directed=True": "--directed",
    "directed=False": "--undirected",
    "header=True": "--header",
    "header=False": "--no-header",
    "weight=None": "--unweighted",
    "closed=False": "--open",
}
_KEYWORD = re.compile(
    "|".join(_SWITCHES)
    + r"|(?<![\w'\"/-])(?P<name>columns|decimal|directed|encoding|flow|group|metric"
    r"|names|no_route|separator|sheet|spelling|table|values|weight)"
    r'=(?:"(?P<text>[^"]*)"|(?P<number>-?\d[\d.e+]*))?'
)
_COST_DIGITS = 6  # a metre in a round of some hundred kilometres
_WHOLE_FROM = 1000  # such a number has its four digits before the point


def _printable(text: object) -> str:
    """A name from a user's file must not move the cursor, or change the terminal's settings."""
    return _CONTROL_CHARACTERS.sub(" ", str(text))


def say(kind: str, message: object) -> None:
    """An error or a warning, as one line on standard error."""
    one_line = " ".join(str(message).split())
    print(f"kopt: {kind}: {_KEYWORD.sub(_as_flag, one_line)}", file=sys.stderr)


def _as_flag(keyword: re.Match[str]) -> str:
    """The library advises its own keywords."""
    if keyword["name"] is None:
        return _SWITCHES[keyword[0]]
    flag = f"--{keyword['name'].replace('_', '-')}"
    value = keyword["text"] or keyword["number"]
    return f"{flag} {shlex.quote(value)}" if value else flag


def digits(cost: float, rounding: str = decimal.ROUND_HALF_EVEN) -> str:
    """A cost for people. Its whole part is never cut, and JSON has all of it."""
    if not isinstance(cost, float) or not math.isfinite(cost):
        return str(cost)
    exact = decimal.Decimal(repr(float(cost)))
    context = decimal.Context(max(_COST_DIGITS, exact.adjusted() + 1), rounding)
    return f"{context.normalize(exact):f}"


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
    """Columns with nothing in them are left out. Text is set to the left, numbers to the right."""
    from rich.console import Console  # here, to keep it out of every start
    from rich.table import Table

    names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    grid = Table(box=None, pad_edge=False)
    for name in names:
        grid.add_column(name, justify="left" if isinstance(rows[0][name], str) else "right")
    for row in rows:
        grid.add_row(*(_cell(row[name]) for name in names))
    console = Console(width=_NEVER_WRAPS, markup=False, emoji=False)
    for segments in console.render_lines(grid, pad=False):
        print("".join(segment.text for segment in segments).rstrip())


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= _WHOLE_FROM else f"{value:.4g}"
    return _printable(value)
