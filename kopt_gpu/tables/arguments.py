"""What a reader is told about its input, and what it finds there."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

Labels = Sequence[str] | range  # names, or the numbers of nodes


class Hints(NamedTuple):
    """The user's word on what a file leaves ambiguous: the keywords of `read`."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    columns: Sequence[str] | None = None
    table: str | None = None  # "coordinates", "matrix" or "pairs"
    sheet: str | None = None
    weight: Sequence[str] | None = None  # what the values of pairs may be called
    names: str | None = None  # the header of the points' names
    or_points: bool = False  # a table that is no matrix may hold points under a header
    metric: str | None = None  # if the user names one, nobody need guess what the points are


class Arguments(TypedDict, total=False):
    """The arguments of `QAP` or of `TSP` that a file can hold. The problem checks them."""

    # Of a QAP:
    distance: np.ndarray
    flow: np.ndarray | None
    linear: np.ndarray | None
    locations: Labels | None
    items: Labels | None
    positions: np.ndarray | None
    # Of a TSP:
    coordinates: np.ndarray
    distances: np.ndarray
    metric: str
    labels: Labels | None
    fixed_edges: list[list[int]]
    unit: str | None
