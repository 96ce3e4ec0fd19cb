"""Edge lists, Matrix Market files, and tables of pairs."""

import csv
import gzip
from pathlib import Path

import networkx as nx
import pytest
from scipy.sparse import triu

import kopt_gpu as kopt
from kopt_gpu.matching.graph_inputs import Reading, as_graph
from kopt_gpu.tables import edges
from kopt_gpu.tables.arguments import Hints

BANNER = "%%MatrixMarket matrix coordinate"
IDS = {(1, 2): 1, (2, 3): 1}
NAMES = {("a", "b"): 1, ("b", "c"): 1}
WEIGHTED = {("a", "b"): 1.5, ("b", "c"): 2}


def read(content, name="graph.txt", weight="weight", **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return as_graph("g", name, Reading.of(weight, Hints(**options)))


def weights(graph):
    once = graph.adjacency.tocoo() if graph.directed else triu(graph.adjacency, format="coo")
    entries = zip(once.row, once.col, once.data, strict=True)
    return {(graph.nodes[tail], graph.nodes[head]): weight for tail, head, weight in entries}


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        ("2 3\n1 2", IDS),
        ("1 2\r\n2 1\r\n2\t3\r\n1 2\r\n", IDS),
        ("% konect\n# snap\n  1   2 # first, of two\n\n2 3\n", IDS),
        ("1,2.0\n2.000e+00,3\n", IDS),
        ("u,v\n1,2\n2,3\n", IDS),
        ("A title\nFromNodeId ToNodeId\n1 2\n2 3\n", IDS),
        ("1 2 {}\n2 3 {}\n", IDS),
        (gzip.compress(b"1|2\n2|3\n", mtime=0), IDS),
        ("a\tb\nb\tc\n".encode("utf-16"), NAMES),
        ("protein1 protein2\na b\nb c\n", NAMES),
        ("Target,Type,Source\nb,x,a\nc,x,b\n", NAMES),
        ("a b 1.5 1999\nb c 2 2000\n", WEIGHTED),
        ("one;other;count\na;b;1,5\nb;c;2\nc;b;2\n", WEIGHTED),
        ("a b {'weight': 1.5}\nb c {'colour': 'red', 'weight': 2}\n", WEIGHTED),
        ("a b 1\na b .5\nb c 2\na c 0\n", WEIGHTED),
        ("007 7\n7 7\n", {("007", "7"): 1, ("7", "7"): 1}),
        ('C#,"x # y"\n', {("C#", "x # y"): 1}),
        ("node1 node2\nnode3 node4\n", {("node1", "node2"): 1, ("node3", "node4"): 1}),
        ("a b\nb c\n1 2\n", NAMES | {("1", "2"): 1}),
        ("source,target\n", {}),
        (f"{BANNER} pattern symmetric\n% note\n3 3 2\n2 1\n3 2", IDS),
        (f"{BANNER[1:]} real general\r\n3 3 2\r\n1 2 1\r\n2 3 1e0\r\n", IDS),
        ("%%MatrixMarket matrix array integer symmetric\n3 3\n0\n1\n0\n0\n1\n0\n", IDS),
        (f"{BANNER} real general\n0 0 0\n", {}),
    ],
)
def test_a_graph_is_read_as_people_write_it(content, wanted):
    assert weights(read(content)) == wanted


def test_lone_names_are_nodes_even_if_they_outnumber_the_edges():
    graph = read("a,b,2\nc\nNew York\ne,,\n", "graph.csv")
    assert (graph.nodes, weights(graph)) == (["a", "b", "c", "New York", "e"], {("a", "b"): 2})
    assert read("5\n3\n").nodes == [3, 5]


def test_a_list_is_directed_on_request():
    assert weights(read("1 2 5\n2 1 6\n", directed=True)) == {(1, 2): 5, (2, 1): 6}


