"""The papers' figures. Each takes rows of a study: of one instance, unless it says otherwise."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kopt_gpu.plots.canvas import Axes, labelled, matplotlib

Rows = Sequence[dict[str, Any]]


def _measure(rows: Rows) -> tuple[str, str]:
    """The ending of the columns to draw, and their axis."""
    known = all(row["mean_gap_percent"] is not None for row in rows)
    return ("gap_percent", "gap to the best known (%)") if known else ("cost", "cost")


def _by_variant(rows: Rows) -> Iterator[tuple[str, Rows]]:
    for variant in dict.fromkeys(row["variant"] for row in rows):
        yield variant, [row for row in rows if row["variant"] == variant]


def _legend_beside(ax: Axes) -> Axes:
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9, frameon=False)
    return ax


def local_searches(rows: Rows, *, ax: Axes = None) -> Axes:
    """The mean and the best of each method."""
    ending, axis = _measure(rows)
    ax = labelled(ax, rows[0]["instance"], "method", axis)
    places, means = range(len(rows)), [row[f"mean_{ending}"] for row in rows]
    spread = [row["deviation" if ending == "cost" else "deviation_percent"] for row in rows]
    ax.errorbar(places, means, spread, fmt="o", capsize=5, label="mean and deviation")
    ax.plot(places, [row[f"best_{ending}"] for row in rows], "v", label="best")
    ax.set_xticks(places, [f"{row['method']}\n{row['searches']:,} runs" for row in rows])
    ax.margins(x=0.15)
    return _legend_beside(ax)


def kick_sizes(rows: Rows, *, ax: Axes = None) -> Axes:
    """Each ILS variant's mean result against the size of its kicks."""
    ending, axis = _measure(rows)
    ax = labelled(ax, rows[0]["instance"], "kick size (locations)", f"mean {axis}")
    for i, (variant, own) in enumerate(_by_variant(rows)):
        x, y = [row["kick_size"] for row in own], [row[f"mean_{ending}"] for row in own]
        ax.plot(
            x, y, ".--" if variant.startswith("ILS_R") else ".-", color=f"C{i % 4}", label=variant
        )
    return _legend_beside(ax)


def kick_distances(row: dict[str, Any], *, ax: Axes = None) -> Axes:
    """How far one variant's kicks led, stacked by their outcome, with the share that improved."""
    title = f"{row['variant']}, size {row['kick_size']}"
    ax = labelled(ax, title, "distance between optima (locations)", "kicks")
    ax.title.set_fontsize(10)
    counts = np.array(row["distances"])
    distances, total = np.arange(counts.shape[1]), counts.sum(axis=0)
    tops = counts.cumsum(axis=0)
    for i, (outcome, colour) in enumerate((("better", "C2"), ("equal", "C1"), ("worse", "C0"))):
        edges = np.arange(len(total) + 1) - 0.5
        ax.stairs(
            tops[i], edges, baseline=tops[i] - counts[i], fill=True, color=colour, label=outcome
        )
    ax.margins(x=0.03)
    ax.set_ylim(0, 1.35 * total.max())  # room for the legend
    share = ax.twinx()
    percent = np.where(total >= 10, 100 * counts[0] / np.maximum(total, 1), np.nan)
    share.plot(distances, percent, color="k", linewidth=0.9)
    share.set(ylabel="better (%)", ylim=(0, 100))
    ax.plot([], [], color="k", linewidth=0.9, label="better (%)")
    ax.legend(fontsize=7, loc="upper center", ncols=2)
    return ax


def time_by_size(rows: Rows, fits: Rows = (), *, ax: Axes = None) -> Axes:
    """EAX's time on all instances, with the power laws of the study's summary."""
    ax = labelled(ax, "EAX", "cities", "time of one run (seconds)")
    laws = {fit["variant"]: fit for fit in fits if fit["seconds_exponent"] is not None}
    for i, (variant, own) in enumerate(_by_variant(rows)):
        sizes, label = np.array([row["n"] for row in own], float), variant
        if law := laws.get(variant):
            ends = np.array([sizes.min(), sizes.max()])
            ax.plot(ends, law["seconds_factor"] * ends ** law["seconds_exponent"], color=f"C{i}")
            label += f", exponent {law['seconds_exponent']:.2f}"
        ax.loglog(sizes, [row["mean_seconds"] for row in own], "o", color=f"C{i}", label=label)
    ticker = matplotlib("ticker")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(ticker.NullFormatter())
    return _legend_beside(ax)


def _by_k(rows: Rows, ax: Axes, curve: str, x: str, y: str) -> Axes:
    ax = labelled(ax, f"{rows[0]['instance']}, {rows[0]['samples']} samples", x, y)
    colours = matplotlib("cm").turbo(np.linspace(0.05, 0.95, len(rows)))
    for row, colour in zip(rows, colours, strict=True):
        ax.plot(*row[curve], color=colour, label=f"k = {row['k']}")
    return _legend_beside(ax)


def cost_curves(rows: Rows, *, ax: Axes = None) -> Axes:
    """The mean length against the step, for each k."""
    ax = _by_k(rows, ax, "costs", "step", "mean length")
    ax.set_xscale("log")
    return ax


def autocorrelations(rows: Rows, *, ax: Axes = None) -> Axes:
    """The mean autocorrelation of the cost series, for each k."""
    ax = _by_k(rows, ax, "autocorrelations", "lag (steps)", "autocorrelation")
    ax.locator_params(axis="x", nbins=5)
    return ax


def trade_off(rows: Rows, *, ax: Axes = None) -> Axes:
    """Each k's improvement rate against its loss of correlation. Low and left is good."""
    title = f"{rows[0]['instance']}, {rows[0]['samples']} samples"
    x, y = (
        f"1 - autocorrelation at lag {rows[0]['lag']:,}",
        "improvement rate (last / first length)",
    )
    ax = labelled(ax, title, x, y)
    for row in rows:
        if row["autocorrelation"] is not None and row["improvement_rate"] is not None:
            point = 1 - row["autocorrelation"], row["improvement_rate"]
            ax.plot(*point, "*" if row["best_k"] else "o", color="C3" if row["best_k"] else "C0")
            name = f"k = {row['k']} (best)" if row["best_k"] else row["k"]
            ax.annotate(name, point, xytext=(5, 2), textcoords="offset points", fontsize=9)
    ax.margins(0.1)
    return ax
