"""P1, the joint problem, as an exact MINLP built from parts."""

import math
from collections.abc import Callable

import pyomo.environ as pyo

from mecopt.models.errors import UnsupportedError, bad_input, no_meaning
from mecopt.models.formulations.algebra import Model, Typical, forget_rules, new_model
from mecopt.models.formulations.choice import Name, formulation_for
from mecopt.models.formulations.frame import frame_model
from mecopt.models.formulations.general.build import build_general
from mecopt.models.formulations.general.horizon import limited
from mecopt.models.formulations.joint.assignment import add_assignment
from mecopt.models.formulations.joint.local import add_local_execution
from mecopt.models.formulations.joint.objective import add_objective
from mecopt.models.formulations.joint.radio import add_radio
from mecopt.models.formulations.joint.size import too_large
from mecopt.models.formulations.joint.timing import add_lanes, add_server
from mecopt.models.frame import AnyProblem, Frame
from mecopt.models.kinds import by_kind
from mecopt.models.problem import Problem
from mecopt.models.quantities import units
from mecopt.models.quantities.units import Quantity

Part = Callable[[Model, Problem, Typical], None]

PARTS: tuple[Part, ...] = (
    add_assignment,
    add_radio,
    add_lanes,
    add_server,
    add_local_execution,
    add_objective,
)


def build_model(
    problem: AnyProblem,
    *,
    formulation: Name | None = None,
    relax: bool = False,
    horizon: Quantity | None = None,
) -> Model:
    """P1 as a Pyomo `ConcreteModel`, in SI units, to extend and to give to `solve_model`.

    Tasks and devices are indexed by name, and positions count from 1. These are the components of
    the positional formulation. Those of [the big-M one](formulations.md) go by task, and a frame
    gets [its own model](frames.md#the-pyomo-model).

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
        formulation: "positional" takes the paper's problem with its devices, FDMA and CPUs, and is
            the default there. "big-m" takes any problem of tasks.
        relax: Let the binary variables range over [0, 1], which gives an NLP. It is convex, unless
            a task is divisible under slices.
        horizon: For "big-m", a time in s by which every task must end. It then gives the
            big Ms, and bounds are proven whatever you add.

    Raises:
        UnsupportedError: The model would be too large, or the formulation lacks one of the
            problem's features.
    """
    chosen = formulation_for(problem, formulation)
    if reason := too_large(problem, formulation=formulation):
        raise UnsupportedError(reason)
    return _built(problem, chosen, relax, horizon)


def _of_frame(frame: Frame, formulation: str, relax: bool, horizon: Quantity | None) -> Model:
    if horizon is not None:
        raise no_meaning("horizon", frame.kind, "Its length bounds every time.")
    return frame_model(frame, relax=relax)


@by_kind(frame=_of_frame)
def _built(problem: Problem, formulation: str, relax: bool, horizon: Quantity | None) -> Model:
    if formulation == "big-m":
        end = math.inf if horizon is None else units.quantity(horizon, units.TIME, "horizon")
        return build_general(limited(problem, horizon=end), relax=relax)
    if horizon is not None:
        raise bad_input(
            'the positional model has no big M. Bound model.delay, or use formulation="big-m".',
            "horizon",
        )
    model, typical = new_model("P1"), Typical.of(problem)
    for part in PARTS:
        part(model, problem, typical)
    if relax:
        model.assign.domain = model.local.domain = pyo.UnitInterval
    forget_rules(model)
    # `solve_model` builds it again, to see what the user has changed.
    model.problem = problem
    return model
