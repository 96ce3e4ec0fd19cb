"""Data frames, graphs and condensed distances, in place of arrays."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sample_files import BROUGHT, facts, shortest
from scipy.spatial.distance import pdist, squareform

import kopt_gpu as kopt

pytestmark = pytest.mark.filterwarnings("error")

STOPS = pd.read_csv(BROUGHT / "no_header.csv", names=["name", "lat", "lon"])
POINTS = np.random.default_rng(0).random((6, 2))


@pytest.mark.parametrize(
    "frame",
    [
        STOPS,
        STOPS.set_index("name"),
        STOPS.set_index("name").rename_axis(None)[["lon", "lat"]],
        STOPS.assign(parcels=3)[["parcels", "lon", "name", "lat"]],
    ],
)
def test_a_frame_of_latitudes_and_longitudes_is_in_kilometres(frame):
    problem = kopt.TSP(frame)
    assert (shortest(problem), problem.labels) == (179.84, tuple(STOPS["name"]))


@pytest.mark.parametrize("name", ["pairs", "wkt", "one_cell", "compass", "board"])
def test_a_frame_is_read_as_its_file_is(name):
    path = BROUGHT / f"{name}.csv"
    assert facts(kopt.TSP(pd.read_csv(path))) == facts(kopt.read(path))


@pytest.mark.parametrize(("name", "index"), [("pairs", None), ("minutes", 0), ("totals", 0)])
def test_a_frame_of_distances_is_read_as_its_file_is(name, index):
    path = BROUGHT / f"{name}.csv"
    frame = pd.read_csv(path, index_col=index)
    assert facts(kopt.TSP(distances=frame)) == facts(kopt.read(path))
    qap = kopt.QAP(frame, frame)
    assert qap.distance.tolist() == qap.flow.tolist() == kopt.read(path).distances.tolist()


@pytest.mark.parametrize("columns", [None, ["a", "b"], ["y", "x"]])
def test_a_frame_of_only_coordinates_keeps_their_order(columns):
    problem = kopt.TSP(pd.DataFrame(POINTS, columns=columns), metric="haversine")
    assert (problem.coordinates.tolist(), problem.labels) == (POINTS.tolist(), None)


def test_condensed_distances_are_their_square():
    square = squareform(pdist(POINTS)).tolist()
    assert kopt.TSP(distances=pdist(POINTS)).distances.tolist() == square
    assert kopt.QAP(pdist(POINTS).tolist(), square).distance.tolist() == square


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_graph_is_its_matrix_with_the_nodes_as_labels(kind):
    graph = kind()
    graph.add_weighted_edges_from([("a", "b", 4), ("a", "b", 2), ("b", 7, 0), ("a", "a", 3)])
    graph.add_edge(7, "a")
    lengths = nx.to_numpy_array(graph, nonedge=np.inf, multigraph_weight=min)
    wanted = facts(kopt.TSP(distances=lengths, labels=list(graph)))
    assert facts(kopt.TSP(graph)) == facts(kopt.TSP(distances=graph)) == wanted
    qap = kopt.QAP(graph, graph, non_edges="zeros")
    assert qap.flow.tolist() == qap.distance.tolist() == nx.to_numpy_array(graph).tolist()
    assert qap.locations == qap.items == ("a", "b", 7)
