"""Pictures of one result."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.plots.canvas import labelled, panels
from kopt_gpu.plots.layouts import layout
from kopt_gpu.plots.names import name_points
from kopt_gpu.plots.spreads import draw_bars
from kopt_gpu.plots.wording import cost_name, cost_text, short_name, title_of
from kopt_gpu.problems import QAP, TSP, Problem, reduction_of, sites_of
from kopt_gpu.problems.tsp.geometry import GLOBE_METRICS
from kopt_gpu.result import Record, Restarts, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more than these, names and dots would hide the line that they are on.
_MOST_NAMED_CITIES = 40
_MOST_DOTTED_CITIES = 2000
_MOST_DOTTED_RECORDS = 50

# A tour's line gets thinner as its cities get closer. The widths are in points.
_WIDTH_TIMES_ROOT_N = 20
_THINNEST = 0.2
_THICKEST = 1.5
_DOT_WIDTHS = 2.5
_ARROW_SIZE = 18
_ARROWS = 4
_SHADES = 40
_LEAST_COSINE = 0.2  # of a map's latitude, or one near a pole would be stretched without end

_GREY = "0.3"


class _Map(NamedTuple):
    """A tour's stops on the page."""

    x: np.ndarray
    y: np.ndarray
    x_name: str = "x"
    y_name: str = "y"
    aspect: float = 1.0  # how much longer a unit of y is drawn than one of x


