"""What the reader of an instance file is given."""

import functools
from pathlib import Path

from kopt_gpu.errors import InputError
from kopt_gpu.formats import files
from kopt_gpu.formats.text import decode
from kopt_gpu.tables import delimited
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.cells import Grid


class Source:
    """The content of an instance file, and the hints for reading it."""

    def __init__(self, path: Path, hints: Hints) -> None:
        self.data = files.read_bytes(path)
        self.suffix = files.suffix_of(path)
        self.hints = hints

    @functools.cached_property
    def text(self) -> str:
        """The decoded content. To ask for it refuses a file that is not text."""
        return decode(self.data, self.hints.encoding)

    @functools.cached_property
    def grid(self) -> Grid:
        """The cells, if it is delimited text."""
        return delimited.parse(self.text, self.hints)


def holds_many() -> InputError:
    """For a reader of one instance that meets a set of them."""
    return InputError("it holds a set of instances; use read_many, or the command kopt batch")
