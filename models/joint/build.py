"""P1, the joint problem, as an exact convex MINLP built from parts."""

from collections.abc import Callable

import pyomo.environ as pyo

from mecopt.models.algebra import Model, Typical, new_model
from mecopt.models.errors import UnsupportedError
from mecopt.models.joint.assignment import add_assignment
from mecopt.models.joint.local import add_local_execution
from mecopt.models.joint.objective import add_objective
from mecopt.models.joint.radio import add_radio
from mecopt.models.joint.size import too_large
from mecopt.models.joint.timing import add_lanes, add_server
from mecopt.models.problem import Problem

Part = Callable[[Model, Problem, Typical], None]

PARTS: tuple[Part, ...] = (
    add_assignment,
    add_radio,
    add_lanes,
    add_server,
    add_local_execution,
    add_objective,
)


def build_model(problem: Problem, *, relax: bool = False) -> Model:
    """P1 as a Pyomo `ConcreteModel`, in SI units, to extend and to give to `solve_model`.

    Tasks and devices are indexed by name, and positions count from 1.

    | Component | Meaning |
    |---|---|
    | `assign[task, position]` | 1 if the task has that place in the server's order |
    | `local[task]` | 1 if the task stays on its device |
    | `position[task]` | its place in the order; 0 if it is local |
    | `send_time[device, position]` | time on the radio, s |
    | `run_time[position]`, `finish[position]` | time on the server, and when it ends, s |
    | `delay` | when everything is done, s |
    | `device_energy[device]`, `energy` | energy by device and in all, J |
    | `objective` | delay + Σ η × device energy, s |

    Args:
        problem: The problem to state.
        relax: Let the binary variables range over [0, 1], which gives a convex NLP.
    """
    if reason := too_large(problem):
        raise UnsupportedError(reason)
    model, typical = new_model("P1"), Typical.of(problem)
    for part in PARTS:
        part(model, problem, typical)
    if relax:
        model.assign.domain = model.local.domain = pyo.UnitInterval
    # For `solve_model`, which tells the user's rows from these.
    model.problem, model.own_components = problem, frozenset(model.component_map())
    return model
