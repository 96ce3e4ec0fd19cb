"""The matrix reply of a routing service, such as OSRM, openrouteservice or Valhalla."""

import math

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables import lengths
from kopt_gpu.tables.arguments import Arguments, Hints

Reply = dict[str, object]

_MATRICES = ("durations", "distances")
_CALLED = {"duration": "durations", "time": "durations", "distance": "distances"}
_SAME_PLACES = "ask for a matrix from all the places to all of them"


def read(reply: object, hints: Hints) -> Arguments:
    """A null forbids its edge. The `weight` chooses between the durations and the distances."""
    if isinstance(reply, dict) and "sources_to_targets" in reply:
        reply = _from_valhalla(reply)
    if not isinstance(reply, dict) or not any(reply.get(name) for name in _MATRICES):
        raise _no_matrix(reply)
    name = _chosen(reply, hints)
    matrix = _matrix(name, reply[name])
    _check_same_places(reply)
    unit = "seconds" if name == "durations" else _distance_unit(reply)
    found = Arguments(distances=matrix, labels=_names(reply, len(matrix)), unit=unit)
    found["read_as"] = [f"from the {name}"]
    return lengths.as_written(found, hints, has_no_negatives=True)


def _from_valhalla(reply: Reply) -> Reply:
    """As OSRM would have it. The long form has an object in each cell."""
    cells = reply["sources_to_targets"]
    found: Reply = dict(cells) if isinstance(cells, dict) else {}
    if isinstance(cells, list):
        for name, field in ("durations", "time"), ("distances", "distance"):
            found[name] = [_of_each(row, field) for row in cells]
    for side, called in ("sources", "sources"), ("destinations", "targets"):
        places = zip(*(_of_each(reply.get(called), axis) for axis in ("lon", "lat")), strict=True)
        found[side] = [{"location": place} for place in places]
    return found | {
        "metadata": {"query": {"units": "mi" if reply.get("units") == "miles" else "km"}}
    }


def _no_matrix(reply: object) -> InputError:
    if isinstance(reply, dict) and (reply.get("error") or reply.get("code", "Ok") != "Ok"):
        cause = reply.get("error") or reply.get("message") or reply["code"]
        return InputError(f"the routing service replied with an error: {cause!r:.200}")
    if isinstance(reply, dict) and "solution" in reply:
        return InputError("it holds a solution, and not a problem")
    return InputError('this JSON is no GeoJSON, and has no matrix named "durations" or "distances"')


def _chosen(reply: Reply, hints: Hints) -> str:
    present = [name for name in _MATRICES if reply.get(name)]
    for wanted in hints.weight or ():
        name = _CALLED.get(str(wanted).lower().removesuffix("s"))
        if name in present:
            hints.use("weight", wanted)
            return name
    if hints.weight:
        raise InputError(f"it has {' and '.join(present)}, but no {hints.weight[0]!r}")
    if len(present) > 1:
        raise InputError('it has two matrices; choose weight="durations" or weight="distances"')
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


def _of_each(places: object, field: str) -> list[object]:
    if not isinstance(places, list):
        return []
    return [place.get(field) if isinstance(place, dict) else None for place in places]


def _check_same_places(reply: Reply) -> None:
    sources = _of_each(reply.get("sources"), "location")
    destinations = _of_each(reply.get("destinations"), "location")
    if any(sources) and any(destinations) and sources != destinations:
        raise InputError(f"its sources are not its destinations, in the same order; {_SAME_PLACES}")


def _names(reply: Reply, n: int) -> list[str] | None:
    """They are those of streets, which may have none. Such a place is called by its index."""
    names = _of_each(reply.get("sources"), "name")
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
