"""The picture of a graph matching."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kopt_gpu.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from kopt_gpu.matching.graph_inputs import GraphInput
    from kopt_gpu.matching.result import Matching


def matching(
    g: GraphInput,
    h: GraphInput,
    found: Matching,
    *,
    directed: bool | None = None,
    weight: str | None = "weight",
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    spelling: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one graph on the other, with each node on its partner.

    An edge's colour says whether it is shared, or is in only one graph. Up to 50 nodes are named.
    Of more than 1,000 nodes, those around the one of highest degree are drawn; the legend still
    counts all edges. Loops, directions and weights are not drawn.

    Parameters
    ----------
    g, h : graph
        As they were given to `match`.
    found : Matching
        From `match` or `check_match`.
    directed, weight, encoding, separator, decimal, header, spelling : optional
        As they were given to `match`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure of pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If a graph is bad, the matching is of other graphs, or Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> g = [("ann", "bob"), ("bob", "eve"), ("eve", "ann")]
    >>> h = [(1, 2), (2, 3), (3, 4)]
    >>> kopt.plots.matching(g, h, kopt.match(g, h)).get_title()
    "2 of the first graph's 3 edges are shared"
    """
    # These load SciPy, which no other picture needs.
    from kopt_gpu.matching.graph_inputs import Reading
    from kopt_gpu.matching.problem import MatchProblem
    from kopt_gpu.matching.result import Matching
    from kopt_gpu.plots.overlay import draw_overlay
    from kopt_gpu.tables.arguments import Hints

    if not isinstance(found, Matching):
        raise InputError(f"a Matching is needed, not {type(found).__name__}; check_match makes one")
    hints = Hints(encoding, separator, decimal, directed=directed, header=header, spelling=spelling)
    reading = Reading.of(weight, hints)
    return draw_overlay(MatchProblem.of(g, h, None, None, reading), found, ax)
