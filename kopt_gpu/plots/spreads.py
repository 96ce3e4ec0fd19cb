"""Pictures of many costs: those of a batch, and the bars that restarts share with it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from kopt_gpu.errors import InputError
from kopt_gpu.plots.canvas import labelled
from kopt_gpu.plots.wording import cost_name
from kopt_gpu.result import Result, Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_BINS = 5
_MOST_BINS = 60
_ROUNDING = 1e-9  # costs that differ by this share are equal, and get one bar
_LONE_BAR = 0.01  # half of its width, as a share of its cost
_BARS_OF_MARGIN = 4
_WIDEST_LINEAR_RANGE = 30  # the largest over the smallest; beyond it an axis is logarithmic


def batch_costs(results: Sequence[Result | None], *, ax: Axes | None = None) -> Axes:
    """Draw the costs of many problems: a histogram, or against the size if that varies.

    Parameters
    ----------
    results : Results or list of Result
        What `solve_many` returned. A problem with no answer is left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure of pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If no problem has an answer, or Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> squares = [[[0, 0], [side, side], [0, side], [side, 0]] for side in (1, 2, 3)]
    >>> kopt.plots.batch_costs(kopt.solve_many(kopt.TSP.batch(squares))).get_title()
    'auto, 3 instances'
    """
    if not isinstance(results, Sequence):
        raise InputError(f"the results of solve_many are needed, not {type(results).__name__}")
    first = next((result for result in results if result is not None), None)
    if first is None:
        raise InputError("no problem has an answer, so there are no costs to draw")
    if isinstance(results, Results):  # which would make a problem for each of its items
        costs = results.costs[results.solved]
        sizes = [first.problem.n] * len(costs)
        return draw_costs(sizes, costs, first.method, cost_name(first.problem), ax)
    answers = [result for result in results if result is not None]
    names = {cost_name(result.problem) for result in answers}
    name = names.pop() if len(names) == 1 else "cost"
    sizes = [result.problem.n for result in answers]
    return draw_costs(sizes, [result.cost for result in answers], first.method, name, ax)


def draw_costs(sizes: ArrayLike, costs: ArrayLike, method: str, name: str, ax: Axes | None) -> Axes:
    """`name` says what the costs are. There is at least one."""
    x = np.asarray(sizes)
    y = np.asarray(costs, float)
    title = f"{method}, {len(y):,} instance{'' if len(y) == 1 else 's'}"
    if x.min() == x.max():
        ax = labelled(ax, title, name, "instances")
        draw_bars(ax, y)
        ax.axvline(y.mean(), color="0.3", linestyle="--", label=f"mean {y.mean():,.6g}")
        ax.legend()
        return ax
    ax = labelled(ax, title, "size", name)
    ax.plot(x, y, "o", markersize=4, alpha=0.7)
    if _is_wide(x):
        ax.set_xscale("log")
    if _is_wide(y):
        ax.set_yscale("log")
    return ax


def _is_wide(values: np.ndarray) -> bool:
    return bool(values.min() > 0 and values.max() > _WIDEST_LINEAR_RANGE * values.min())


def draw_bars(ax: Axes, costs: np.ndarray) -> None:
    """A histogram of the finite costs."""
    finite = costs[np.isfinite(costs)]
    if len(finite):
        edges = _bin_edges(finite).tolist()
        ax.hist(finite, bins=edges, edgecolor="white", linewidth=0.3)
        if len(edges) == 2:  # one bar would fill the axes
            ax.margins(x=_BARS_OF_MARGIN)
    ax.locator_params(axis="x", nbins=5)  # costs are long numbers, and more would overlap
    ax.locator_params(axis="y", integer=True)


def _bin_edges(costs: np.ndarray) -> np.ndarray:
    low = costs.min()
    high = costs.max()
    if high - low <= _ROUNDING * abs(high):
        half_width = _LONE_BAR * (abs(high) or 1)
        return np.array([low - half_width, high + half_width])
    bins = int(np.clip(np.sqrt(len(costs)), _FEWEST_BINS, _MOST_BINS))
    if (costs % 1).any():
        return np.linspace(low, high, bins + 1)
    # Each bar covers equally many whole numbers, or every few bars would stand out.
    width = np.ceil((high - low + 1) / bins)
    return low - 0.5 + width * np.arange((high - low) // width + 2)
