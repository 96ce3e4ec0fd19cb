"""Pictures of one result."""

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.plots.canvas import Axes, labelled, panels
from kopt_gpu.problems import TSP, Problem
from kopt_gpu.result import Restarts, Result

_MOST_NAMED = 40


def _title(result: Result) -> str:
    return f"{result.problem.name}: {result.method}" if result.problem.name else result.method


def _cost_name(problem: Problem) -> str:
    if not isinstance(problem, TSP):
        return "cost"
    return "length (km)" if problem.metric == "haversine" else f"length ({problem.metric})"


def tour(result: Result, *, ax: Axes = None) -> Axes:
    """The tour over the first two coordinates, or over longitude and latitude."""
    problem = result.problem
    if not isinstance(problem, TSP) or problem.coordinates is None:
        raise InputError("only a TSP with coordinates has a tour to draw")
    order = np.append(result.solution, result.solution[:1] if problem.closed else []).astype(int)
    x, y = np.pad(problem.coordinates[order], ((0, 0), (0, 1))).T[:2]
    axes, aspect = ("x", "y"), 1.0
    if problem.metric in ("haversine", "GEO"):
        x, y, axes = y, x, ("longitude (degrees)", "latitude (degrees)")
        x = x % 360 if np.ptp(x % 360) < np.ptp(x) - 1 else x  # across the date line
        aspect = 1 / max(np.cos(np.radians(y.mean())), 0.2)
    ax = labelled(ax, f"{_title(result)}, {_cost_name(problem)} {result.cost:,.8g}", *axes)
    scale = float(np.clip(20 / np.sqrt(problem.n), 0.2, 1.5))
    ax.plot(x, y, marker="o" if problem.n <= 2000 else "", linewidth=scale, markersize=2.5 * scale)
    ax.plot(x[0], y[0], "s", color="C3", label="start")
    if problem.labels and problem.n <= _MOST_NAMED:
        for name, *point in zip(result.labels, x, y, strict=False):
            offset = {"xytext": (4, 4), "textcoords": "offset points"}
            ax.annotate(str(name), point, fontsize=8, parse_math=False, **offset)
        ax.update_datalim([(x.max(), y.max() + 0.05 * np.ptp(y))])  # room for the names
    ax.set_aspect(aspect, adjustable="datalim")
    ax.legend(loc="best" if problem.n <= 2000 else "upper right")
    return ax


def convergence(result: Result, *, ax: Axes = None) -> Axes:
    """The best cost against time, and for EAX the population's mean."""
    ax = labelled(ax, _title(result), "time (seconds)", _cost_name(result.problem))
    found = [record for record in result.history if np.isfinite(float(record.cost))]
    seconds, costs = [r.seconds for r in found], [r.cost for r in found]
    ax.step(
        [*seconds, result.seconds],
        [*costs, result.cost],
        "-" if len(found) > 50 else ".-",
        where="post",
        label="best so far",
    )
    if bred := [r for r in found if r.mean is not None]:
        ax.plot([r.seconds for r in bred], [r.mean for r in bred], label="population mean")
    if result.best_known is not None:
        ax.axhline(result.best_known, color="0.3", linestyle="--", label="best known")
    ax.set_xlim(left=0)
    ax.legend(loc="upper right")
    return ax


def histogram(runs: Restarts, *, ax: Axes = None) -> Axes:
    """How the restarts' costs are spread."""
    ax = labelled(ax, _title(runs.best), _cost_name(runs.best.problem), "restarts")
    costs = runs.costs.astype(float)
    ax.hist(costs[np.isfinite(costs)], bins=int(np.clip(np.sqrt(len(costs)), 5, 60)))
    ax.locator_params(axis="x", nbins=5)
    if runs.best.best_known is not None:
        ax.axvline(runs.best.best_known, color="0.3", linestyle="--", label="best known")
        ax.legend()
    return ax


def overview(found: Result | Restarts) -> Axes:
    """A new figure of the tour, if it can be drawn, beside the convergence or the histogram."""
    best = found.best if isinstance(found, Restarts) else found
    drawable = isinstance(best.problem, TSP) and best.problem.coordinates is not None
    searched = isinstance(found, Restarts) or len({record.cost for record in best.history}) > 1
    axes = panels(1, 1 + (drawable and searched))
    if drawable:
        tour(best, ax=axes[0])
    if isinstance(found, Restarts):
        histogram(found, ax=axes[-1])
    elif searched or not drawable:
        convergence(best, ax=axes[-1])
    return axes[0]
