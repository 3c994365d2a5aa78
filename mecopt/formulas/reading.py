"""The lines of a formulation, read from a Pyomo model."""

import re
from typing import Any, NamedTuple

import pyomo.environ as pyo

from mecopt.models.errors import printable
from mecopt.models.formulations.algebra import Model
from mecopt.models.formulations.notation import DATA, INDICES, stated, symbols

_OPTIONAL = re.compile(r" ?\[([^\]]*)\]")
_SHOWN_IN_FULL = 80


class Line(NamedTuple):
    """A Pyomo name, if it has one; maths; the indices that it holds for; and a remark."""

    name: str
    formula: str
    indices: str = ""
    remark: str = ""


def sections_of(model: Model) -> dict[str, list[Line]]:
    """Every active objective and row, and then what their symbols stand for."""
    kinds = (pyo.Var, pyo.Expression, pyo.Param)
    defined = {_defines(c): c for c in model.component_objects(kinds) if _defines(c)}
    absent = {symbol for symbol, c in defined.items() if _is_absent(c)}

    def is_there(symbol: str) -> bool:
        return symbol not in absent or symbol in DATA

    def line(component: Any) -> Line:
        maths, _, remark = printable(stated(component)).partition(": ")
        if not maths:
            return Line(printable(component.name), "", remark=_in_pyomos_words(component))
        maths = _OPTIONAL.sub(lambda m: f" {m[1]}" * all(map(is_there, symbols(m[1]))), maths)
        formula, _, indices = map(str.strip, maths.partition("∀"))
        if component.ctype is pyo.Var:
            formula += _domain(component)
        return Line(printable(component.name), formula, indices, remark)

    sections: dict[str, list[Line]] = {}
    for goal in _active(model, pyo.Objective):
        sense = "minimize" if next(iter(goal.values())).is_minimizing() else "maximize"
        sections.setdefault(sense, []).append(line(goal))
    rows = _active(model, (pyo.Constraint, pyo.SOSConstraint, pyo.LogicalConstraint))
    sections["subject to"] = [line(row) for row in rows]

    used = [s for lines in sections.values() for each in lines for s in symbols(each.formula)]
    used += [s for s, c in defined.items() if c.ctype is pyo.Var and s not in absent]
    for symbol in used:
        if symbol in defined and not (symbol in absent and symbol in DATA):
            used += [s for s in symbols(line(defined[symbol]).formula) if s not in used]
    shown = {s: c for s, c in defined.items() if s in used and not (s in absent and s in DATA)}
    nameless = [v for v in model.component_objects(pyo.Var) if not (_defines(v) or _is_absent(v))]
    sections["where"] = [line(c) for c in shown.values() if c.ctype is pyo.Expression]
    sections["variables"] = [line(c) for c in (*shown.values(), *nameless) if c.ctype is pyo.Var]
    sections["data"] = [line(c) for c in shown.values() if c.ctype is pyo.Param]
    sections["data"] += [Line("", s, "", DATA[s]) for s in DATA if s in used and s not in shown]
    return {title: lines for title, lines in sections.items() if lines}


def size_of(model: Model) -> str:
    """How many variables and rows it has."""
    free = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
    whole = sum(v.is_integer() for v in free)
    rows = sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True))
    return f"{whole:,} integer and {len(free) - whole:,} continuous variables, in {rows:,} rows"


def index_legend(sections: dict[str, list[Line]]) -> str:
    """What the index letters stand for."""
    formulas = " ".join(line.formula for lines in sections.values() for line in lines)
    letters = "".join(re.findall(r"_([a-z]+)", formulas))
    return ", ".join(f"{letter} is {what}" for letter, what in INDICES.items() if letter in letters)


def _active(model: Model, kinds: Any) -> list[Any]:
    found = model.component_objects(kinds, active=True)
    in_order = {id(c): number for number, c in enumerate(model.component_objects())}
    return sorted(
        (c for c in found if any(e.active for e in c.values())), key=lambda c: in_order[id(c)]
    )


def _defines(component: Any) -> str:
    """An expression's symbol comes first, and a variable's stands between its limits."""
    formula = stated(component).partition(": ")[0]
    parts = re.split("[≤<]", formula)
    return next(iter(symbols(parts[1] if len(parts) == 3 else formula)), "")


def _is_absent(component: Any) -> bool:
    if component.ctype is pyo.Var:
        return all((v.fixed and not v.value) or v.bounds == (0, 0) for v in component.values())
    if component.ctype is pyo.Expression:
        return all(
            not pyo.is_potentially_variable(e.expr) and not pyo.value(e) for e in component.values()
        )
    return not component.is_indexed() and not component.value


def _domain(variable: Any) -> str:
    entries = list(variable.values())
    if _is_absent(variable):
        return ", here 0"
    if all(v.is_binary() for v in entries):
        return " ∈ {0, 1}"
    return " ∈ [0, 1]" if all(v.domain is pyo.UnitInterval for v in entries) else ""


def _in_pyomos_words(component: Any) -> str:
    """For a user's own component with no docstring."""
    text = str(getattr(component, "expr", "")) if not component.is_indexed() else ""
    if 0 < len(text) <= _SHOWN_IN_FULL:
        return printable(text)
    return "not written out: put its formula in its docstring, or in doc="
