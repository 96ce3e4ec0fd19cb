"""Figures and their files. Matplotlib is imported only when one is wanted."""

import importlib
import io
import os
from pathlib import Path
from typing import Any

from kopt_gpu.errors import InputError, missing_extra
from kopt_gpu.formats.output import check_writable, write_atomically

Axes = Any
_KINDS = (".png", ".svg", ".pdf")


def matplotlib(module: str) -> Any:
    try:
        return importlib.import_module(f"matplotlib.{module}")
    except ImportError:
        raise missing_extra("Matplotlib, which draws the pictures,", "plot") from None


def panels(rows: int, columns: int, size: tuple[float, float] = (6.4, 4.4)) -> list[Axes]:
    """The axes of a new figure that needs no screen. `size` is that of one panel, in inches."""
    inches = size[0] * columns, size[1] * rows
    figure = matplotlib("figure").Figure(figsize=inches, layout="constrained")
    return list(figure.subplots(rows, columns, squeeze=False).flat)


def labelled(ax: Axes, title: str, x: str, y: str) -> Axes:
    """`ax` or new axes. A title may hold a user's names, so dollars in it are not mathematics."""
    ax = matplotlib("pyplot").subplots(layout="constrained")[1] if ax is None else ax
    ax.set_title(title, parse_math=False)
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(alpha=0.25)
    if not ax.has_data() and ax.get_xscale() == ax.get_yscale() == "linear":
        ax.ticklabel_format(scilimits=(-4, 10), useOffset=False)
    return ax


def check_file(path: Path) -> None:
    """Refuse now a picture that could not be saved after a long search."""
    if path.suffix.lower() not in _KINDS:
        raise InputError(f"cannot draw {path}: name it {', '.join(_KINDS)}")
    matplotlib("figure")
    check_writable(path)


def save(ax: Axes, path: str | os.PathLike[str]) -> None:
    """Write the whole figure that `ax` is on."""
    check_file(path := Path(path))
    picture = io.BytesIO()
    ax.figure.savefig(picture, format=path.suffix.lower()[1:], dpi=120)
    write_atomically(path, picture.getvalue())
