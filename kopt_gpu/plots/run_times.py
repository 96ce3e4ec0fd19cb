"""Pictures that compare methods by the time that they need."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from kopt_gpu.analysis.run_times import Curve, RunTimes
from kopt_gpu.errors import InputError, real_number
from kopt_gpu.plots.canvas import labelled
from kopt_gpu.plots.wording import cost_name, cost_text, short_name
from kopt_gpu.problems import Problem
from kopt_gpu.result import Restarts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_LABEL = 60  # characters; a method's parameters are in its name
_MOST_DOTTED = 50  # points of a curve


def time_to_target(runs: Mapping[str, Restarts], target: float, *, ax: Axes | None = None) -> Axes:
    """Draw each method's chance of reaching a target within each time, if it restarts until then.

    A run reaches the target when it finds its best. So make the runs with `run_target`, unless the
    target is the optimum. Runs that advanced together share their call's time by their steps.

    Parameters
    ----------
    runs : dict of str to Restarts
        The runs of each method, under its name, all on one problem.
    target : float
        The cost to reach.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure of pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If an argument is bad, or Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.taillard(12)
    >>> runs = kopt.restarts(problem, "tabu", count=50, run_target=224416, seed=1)
    >>> kopt.plots.time_to_target({"tabu": runs}, 224416).get_ylabel()
    'chance of reaching 224,416'
    """
    name = _problem_of(runs).name or ""
    target = real_number("target", target)
    curves = {label: RunTimes.of(own).time_to_target(target) for label, own in runs.items()}
    return chances(ax, name, curves, target)


def quality_by_time(runs: Mapping[str, Restarts], *, ax: Axes | None = None) -> Axes:
    """Draw the best cost that each method finds within each time, if it restarts until then.

    The runs are cut into 25 sequences, and the curve is their median.

    Parameters
    ----------
    runs : dict of str to Restarts
        The runs of each method, under its name, all on one problem.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure of pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If an argument is bad, or Matplotlib is not installed.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> runs = kopt.restarts(kopt.taillard(12), "bi2ls", count=1000, seed=1)
    >>> kopt.plots.quality_by_time({"bi2ls": runs}).get_ylabel()
    'best cost (median)'
    """
    problem = _problem_of(runs)
    curves = {label: RunTimes.of(own).quality_by_time() for label, own in runs.items()}
    return qualities(ax, problem.name or "", curves, cost_name(problem), problem.best_known)


def _problem_of(runs: Mapping[str, Restarts]) -> Problem:
    are_runs = isinstance(runs, Mapping) and all(
        isinstance(each, Restarts) for each in runs.values()
    )
    if not are_runs or not runs:
        raise InputError('runs must be a dict of what restarts returns, such as {"tabu": runs}')
    for label, own in runs.items():
        if not len(own.costs):
            raise InputError(f"no run of {label} has ended")
    return next(iter(runs.values())).best.problem


def chances(ax: Axes | None, title: str, curves: Mapping[str, Curve], target: float) -> Axes:
    ax = _steps(ax, title, f"chance of reaching {cost_text(target)}", curves, empty="never")
    ax.set_ylim(0, 1)
    return _with_legend(ax)


def qualities(
    ax: Axes | None, title: str, curves: Mapping[str, Curve], cost: str, best_known: float | None
) -> Axes:
    ax = _steps(ax, title, f"best {cost} (median)", curves, empty="no curve")
    if best_known is not None:
        ax.axhline(best_known, color="grey", linestyle="--", label="best known")
    return _with_legend(ax)


def _steps(ax: Axes | None, title: str, y: str, curves: Mapping[str, Curve], empty: str) -> Axes:
    ax = labelled(ax, short_name(title, _LONGEST_LABEL), "time (seconds)", y)
    for label, curve in curves.items():
        name = short_name(label, _LONGEST_LABEL) + ("" if curve.seconds else f" ({empty})")
        style = ".-" if len(curve.seconds) <= _MOST_DOTTED else "-"
        ax.step(curve.seconds, curve.values, style, where="post", label=name)
    if any(curve.seconds for curve in curves.values()):
        ax.set_xscale("log")
    return ax


def _with_legend(ax: Axes) -> Axes:
    """Matplotlib would drop a label that begins with "_", and read dollars as mathematics."""
    legend = ax.legend(ax.lines, [" " + str(line.get_label()) for line in ax.lines], loc="best")
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ax
