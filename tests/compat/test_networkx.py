"""The method for NetworkX's `traveling_salesman_problem`."""

import itertools

import instances
import naive
import networkx as nx
import pytest

from kopt_gpu.compat import networkx_tsp


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_networkx_gets_its_own_nodes_and_weight(kind):
    nodes = [(i, "stop") for i in range(7)]
    graph = kind()
    matrix = 5000 + instances.distances(7, symmetric=kind is nx.Graph)
    for i, j in itertools.permutations(range(7), 2):
        graph.add_edge(nodes[i], nodes[j], km=matrix[i, j], weight=1)
    cycle = nx.approximation.traveling_salesman_problem(
        graph, weight="km", method=networkx_tsp, source=nodes[3]
    )
    assert cycle[0] == cycle[-1] == nodes[3]
    assert sorted(cycle[1:]) == nodes
    assert nx.path_weight(graph, cycle, "km") == naive.shortest_tour(matrix)


def test_networkx_on_a_graph_that_is_not_complete():
    graph = nx.grid_2d_graph(4, 5)
    for cycle in (
        networkx_tsp(graph),
        nx.approximation.traveling_salesman_problem(graph, method=networkx_tsp),
    ):
        assert nx.is_path(graph, cycle)
        assert (len(cycle), set(cycle)) == (21, set(graph))
