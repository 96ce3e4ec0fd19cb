"""What the reader of an instance file is given, and what it returns."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import files
from kopt_gpu.formats.text import Text, decode

Labels = Sequence[str] | range  # names, or the numbers of nodes


class Hints(NamedTuple):
    """The user's word on what a file leaves ambiguous: the keywords of `read`."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    columns: Sequence[str] | None = None
    table: str | None = None  # "coordinates" or "matrix"
    sheet: str | None = None


class Source:
    """The content of an instance file, and the hints for reading it."""

    def __init__(self, path: Path, hints: Hints) -> None:
        self.data = files.read_bytes(path)
        self.suffix = files.suffix_of(path)
        self.hints = hints

    @functools.cached_property
    def text(self) -> Text:
        """The decoded content. To ask for it refuses a file that is not text."""
        return decode(self.data, self.hints.encoding)


class Arguments(TypedDict, total=False):
    """The arguments of `QAP` or of `TSP` that a file can hold. The problem checks them."""

    # Of a QAP:
    distance: np.ndarray
    flow: np.ndarray | None
    linear: np.ndarray | None
    locations: Labels | None
    items: Labels | None
    # Of a TSP:
    coordinates: np.ndarray
    distances: np.ndarray
    metric: str
    labels: Labels | None
    fixed_edges: list[list[int]]


def holds_many() -> InputError:
    """For a reader of one instance that meets a set of them."""
    return InputError("it holds a set of instances; use read_many, or the command kopt batch")
