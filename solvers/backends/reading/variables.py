"""A variable's domain and bounds, as an interval of real or of whole numbers."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo

from mecopt.models.errors import InfeasibleError, quoted
from mecopt.solvers.backends.reading.components import refusal

_ROUNDING = 1e-9
# Users fix integers at the values that a solver gave them.
INTEGRALITY_TOLERANCE = 1e-5


def interval(variable: Any) -> tuple[float, float]:
    """The least and the greatest value that a variable's domain and bounds allow."""
    try:
        lower, upper = variable.bounds
        lower = -math.inf if lower is None else float(lower)
        upper = math.inf if upper is None else float(upper)
    except (ArithmeticError, TypeError, ValueError):
        lower = upper = math.nan
    if math.isnan(lower) or math.isnan(upper):
        raise refusal(
            variable,
            "has a bound that is NaN, has no value, or is infinite on the wrong side. "
            "Give a number, or None for no bound.",
        )
    if variable.is_integer():
        lower = float(math.ceil(lower - _ROUNDING)) if math.isfinite(lower) else lower
        upper = float(math.floor(upper + _ROUNDING)) if math.isfinite(upper) else upper
    return lower, upper


def _is_interval(variable: Any) -> bool:
    try:
        return bool(variable.is_continuous() or variable.is_integer())
    except (IndexError, TypeError, ValueError):  # An empty set, or one that holds text.
        return False


def check_variable(variable: Any) -> None:
    """Refuse a domain with holes, and report a variable that can take no value."""
    is_interval = _is_interval(variable)
    if not is_interval and not variable.fixed:
        raise refusal(
            variable,
            f"has the domain {quoted(variable.domain.name)}, which is not a range of real or of "
            "whole numbers. Give it such a domain, and choose among values with binary variables.",
        )
    lower, upper = interval(variable)
    possible = lower <= upper
    if variable.fixed and (value := finite_value(variable)) is not None:
        slack = _ROUNDING * abs(value)
        if not is_interval:
            possible = value in variable.domain
        elif variable.is_integer():
            slack, possible = (
                INTEGRALITY_TOLERANCE,
                abs(value - round(value)) <= INTEGRALITY_TOLERANCE,
            )
        possible = possible and lower - slack <= value <= upper + slack
    if not possible:
        raise InfeasibleError(
            f"the model is infeasible: {quoted(variable.name)} cannot meet its bounds and domain."
        )


def finite_value(variable: Any) -> float | None:
    """A variable's present value, if that is a finite number."""
    value = variable.value
    return float(value) if value is not None and math.isfinite(value) else None


def saved_values(variables: Iterable[Any]) -> Callable[[], None]:
    """A function that gives the variables their present values again, the fixed ones too."""
    values = [(variable, variable.value) for variable in variables]

    def restore() -> None:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)

    return restore


@contextmanager
def values_kept_on_failure(model: Any) -> Iterator[None]:
    """After an error, every variable has its old value."""
    restore = saved_values(model.component_data_objects(pyo.Var))
    try:
        yield
    except BaseException:
        restore()
        raise


def project_to_domain(variable: Any) -> None:
    """Give a variable that affects nothing the allowed value nearest to its own."""
    (lower, upper), value = interval(variable), finite_value(variable) or 0.0
    value = round(value) if variable.is_integer() else value
    variable.set_value(min(max(value, lower), upper), skip_validation=True)
