"""The lines of a formulation, read from a Pyomo model."""

import re
from typing import Any, NamedTuple

import pyomo.environ as pyo

from mecopt.models.errors import printable
from mecopt.models.formulations.algebra import Model
from mecopt.models.formulations.notation import (
    DATA,
    INDICES,
    RANGES,
    SYMBOL,
    built_formulas,
    is_changed,
    is_stock,
    parted,
    stated,
    symbols,
)

_OPTIONAL = re.compile(" ?⟦([^⟧]*)⟧")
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
    labelled = [(_defines(c), c) for c in model.component_objects(kinds) if _defines(c)]
    # Where a user takes one of our symbols, both meanings are listed.
    defined = dict(reversed(labelled))
    absent = {symbol for symbol, c in defined.items() if _is_absent(c)}
    present = {_symbol_of(text) for text in built_formulas(model)} - absent

    def is_there(symbol: str) -> bool:
        return symbol in present or symbol in DATA

    def line(component: Any) -> Line:
        maths, remark = parted(printable(stated(component)))
        if not maths:
            return Line(printable(component.name), "", remark=remark or _in_pyomos_words(component))
        if is_changed(component):
            return _changed_line(component, remark)
        if is_stock(component):
            maths = _OPTIONAL.sub(lambda m: f" {m[1]}" * all(map(is_there, symbols(m[1]))), maths)
        formula, _, indices = map(str.strip, maths.partition("∀"))
        if not formula:
            formula, indices = maths, ""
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
    used += [s for s, c in labelled if is_changed(c)]
    used += [s for s, c in labelled if c.ctype is pyo.Var and not _is_absent(c)]
    for symbol in used:
        if symbol in defined and not (symbol in absent and symbol in DATA):
            used += [s for s in symbols(line(defined[symbol]).formula) if s not in used]
    shown = [
        (s, c)
        for s, c in labelled
        if not (is_stock(c) or c.ctype is pyo.Var)
        or (s in used and not (_is_absent(c) and s in DATA and is_stock(c)))
    ]
    parts = [c for _, c in shown]
    parts += [c for c in model.component_objects(kinds) if _has_no_symbol(c)]
    for title, kind in (("where", pyo.Expression), ("variables", pyo.Var), ("data", pyo.Param)):
        sections[title] = [line(c) for c in parts if c.ctype is kind]
    if hasattr(model, "_as_built"):
        taken = {s for s, _ in shown}
        sections["data"] += [Line("", s, "", DATA[s]) for s in DATA if s in used and s not in taken]
    return {title: lines for title, lines in sections.items() if lines}


def _has_no_symbol(component: Any) -> bool:
    """Whether it is listed all the same: a variable, or what a user described in words."""
    if _defines(component):
        return False
    if component.ctype is pyo.Var:
        return not _is_absent(component)
    return bool(stated(component)) and not is_stock(component)


def _changed_line(component: Any, remark: str) -> Line:
    """Its own formula would be untrue. A symbol that others use keeps its place."""
    name = printable(component.name)
    if component.ctype is pyo.Var:
        changed = f"fixed, or with its limits changed: {remark}"
        return Line(name, _as_written(component) + _domain(component), remark=changed)
    symbol = _as_written(component) if component.ctype is pyo.Expression else ""
    return Line(name, symbol, remark=f"changed: {_in_pyomos_words(component)}")


def size_of(model: Model) -> str:
    """How many variables and rows it has."""
    free = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
    whole = sum(v.is_integer() for v in free)
    rows = sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True))
    return f"{whole:,} integer and {len(free) - whole:,} continuous variables, in {rows:,} rows"


def index_legend(sections: dict[str, list[Line]]) -> str:
    """What the index letters stand for."""
    lines = [line for part in sections.values() for line in part]
    scripts = [s for line in lines for s in re.findall(r"_(\{[^}]*\}|[A-Za-z]+)", line.formula)]
    text = " ".join(scripts + [line.indices for line in lines])
    used, meanings = re.sub(r"\b(of|in|on)\b", "", text), []
    for letters, what in INDICES.items():
        if found := [letter for letter in letters if letter in used]:
            meanings.append(", ".join(found) + (f" are {what}s" if found[1:] else f" is a {what}"))
    return "; ".join(meanings + [meaning for sign, meaning in RANGES.items() if sign in text])


def _active(model: Model, kinds: Any) -> list[Any]:
    found = model.component_objects(kinds, active=True)
    in_order = {id(c): number for number, c in enumerate(model.component_objects())}
    return sorted(
        (c for c in found if any(e.active for e in c.values())), key=lambda c: in_order[id(c)]
    )


def _defines(component: Any) -> str:
    return _symbol_of(stated(component))


def _as_written(component: Any) -> str:
    """The symbol that it defines, with its own indices and not those of a legend."""
    found = (match[0] for match in SYMBOL.finditer(stated(component)))
    return next((text for text in found if symbols(text) == [_defines(component)]), "")


def _symbol_of(text: str) -> str:
    """An expression's symbol comes first, and a variable's stands between its limits."""
    formula = parted(text)[0].partition("∀")[0]
    parts = re.split("[≤<]", formula)
    return next(iter(symbols(parts[1] if len(parts) == 3 else formula)), "")


def _is_absent(component: Any) -> bool:
    """A part with no value yet is not absent."""
    if component.ctype is pyo.Var:
        return all(
            (v.fixed and v.value == 0) or _are_0(v.lower, v.upper) for v in component.values()
        )
    if component.ctype is pyo.Expression:
        return _are_0(*(entry.expr for entry in component.values()))
    return not component.is_indexed() and _are_0(component)


def _are_0(*values: Any) -> bool:
    try:
        return all(
            not pyo.is_potentially_variable(v) and pyo.value(v, exception=False) == 0
            for v in values
        )
    except (ArithmeticError, TypeError, ValueError):
        return False


def _domain(variable: Any) -> str:
    entries = list(variable.values())
    if _is_absent(variable):
        return ", here 0"
    if all(v.is_binary() for v in entries):
        return " ∈ {0, 1}"
    if all(v.is_integer() for v in entries):
        return " ∈ ℤ"  # noqa: RUF001
    return " ∈ [0, 1]" if all(v.domain is pyo.UnitInterval for v in entries) else ""


def _in_pyomos_words(component: Any) -> str:
    """For a component with no formula."""
    is_single = not component.is_indexed() and len(component)
    text = str(getattr(component, "expr", "")) if is_single else ""
    if 0 < len(text) <= _SHOWN_IN_FULL:
        return printable(text)
    return "not written out: put its formula in its docstring, or in doc="
