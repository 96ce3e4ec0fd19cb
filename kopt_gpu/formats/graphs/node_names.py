"""A node's name as a cell that a spreadsheet leaves alone, and the way back to the node."""

import functools
import json
import numbers
import re
import unicodedata
from collections.abc import Hashable, Sequence

from kopt_gpu.errors import InputError
from kopt_gpu.tables.names import without_point

# A spreadsheet keeps 15 digits of a number, and shows and saves more than 11 as 1.23E+11.
_LEAST_ROUNDED = 10**11
# Words that a spreadsheet turns into values. The gene SEPT2 becomes the second of September.
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_VALUE = re.compile(rf"true|false|{_MONTH}[ ./-]*\d[\d ,./-]*", re.IGNORECASE)


def cell_of(name: Hashable) -> str | int:
    """An apostrophe keeps as text what could be taken for a number, a date or a formula.

    A name that reading would tidy, such as one that ends in a space, follows it as a JSON string.
    """
    if isinstance(name, numbers.Integral) and not isinstance(name, bool):
        number = int(name)
        return number if abs(number) < _LEAST_ROUNDED else f"'{number}"
    text = str(name)
    is_tidy = text.isprintable() and text == text.strip() and "\N{MINUS SIGN}" not in text
    if not is_tidy or not text or text.startswith('"'):
        return f"'{json.dumps(text)}"
    if text[0].isalpha() and not _VALUE.fullmatch(text):
        return text
    return f"'{text}"


class NodeNames:
    """Finds the nodes of one graph, by their names or by how a table spells them."""

    def __init__(self, nodes: Sequence[Hashable], graph: str) -> None:
        self._nodes = nodes
        self._graph = graph  # what errors call it

    def index(self, name: object) -> int:
        found = self._find(name)
        if found is None:
            raise self._unknown(name)
        return found

    def has(self, name: object) -> bool:
        return self._find(name) is not None

    def _find(self, name: object) -> int | None:
        """A name may also be given as it prints, since 7 in a file can be "7" or 7."""
        try:
            found = self._by_name.get(name)
        except TypeError:  # a list, say
            found = None
        if found is None and isinstance(name, str | numbers.Integral):
            return self._by_text.get(_composed(str(name)))
        return found

    def index_of_cell(self, cell: str) -> int:
        """A cell may also be the plain name, as someone would type it."""
        plain = self._by_text.get(_composed(cell))
        found = self._by_cell.get(cell, plain)
        if found is None and not self.has_cell(cell):
            found = self._by_text.get(without_point(cell))
        if found is None:
            raise self._unknown(cell)
        return found

    def has_cell(self, cell: str) -> bool:
        return cell in self._by_cell or _composed(cell) in self._by_text

    @functools.cached_property
    def _by_name(self) -> dict[object, int]:
        return {node: index for index, node in enumerate(self._nodes)}

    @functools.cached_property
    def _by_text(self) -> dict[str, int | None]:
        return _unique_indices([_composed(str(node)) for node in self._nodes])

    @functools.cached_property
    def _by_cell(self) -> dict[str, int | None]:
        return _unique_indices([str(cell_of(node)) for node in self._nodes])

    def _unknown(self, name: object) -> InputError:
        if isinstance(name, str) and self.has_cell(name):
            return InputError(f"{name!r:.60} names more than one node of {self._graph}")
        return InputError(f"{name!r:.60} is not a node of {self._graph}")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _unique_indices(texts: list[str]) -> dict[str, int | None]:
    """The index of each text, or None for one that comes more than once."""
    indices: dict[str, int | None] = {}
    for index, text in enumerate(texts):
        indices[text] = None if text in indices else index
    return indices
