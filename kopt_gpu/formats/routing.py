"""The matrix reply of a routing service, such as OSRM or openrouteservice."""

import math
from collections.abc import Sequence

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables.arguments import Arguments

Reply = dict[str, object]

_MATRICES = ("durations", "distances")
_SAME_PLACES = "ask for a matrix from all the places to all of them"


def read(reply: object, wanted: Sequence[str] | None) -> Arguments:
    """A null forbids its edge. `wanted` chooses between the durations and the distances."""
    if not isinstance(reply, dict) or not any(reply.get(name) for name in _MATRICES):
        raise _no_matrix(reply)
    name = _chosen(reply, wanted)
    matrix = _matrix(name, reply[name])
    _check_same_places(reply)
    unit = "seconds" if name == "durations" else _distance_unit(reply)
    return Arguments(distances=matrix, labels=_names(reply, len(matrix)), unit=unit)


def _no_matrix(reply: object) -> InputError:
    if isinstance(reply, dict) and (reply.get("error") or reply.get("code", "Ok") != "Ok"):
        cause = reply.get("error") or reply.get("message") or reply["code"]
        return InputError(f"the routing service replied with an error: {cause!r:.200}")
    if isinstance(reply, dict) and "solution" in reply:
        return InputError("it holds a solution, and not a problem")
    return InputError('this JSON is no GeoJSON, and has no matrix named "durations" or "distances"')


def _chosen(reply: Reply, wanted: Sequence[str] | None) -> str:
    present = [name for name in _MATRICES if reply.get(name)]
    if wanted:
        words = {str(word).lower().removesuffix("s") for word in wanted}
        fitting = [name for name in present if name.removesuffix("s") in words]
        if not fitting:
            raise InputError(f"it has {' and '.join(present)}, but no {wanted[0]!r} for --weight")
        return fitting[0]
    if len(present) > 1:
        raise InputError("it has two matrices; choose --weight durations or --weight distances")
    return present[0]


def _matrix(name: str, rows: object) -> np.ndarray:
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(f'"{name}" must be a list of rows')
    limits.check_tsp_matrix(len(rows))
    filled = [
        [math.inf if cell is None else cell for cell in row] if None in row else row for row in rows
    ]
    matrix = inputs.as_table(name, filled, limits.check_tsp_matrix)
    sources, destinations = matrix.shape
    if sources != destinations:
        raise InputError(
            f"it has {sources} sources and {destinations} destinations; {_SAME_PLACES}"
        )
    return matrix


def _of_each(reply: Reply, side: str, field: str) -> list[object]:
    """A field of each of the "sources" or the "destinations"."""
    places = reply.get(side)
    if not isinstance(places, list):
        return []
    return [place.get(field) if isinstance(place, dict) else None for place in places]


def _check_same_places(reply: Reply) -> None:
    sources = _of_each(reply, "sources", "location")
    destinations = _of_each(reply, "destinations", "location")
    if any(sources) and any(destinations) and sources != destinations:
        raise InputError(f"its sources are not its destinations, in the same order; {_SAME_PLACES}")


def _names(reply: Reply, n: int) -> list[str] | None:
    """They are those of streets, which may have none. Such a place is called by its index."""
    names = _of_each(reply, "sources", "name")
    if not any(names):
        return None
    if len(names) != n:
        raise InputError(f"it lists {len(names)} sources, but its matrix has {n} rows")
    return [str(name or index).strip() for index, name in enumerate(names)]


def _distance_unit(reply: Reply) -> str:
    """Metres, unless openrouteservice repeats a request for another unit."""
    found: object = reply
    for field in "metadata", "query", "units":
        found = found.get(field) if isinstance(found, dict) else None
    return found if isinstance(found, str) and found in ("km", "mi") else "m"