def tour(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw a tour over its cities' `positions` or first two coordinates, or on a map's degrees.

    The start is marked. Up to 40 cities are numbered in their order and named, and arrows show the
    direction. A longer tour runs from dark to light.

    Parameters
    ----------
    result : Result
        Of a TSP with coordinates or positions.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure of pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the problem is not a TSP with coordinates or positions, or Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> result = kopt.solve(kopt.TSP([[0, 0], [0, 3], [4, 3], [4, 0]]))
    >>> kopt.plots.tour(result).get_title()
    'auto, length (euclidean) 14'
    """
    problem = result.problem
    sites, metric = sites_of(problem)
    if not isinstance(problem, TSP) or sites is None:
        raise InputError("only a TSP with coordinates or positions has a tour to draw")
    stops = sites[result.solution]
    if problem.closed:
        stops = np.vstack([stops, stops[0]])
    page = _on_globe(stops) if metric in GLOBE_METRICS else _on_plane(stops)

    title = f"{title_of(result)}, {cost_name(problem)} {cost_text(result.cost)}"
    ax = labelled(ax, title, page.x_name, page.y_name)
    crowded = problem.n > _MOST_DOTTED_CITIES
    width = float(np.clip(_WIDTH_TIMES_ROOT_N / np.sqrt(problem.n), _THINNEST, _THICKEST))
    marker = "" if crowded else "o"
    ax.plot(page.x, page.y, marker=marker, linewidth=width, markersize=_DOT_WIDTHS * width)
    ax.plot(page.x[0], page.y[0], "s", color="C3", label="start")
    if problem.n <= _MOST_NAMED_CITIES:
        name_points(ax, (page.x + 1j * page.y)[: problem.n], _numbered(result), page.aspect)
        _mark_direction(ax, page)
    else:
        _colour_by_order(ax, page, width)
    ax.set_aspect(page.aspect, adjustable="datalim")
    ax.legend(loc="upper right" if crowded else "best")  # "best" is slow on many points
    return ax


def _on_plane(stops: np.ndarray) -> _Map:
    on_a_line = stops.shape[1] == 1
    return _Map(x=stops[:, 0], y=np.zeros(len(stops)) if on_a_line else stops[:, 1])


def _on_globe(stops: np.ndarray) -> _Map:
    latitude = stops[:, 0]
    longitude = stops[:, 1]
    # A tour across the date line is narrower from 0° to 360°. The 1° is a margin for rounding.
    eastward = longitude % 360
    if np.ptp(eastward) < np.ptp(longitude) - 1:
        longitude = eastward
    cosine = np.cos(np.radians(latitude.mean()))
    return _Map(
        x=longitude,
        y=latitude,
        x_name="longitude (degrees)",
        y_name="latitude (degrees)",
        aspect=1 / max(cosine, _LEAST_COSINE),
    )


def _numbered(result: Result) -> list[str]:
    """The stops in order, from 1."""
    assert isinstance(result.problem, TSP)
    if not result.problem.labels:
        return [f"{number}." for number in range(1, result.problem.n + 1)]
    return [f"{number}. {short_name(label)}" for number, label in enumerate(result.labels, 1)]


def _mark_direction(ax: Axes, page: _Map) -> None:
    """Arrowheads half way along the longest edges, where there is most room for them."""
    stops = page.x + 1j * page.y
    edges = np.diff(stops)
    arrow = {"arrowstyle": "-|>", "color": "C0", "linewidth": 0, "mutation_scale": _ARROW_SIZE}
    for edge in np.argsort(-np.abs(edges))[: min(_ARROWS, np.count_nonzero(edges))]:
        tail, head = stops[edge], stops[edge] + edges[edge] / 2
        ax.annotate("", (head.real, head.imag), xytext=(tail.real, tail.imag), arrowprops=arrow)


def _colour_by_order(ax: Axes, page: _Map, width: float) -> None:
    """Where numbers would hide the line, it goes from dark to light."""
    from matplotlib.collections import LineCollection

    stops = np.column_stack([page.x, page.y])
    cuts = np.linspace(0, len(stops) - 1, _SHADES + 1).astype(int)
    pieces = [stops[first : last + 1] for first, last in itertools.pairwise(cuts)]
    shades = LineCollection(pieces, array=cuts[:-1], cmap="viridis", linewidths=width, zorder=2.1)
    ax.add_collection(shades)
    ax.lines[0].set(linewidth=0, color=_GREY)
    ax.set_xlabel(f"{ax.get_xlabel()}; the tour runs from dark to light")


def convergence(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the best cost against time, and for EAX the population's mean.

    Parameters
    ----------
    result : Result
        Its `history` is drawn, with the best known cost if there is one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure of pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> result = kopt.solve(kopt.taillard(8), "fikls", seed=1)
    >>> kopt.plots.convergence(result).get_xlabel()
    'time (seconds)'
    """
    ax = labelled(ax, title_of(result), "time (seconds)", cost_name(result.problem))
    records = [record for record in result.history if np.isfinite(float(record.cost))]
    # The last step goes on to the end of the run.
    seconds = [record.seconds for record in records] + [result.seconds]
    costs = [record.cost for record in records] + [result.cost]
    style = "-" if len(records) > _MOST_DOTTED_RECORDS else ".-"
    ax.step(seconds, costs, style, where="post", label="best so far")

    if means := _population_means(records):
        ax.plot(*zip(*means, strict=True), label="population mean")
    if result.best_known is not None:
        ax.axhline(result.best_known, color=_GREY, linestyle="--", label="best known")
    ax.set_xlim(left=0)
    ax.legend(loc="best")
    return ax


def _population_means(records: list[Record]) -> list[tuple[float, float]]:
    """Seconds and means. A NaN breaks the line at each further population's generation 0."""
    means: list[tuple[float, float]] = []
    for record in records:
        if record.mean is not None:
            if means and record.generation == 0:
                means.append((np.nan, np.nan))
            means.append((record.seconds, record.mean))
    return means


def histogram(runs: Restarts, *, ax: Axes | None = None) -> Axes:
    """Draw how the costs of restarts are spread.

    Parameters
    ----------
    runs : Restarts
        Its finite `costs` are drawn, with the best known cost if there is one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure of pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> runs = kopt.restarts(kopt.taillard(8), "fikls", count=20, seed=1)
    >>> kopt.plots.histogram(runs).get_ylabel()
    'restarts'
    """
    best = runs.best
    ax = labelled(ax, title_of(best), cost_name(best.problem), "restarts")
    draw_bars(ax, runs.costs.astype(float))
    if best.best_known is not None:
        ax.axvline(best.best_known, color=_GREY, linestyle="--", label="best known")
        ax.legend()
    return ax


def overview(found: Result | Restarts) -> Axes:
    """Make the figure of `--plot`: the tour or the layout, if any, and how the search went.

    The figure is a new one that needs no screen. A notebook shows it, and `save` writes it.

    Parameters
    ----------
    found : Result or Restarts
        A result gets its convergence, and restarts get their histogram.

    Returns
    -------
    matplotlib.axes.Axes
        The figure's first axes.

    Raises
    ------
    InputError
        If Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> result = kopt.solve(kopt.TSP([[0, 0], [0, 3], [4, 3], [4, 0]]))
    >>> kopt.plots.save(kopt.plots.overview(result), "overview.png")
    """
    best = found.best if isinstance(found, Restarts) else found
    if not _has_picture(best.problem):
        return _course(found, panels(1, 1, shown=True)[0])
    draw = layout if isinstance(best.problem, QAP) else tour
    improved = len({record.cost for record in best.history}) > 1
    if isinstance(found, Result) and not improved:  # its convergence would be one flat line
        return draw(best, ax=panels(1, 1, shown=True)[0])
    left, right = panels(1, 2, shown=True)
    draw(best, ax=left)
    _course(found, right)
    return left


def _has_picture(problem: Problem) -> bool:
    if isinstance(problem, TSP):
        return sites_of(problem)[0] is not None
    return not reduction_of(problem).matchings[0]  # there, "distances" are a graph's edges


def _course(found: Result | Restarts, ax: Axes) -> Axes:
    """Draw how the search went."""
    if isinstance(found, Restarts):
        return histogram(found, ax=ax)
    return convergence(found, ax=ax)
