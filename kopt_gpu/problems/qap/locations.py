"""A QAP's distances, from what would be the cities of a TSP or from a graph."""

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.checks.inputs import Labels, SparseMatrix
from kopt_gpu.errors import InputError
from kopt_gpu.problems.qap.points import Points
from kopt_gpu.tables import degrees
from kopt_gpu.tables.arguments import Arguments


def as_locations(cities: Arguments, metric: str | None) -> Arguments:
    """If there are points, their metric is noted."""
    found = Arguments(locations=cities.get("labels"), read_as=cities.get("read_as", []))
    if "distances" in cities:
        _check_complete(cities["distances"], found["locations"])
        return found | Arguments(distance=cities["distances"])
    metric = metric or cities.get("metric", "euclidean")
    points = Points(cities["coordinates"], metric)
    return found | Arguments(distance=points, metric=metric)


def positions_of(points: Points) -> np.ndarray | None:
    """Scaling the distances draws a globe or a space better than its coordinates would."""
    is_plane = points.array.shape[1] == 2 and not degrees.are_asked_for(points.metric)
    return points.array if is_plane else None


def along_paths(edges: SparseMatrix, locations: Labels | None) -> np.ndarray:
    """The length of the shortest path from each node of a graph to each other."""
    from scipy.sparse.csgraph import shortest_path  # here, to keep it out of every start

    limits.check_qap(edges.shape[0])
    arcs = edges.tocoo().tocsr()
    if (arcs.data < 0).any():
        raise InputError("shortest paths need edges that are not negative")
    arcs.indices, arcs.indptr = arcs.indices.astype(np.int32), arcs.indptr.astype(np.int32)
    distance = shortest_path(arcs)
    _check_complete(distance, locations)
    return distance


def _check_complete(distance: np.ndarray, locations: Labels | None) -> None:
    """What would be a forbidden edge in a TSP has no meaning in a QAP."""
    if locations is None or distance.dtype.kind != "f" or distance.shape != (len(locations),) * 2:
        return
    for origin, destination in np.argwhere(np.isinf(distance))[:1]:
        raise InputError(
            f"there is no distance from {locations[origin]!r:.40} to "
            f"{locations[destination]!r:.40}; a QAP needs them all"
        )
