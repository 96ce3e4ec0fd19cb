"""A `method=` for networkx.approximation.traveling_salesman_problem."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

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
        The attribute that holds an edge's length. An edge without one costs 1, and so do all with
        None.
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
    if source is not None and source not in G:
        raise InputError(f"the source {source!r} is not a node of the graph")
    if not nodes:
        return []
    start = None if source is None else nodes.index(source)
    problem = TSP(G, weight=_own_name(G, weight), start=start, directed=True, values="lengths")
    cycle = [nodes[city] for city in solve(problem, **options).solution.tolist()]
    return [*cycle, cycle[0]]


def _own_name(graph: "Graph", weight: Any) -> Any:
    """Some releases of NetworkX pass on the user's name, with a complete graph of "weight"."""
    n = len(graph)
    is_complete = graph.number_of_edges() * (1 if graph.is_directed() else 2) >= n * (n - 1)
    names = {name for *_, attributes in graph.edges(data=True) for name in attributes}
    return "weight" if weight is not None and is_complete and names <= {"weight"} else weight
