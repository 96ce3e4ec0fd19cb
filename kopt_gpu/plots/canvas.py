"""Figures and their files. Matplotlib is imported only when one is wanted."""

from __future__ import annotations

import importlib
import io
import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from kopt_gpu.driver.progress import in_notebook
from kopt_gpu.errors import InputError, missing_extra
from kopt_gpu.formats.output import check_writable, write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 120
_PANEL_INCHES = (6.4, 4.4)
# Ticks between these powers of ten are written in full, so that a cost can be read off the axis.
_PLAIN_POWERS = (-4, 10)
_MISSING_LETTER = "Glyph .* missing from|Matplotlib currently does not support"


def _require_matplotlib() -> None:
    try:
        importlib.import_module("matplotlib.figure")
    except ImportError:
        raise missing_extra("Matplotlib, which draws the pictures,", "plot") from None


def panels(
    rows: int, columns: int, size: tuple[float, float] = _PANEL_INCHES, *, shown: bool = False
) -> list[Axes]:
    """The axes of a new figure that needs no screen, row by row. `size` is one's, in inches.

    In a notebook, a figure that is to be `shown` is pyplot's, so that the cell shows it.
    """
    _require_matplotlib()
    from matplotlib.figure import Figure

    width, height = size
    inches = (width * columns, height * rows)
    if shown and in_notebook():
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=inches, layout="constrained")
    else:
        figure = Figure(figsize=inches, layout="constrained")
    return list(figure.subplots(rows, columns, squeeze=False).flat)


def panel(size: tuple[float, float] = _PANEL_INCHES) -> Axes:
    """The one pair of axes of a new figure that needs no screen."""
    return panels(1, 1, size)[0]


def _pyplot_axes() -> Axes:
    """The axes of a new figure that `pyplot.show` and notebooks know of."""
    _require_matplotlib()
    from matplotlib import pyplot

    _, ax = pyplot.subplots(layout="constrained")
    return ax


def labelled(ax: Axes | None, title: str, x: str, y: str) -> Axes:
    """`ax`, or new axes, with a title, the names of both axes and a grid."""
    if ax is None:
        ax = _pyplot_axes()
    ax.set_title(title, parse_math=False)  # dollars in a user's names are not mathematics
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(alpha=0.25)
    # Axes that are already in use may have ticks, such as dates, that refuse this format.
    if not ax.has_data() and ax.get_xscale() == ax.get_yscale() == "linear":
        ax.ticklabel_format(scilimits=_PLAIN_POWERS, useOffset=False)
    return ax


def check_file(path: str | os.PathLike[str]) -> None:
    """Refuse now a picture that could not be saved after a long search.

    Parameters
    ----------
    path : path
        Where the picture is to go. Nothing is written there.

    Raises
    ------
    InputError
        If the name does not end in .png, .svg or .pdf, if the file cannot be written, or if
        Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> kopt.plots.check_file("tour.png")
    >>> kopt.plots.check_file("tour.bmp")
    Traceback (most recent call last):
    kopt_gpu.errors.InputError: cannot draw tour.bmp: name it .png, .svg, .pdf
    """
    file = Path(path)
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot draw {file}: name it {', '.join(_SUFFIXES)}")
    _require_matplotlib()
    check_writable(file)


def save(ax: Axes, path: str | os.PathLike[str]) -> None:
    """Write the whole figure that `ax` is on. The file is replaced atomically.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        One of the figure's axes, such as those that a function of `kopt.plots` returned.
    path : path
        The file. Its ending, .png, .svg or .pdf, chooses the format.

    Raises
    ------
    InputError
        If the name has another ending, or the file cannot be written.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> result = kopt.solve(kopt.TSP([[0, 0], [0, 3], [4, 3], [4, 0]]))
    >>> kopt.plots.save(kopt.plots.tour(result), "tour.svg")
    """
    file = Path(path)
    check_file(file)
    write_atomically(file, _rendered(ax, file.suffix.lower().removeprefix(".")))


def _rendered(ax: Axes, form: str) -> bytes:
    """Matplotlib warns of each letter that its font lacks. One warning says it all."""
    from matplotlib import rc_context

    picture = io.BytesIO()
    figure = ax.figure.figure  # the whole one, if the axes are on a subfigure
    # In an SVG file names stay text, which the viewer draws with its own fonts.
    with warnings.catch_warnings(record=True) as caught, rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("always", _MISSING_LETTER)
        figure.savefig(picture, format=form, dpi=_DOTS_PER_INCH)
    others = [each for each in caught if not re.match(_MISSING_LETTER, str(each.message))]
    for other in others:
        warnings.warn(other.message, stacklevel=3)
    if len(others) < len(caught) and form != "svg":
        warnings.warn("the font lacks some letters of the names; .svg shows them", stacklevel=3)
    return picture.getvalue()
