"""The picture of a matching tells shared edges from the others."""

import networkx as nx
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.plots import overlay, scaling
from kopt_gpu.plots.canvas import panel


def drawn(g, h, mapping):
    return kopt.plots.matching(g, h, kopt.check_match(g, h, mapping), ax=panel())


def test_each_edge_is_drawn_as_its_kind():
    ax = drawn([("a", "b"), ("b", "c")], [(2, 1), (1, 3)], {"a": 1, "b": 2})
    name_at = {text.xy: text.get_text() for text in ax.texts}
    edges = {
        lines.get_label(): [{name_at[tuple(end)] for end in line} for line in lines.get_segments()]
        for lines in ax.collections
    }
    assert edges == {
        "shared (1)": [{"a / 1", "b / 2"}],
        "only in the first (1)": [{"b / 2", "c / –"}],
        "only in the second (1)": [{"a / 1", "– / 3"}],
    }


@pytest.mark.parametrize("g_directed", [False, True])
@pytest.mark.parametrize("h_directed", [False, True])
def test_the_legend_agrees_with_the_matching(g_directed, h_directed):
    g = nx.gnp_random_graph(12, 0.4, seed=1, directed=g_directed)
    h = nx.gnp_random_graph(10, 0.4, seed=2, directed=h_directed)
    mapping = {node + 2: 9 - node for node in h}
    found = kopt.check_match(g, h, mapping)
    shared, only_g, _ = (lines.get_label() for lines in drawn(g, h, mapping).collections)
    assert shared == f"shared ({found.shared_edges})"
    assert only_g == f"only in the first ({found.g_edges - found.shared_edges})"


def test_a_large_pair_is_cut_down_and_says_so(monkeypatch):
    monkeypatch.setattr(scaling, "MOST_REFINED", 20)
    monkeypatch.setattr(overlay, "_MOST_LINES", 10)
    g = nx.path_graph(100)
    ax = drawn(g, g, {node: node for node in g})
    assert ax.get_xlabel().endswith("20 of 100 nodes are drawn; one edge in 2")
    assert ax.collections[0].get_label() == "shared (99)"
    assert len(ax.collections[0].get_segments()) == 10


@pytest.mark.parametrize("n", [0, 1, 3])
def test_graphs_may_have_no_edges(n):
    ax = drawn(nx.empty_graph(n), [], {})
    assert len({text.xy for text in ax.texts if np.isfinite(text.xy).all()}) == n


def test_a_matching_of_other_graphs_is_refused():
    found = kopt.check_match([("a", "b")], [(1, 2)], {"a": 1})
    with pytest.raises(kopt.InputError, match=r"the matching: .*'a'"):
        kopt.plots.matching([("x", "y")], [(1, 2)], found)
    with pytest.raises(kopt.InputError, match="a Matching is needed, not dict"):
        kopt.plots.matching([("a", "b")], [(1, 2)], {"a": 1})