def test_a_column_of_another_name_is_a_weight_only_on_request():
    with pytest.raises(kopt.InputError, match='weight="year"'):
        read("from,to,year\n1,2,1999\n2,3,2000\n")
    assert weights(read("from,to,km\n1,2,7\n", weight="km")) == {(1, 2): 7}
    assert weights(read("1 2 x\n2 3 y\n", weight=None)) == IDS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# note\n1 2 3\n2 3 x\n", "line 3, the weight: 'x' is not a number"),
        ("1 2 3\n2 3\n", "line 2, the weight: the cell is empty"),
        ("1 2 inf\n", "line 1, the weight: 'inf' is not finite"),
        ("a,b,1\nc,,2\n", "line 2: there is a weight, but a node is missing"),
        ("1 2 3\n2 1 4\n", r"line 1: .* weighs 3, but 4 the other way \(line 2\)"),
        ("0 1 0 1 1\n" * 6, "line 1: an edge is two names"),
        ('a,b\nb,"c\nc,d\nd,e\n', "line 2: .* is a quote left open"),
        ("<?xml version='1.0'?>\n<graphml>", "load it with NetworkX"),
        ("", "the file is empty"),
        (f"{BANNER} pattern general\n2 3 1\n1 2\n", "an adjacency matrix must be square"),
        (f"{BANNER} pattern general\n%\n2 2 1\n1 3\n", "line 4: .*out of bounds"),
        (f"{BANNER} pattern general\n2 2 2\n1 2\n", "line 2: these sizes need 4 numbers, but 2"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n", "need 3 numbers, but 2"),
        (f"{BANNER} real general\n2 2 1\n1 2 2,5\n", "line 3: '2,5' is not a number"),
        (f"{BANNER} integer general\n2 2 1\n1 2 2.5\n", "line 3: 2.5 is not a whole number"),
        (f"{BANNER} complex general\n2 2 1\n1 2 1 1\n", "line 1: .* cannot be complex"),
        (f"{BANNER} pattern general\n9999999 9999999 1\n1 2\n", "over the limit of 5,000,000"),
        (f"{BANNER} pattern general\n9 9 99999999999\n1 2\n", "over the limit of 50,000,000"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(content, message):
    with pytest.raises(kopt.InputError, match=f"^graph.txt: .*{message}"):
        read(content)


def test_a_list_that_is_too_long_is_refused_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr(edges, "MAX_EDGES", 2)
    with pytest.raises(kopt.InputError, match="3 edges is over the limit"):
        read("1 2 x\n" * 3)


@pytest.mark.parametrize(
    ("name", "nodes", "count"), [("yeast0_Y2H1.txt", 1004, 8323), ("in-arenas.txt", 1133, 5400)]
)
def test_published_graphs_have_their_sizes(data, name, nodes, count):
    graph = as_graph("g", data / "graphs" / name, Reading())
    assert (graph.n, graph.edge_count) == (nodes, count)


def test_names_stay_text_and_read_back_exactly():
    texts = ["007", "7", "1e5", "=A1", "-x", "SEPT2", "true", "'7", "", " a", "a ", '"a "', "a\nb"]
    others = [7, -7, 10**15, (0, 1), 2.5, "a", "Zoë", "x # y;z|", "#", "node_of_g", "a−b", "a-b"]
    graph = nx.empty_graph(texts + others)
    mapping = dict(zip(graph, reversed(list(graph)), strict=True))
    kopt.check_match(graph, graph, mapping).save("pairs.csv")

    assert kopt.check_match(graph, graph, "pairs.csv").mapping == mapping
    with open("pairs.csv", encoding="utf-8-sig", newline="") as file:
        _, *rows = csv.reader(file)
    assert all(row[0].startswith("'") for row in rows[: len(texts)])


def test_nodes_that_print_alike_are_not_saved():
    graph = nx.empty_graph([2.5, "2.5"])
    with pytest.raises(kopt.InputError, match="print alike"):
        kopt.match(graph, graph).save("pairs.csv")


@pytest.mark.parametrize(
    "content",
    [
        "007 2\n",
        "# known\nfrom;to\n007;2\n007;2\n",
        "node_of_h,node_of_g\n2,'007\n",
        "note,to,from\nsure,2.0,007\n",
    ],
)
def test_known_pairs_are_read_as_people_write_them(content):
    Path("known.txt").write_text(content)
    assert kopt.match([("007", "7")], [(1, 2)], "known.txt").mapping == {"007": 2, "7": 1}


@pytest.mark.parametrize(
    ("argument", "content", "message"),
    [
        ("mapping", "a 1\nz 2\n", "line 2: 'z' is not a node of the first graph"),
        ("mapping", "a 1\nb 1\n", "line 2: 1 has a partner already"),
        ("mapping", "a 1\nb\n", "line 2: a node is missing"),
        ("similarity", "a 1\n", "line 1: each row needs two nodes and the similarity"),
        ("similarity", "a 1 2\na 1 3\n", "line 2: this pair has another similarity"),
    ],
)
def test_a_bad_table_of_pairs_is_refused(argument, content, message):
    Path("pairs.txt").write_text(content)
    with pytest.raises(kopt.InputError, match=f"^pairs.txt: {message}"):
        kopt.check_match([("a", "b")], [(1, 2)], **{"mapping": {}, argument: "pairs.txt"})
