"""Task order and transmit power for mobile-edge computing, with proven gaps."""

from importlib import import_module
from typing import TYPE_CHECKING

from mecopt.display.notebook import attach_displays as _attach_displays
from mecopt.explaining import Explanation, explain
from mecopt.files.loading import load, load_schedule
from mecopt.files.saving import save
from mecopt.models.errors import (
    InfeasibleError,
    InputError,
    InputWarning,
    MecoptError,
    SolverError,
    UnsupportedError,
)
from mecopt.models.flow_shop import critical_path, flow_shop_graph, task_slack
from mecopt.models.generator import generate
from mecopt.models.johnson import johnson_order
from mecopt.models.problem import Problem
from mecopt.models.schedule import Schedule
from mecopt.models.setting import Channel, Device
from mecopt.solvers.bounds import lower_bound
from mecopt.solvers.catalog import strategies
from mecopt.solvers.comparison import Comparison, NoResult, compare
from mecopt.solvers.options import Options, Step
from mecopt.solvers.plugins import load_plugin
from mecopt.solvers.powers import best_powers
from mecopt.solvers.registry import strategy
from mecopt.solvers.result import Result, Solution
from mecopt.solvers.run import solve
from mecopt.solvers.scoring import evaluate
from mecopt.solvers.tradeoff import Tradeoff, tradeoff

if TYPE_CHECKING:
    from mecopt.models.joint.build import build_model
    from mecopt.models.power import p2_model, p3_model
    from mecopt.paper.reproduce import reproduce_paper
    from mecopt.plots import (
        plot_comparison,
        plot_convergence,
        plot_gantt,
        plot_graph,
        plot_tradeoff,
    )
    from mecopt.solvers.backends.ipopt import solve_with_ipopt
    from mecopt.solvers.backends.scip import solve_with_scip
    from mecopt.solvers.custom.solving import solve_model
    from mecopt.studies.running import study

__version__ = "0.1.0"
_attach_displays()

__all__ = [
    "Channel",
    "Comparison",
    "Device",
    "Explanation",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "MecoptError",
    "NoResult",
    "Options",
    "Problem",
    "Result",
    "Schedule",
    "Solution",
    "SolverError",
    "Step",
    "Tradeoff",
    "UnsupportedError",
    "best_powers",
    "build_model",
    "compare",
    "critical_path",
    "evaluate",
    "explain",
    "flow_shop_graph",
    "generate",
    "johnson_order",
    "load",
    "load_plugin",
    "load_schedule",
    "lower_bound",
    "p2_model",
    "p3_model",
    "plot_comparison",
    "plot_convergence",
    "plot_gantt",
    "plot_graph",
    "plot_tradeoff",
    "reproduce_paper",
    "save",
    "solve",
    "solve_model",
    "solve_with_ipopt",
    "solve_with_scip",
    "strategies",
    "strategy",
    "study",
    "task_slack",
    "tradeoff",
]

# These need Pyomo, pandas or Matplotlib, which take longer to import than most solves take.
_ON_FIRST_USE = {
    "solve_model": "solvers.custom.solving",
    "reproduce_paper": "paper.reproduce",
    "study": "studies.running",
    "plot_comparison": "plots",
    "plot_convergence": "plots",
    "plot_gantt": "plots",
    "plot_graph": "plots",
    "plot_tradeoff": "plots",
    "build_model": "models.joint.build",
    "p2_model": "models.power",
    "p3_model": "models.power",
    "solve_with_ipopt": "solvers.backends.ipopt",
    "solve_with_scip": "solvers.backends.scip",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module 'mecopt' has no attribute {name!r}")
        return getattr(import_module(f"mecopt.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return __all__
