"""`match` finds what trying every matching finds, whatever the form of the graphs."""

import itertools
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import kopt_gpu as kopt
from kopt_gpu.matching import problem
from kopt_gpu.tables import edges

PATH = [("a", "b"), ("b", "c")]
ARCS = np.array([[0, 2, 0, 0], [0, 0, 3, 0], [0, 0, 0, 4], [0, 0, 0, 0]])


def random_graph(rng, nodes, directed):
    """With loops, and weights of either sign."""
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(nodes)
    for one, other in itertools.product(nodes, repeat=2):
        if rng.random() < 0.35:
            graph.add_edge(one, other, weight=int(rng.choice([-1, 1, 2, 3])))
    return graph


def naive_score(g, h, mapping, similarity):
    if h.is_directed():
        g = g.to_directed()
    score = sum(similarity.get(pair, 0) for pair in mapping.items())
    for one, other, weight in g.edges(data="weight"):
        if h.has_edge(mapping.get(one), mapping.get(other)):
            score += weight * h[mapping[one]][mapping[other]]["weight"]
    return score


def every_mapping(g, h):
    if len(g) <= len(h):
        return [dict(zip(g, some, strict=True)) for some in itertools.permutations(h, len(g))]
    return [dict(zip(some, h, strict=True)) for some in itertools.permutations(g, len(h))]


@pytest.mark.parametrize("sizes", [(4, 4), (3, 5), (5, 3)])
@pytest.mark.parametrize("directions", list(itertools.product([False, True], repeat=2)))
@pytest.mark.parametrize("fixed", [{}, {"b": 1}])
def test_the_score_is_the_best_of_all_matchings(sizes, directions, fixed):
    rng = np.random.default_rng([*sizes, *directions])
    for _ in range(3):
        g = random_graph(rng, "abcde"[: sizes[0]], directions[0])
        h = random_graph(rng, range(sizes[1], 0, -1), directions[1])
        similarity = {pair: int(rng.integers(-4, 5)) / 2 for pair in itertools.product(g, h)}
        allowed = [each for each in every_mapping(g, h) if fixed.items() <= each.items()]

        found = kopt.match(g, h, fixed, similarity)

        assert found.mapping in allowed
        assert found.score == naive_score(g, h, found.mapping, similarity)
        assert found.score == max(naive_score(g, h, each, similarity) for each in allowed)
        target = h if g.is_directed() else h.to_undirected()
        landed = [target.has_edge(*map(found.mapping.get, edge)) for edge in g.edges]
        assert found.shared_edges == sum(landed)
        assert (found.g_edges, found.h_edges) == (g.number_of_edges(), h.number_of_edges())
        assert found.optimal


@pytest.mark.parametrize(
    "form",
    [
        ARCS,
        ARCS.tolist(),
        ARCS.astype(np.float32),
        scipy.sparse.csr_array(ARCS),
        scipy.sparse.dok_matrix(ARCS),
        pd.DataFrame(ARCS).iloc[:, ::-1],
        nx.DiGraph(ARCS),
        [(2, 3, 4), (0, 1, 2), (1, 2, 3)],
        nx.DiGraph(ARCS).edges(data=True),
        np.array([[0, 1, 2], [1, 2, 3], [2, 3, 1.5], [2, 3, 2.5]]),
        pd.DataFrame({"weight": [2, 3, 4], "source": [0, 1, 2], "target": [1, 2, 3]}),
    ],
    ids=lambda form: type(form).__name__,
)
def test_every_form_is_the_same_graph(form):
    found = kopt.match(form, ARCS[::-1, ::-1], directed=True)
    assert (found.mapping, found.score) == ({0: 3, 1: 2, 2: 1, 3: 0}, 29)
    assert kopt.match(form, ARCS, directed=True, weight=None).score == 3


def test_another_librarys_array_is_a_graph():
    jax_numpy = pytest.importorskip("jax.numpy")
    assert kopt.match(jax_numpy.asarray(ARCS), ARCS).score == 29


def test_parallel_edges_are_one_edge_of_their_whole_weight():
    graph = nx.MultiGraph([((0, 0), "x"), ("x", (0, 0)), ("x", frozenset())])
    found = kopt.match(graph, graph)
    assert (found.shared_edges, found.g_edges, found.score) == (2, 2, 5)
    assert found.mapping == {node: node for node in graph}


def test_directions_can_be_ignored():
    found = kopt.check_match(ARCS, ARCS.T, {node: node for node in range(4)}, directed=False)
    assert (found.shared_edges, found.score) == (3, 29)
    assert kopt.match([(1, 2, -1), (2, 1, 5)], [(1, 2, -1)], directed=False).score == -5


@pytest.mark.parametrize("empty", [[], nx.Graph(), np.zeros((0, 0))])
def test_an_empty_graph_has_an_empty_mapping(empty):
    for found in kopt.match(empty, PATH), kopt.match(PATH, empty), kopt.match(empty, empty):
        assert (found.mapping, found.score, found.optimal) == ({}, 0, True)


def test_isolated_nodes_get_partners():
    found = kopt.match([("a",), ("b",)], nx.empty_graph(3))
    assert (list(found.mapping), found.shared_edges) == (["a", "b"], 0)


