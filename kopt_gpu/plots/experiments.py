"""The papers' figures, each drawn from the rows of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kopt_gpu.plots.canvas import labelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row = Mapping[str, Any]  # of a study's table; each experiment has its own columns

_VARIANTS_PER_FAMILY = 4  # ILS_B and ILS_R have four each, which share their colours
_OUTCOME_COLOURS = {"better": "C2", "equal": "C1", "worse": "C0"}  # in the order of `distances`
_FEWEST_KICKS_FOR_A_SHARE = 10  # the share of fewer is mostly noise
_ROOM_FOR_LEGEND = 1.35  # the height of a histogram's axes, over that of its highest bar
_TURBO_RANGE = (0.05, 0.95)  # the ends of this colour map are nearly black


class _Measure(NamedTuple):
    """The columns that show how good a row's results are, and the name of their axis."""

    best: str
    mean: str
    deviation: str
    name: str


_COST = _Measure(best="best_cost", mean="mean_cost", deviation="deviation", name="cost")
_GAP = _Measure(
    best="best_gap_percent",
    mean="mean_gap_percent",
    deviation="deviation_percent",
    name="gap to the best known (%)",
)


def local_searches(rows: Sequence[Row], *, ax: Axes | None = None) -> Axes:
    """Draw the mean, the deviation and the best of each local search.

    Parameters
    ----------
    rows : list of dict
        Those of a `local-search` study, for one instance.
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
    >>> done = kopt.study("local-search", kopt.taillard(8), "first", count=10, seed=1)
    >>> kopt.plots.local_searches(done.rows).get_xlabel()
    'method'
    """
    measure = _measure(rows)
    ax = labelled(ax, rows[0]["instance"], "method", measure.name)
    places = range(len(rows))
    means = _column(rows, measure.mean)
    deviations = _column(rows, measure.deviation)
    ax.errorbar(places, means, deviations, fmt="o", capsize=5, label="mean and deviation")
    ax.plot(places, _column(rows, measure.best), "v", label="best")
    ax.set_xticks(places, [f"{row['method']}\n{row['searches']:,} runs" for row in rows])
    ax.margins(x=0.15)
    _legend_beside(ax)
    return ax


def kick_sizes(rows: Sequence[Row], *, ax: Axes | None = None) -> Axes:
    """Draw each ILS variant's mean result against the size of its kicks.

    Parameters
    ----------
    rows : list of dict
        Those of a `kicks` study, for one instance.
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
    >>> done = kopt.study("kicks", kopt.taillard(8), "first", sizes=4, kicks=20, count=1)
    >>> len(kopt.plots.kick_sizes(done.rows).lines)
    8
    """
    measure = _measure(rows)
    ax = labelled(ax, rows[0]["instance"], "kick size (locations)", f"mean {measure.name}")
    for number, (variant, own) in enumerate(_by_variant(rows).items()):
        style = ".--" if variant.startswith("ILS_R") else ".-"
        colour = f"C{number % _VARIANTS_PER_FAMILY}"
        sizes = _column(own, "kick_size")
        ax.plot(sizes, _column(own, measure.mean), style, color=colour, label=variant)
    _legend_beside(ax)
    return ax


def kick_distances(row: Row, *, ax: Axes | None = None) -> Axes:
    """Draw how far one variant's kicks led, stacked by their outcome.

    A line on a second scale shows the share of kicks that found a better optimum.

    Parameters
    ----------
    row : dict
        One row of a `kicks` study.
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
    >>> done = kopt.study("kicks", kopt.taillard(8), "first", sizes=4, kicks=20, count=1)
    >>> kopt.plots.kick_distances(done.rows[0]).get_title()
    'ILS_B bi2ls base-point, size 4'
    """
    title = f"{row['variant']}, size {row['kick_size']}"
    ax = labelled(ax, title, "distance between optima (locations)", "kicks")
    ax.title.set_fontsize(10)
    counts = np.array(row["distances"])  # by outcome and distance
    kicks = counts.sum(axis=0)
    edges = np.arange(len(kicks) + 1) - 0.5
    bottom = np.zeros_like(kicks)
    for count, (outcome, colour) in zip(counts, _OUTCOME_COLOURS.items(), strict=True):
        top = bottom + count
        ax.stairs(top, edges, baseline=bottom, fill=True, color=colour, label=outcome)
        bottom = top
    ax.margins(x=0.03)
    ax.set_ylim(0, _ROOM_FOR_LEGEND * kicks.max())
    _draw_share(ax, better=counts[0], kicks=kicks)
    ax.legend(fontsize=7, loc="upper center", ncols=2)
    return ax


def _draw_share(ax: Axes, better: np.ndarray, kicks: np.ndarray) -> None:
    """The share of better optima at each distance, on a second scale."""
    percent = 100 * better / np.maximum(kicks, 1)
    percent[kicks < _FEWEST_KICKS_FOR_A_SHARE] = np.nan
    second = ax.twinx()
    second.plot(np.arange(len(kicks)), percent, color="k", linewidth=0.9)
    second.set(ylabel="better (%)", ylim=(0, 100))
    ax.plot([], [], color="k", linewidth=0.9, label="better (%)")  # puts it in the first's legend


