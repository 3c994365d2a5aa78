"""A convex program: a cost, and rows "linear part + terms ≤ limit", with three kinds of term."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.solvers.engines.convex.sparse import Matrix, new_matrix
from mecopt.solvers.engines.core.best_response import price_ratio
from mecopt.solvers.engines.core.compiling import Records, inner, record

# Terms, each times a factor. With z = w / (x x₂), SENDING is x x₂ (e^z − 1). RECIPROCAL is 1 / x^w.
# LEAST_TIME is 1 / (x ln(1 + w / x)).
SENDING, RECIPROCAL, LEAST_TIME = range(3)
# Rows. A BOUND only keeps a variable in its box. A WIDE row has too many entries to square.
PLAIN, BOUND, WIDE = range(3)
NOTHING = -1

_VARIABLE = record(
    # Every schedule that costs at most V has bottom ≤ x ≤ min(top, reach + V / worth).
    "x cost bottom top reach worth "
    # At x: the cost's slope, the Lagrangian's without and with bounds, and its curvature; and the
    # fraction of x that one step may take away.
    "gradient slope residual curvature shrink"
)
_ROW = record("limit value size slack price target slack_step price_step", "first stop kind wide")
_ENTRY = record("coefficient slope", "variable")
# In a row, `entry` and the next hold the slopes in x and x₂.
_TERM = record("factor w cross", "kind row entry variable second")
_STATE = record(
    "constant scale objective bound tolerance",
    # `deferred` counts the last variables, which no wide row has, to be eliminated after those.
    "variables rows entries terms wide deferred iterations idle_rounds",
)


class Program(NamedTuple):
    """Space for a program. `state`, of one record, says how much is used."""

    variables: Records
    rows: Records
    entries: Records
    terms: Records
    state: Records
    matrix: Matrix


def new_program(variables: int, rows: int, wide: int, factor: int) -> Program:
    """Space for rows of about three entries."""
    return Program(
        np.empty(variables, _VARIABLE),
        np.empty(rows, _ROW),
        np.empty(3 * rows, _ENTRY),
        np.empty(variables, _TERM),
        np.zeros(1, _STATE),
        new_matrix(variables + wide, 3 * rows, factor),
    )


@inner
def add_variable(program: Program, start: float, bottom: float, top: float, worth: float) -> int:
    """A variable that costs nothing yet, and is free until a row holds it."""
    state = program.state[0]
    index: int = state.variables
    variable, state.variables = program.variables[index], index + 1
    variable.x, variable.bottom, variable.top, variable.worth = start, bottom, top, worth
    variable.cost = variable.reach = 0.0
    return index


@inner
def add_row(program: Program, kind: int, limit: float, margin: float) -> int:
    """Begin a row. Its slack starts at `margin` or more, whatever the variables' values."""
    state = program.state[0]
    index: int = state.rows
    row, state.rows = program.rows[index], index + 1
    row.kind, row.limit, row.slack, row.wide = kind, limit, margin, state.wide
    row.first = row.stop = state.entries
    state.wide += kind == WIDE
    return index


@inner
def add_entry(program: Program, variable: int, coefficient: float) -> None:
    """Add to the last row, unless the variable is NOTHING."""
    state = program.state[0]
    if variable != NOTHING:
        entry = program.entries[state.entries]
        entry.variable, entry.coefficient = variable, coefficient
        program.rows[state.rows - 1].stop = state.entries = state.entries + 1


@inner
def add_term(
    program: Program, row: int, kind: int, factor: float, w: float, variable: int, second: int
) -> None:
    """Add to the last row, or to the cost if `row` is NOTHING."""
    state = program.state[0]
    term, state.terms = program.terms[state.terms], state.terms + 1
    term.kind, term.factor, term.w, term.variable, term.second = kind, factor, w, variable, second
    term.row, term.entry = row, state.entries
    if row != NOTHING:
        add_entry(program, variable, 0.0)
        add_entry(program, second, 0.0)


@inner
def _shape(term: Any, x: float, second: float) -> tuple[float, float, float, float]:
    """Before its factor: the value, two derivatives in y = x × second, and a safe shrinkage."""
    if term.kind == SENDING:
        y = x * second
        z = term.w / y
        grown = math.expm1(z)
        return y * grown, -price_ratio(z), z * z * (grown + 1) / y, min(0.6, 1.5 / (z + 1.5))
    if term.kind == RECIPROCAL:
        value = 1 / x if term.w == 1 else 1 / (x * x)
        return value, -term.w * value / x, term.w * (term.w + 1) * value / (x * x), 0.6
    snr = term.w / x
    z = math.log1p(snr)
    time, gain = 1 / (x * z), price_ratio(z) / (1 + snr)
    bend = 2 * gain * gain * time + (snr / (1 + snr)) ** 2 / x
    return time, -gain * time * time, bend * time * time, 0.6


@inner
def evaluate(program: Program) -> None:
    """At the present point: the cost, each row's excess over its limit, and their derivatives."""
    state, variables, entries = program.state[0], program.variables, program.entries
    objective = state.constant
    for j in range(state.variables):
        variable = variables[j]
        variable.gradient, variable.curvature, variable.shrink = variable.cost, 0.0, math.inf
        objective += variable.cost * variable.x
    for r in range(state.rows):
        row = program.rows[r]
        value, size = -row.limit, abs(row.limit)
        for k in range(row.first, row.stop):
            entries[k].slope = entries[k].coefficient
            part = entries[k].coefficient * variables[entries[k].variable].x
            value, size = value + part, size + abs(part)
        row.value, row.size = value, size
    for t in range(state.terms):
        term = program.terms[t]
        one, paired = variables[term.variable], term.second != NOTHING
        other = variables[term.second] if paired else one
        second = other.x if paired else 1.0
        value, slope, bend, shrink = _shape(term, one.x, second)
        value, slope, bend = term.factor * value, term.factor * slope, term.factor * bend
        price = 1.0
        if term.row == NOTHING:
            objective += value
            one.gradient += slope * second
            other.gradient += slope * one.x * paired
        else:
            row = program.rows[term.row]
            row.value, row.size, price = row.value + value, row.size + value, row.price
            entries[term.entry].slope += slope * second
            entries[term.entry + paired].slope += slope * one.x * paired
        one.curvature += price * bend * second * second
        other.curvature += price * bend * one.x * one.x * paired
        term.cross = price * (bend * one.x * second + slope)
        one.shrink, other.shrink = min(one.shrink, shrink), min(other.shrink, shrink)
    state.objective = objective
