"""What the Pyomo models share: types, and the scale of their variables.

The models are written in SI units, where a send time may be 1e-7 of a solver's tolerance of one.
Pyomo's `scaling_factor` suffix tells the backends how large each variable typically is.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.initializer import InitializerBase

from mecopt.models.arrays import Floats
from mecopt.models.errors import SolverError
from mecopt.models.formulations.notation import remember_as_built, stated
from mecopt.models.problem import Problem

Expression: TypeAlias = Any
Relation: TypeAlias = Any
_Rule = TypeVar("_Rule")
_LEAST_EFFICIENCY = 1e-6


class Model(Protocol):
    """A `pyo.ConcreteModel`, as the type checker sees it: Pyomo ships no types."""

    Constraint: Callable[..., Callable[[_Rule], _Rule]]
    Expression: Callable[..., Callable[[_Rule], _Rule]]
    Objective: Callable[..., Callable[[_Rule], _Rule]]

    def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: Any) -> None: ...


def new_model(name: str) -> Model:
    """An empty model that can carry scaling factors."""
    model: Model = pyo.ConcreteModel(name)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    return model


def forget_rules(model: Model) -> None:
    """Let a finished model be pickled. Pyomo keeps the local functions that built it."""
    for component in model.component_objects():
        component.doc = stated(component) or component.doc
        for name, kept in list(vars(component).items()):
            if isinstance(kept, InitializerBase):
                try:
                    pickle.dumps(kept)
                except (AttributeError, pickle.PicklingError):
                    setattr(component, name, None)
    remember_as_built(model)


def define(model: Model, variables: Any, rows: Any) -> None:
    """Say that each of these linear equalities defines a variable, which solvers need not see.

    The bounds that it has now follow from the row.
    """
    if model.component("defined_by") is None:
        model.defined_by = pyo.Suffix(direction=pyo.Suffix.LOCAL, datatype=None)
    for variable, row in zip(variables.values(), rows.values(), strict=True):
        model.defined_by[variable] = row, variable.bounds


def definitions(model: Model) -> list[Relation]:
    """The rows that `define` was given."""
    return [row for row, _ in getattr(model, "defined_by", {}).values()]


def mark_nonconvex(model: Model, rows: Any) -> None:
    """Say that these rows, if there are any, are not convex. No backend then assumes otherwise."""
    if len(rows):
        model._nonconvex = (*getattr(model, "_nonconvex", ()), rows.local_name)


def nonconvex_rows(model: Model) -> list[str]:
    """The names of the marked rows that are still active."""
    blocks = model.block_data_objects(active=True)
    marked = (
        block.component(name) for block in blocks for name in getattr(block, "_nonconvex", ())
    )
    return [
        rows.name for rows in marked if rows is not None and any(r.active for r in rows.values())
    ]


def set_typical(model: Model, component: Any, size: float | Callable[..., float]) -> None:
    """Say how large a variable, constraint or objective typically is: one size, or by index."""
    for index, entry in component.items():
        key = index if isinstance(index, tuple) else (index,)
        model.scaling_factor[entry] = 1 / float(size(*key) if callable(size) else size)


@dataclass(frozen=True)
class Typical:
    """Rough sizes of a problem's quantities near its optimum, all above zero.

    Attributes:
        efficiency: Each device's z, about where a second saved is worth its energy.
        time: A task's time on the radio and the server.
        load: By device, a task's load.
        energy: By device, a task's send energy.
        objective: A task's share of the objective.
    """

    efficiency: Floats
    time: float
    load: Floats
    energy: Floats
    objective: float

    def check_resolvable(self, problem: Problem) -> None:
        """Fail, rather than let a MINLP solver prove something false."""
        least = self.efficiency[problem.device[problem.bits > 0]].min(initial=1.0)
        if least < _LEAST_EFFICIENCY:
            raise SolverError(
                f"at an SNR of {least:.1g}, exp(w / a) − 1 is lost in the tolerances of SCIP and "
                "its like. Use branch-and-bound, which has none to lose it in."
            )

    @classmethod
    def of(cls, problem: Problem) -> "Typical":
        """Estimate the sizes, without solving anything."""
        hardware, device = problem.hardware, problem.device
        with np.errstate(divide="ignore"):
            unlimited = np.log1p(np.sqrt(2 / (hardware.eta * hardware.noise_power)))
        efficiency = np.minimum(unlimited, hardware.max_efficiency)
        send = problem.load / efficiency[device]
        joules_per_second = hardware.noise_power * np.expm1(efficiency)
        times = send + problem.run_times
        costs = times + send * (hardware.eta * joules_per_second)[device]

        # A task that its device can run faster and cheaper will probably stay there.
        has_cpu = hardware.cpu_speed[device] > 0
        with np.errstate(divide="ignore"):
            thrifty = 1 / np.cbrt(2 * hardware.eta * hardware.capacitance)
        at_home = problem.cycles[has_cpu] / np.minimum(hardware.cpu_speed, thrifty)[device][has_cpu]
        times[has_cpu] = np.where(at_home < costs[has_cpu], at_home, times[has_cpu])
        costs[has_cpu] = np.minimum(at_home, costs[has_cpu])

        time = float(times.mean()) or 1.0
        count = np.maximum(np.bincount(device, minlength=len(efficiency)), 1)
        load = np.bincount(device, problem.load, len(efficiency)) / count
        load = np.where(load > 0, load, time * efficiency)
        energy = joules_per_second * load / efficiency
        return cls(efficiency, time, load, energy, float(costs.mean()) or 1.0)
