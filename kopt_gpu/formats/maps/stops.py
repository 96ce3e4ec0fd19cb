"""What the files of all map tools hold: named places on the way in, and a route on the way out."""

import unicodedata
import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.problems.tsp import geometry
from kopt_gpu.tables import degrees, words
from kopt_gpu.tables.arguments import Arguments


@dataclass
class Stops:
    """Places as the file writes them. Their numbers are parsed together, which is quicker."""

    counted_by: str = "line"  # what the `positions` are
    on_globe: bool = True  # or else the longitude is a projection's x, and the latitude its y
    cells: list[str] = field(default_factory=list)  # the latitude and the longitude of each
    names: list[str] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)  # in the file
    left_out: int = 0  # features that may be meant as stops, but have no point

    def add(self, position: int, name: str, *, latitude: str, longitude: str) -> None:
        self.cells += (latitude.strip(), longitude.strip())
        self.names.append(unicodedata.normalize("NFC", name.strip()))
        self.positions.append(position)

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

    def arguments(self, metric: str | None) -> Arguments:
        """Those of a TSP. Among named stops, one with no name is called by its index."""
        coordinates = self.coordinates()
        labels = [name or str(i) for i, name in enumerate(self.names)] if any(self.names) else None
        if self.left_out:
            message = f"features that have no point are left out: {self.left_out:,}"
            warnings.warn(message, stacklevel=1)
        if not self.on_globe or (metric is not None and not degrees.are_asked_for(metric)):
            return Arguments(coordinates=coordinates[:, ::-1], labels=labels)
        outside = np.abs(coordinates) > (geometry.MOST_LATITUDE, geometry.MOST_LONGITUDE)
        if outside.any():
            bad = int(outside.argmax())
            advice = "are the two exchanged? For projected points, pass --metric euclidean"
            raise self._refusal(bad, f"{self.cells[bad]:.40} is not on the globe; {advice}")
        degrees.warn_of_lost_point(coordinates, self._place)
        return Arguments(coordinates=coordinates, labels=labels, metric="haversine")

    def _place(self, stop: int) -> str:
        return f"{self.counted_by} {self.positions[stop]}"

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
