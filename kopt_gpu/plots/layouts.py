"""The picture of a QAP's solution."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.plots import networks, scaling
from kopt_gpu.plots.names import name_points
from kopt_gpu.plots.wording import cost_text, short_name, title_of
from kopt_gpu.problems import QAP
from kopt_gpu.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By default. With more lines than these, none could be followed.
_FLOWS_PER_ITEM = 1.5
_MOST_FLOWS = 300
_THINNEST = 0.4  # points
_THICKEST = 5.0
_MOST_INK = 120  # the sum of all widths; many heavy flows would fill the page
_BEND = 0.12  # of a line's length, so that it does not hide the shorter ones along its way
_CURVE_POINTS = 17


class _Flows(NamedTuple):
    """Between pairs of items, the heaviest first."""

    one: np.ndarray
    other: np.ndarray
    weight: np.ndarray  # the sizes of both directions together
    of_pairs: int  # how many pairs have a flow at all


def layout(result: Result, *, flows: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw a QAP's items at their locations, with the heaviest flows as lines.

    If the problem has no `positions`, they come from the distances, by multidimensional scaling.
    The picture may then be turned or mirrored, and is only as true as the distances fit a plane. A
    wider line is a heavier flow, in both directions together. Up to 50 locations are named.

    Parameters
    ----------
    result : Result
        Of a QAP.
    flows : int, optional
        How many flows to draw. By default, three for every two items, and at most 300.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure of pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the problem is not a QAP, or is too large for dense matrices; if `flows` is negative; or
        if Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> distance = [[0, 2, 5], [2, 0, 3], [5, 3, 0]]
    >>> problem = kopt.QAP(distance, [[0, 8], [1, 0]], items=["oven", "sink"])
    >>> kopt.plots.layout(kopt.solve(problem)).get_title()
    'auto, cost 18'
    """
    problem = result.problem
    if not isinstance(problem, QAP):
        raise InputError("only a QAP has a layout to draw")
    location_of = result.inverse
    if flows is None:
        flows = min(int(_FLOWS_PER_ITEM * len(location_of)), _MOST_FLOWS)
    heaviest = _heaviest(problem.flow, whole_number("flows", flows, 0))
    if problem.positions is None:
        points = scaling.upright(scaling.positions(problem.distance))
        caption = "positions approximate the distances"
    else:
        points = problem.positions @ [1, 1j]
        caption = "positions as given"

    title = f"{title_of(result)}, cost {cost_text(result.cost)}"
    if len(heaviest.weight) < heaviest.of_pairs:
        caption += f"; the heaviest {len(heaviest.weight):,} of {heaviest.of_pairs:,} flows"
    ax = networks.sheet(ax, title, caption)
    _draw_flows(ax, heaviest, points[location_of])
    size = networks.dot_size(problem.n)
    taken = points[result.solution >= 0]
    empty = points[result.solution < 0]
    ax.plot(taken.real, taken.imag, "o", color="0.2", markersize=size)
    ax.plot(empty.real, empty.imag, "o", color="0.6", markersize=size, fillstyle="none")
    if problem.n <= networks.MOST_NAMED:
        name_points(ax, points, _names(problem, result))
    return ax


def _heaviest(flow: np.ndarray, count: int) -> _Flows:
    sizes = np.abs(flow, dtype=float)
    both_ways = np.triu(sizes + sizes.T, 1).ravel()
    cells = np.flatnonzero(both_ways)
    of_pairs = len(cells)
    if count < of_pairs:
        cells = cells[np.argpartition(-both_ways[cells], count)[:count]]
    cells = cells[np.argsort(-both_ways[cells], kind="stable")]
    one, other = np.divmod(cells, len(flow))
    return _Flows(one=one, other=other, weight=both_ways[cells], of_pairs=of_pairs)


def _draw_flows(ax: Axes, flows: _Flows, item_points: np.ndarray) -> None:
    from matplotlib.collections import LineCollection

    if not len(flows.weight):
        return
    starts = item_points[flows.one, None]
    ends = item_points[flows.other, None]
    along = np.linspace(0, 1, _CURVE_POINTS)
    aside = 4 * _BEND * along * (1 - along)  # a parabola
    curves = starts + (ends - starts) * (along + 1j * aside)
    thickest = min(_THICKEST, _MOST_INK / flows.weight.sum() * flows.weight[0])
    widths = np.maximum(thickest * (flows.weight / flows.weight[0]), _THINNEST)
    lines = [np.column_stack([curve.real, curve.imag]) for curve in curves]
    ax.add_collection(LineCollection(lines, linewidths=widths, color="C0", alpha=0.6, zorder=1))


def _names(problem: QAP, result: Result) -> list[str]:
    """Each location's item, under the location's own name if it has one."""
    placed = zip(result.solution, result.labels, strict=True)
    items = ["(empty)" if item < 0 else short_name(label) for item, label in placed]
    if not problem.locations:
        return items
    pairs = zip(problem.locations, items, strict=True)
    return [f"{short_name(location)}\n{item}" for location, item in pairs]
