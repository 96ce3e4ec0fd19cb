"""A matching as text for people, and as JSON."""

import itertools
import json

from kopt_gpu.cli.terminal import digits, line, table
from kopt_gpu.matching.graph import Graph
from kopt_gpu.matching.problem import MatchProblem
from kopt_gpu.matching.result import Matching

_FORMAT_VERSION = 1
_MOST_LISTED = 15  # pairs; more would scroll the figures off the screen


def as_json(problem: MatchProblem, found: Matching) -> None:
    record = {
        "format_version": _FORMAT_VERSION,
        "g_nodes": problem.g.n,
        "h_nodes": problem.h.n,
        "g_edges": found.g_edges,
        "h_edges": found.h_edges,
        "g_directed": problem.g.directed,
        "h_directed": problem.h.directed,
        "shared_edges": found.shared_edges,
        "score": found.score,
        "complete": _unpaired(problem, found) == 0,
        "optimal": found.optimal,
        "method": found.method,
        "backend": found.backend,
        "seed": found.seed,
        "seconds": found.seconds,
        "stop_reason": found.stop_reason,
        "pairs": list(found.mapping.items()),  # an object's keys could not be numbers
    }
    print(json.dumps(record))


def as_text(problem: MatchProblem, found: Matching) -> None:
    line("first", _described(problem.g))
    line("second", _described(problem.h))
    shared = f"{found.shared_edges:,} of the first graph's {found.g_edges:,} edges"
    share = f" ({found.shared_edges / found.g_edges:.2%})" if found.g_edges else ""
    line("shared", shared + share)
    line("score", digits(found.score))
    if found.stop_reason == "checked":
        unpaired = _unpaired(problem, found)
        line("matching", f"valid, but {unpaired:,} more could be paired" if unpaired else "valid")
    elif found.mapping:
        reason = "proven optimal" if found.optimal else found.stop_reason.replace("_", " ")
        where = f"{found.method} on {found.backend}"
        line("search", f"{where}, seed {found.seed}, {found.seconds:.2f} s ({reason})")
        _pairs(found)


def _described(graph: Graph) -> str:
    """It shows how the file was understood."""
    direction = "directed" if graph.directed else "undirected"
    weights = "weighted" if (graph.adjacency.data != 1).any() else "unweighted"
    return f"{graph.n:,} nodes and {graph.edge_count:,} edges, {direction}, {weights}"


def _unpaired(problem: MatchProblem, found: Matching) -> int:
    return problem.most_pairs - len(found.mapping)


def _pairs(found: Matching) -> None:
    shown = list(itertools.islice(found.mapping.items(), _MOST_LISTED))
    print()
    table([{"first": g_node, "second": h_node} for g_node, h_node in shown])
    left_out = len(found.mapping) - len(shown)
    if left_out:
        print(f"... and {left_out:,} more; --output or --json gives them all")
