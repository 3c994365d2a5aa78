"""The backends' own arguments, checked before any work is done."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from mecopt.models.errors import bad_input, quoted
from mecopt.models.formulations.algebra import Model, nonconvex_rows
from mecopt.models.quantities import units
from mecopt.solvers.backends.reading.components import check_is_model


def seconds(time_limit: object) -> float:
    """A time limit, which may be infinite, or used up already."""
    if isinstance(time_limit, np.timedelta64):
        time_limit = units.to_si(time_limit, units.TIME)
    if isinstance(time_limit, Real) and float(time_limit) <= 0:
        return 0.0
    if isinstance(time_limit, Real) and float(time_limit) > units.LARGEST:
        return math.inf
    return units.quantity(time_limit, units.TIME, "time_limit", zero=True)


def switch(value: object, place: str) -> bool:
    """A yes or a no. Text is refused, because "no" would count as true."""
    if not isinstance(value, int | np.bool_ | np.integer | None):
        raise bad_input(f"must be True or False, not {quoted(value)}.", place)
    return bool(value)


def convexity(promised: object, model: Model) -> bool:
    """A promise that is known to be false is refused, as it would give a false bound."""
    if not switch(promised, "convex"):
        return False
    check_is_model(model)
    for name in nonconvex_rows(model):
        raise bad_input(
            f"the row {quoted(name)} is not convex, as a task may be split under slices. "
            "Leave this promise out.",
            "convex",
        )
    return True


def settings(options: object) -> dict[str, Any]:
    """A solver's own options, as plain Python values."""
    if options is None:
        return {}
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise bad_input(f"must be a dict from names to values, not {quoted(options)}.", "options")
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
    for key, value in plain.items():
        if isinstance(value, float) and math.isnan(value):
            raise bad_input(f"{quoted(key)} is NaN. Give a number, or leave it out.", "options")
    return plain
