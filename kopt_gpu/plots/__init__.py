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
from kopt_gpu.plots.results import convergence, histogram, overview, tour

__all__ = [
    "autocorrelations",
    "check_file",
    "convergence",
    "cost_curves",
    "histogram",
    "kick_distances",
    "kick_sizes",
    "local_searches",
    "overview",
    "save",
    "time_by_size",
    "tour",
    "trade_off",
]
