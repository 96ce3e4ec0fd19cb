"""Pictures. Each function draws on `ax`, or on new axes, and returns them. They need Matplotlib."""

from kopt_gpu.plots.canvas import check_file, save
from kopt_gpu.plots.experiments import (
    autocorrelations,
    cost_curves,
    kick_distances,
    kick_sizes,
    local_searches,
    time_by_size,
    trade_off,
)
from kopt_gpu.plots.layouts import layout
from kopt_gpu.plots.matchings import matching
from kopt_gpu.plots.results import convergence, histogram, overview, tour
from kopt_gpu.plots.run_times import quality_by_time, time_to_target
from kopt_gpu.plots.spreads import batch_costs

__all__ = [
    "autocorrelations",
    "batch_costs",
    "check_file",
    "convergence",
    "cost_curves",
    "histogram",
    "kick_distances",
    "kick_sizes",
    "layout",
    "local_searches",
    "matching",
    "overview",
    "quality_by_time",
    "save",
    "time_by_size",
    "time_to_target",
    "tour",
    "trade_off",
]
