"""A `method=` for networkx.approximation.traveling_salesman_problem."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from kopt_gpu.driver.solve import solve
from kopt_gpu.errors import InputError
from kopt_gpu.problems import TSP, inputs, limits


def networkx_tsp(
    G: Any, weight: Hashable = "weight", source: Hashable = None, **options: Any
) -> list[Any]:
    """A short cycle through all nodes, with the first again at the end. `options` go to `solve`.

    An edge with no weight costs 1, and one that the graph lacks is forbidden.
    """
    nodes = list(G)
    index = {node: i for i, node in enumerate(nodes)}
    if source is not None and source not in index:
        raise InputError(f"the source {source!r} is not a node of the graph")
    if not nodes:
        return []
    limits.check_tsp_matrix(len(nodes))
    edges = list(G.edges(data=True))
    # Some releases of NetworkX pass on the user's name, but store the lengths under "weight".
    name = weight if any(weight in data for *_, data in edges) else "weight"
    lengths = inputs.as_array("the weights", [data.get(name, 1) for *_, data in edges])
    ends = np.array([(index[u], index[v]) for u, v, _ in edges], int).reshape(-1, 2)
    distances = np.full((len(nodes), len(nodes)), np.inf)
    np.minimum.at(distances, tuple(ends.T), lengths)  # of parallel edges, the shortest
    distances = distances if G.is_directed() else np.minimum(distances, distances.T)
    tour = solve(TSP(distances=distances, start=index.get(source)), **options).solution.tolist()
    return [nodes[i] for i in tour + tour[:1]]
