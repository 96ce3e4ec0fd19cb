"""What a reader is told about its input, and what it finds there."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np

from kopt_gpu.checks.inputs import Labels, TableInput
from kopt_gpu.errors import InputError, one_of, real_number

_CHOICES = {
    "table": ("coordinates", "matrix", "pairs", "qap", "waypoints", "route"),
    "values": ("lengths", "similarities"),
    "spelling": ("exact", "loose"),
}
# These change the problem, so it is an error if no input has a use for one.
_NEVER_IGNORED = ("columns", "names", "sheet", "no_route", "directed", "values")


class Hints(NamedTuple):
    """The user's word on what an input leaves open: the keywords of `read`."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    columns: Sequence[str] | None = None
    names: str | None = None
    table: str | None = None
    sheet: str | None = None
    weight: Sequence[str] | None = None
    directed: bool | None = None
    no_route: float | None = None
    values: str | None = None
    spelling: str | None = None
    header: bool | None = None
    metric: str | None = None  # if the user names one, nobody need ask what the points are
    for_qap: bool = False  # whether the input has the locations for some flows
    used: set[object] | None = None  # the readers note here which of the others had an effect

    def checked(self) -> "Hints":
        """With lists of names as lists, and nothing used yet."""
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        for name in "directed", "header":
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r:.40}")
        if self.no_route is not None:
            real_number("no_route", self.no_route)
        return self._replace(columns=_listed(self.columns), weight=_listed(self.weight), used=set())

    def use(self, name: str, value: object = None) -> Any:
        """A hint. Of `weight`'s names, the one that is used is the `value`."""
        if self.used is not None:
            self.used.add((name, value))
        return getattr(self, name)

    def check_all_used(self) -> None:
        used = self.used or ()
        for name in self.weight or ():
            if ("weight", name) not in used:
                raise InputError(f'weight="{name!s:.40}" names nothing in this input')
        for name in _NEVER_IGNORED:
            if getattr(self, name) is not None and (name, None) not in used:
                raise InputError(f"this kind of input has no use for {name}=")


def _listed(names: Sequence[str] | None) -> Sequence[str] | None:
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else names


class Arguments(TypedDict, total=False):
    """The arguments of `QAP` or of `TSP` that a file can hold. The problem checks them."""

    read_as: list[str]  # for the command's report: how the input was understood
    # Of a QAP:
    distance: TableInput
    flow: TableInput | None
    linear: np.ndarray | None
    locations: Labels | None
    items: Labels | None
    # Of a TSP:
    coordinates: np.ndarray
    distances: np.ndarray
    directed: bool | None
    values: str | None
    metric: str
    labels: Labels | None
    attributes: dict[str, Labels]
    fixed_edges: list[list[int]]
    unit: str | None
