"""A `method=` for networkx.approximation.traveling_salesman_problem."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.driver.solve import solve
from kopt_gpu.errors import InputError
from kopt_gpu.problems import TSP

if TYPE_CHECKING:
    from networkx import Graph


def networkx_tsp(
    G: "Graph", weight: Hashable = "weight", source: Hashable = None, **options: Any
) -> list[Hashable]:
    """Find a short cycle through all the nodes of a NetworkX graph.

    Call it directly, or pass it as the `method` of NetworkX's `traveling_salesman_problem`.

    Parameters
    ----------
    G : networkx.Graph
        Directed or not. An edge that it lacks is forbidden. Of parallel edges, the shortest counts.
    weight : hashable, default "weight"
        The attribute that holds an edge's length; "weight" is read if no edge has it. An edge
        without a length costs 1.
    source : node, optional
        Where the cycle begins and ends. The default is the graph's first node.
    **options
        Passed to `solve`, such as `time_limit` and `seed`.

    Returns
    -------
    list
        The nodes in order, with the first again at the end. It is empty if the graph is.

    Raises
    ------
    InputError
        If `source` is not a node, a length is not a number, the graph is too large, or the search
        finds no cycle along the graph's edges.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> import networkx as nx
    >>> kopt.compat.networkx_tsp(nx.cycle_graph("abcd"), source="b")
    ['b', 'a', 'd', 'c', 'b']
    """
    nodes = list(G)
    city_of = {node: city for city, node in enumerate(nodes)}
    if source is not None and source not in city_of:
        raise InputError(f"the source {source!r} is not a node of the graph")
    if not nodes:
        return []
    problem = TSP(distances=_distances(G, weight, city_of), start=city_of.get(source))
    tour = solve(problem, **options).solution
    cycle = [nodes[city] for city in tour.tolist()]
    return [*cycle, cycle[0]]


def _distances(graph: "Graph", weight: Hashable, city_of: dict[Hashable, int]) -> np.ndarray:
    """The length of the shortest edge from each city to each other, or inf if there is none."""
    n = len(city_of)
    limits.check_tsp_matrix(n)
    edges = list(graph.edges(data=True))
    # Some releases of NetworkX pass on the user's name, but store the lengths under "weight".
    if not any(weight in attributes for _, _, attributes in edges):
        weight = "weight"
    weights = [attributes.get(weight, 1) for _, _, attributes in edges]
    lengths = inputs.as_array("the weights", weights)
    tails = np.array([city_of[tail] for tail, _, _ in edges], int)
    heads = np.array([city_of[head] for _, head, _ in edges], int)
    distances = np.full((n, n), np.inf)
    np.minimum.at(distances, (tails, heads), lengths)
    return distances if graph.is_directed() else np.minimum(distances, distances.T)