def time_by_size(rows: Sequence[Row], fits: Sequence[Row] = (), *, ax: Axes | None = None) -> Axes:
    """Draw the time of each EAX variant against the number of cities, on logarithmic axes.

    Parameters
    ----------
    rows : list of dict
        Those of an `eax` study, for all its instances.
    fits : list of dict, optional
        The study's `summary`, whose power laws are drawn as lines.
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
    >>> cities = kopt.TSP([[i, i * i % 11] for i in range(12)])
    >>> done = kopt.study("eax", cities, "first", variants="local/ldl", population=4, count=1)
    >>> kopt.plots.time_by_size(done.rows, done.summary).get_xlabel()
    'cities'
    """
    ax = labelled(ax, "EAX", "cities", "time of one run (seconds)")
    laws = {fit["variant"]: fit for fit in fits if fit["seconds_exponent"] is not None}
    for number, (variant, own) in enumerate(_by_variant(rows).items()):
        colour = f"C{number}"
        label = variant
        sizes = np.array(_column(own, "n"), float)
        if variant in laws:
            factor = laws[variant]["seconds_factor"]
            exponent = laws[variant]["seconds_exponent"]
            ends = np.array([sizes.min(), sizes.max()])
            ax.plot(ends, factor * ends**exponent, color=colour)
            label += f", exponent {exponent:.2f}"
        ax.loglog(sizes, _column(own, "mean_seconds"), "o", color=colour, label=label)
    _plain_log_ticks(ax)
    _legend_beside(ax)
    return ax


def _plain_log_ticks(ax: Axes) -> None:
    """Ticks at 1, 2, 5, 10, ..., written in full. The data may span less than a power of ten."""
    from matplotlib import ticker

    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def cost_curves(rows: Sequence[Row], *, ax: Axes | None = None) -> Axes:
    """Draw the mean length of the tour against the step, for each k.

    Parameters
    ----------
    rows : list of dict
        Those of a `landscape` study, for one instance and one number of samples.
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
    >>> cities = kopt.TSP([[i, i * i % 11] for i in range(12)])
    >>> done = kopt.study("landscape", cities, "first", k=[2, 3], steps=100, count=1)
    >>> [line.get_label() for line in kopt.plots.cost_curves(done.rows).lines]
    ['k = 2', 'k = 3']
    """
    ax = labelled(ax, _landscape_title(rows), "step", "mean length")
    _curve_for_each_k(ax, rows, "costs")
    ax.set_xscale("log")
    return ax


def autocorrelations(rows: Sequence[Row], *, ax: Axes | None = None) -> Axes:
    """Draw the mean autocorrelation of the cost series against the lag, for each k.

    Parameters
    ----------
    rows : list of dict
        Those of a `landscape` study, for one instance and one number of samples.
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
    >>> cities = kopt.TSP([[i, i * i % 11] for i in range(12)])
    >>> done = kopt.study("landscape", cities, "first", k=[2, 3], steps=100, count=1)
    >>> kopt.plots.autocorrelations(done.rows).get_xlabel()
    'lag (steps)'
    """
    ax = labelled(ax, _landscape_title(rows), "lag (steps)", "autocorrelation")
    _curve_for_each_k(ax, rows, "autocorrelations")
    ax.locator_params(axis="x", nbins=5)  # lags are long numbers, and more would overlap
    return ax


def _curve_for_each_k(ax: Axes, rows: Sequence[Row], column: str) -> None:
    from matplotlib import colormaps

    colours = colormaps["turbo"](np.linspace(*_TURBO_RANGE, len(rows)))
    for row, colour in zip(rows, colours, strict=True):
        x, y = row[column]
        ax.plot(x, y, color=colour, label=f"k = {row['k']}")
    _legend_beside(ax)


def trade_off(rows: Sequence[Row], *, ax: Axes | None = None) -> Axes:
    """Draw each k's improvement rate against its loss of correlation. Low and left is good.

    Parameters
    ----------
    rows : list of dict
        Those of a `landscape` study, for one instance and one number of samples.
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
    >>> cities = kopt.TSP([[i, i * i % 11] for i in range(12)])
    >>> done = kopt.study("landscape", cities, "first", k=[2, 3], steps=100, count=1)
    >>> kopt.plots.trade_off(done.rows).get_xlabel()
    '1 - autocorrelation at lag 1'
    """
    x_name = f"1 - autocorrelation at lag {rows[0]['lag']:,}"
    y_name = "improvement rate (last / first length)"
    ax = labelled(ax, _landscape_title(rows), x_name, y_name)
    for row in rows:
        if row["autocorrelation"] is None or row["improvement_rate"] is None:
            continue
        x = 1 - row["autocorrelation"]
        y = row["improvement_rate"]
        if row["best_k"]:
            ax.plot(x, y, "*", color="C3")
            name = f"k = {row['k']} (best)"
        else:
            ax.plot(x, y, "o", color="C0")
            name = str(row["k"])
        ax.annotate(name, (x, y), xytext=(5, 2), textcoords="offset points", fontsize=9)
    ax.margins(0.1)
    return ax


def _landscape_title(rows: Sequence[Row]) -> str:
    return f"{rows[0]['instance']}, {rows[0]['samples']} samples"


def _measure(rows: Sequence[Row]) -> _Measure:
    """Gaps if the instance has a best known cost, and otherwise costs."""
    return _GAP if all(row[_GAP.mean] is not None for row in rows) else _COST


def _column(rows: Sequence[Row], name: str) -> list[float]:
    return [row[name] for row in rows]


def _by_variant(rows: Sequence[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["variant"], []).append(row)
    return groups


def _legend_beside(ax: Axes) -> None:
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9, frameon=False)