@pytest.mark.parametrize(
    "similarity",
    [
        {("a", 30): 0.5},
        [[0, 0, 0.5], [0, 0, 0], [0, 0, 0]],
        scipy.sparse.coo_array(([0.5], ([0], [2])), shape=(3, 3)),
        pd.DataFrame({30: [0, 0.5]}, index=["c", "a"]),
    ],
)
def test_a_similarity_breaks_a_tie(similarity):
    found = kopt.match(PATH, [(30, 20), (20, 10)], similarity=similarity)
    assert (found.mapping, found.score) == ({"a": 30, "b": 20, "c": 10}, 2.5)


def test_a_seed_repeats_a_search():
    g = nx.gnm_random_graph(20, 50, seed=1)
    h = nx.gnm_random_graph(24, 60, seed=2)
    found = kopt.match(g, h, method="fikls")
    assert kopt.match(g, h, method="fikls", seed=found.seed).mapping == found.mapping


def test_ctrl_c_gives_a_matching(monkeypatch):
    def interrupted(qap, *_, **__):
        raise kopt.Interrupted(kopt.solve(qap))

    monkeypatch.setattr(problem, "run_once", interrupted)
    with pytest.raises(kopt.Interrupted) as stop:
        kopt.match(PATH, PATH)
    assert stop.value.result.shared_edges == 2


def test_large_graphs_are_checked_without_a_square_array():
    n = 20_000
    path = scipy.sparse.eye_array(n, k=1)
    tracemalloc.start()
    try:
        found = kopt.check_match(path, path, {node: node for node in range(n)}, similarity=path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert found.shared_edges == n - 1
    assert peak < n * n / 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"g": 5}, "g: a NetworkX graph, .* is needed, not int"),
        ({"g": {"a": ["b"]}}, "not dict"),
        ({"h": ["ab", "bc"]}, "h: entry 0 is 'ab'"),
        ({"g": [([], 1)]}, "hashable"),
        ({"g": [("a", np.nan)]}, "NaN"),
        ({"g": [[0, 1], [1, 2]]}, "could be edges or a matrix"),
        ({"g": np.zeros((2, 9))}, r"its shape is \(2, 9\)"),
        ({"g": np.array([[0, np.nan], [1, 0]])}, "row 0, column 1: nan is not a finite"),
        ({"g": [("a", "b", "heavy")]}, r"edge \('a', 'b'\): 'heavy' is not a number"),
        ({"g": [("a", "b", 2**62)]}, "too large"),
        ({"g": [("a", "b", 1), ("b", "a", 2)]}, "weighs 1, but 2 the other way"),
        ({"g": scipy.sparse.coo_array((edges.MAX_NODES + 1,) * 2)}, "over the limit"),
        ({"fixed": {0: "a"}}, "fixed: 0 is not a node of the first graph"),
        ({"fixed": {"a": "b", "c": "b"}}, "'b' has a partner already"),
        ({"fixed": [1]}, "must map nodes"),
        ({"similarity": np.ones((2, 3))}, r"similarity: .* \(3, 3\), but its shape is \(2, 3\)"),
        ({"similarity": {("a", "z"): 1}}, "'z' is not a node of the second graph"),
        ({"similarity": {("a", "a"): np.inf}}, "not a finite number"),
        ({"directed": "yes"}, "directed must be"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(kopt.InputError, match=message):
        kopt.match(**{"g": PATH, "h": PATH} | arguments)


@pytest.mark.parametrize(("nodes", "edges"), [(15, 30), (49, 98), (60, 1500)])
def test_a_dense_search_stops_when_every_edge_is_kept(nodes, edges):
    g = nx.gnm_random_graph(nodes, edges, seed=1)
    found = kopt.match(g, g, time_limit=60, seed=1)
    assert (found.shared_edges, found.stop_reason, found.optimal) == (edges, "optimal", True)


def test_a_small_matching_that_loses_an_edge_is_not_called_optimal():
    found = kopt.match(nx.cycle_graph(12), nx.star_graph(12), seed=1)
    assert (found.shared_edges, found.optimal) == (2, False)


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("n", [20, 80])
def test_a_search_keeps_the_initial_pairs_that_keep_every_edge(n, swapped):
    small = [(i, (i + 1) % n) for i in range(n)]
    large = [(f"v{a}", f"v{b}") for a, b in small] + [("x", "y")]
    turned = {i: f"v{(i + 7) % n}" for i in range(n)}
    g, h = (large, small) if swapped else (small, large)
    initial = {b: a for a, b in turned.items()} if swapped else turned
    assert kopt.match(g, h, initial=initial, seed=1).mapping == initial


def test_initial_pairs_may_be_few_and_give_way_to_known_ones(command, refused):
    g = [(0, 1), (1, 2), (2, 3)]
    assert kopt.match(g, g, {0: 3}, initial={0: 0, 1: 3}).mapping == {0: 3, 1: 2, 2: 1, 3: 0}
    with open("g.txt", "w") as file:
        file.writelines(f"n{i} n{(i + 1) % 30}\n" for i in range(30))
    turned = {f"n{i}": f"n{(i + 4) % 30}" for i in range(30)}
    kopt.check_match("g.txt", "g.txt", turned).save("pairs.csv")
    words = "match", "g.txt", "g.txt", "--initial", "pairs.csv"
    assert command(*words, "-o", "pairs.csv").status == 0
    assert kopt.check_match("g.txt", "g.txt", "pairs.csv").mapping == turned
    assert "takes no --initial" in refused(*words, "--check", "pairs.csv")
