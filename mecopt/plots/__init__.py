"""Plots of one problem. Each takes `ax=`, and returns the axes that it drew on."""

from mecopt.plots.curves import plot_comparison, plot_convergence, plot_tradeoff
from mecopt.plots.frame import plot_frame
from mecopt.plots.gantt import plot_gantt
from mecopt.plots.graph import plot_graph
from mecopt.plots.slices import plot_slices

__all__ = [
    "plot_comparison",
    "plot_convergence",
    "plot_frame",
    "plot_gantt",
    "plot_graph",
    "plot_slices",
    "plot_tradeoff",
]
