"""Two graphs laid on each other. A *spot* is a pair of partners, or a node that has none."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph, csr_array, triu

from kopt_gpu.matching.graph import Graph
from kopt_gpu.matching.pairs import UNMATCHED
from kopt_gpu.matching.problem import MatchProblem
from kopt_gpu.matching.result import Matching
from kopt_gpu.plots import networks, scaling
from kopt_gpu.plots.names import name_points
from kopt_gpu.plots.wording import short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 20_000  # more only blacken the page
_LINE_PER_DOT = 0.25  # the width of a line, over that of a dot
_LONGEST_NAME = 14  # characters; a spot has two names


class _Kind(NamedTuple):
    """The edges that are drawn alike."""

    name: str
    colour: str
    edges: csr_array  # between spots


def draw_overlay(problem: MatchProblem, found: Matching, ax: Axes | None) -> Axes:
    h_spots = _spots_of_h(problem, found)
    count = max(problem.g.n, int(h_spots.max(initial=-1)) + 1)
    first = _between_spots(problem.g, np.arange(problem.g.n), count)
    second = _between_spots(problem.h, h_spots, count)
    either = csr_array(first + second)
    shown = _shown_spots(either)

    title = f"{found.shared_edges:,} of the first graph's {found.g_edges:,} edges are shared"
    caption = "each node lies on its partner"
    if len(shown) < count:
        caption += f"; {len(shown):,} of {count:,} nodes are drawn"
    ax = networks.sheet(ax, title, caption)
    if count == 0:
        return ax
    points = scaling.positions(networks.hops(either[shown][:, shown]))
    _draw_edges(ax, _kinds(problem, first, second), shown, points)
    ax.plot(points.real, points.imag, "o", color="0.2", markersize=networks.dot_size(len(shown)))
    if count <= networks.MOST_NAMED:
        name_points(ax, points, _names(problem, h_spots, count))
    return ax


def _spots_of_h(problem: MatchProblem, found: Matching) -> np.ndarray:
    """The nodes of g are the first spots. The nodes of h that have no partner come after them."""
    partners = problem.reader.partners("the matching", found.mapping)
    g_nodes = np.flatnonzero(partners != UNMATCHED)
    spots = np.full(problem.h.n, UNMATCHED)
    spots[partners[g_nodes]] = g_nodes
    alone = np.flatnonzero(spots == UNMATCHED)
    spots[alone] = problem.g.n + np.arange(len(alone))
    return spots


def _between_spots(graph: Graph, spots: np.ndarray, count: int) -> csr_array:
    edges = graph.adjacency.tocoo()
    cells = spots[edges.row], spots[edges.col]
    return csr_array((np.ones(edges.nnz, bool), cells), shape=(count, count))


def _kinds(problem: MatchProblem, first: csr_array, second: csr_array) -> list[_Kind]:
    """Each edge is there once. An undirected one fits an arc in either direction."""
    shared = first.multiply(second)
    g_shared = _once(problem.g, shared)
    h_shared = _once(problem.h, shared)
    return [
        _Kind("shared", "C0", g_shared),
        _Kind("only in the first", "C3", _once(problem.g, first) > g_shared),
        _Kind("only in the second", "C8", _once(problem.h, second) > h_shared),
    ]


def _once(graph: Graph, edges: csr_array) -> csr_array:
    return csr_array(edges if graph.directed else triu(edges + edges.T))


def _shown_spots(edges: csr_array) -> np.ndarray:
    """All, or else as many as can be placed: those nearest the spot of highest degree."""
    count = edges.shape[0]
    if count <= scaling.MOST_REFINED:
        return np.arange(count)
    degrees = np.diff(edges.indptr)
    hops = networks.shortest_paths(edges, int(degrees.argmax()))
    _, component = csgraph.connected_components(edges, directed=False)
    return np.lexsort([component, hops])[: scaling.MOST_REFINED]


def _draw_edges(ax: Axes, kinds: list[_Kind], shown: np.ndarray, points: np.ndarray) -> None:
    from matplotlib.collections import LineCollection

    visible = [coo_array(kind.edges[shown][:, shown]) for kind in kinds]
    # All kinds are thinned alike, so that they keep their shares.
    stride = math.ceil(sum(edges.nnz for edges in visible) / _MOST_LINES) or 1
    if stride > 1:
        ax.set_xlabel(f"{ax.get_xlabel()}; one edge in {stride}")
    width = _LINE_PER_DOT * networks.dot_size(len(shown))
    for depth, (kind, edges) in enumerate(zip(kinds, visible, strict=True)):
        lines = networks.segments(points[edges.row[::stride]], points[edges.col[::stride]])
        label = f"{kind.name} ({kind.edges.nnz:,})"
        layer = 1 - depth / len(kinds)  # the shared edges are on top
        ax.add_collection(
            LineCollection(lines, color=kind.colour, linewidth=width, label=label, zorder=layer)
        )
    below = (0.5, -0.05)
    legend = ax.legend(loc="upper center", bbox_to_anchor=below, ncols=3, fontsize=8, frameon=False)
    for sample in legend.get_lines():
        sample.set_linewidth(2)


def _names(problem: MatchProblem, h_spots: np.ndarray, count: int) -> list[str]:
    g_names = [short_name(node, _LONGEST_NAME) for node in problem.g.nodes]
    g_names += ["–"] * (count - problem.g.n)
    h_names = ["–"] * count
    for node, spot in zip(problem.h.nodes, h_spots, strict=True):
        h_names[spot] = short_name(node, _LONGEST_NAME)
    return [f"{one} / {other}" for one, other in zip(g_names, h_names, strict=True)]
