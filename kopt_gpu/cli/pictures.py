"""`--plot` of `kopt match` and `kopt batch`. The plots are loaded only if that flag is given."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from kopt_gpu.cli.problem import is_among
from kopt_gpu.errors import InputError

if TYPE_CHECKING:
    from kopt_gpu.formats.set_rows import Row
    from kopt_gpu.matching.problem import MatchProblem
    from kopt_gpu.matching.result import Matching

_MATCHING_INCHES = (8.0, 6.5)


def check(plot: Path, inputs: Sequence[Path], output: Path | None) -> None:
    """A picture that could not be saved is refused now, and not after a long search."""
    from kopt_gpu.plots import check_file

    if is_among(plot, inputs):
        raise InputError(f"cannot write {plot}: it is one of the inputs")
    if output and output.resolve() == plot.resolve():
        raise InputError("--output and --plot name the same file")
    check_file(plot)


def save_matching(plot: Path, problem: MatchProblem, found: Matching) -> None:
    from kopt_gpu.plots.canvas import panel, save
    from kopt_gpu.plots.overlay import draw_overlay

    save(draw_overlay(problem, found, panel(_MATCHING_INCHES)), plot)


def save_batch(plot: Path, rows: Sequence[Row], method: str) -> None:
    """The costs of the solved instances, and beside them the gaps of any that have one."""
    from kopt_gpu.cli.batch_report import compared_rows, reference_name
    from kopt_gpu.plots.canvas import panels, save
    from kopt_gpu.plots.spreads import draw_costs

    solved = [row for row in rows if row.cost is not None]
    compared = compared_rows(rows)
    axes = panels(1, 2 if compared else 1)
    costs = [row.cost for row in solved if row.cost is not None]
    draw_costs(_sizes(solved), costs, method, "cost", axes[0])
    if compared:
        gaps = [row.gap_percent for row in compared if row.gap_percent is not None]
        name = f"gap to {reference_name(compared[0])} (%)"
        draw_costs(_sizes(compared), gaps, method, name, axes[1])
    save(axes[0], plot)


def _sizes(rows: Sequence[Row]) -> list[int]:
    return [row.n for row in rows if row.n is not None]
