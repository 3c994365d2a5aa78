"""The kinds of component that a model may hold. Any other is refused by name, with the cure."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.base import ICategorizedObject

from mecopt.models.errors import InputError, UnsupportedError, bad_input, located, quoted
from mecopt.models.formulations.algebra import Model

_CARRIED = {pyo.Block, pyo.Var, pyo.Constraint, pyo.SOSConstraint, pyo.Objective, pyo.Suffix}
# These ask for nothing until a row uses them, and rows are read node by node.
_PASSIVE = {
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Param, pyo.Expression, pyo.ExternalFunction),
    *(pyo.BuildAction, pyo.BuildCheck, pyo.BooleanVar),
}
# By name, so that their packages need not be imported.
_PASSIVE_NAMES = {"Port", "Connector"}
_TRANSFORMATIONS = {
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "contrib.logical_to_disjunctive",
    "Complementarity": "mpec.simple_nonlinear",
    "Arc": "network.expand_arcs",
    "ContinuousSet": "dae.finite_difference",
    "DerivativeVar": "dae.finite_difference",
    "Integral": "dae.finite_difference",
}
# The one suffix that states constraints. The others are hints, or places for results.
_SOS_SUFFIX = "sosno"


def refusal(component: Any, reason: str) -> InputError:
    """Build the error for a part of a model that cannot be carried."""
    return UnsupportedError(located(f"{quoted(component.name)} {reason}"))


def check_components(model: Model) -> None:
    """Refuse what is not a model, and any active component that the backends would not see."""
    check_is_model(model)
    for block in model.block_data_objects(active=True):
        for component in block.component_objects(active=True, descend_into=False):
            _check_component(component)


def check_is_model(model: object) -> None:
    """Refuse what is not a concrete, active Pyomo model."""
    if isinstance(model, ICategorizedObject):
        raise bad_input("pyomo.kernel is not supported. Write a pyo.ConcreteModel.", "model")
    if not isinstance(model, BlockData):
        raise bad_input(
            f"must be a Pyomo ConcreteModel, not {type(model).__name__}. "
            "mecopt.build_model makes one from a problem.",
            "model",
        )
    if not model.parent_component().is_constructed():
        raise bad_input("is abstract. Give its .create_instance() instead.", "model")
    if not model.active:
        raise bad_input("is deactivated. Call its .activate() first.", "model")


def _check_component(component: Any) -> None:
    kind, name = component.ctype, component.ctype.__name__
    if kind is pyo.Suffix and component.local_name == _SOS_SUFFIX and len(component):
        raise refusal(component, "states SOS in a suffix. Use a pyo.SOSConstraint.")
    if component.local_name == "BIGM_constraint1":
        owner = component.parent_block()
        if isinstance(owner.parent_component(), pyo.Piecewise):
            raise refusal(owner, 'has a BIGM form, which Pyomo gets wrong. Use pw_repn="SOS2".')
    if type(component).__name__ == "MatrixConstraint":
        raise refusal(component, "is a MatrixConstraint. Use a pyo.Constraint for its rows.")
    if hasattr(component, "_complementarity") or hasattr(component, "_complementarity_type"):
        raise refusal(
            component,
            "is a complementarity in a form for other solvers. Transform the original model with "
            f'"{_TRANSFORMATIONS["Complementarity"]}" instead.',
        )
    if kind is pyo.BooleanVar:
        for boolean in component.values():
            _check_boolean(boolean)
    if kind in _CARRIED or kind in _PASSIVE or name in _PASSIVE_NAMES:
        return
    if name == "ContinuousSet":
        if "scheme" in component.get_discretization_info():
            return
    elif component.is_indexed() and not any(
        getattr(member, "active", True) for member in component.values()
    ):
        return
    if name not in _TRANSFORMATIONS:
        raise refusal(
            component,
            f"is of the type {name}, which no solver here reads. "
            "State it with Var and Constraint in plain Blocks, or remove it.",
        )
    raise refusal(
        component,
        f"is an untransformed {name}. Apply one of Pyomo's transformations first, such as "
        f'pyo.TransformationFactory("{_TRANSFORMATIONS[name]}").apply_to(model).',
    )


def _check_boolean(boolean: Any) -> None:
    """Solvers see only the binary that stands for a Boolean."""
    binary = boolean.get_associated_binary()
    if (
        boolean.fixed
        and binary is not None
        and not (binary.fixed and binary.value == boolean.value)
    ):
        raise refusal(
            boolean, "is fixed, but its binary is not. Fix its .get_associated_binary() too."
        )


def suffixes(model: Model, name: str) -> list[Any]:
    """The active suffixes of that name, from the outermost block inwards."""
    found = model.component_objects(pyo.Suffix, active=True)
    return [suffix for suffix in found if suffix.local_name == name]


def active_objective(model: Model) -> Any:
    """The model's one active objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        cure = "Call .deactivate() on the others." if objectives else "Add a pyo.Objective."
        raise bad_input(f"the model has {len(objectives)} active objectives, and needs one. {cure}")
    return objectives[0]
