"""The picture of a QAP's solution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.methods.placement.coordinates import projected
from kopt_gpu.plots import networks, scaling
from kopt_gpu.plots.names import name_points
from kopt_gpu.plots.wording import cost_text, short_name, title_of
from kopt_gpu.problems import QAP, Points, reduction_of
from kopt_gpu.problems.qap.data import PointData, QAPData
from kopt_gpu.problems.qap.matrices import Entries
from kopt_gpu.problems.qap.points import PointMatrix
from kopt_gpu.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.sparse import csr_array

# By default. With more lines than these, none could be followed.
_FLOWS_PER_ITEM = 1.5
_MOST_FLOWS = 300
_THINNEST = 0.4  # points
_THICKEST = 5.0
_MOST_INK = 120  # the sum of all widths; many heavy flows would fill the page
_BEND = 0.12  # of a line's length, so that it does not hide the shorter ones along its way
_CURVE_POINTS = 17
_CHANNELS = 3
_COLOURED_AREA = 100_000  # square points, of all the dots; they about fill the axes
_LARGEST_AREA = 400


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
    If the flows are `Points`, the items are coloured by their coordinates, unless `flows` is given.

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
    data = reduction_of(problem).data
    points, caption = _positions(problem, data)
    title = f"{title_of(result)}, cost {cost_text(result.cost)}"
    vectors = data.points[1]
    if vectors is not None and flows is None:
        ax = networks.sheet(ax, title, f"{caption}; items that are near have like colours")
        _draw_colours(ax, points[result.inverse], vectors)
    else:
        if flows is None:
            flows = min(int(_FLOWS_PER_ITEM * data.item_count), _MOST_FLOWS)
        heaviest = _heaviest(data, whole_number("flows", flows, 0))
        if len(heaviest.weight) < heaviest.of_pairs:
            caption += f"; the heaviest {len(heaviest.weight):,} of {heaviest.of_pairs:,} flows"
        ax = networks.sheet(ax, title, caption)
        _draw_flows(ax, heaviest, points[result.inverse])
        _draw_dots(ax, points[result.solution >= 0], problem.n, color="0.2")
    _draw_dots(ax, points[result.solution < 0], problem.n, color="0.6", fillstyle="none")
    if problem.n <= networks.MOST_NAMED:
        name_points(ax, points, _names(problem, result))
    return ax


def _positions(problem: QAP, data: QAPData) -> tuple[np.ndarray, str]:
    """And their caption. Beside points as the flows, sparse distances are a graph of neighbours."""
    if problem.positions is not None:
        return problem.positions @ [1, 1j], "positions as given"
    given, vectors = data.points
    entries = data.entries(0) if vectors is not None else None
    if entries is not None and not entries.are_flows:
        edges = _compressed(entries, problem.n)
        found = scaling.by_landmarks(problem.n, lambda some: networks.hops(edges, some))
        return found, "positions follow the neighbours"
    if given is not None and problem.n > scaling.MOST_REFINED:
        matrix, every = PointMatrix(given), np.arange(problem.n)
        found = scaling.by_landmarks(problem.n, lambda some: 1.0 * matrix[some[:, None], every])
    else:
        found = scaling.upright(scaling.positions(problem.distance))
    return found, "positions approximate the distances"


def _compressed(entries: Entries, n: int) -> csr_array:
    from scipy.sparse import csr_array

    return csr_array((np.abs(entries.values, dtype=float), (entries.rows, entries.columns)), (n, n))


def _heaviest(data: QAPData, count: int) -> _Flows:
    entries = data.entries(0) if isinstance(data, PointData) else None
    if entries is not None and entries.are_flows:
        sizes = _compressed(entries, data.n)
    else:
        sizes = np.abs(data.dense.flow[0], dtype=float)
    both_ways = sizes + sizes.T
    one, other = both_ways.nonzero()
    one, other = one[one < other], other[one < other]
    weights = both_ways[one, other] if len(one) else np.empty(0)
    chosen = np.argpartition(-weights, count)[:count] if count < len(one) else np.arange(len(one))
    chosen = chosen[np.argsort(-weights[chosen], kind="stable")]
    return _Flows(one[chosen], other[chosen], weights[chosen], of_pairs=len(one))


def _draw_dots(ax: Axes, points: np.ndarray, among: int, **style: Any) -> None:
    ax.plot(points.real, points.imag, "o", markersize=networks.dot_size(among), **style)


def _draw_colours(ax: Axes, points: np.ndarray, vectors: Points) -> None:
    """Red, green and blue are an item's ranks along the three principal axes."""
    along = projected(PointMatrix(vectors), _CHANNELS, np.random.default_rng(0))
    ranks = along.argsort(axis=0).argsort(axis=0) / len(along)
    colours = np.pad(ranks, [(0, 0), (0, _CHANNELS - ranks.shape[1])], constant_values=0.5)
    area = _COLOURED_AREA / len(points)
    ax.scatter(points.real, points.imag, min(area, _LARGEST_AREA), colours, linewidths=0)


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
