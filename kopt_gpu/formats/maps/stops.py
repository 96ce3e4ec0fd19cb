"""What the files of all map tools hold: named places on the way in, and a route on the way out."""

import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.problems.tsp import geometry
from kopt_gpu.tables import degrees, points, words
from kopt_gpu.tables.arguments import Arguments, Hints

HALF_TURN = 180  # degrees


@dataclass
class Stops:
    """Places as the file writes them. Their numbers are parsed together, which is quicker."""

    counted_by: str = "line"  # what the `positions` are
    on_globe: bool = True  # or else the longitude is a projection's x, and the latitude its y
    cells: list[str] = field(default_factory=list)  # the latitude and the longitude of each
    names: list[str] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)  # in the file
    other_shapes: int = 0  # lines and areas, which are no stops
    is_open: bool = False  # whether the file has a line that does not return

    def add(self, position: int, name: str, *, latitude: str, longitude: str) -> None:
        self.cells += (latitude.strip(), longitude.strip())
        self.names.append(unicodedata.normalize("NFC", name.strip()))
        self.positions.append(position)

    def leave_out(self, position: int, name: str, has_shape: bool) -> None:
        """A feature that has no point."""
        if not has_shape:
            raise InputError(
                f"{self.counted_by} {position}: the stop {name!r:.40} has no place; "
                "give it one, or remove it"
            )
        self.other_shapes += 1

    def coordinates(self) -> np.ndarray:
        """Rows of latitude and longitude."""
        if not self.names:
            raise InputError("it has no points; lines, tracks and areas are not stops")
        limits.check_tsp_points(len(self.names))
        values = words.parse(self.cells)
        if values is None:
            bad = next(i for i, cell in enumerate(self.cells) if words.parse([cell]) is None)
            cell = self.cells[bad]
            raise self._refusal(bad, f"{cell!r:.40} is not a number" if cell else "is missing")
        return values.astype(np.float64).reshape(-1, 2)

    def arguments(self, hints: Hints) -> Arguments:
        """Those of a TSP. Among named stops, one with no name is called by its index."""
        coordinates = self.coordinates()
        labels = [name or str(i) for i, name in enumerate(self.names)] if any(self.names) else None
        found = Arguments(labels=labels, read_as=points.other_shapes(self.other_shapes))
        if not self.on_globe or not degrees.are_asked_for(hints.metric or "haversine"):
            return found | Arguments(coordinates=coordinates[:, ::-1], metric="euclidean")
        outside = np.abs(coordinates) > (geometry.MOST_LATITUDE, geometry.MOST_LONGITUDE)
        if outside.any():
            bad = int(outside.argmax())
            advice = 'are the two exchanged? For projected points, pass metric="euclidean"'
            raise self._refusal(bad, f"{self.cells[bad]:.40} is not on the globe; {advice}")
        degrees.check_no_strays(coordinates, self._place, hints)
        return found | Arguments(coordinates=coordinates, metric="haversine")

    def _place(self, stop: int) -> str:
        name = f" ({self.names[stop]!r:.40})" if self.names[stop] else ""
        return f"{self.counted_by} {self.positions[stop]}{name}"

    def _refusal(self, cell: int, cause: str) -> InputError:
        stop, axis = divmod(cell, 2)
        what = "longitude" if axis else "latitude"
        return InputError(f"{self._place(stop)}: the {what} {cause}")


class Stop(NamedTuple):
    name: str
    latitude: float
    longitude: float


class Route(NamedTuple):
    name: str
    stops: list[Stop]  # in order, each once
    closed: bool

    @property
    def line(self) -> list[Stop]:
        """The stops that the line joins. A line needs two, even if they are the same."""
        returns = self.closed or len(self.stops) == 1
        return [*self.stops, self.stops[0]] if returns else self.stops


def plain(angle: float) -> str:
    """With all its digits and no exponent, which GPX does not allow."""
    return np.format_float_positional(angle, trim="0")
