"""What is known of a TSP's cities besides their lengths: where they are, and the user's columns."""

from collections.abc import Mapping
from typing import NamedTuple

from kopt_gpu.checks import inputs
from kopt_gpu.checks.inputs import ArrayInput, Labels
from kopt_gpu.errors import InputError
from kopt_gpu.problems.given import Given, as_cities
from kopt_gpu.problems.qap.points import Points
from kopt_gpu.tables import matrices
from kopt_gpu.tables.arguments import Hints

Attributes = Mapping[str, Labels]  # by its title, a column with a value for each city
PositionsInput = ArrayInput | Points | Given


class Stops(NamedTuple):
    """In the order of the cities."""

    points: Points
    labels: Labels | None
    attributes: Attributes


def placed(positions: PositionsInput, metric: str | None, n: int, labels: Labels | None) -> Stops:
    """If both have labels, those pair the positions with the cities. Otherwise their order does."""
    hints = Hints(metric=metric).checked()
    found = positions if isinstance(positions, Given) else as_cities(positions, hints, True)
    table = inputs.as_array("positions", found.values)  # type: ignore[arg-type]
    if found.is_matrix or table.ndim != 2 or table.shape[1] != 2:
        raise InputError(f"positions must have the shape ({n}, 2), not {table.shape}")
    rows = list(range(len(table)))
    if labels is not None and found.labels is not None:
        rows = matrices.positions(list(map(str, found.labels)), labels, "positions and distances")
    if len(rows) != n:
        raise InputError(f"positions must have the shape ({n}, 2), not {table.shape}")
    columns = {title: [cells[row] for row in rows] for title, cells in found.attributes.items()}
    points = Points(inputs.finite("positions", table)[rows], metric or found.metric or "euclidean")
    return Stops(points, found.labels if labels is None else labels, columns)


def checked_attributes(attributes: Attributes, n: int) -> dict[str, Labels]:
    if not hasattr(attributes, "items"):
        raise InputError("attributes must map titles to columns, such as {'phone': [...]}")
    return {
        str(title): inputs.as_labels(f"the attribute {title!r:.40}", column, n) or ()
        for title, column in attributes.items()
    }
