"""Task order and transmit power for mobile-edge computing, with proven gaps."""

from mecopt._command import stop_at_once as _first  # noqa: F401  (before the slow imports)

# isort: split

from importlib import import_module
from inspect import isfunction as _isfunction
from typing import TYPE_CHECKING

from mecopt._version import __version__ as __version__
from mecopt.display.notebook import attach_displays as _attach_displays
from mecopt.hashing import source_key as _key  # noqa: F401  (notes which code was imported)
from mecopt.models.arguments import checked as _checked
from mecopt.models.errors import (
    InfeasibleError,
    InputError,
    InputWarning,
    MecoptError,
    SolverError,
    UnsupportedError,
)
from mecopt.models.frame import Frame
from mecopt.models.frame.allocation import Allocation
from mecopt.models.problem import Problem
from mecopt.models.problem.channel import Channel
from mecopt.models.problem.device import Device
from mecopt.models.problem.server import Server
from mecopt.models.schedule import Schedule
from mecopt.models.schedule.johnson import johnson_order
from mecopt.solvers.analysis.bounds import lower_bound
from mecopt.solvers.analysis.comparison import Comparison, NoResult, compare
from mecopt.solvers.analysis.explaining import Explanation, explain
from mecopt.solvers.analysis.tradeoff import Tradeoff, tradeoff
from mecopt.solvers.backends.table import Solver, add_solver, solver_table
from mecopt.solvers.contract.frame_result import FrameResult
from mecopt.solvers.contract.options import Options, Step
from mecopt.solvers.contract.plugins import load_plugin
from mecopt.solvers.contract.registry import strategy
from mecopt.solvers.contract.result import Result, Solution
from mecopt.solvers.engines.convex.powers import best_powers
from mecopt.solvers.engines.online.decision import Decision
from mecopt.solvers.running.catalog import strategies
from mecopt.solvers.running.policies import policy
from mecopt.solvers.running.run import solve

if TYPE_CHECKING:
    from mecopt.datasets.running import dataset
    from mecopt.files.loading import load, load_schedule
    from mecopt.files.saving import save
    from mecopt.formulas.formulation import Formulation
    from mecopt.many import solve_many
    from mecopt.models.formulations.joint.build import build_model
    from mecopt.models.formulations.power import p2_model, p3_model
    from mecopt.models.problem.generator import generate
    from mecopt.models.schedule.graph import critical_path, flow_shop_graph, task_slack
    from mecopt.paper.reproduce import reproduce_paper
    from mecopt.plots import (
        plot_comparison,
        plot_convergence,
        plot_frame,
        plot_gantt,
        plot_graph,
        plot_slices,
        plot_tradeoff,
    )
    from mecopt.precompiling import compile_engines
    from mecopt.solvers.analysis.frame_batches import FrameResults
    from mecopt.solvers.analysis.scoring import evaluate
    from mecopt.solvers.analysis.scoring_many import evaluate_many
    from mecopt.solvers.backends.ipopt import solve_with_ipopt
    from mecopt.solvers.backends.scip import solve_with_scip
    from mecopt.solvers.user_models.relaxation import solve_relaxation
    from mecopt.solvers.user_models.solve import solve_model
    from mecopt.studies.reporting.plotting import plot_study
    from mecopt.studies.reporting.redrawing import report
    from mecopt.studies.running import study

_attach_displays()

__all__ = [
    "Allocation",
    "Channel",
    "Comparison",
    "Decision",
    "Device",
    "Explanation",
    "Formulation",
    "Frame",
    "FrameResult",
    "FrameResults",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "MecoptError",
    "NoResult",
    "Options",
    "Problem",
    "Result",
    "Schedule",
    "Server",
    "Solution",
    "Solver",
    "SolverError",
    "Step",
    "Tradeoff",
    "UnsupportedError",
    "add_solver",
    "best_powers",
    "build_model",
    "compare",
    "compile_engines",
    "critical_path",
    "dataset",
    "evaluate",
    "evaluate_many",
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
    "plot_frame",
    "plot_gantt",
    "plot_graph",
    "plot_slices",
    "plot_study",
    "plot_tradeoff",
    "policy",
    "report",
    "reproduce_paper",
    "save",
    "solve",
    "solve_many",
    "solve_model",
    "solve_relaxation",
    "solve_with_ipopt",
    "solve_with_scip",
    "solver_table",
    "strategies",
    "strategy",
    "study",
    "task_slack",
    "tradeoff",
]

# Importing takes longer than most solves do, above all Pyomo, pandas and Matplotlib.
_ON_FIRST_USE = {
    "load": "files.loading",
    "load_schedule": "files.loading",
    "save": "files.saving",
    "solve_many": "many",
    "generate": "models.problem.generator",
    "critical_path": "models.schedule.graph",
    "flow_shop_graph": "models.schedule.graph",
    "task_slack": "models.schedule.graph",
    "evaluate": "solvers.analysis.scoring",
    "evaluate_many": "solvers.analysis.scoring_many",
    "FrameResults": "solvers.analysis.frame_batches",
    "compile_engines": "precompiling",
    "Formulation": "formulas.formulation",
    "solve_model": "solvers.user_models.solve",
    "solve_relaxation": "solvers.user_models.relaxation",
    "reproduce_paper": "paper.reproduce",
    "study": "studies.running",
    "report": "studies.reporting.redrawing",
    "plot_study": "studies.reporting.plotting",
    "dataset": "datasets.running",
    "plot_comparison": "plots",
    "plot_convergence": "plots",
    "plot_frame": "plots",
    "plot_gantt": "plots",
    "plot_graph": "plots",
    "plot_slices": "plots",
    "plot_tradeoff": "plots",
    "build_model": "models.formulations.joint.build",
    "p2_model": "models.formulations.power",
    "p3_model": "models.formulations.power",
    "solve_with_ipopt": "solvers.backends.ipopt",
    "solve_with_scip": "solvers.backends.scip",
}


def _publish(name: str, thing: object) -> object:
    """Callers' arguments are checked here, at the door, so our own calls pay nothing."""
    if _isfunction(thing):
        thing = _checked(thing)
        # Pickle finds a function by its module and its name.
        thing.__module__ = __name__
    globals()[name] = thing
    return thing


for _name in globals().keys() & __all__:
    _publish(_name, globals()[_name])

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module 'mecopt' has no attribute {name!r}")
        return _publish(name, getattr(import_module(f"mecopt.{_ON_FIRST_USE[name]}"), name))


def __dir__() -> list[str]:
    return __all__
