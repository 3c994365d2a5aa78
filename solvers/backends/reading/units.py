"""Pyomo's units, which count as 1 in every expression: 3 ms would be read as 3."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.units_container import UnitsError

from mecopt.models.formulations.algebra import Expression
from mecopt.solvers.backends.reading.components import refusal
from mecopt.solvers.backends.reading.expressions import is_number


def check_units(row: Any) -> None:
    """A row is sound if its units agree, or if all are SI's own, without a prefix."""
    if "pint" not in sys.modules:  # Pyomo cannot make a unit without it.
        return
    scaled = next((unit for unit in _units(row.expr) if not _is_coherent(unit)), None)
    if scaled is None:
        return
    try:
        pyo.units.get_units(row.expr)
    except UnitsError:
        raise refusal(
            row,
            f"mixes the unit {scaled} with others, and Pyomo converts none by itself. "
            "Use pyo.units.convert, or plain numbers in SI units.",
        ) from None


def _units(node: Expression) -> Iterator[Any]:
    if is_number(node):
        return
    if node.is_expression_type():
        for argument in node.args:
            yield from _units(argument)
    elif hasattr(node, "_get_pint_unit"):
        yield node
    # A deleted component has no parent, and Pyomo then fails to find its units.
    elif (
        hasattr(node, "get_units")
        and node.parent_component() is not None
        and node.get_units() is not None
    ):
        yield node.get_units()


def _is_coherent(unit: Any) -> bool:
    return math.isclose((1.0 * unit._get_pint_unit()).to_base_units().magnitude, 1)
