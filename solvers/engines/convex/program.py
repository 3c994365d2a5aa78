"""A convex program: a cost, and rows "linear part + terms ≤ limit", with three kinds of term."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.solvers.engines.convex.sparse import Matrix, new_matrix
from mecopt.solvers.engines.core.best_response import price_ratio
from mecopt.solvers.engines.core.compiling import Records, inner, record

# Terms, each times a factor. With z = v w / (x x₂), SENDING is x x₂ (e^z − 1). RECIPROCAL is
# v / x^w. LEAST_TIME is v / (x ln(1 + w / x)). The *size* v is 1 unless `add_size` makes it vary.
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
# Its size is (`base` + `rise` × `third`) ^ `exponent`, which a step may raise against x x₂ only by
# the factor `most_growth`. Each variable has its entry in a row, and each pair a second derivative.
_TERM = record(
    "factor w base rise most_growth cross cross_first cross_second",
    "kind row exponent variable second third entry second_entry third_entry",
)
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


def new_program(variables: int, rows: int, wide: int, factor: int, more_cells: int) -> Program:
    """Space for rows of about three entries. Longer ones need `more_cells` in the matrix."""
    return Program(
        np.empty(variables, _VARIABLE),
        np.empty(rows, _ROW),
        np.empty(3 * rows + more_cells // 4, _ENTRY),
        np.empty(variables + more_cells // 8, _TERM),
        np.zeros(1, _STATE),
        new_matrix(variables + wide, 3 * rows + more_cells, factor),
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
def add_entry(program: Program, variable: int, coefficient: float) -> int:
    """Add to the last row, unless the variable is NOTHING. Returns its entry."""
    state = program.state[0]
    if variable == NOTHING:
        return NOTHING
    row = program.rows[state.rows - 1]
    for k in range(row.stop if row.kind == WIDE else row.first, row.stop):
        if program.entries[k].variable == variable:
            program.entries[k].coefficient += coefficient
            return k
    index: int = state.entries
    program.entries[index].variable, program.entries[index].coefficient = variable, coefficient
    row.stop = state.entries = index + 1
    return index


@inner
def add_linear(program: Program, row: int, variable: int, coefficient: float) -> None:
    """Add to the last row, or to the cost if `row` is NOTHING. With no variable, a constant."""
    if coefficient == 0:
        return
    if row == NOTHING and variable == NOTHING:
        program.state[0].constant += coefficient
    elif row == NOTHING:
        program.variables[variable].cost += coefficient
    elif variable == NOTHING:
        program.rows[row].limit -= coefficient
    else:
        add_entry(program, variable, coefficient)


@inner
def add_term(
    program: Program, row: int, kind: int, factor: float, w: float, variable: int, second: int
) -> None:
    """Add to the last row, or to the cost if `row` is NOTHING."""
    state = program.state[0]
    term, state.terms = program.terms[state.terms], state.terms + 1
    term.kind, term.factor, term.w, term.variable, term.second = kind, factor, w, variable, second
    term.row, term.third = row, NOTHING
    if row != NOTHING:
        term.entry = add_entry(program, variable, 0.0)
        term.second_entry = add_entry(program, second, 0.0)


@inner
def add_size(program: Program, variable: int, base: float, rise: float, exponent: int) -> None:
    """Give the last term the size (base + rise × variable) ^ exponent, unless that is NOTHING."""
    term = program.terms[program.state[0].terms - 1]
    term.third, term.base, term.rise, term.exponent = variable, base, rise, exponent
    if term.row != NOTHING:
        term.third_entry = add_entry(program, variable, 0.0)


@inner
def size_of(term: Any, x: float) -> tuple[float, float, float]:
    """The size, and its two derivatives in the term's third variable."""
    root, rise = term.base + term.rise * x, term.rise
    if term.exponent == 1:
        return root, rise, 0.0
    if term.exponent == 2:
        return root * root, 2 * root * rise, 2 * rise * rise
    return root * root * root, 3 * root * root * rise, 6 * root * rise * rise


@inner
def _shape(term: Any, x: float, second: float, size: float) -> tuple[float, float, float, float]:
    """Before its factor: the value, two derivatives in y = x × second, and a safe shrinkage."""
    if term.kind == SENDING:
        y = x * second
        z = size * term.w / y
        grown = math.expm1(z)
        return y * grown, -price_ratio(z), z * z * (grown + 1) / y, min(0.6, 1.5 / (z + 1.5))
    if term.kind == RECIPROCAL:
        value = size / x if term.w == 1 else size / (x * x)
        return value, -term.w * value / x, term.w * (term.w + 1) * value / (x * x), 0.6
    snr = term.w / x
    z = math.log1p(snr)
    time, gain = 1 / (x * z), price_ratio(z) / (1 + snr)
    bend = 2 * gain * gain * time + (snr / (1 + snr)) ** 2 / x
    return size * time, -size * gain * time * time, size * bend * time * time, 0.6


@inner
def _add_slope(program: Program, term: Any, variable: int, entry: int, slope: float) -> None:
    if term.row == NOTHING:
        program.variables[variable].gradient += slope
    else:
        program.entries[entry].slope += slope


@inner
def _add_term_values(program: Program, term: Any) -> None:
    variables, paired, sized = program.variables, term.second != NOTHING, term.third != NOTHING
    one, second = variables[term.variable], variables[term.second].x if paired else 1.0
    size, size_slope, size_bend = 1.0, 0.0, 0.0
    if sized:
        size, size_slope, size_bend = size_of(term, variables[term.third].x)
    value, slope, bend, shrink = _shape(term, one.x, second, size)
    value, slope, bend = term.factor * value, term.factor * slope, term.factor * bend
    price = 1.0
    if term.row == NOTHING:
        program.state[0].objective += value
    else:
        row = program.rows[term.row]
        row.value, row.size, price = row.value + value, row.size + value, row.price
    if sized:
        # The derivatives in the size, and in both. SENDING is a perspective, and the rest linear.
        by_size, twice, mixed = value / size, 0.0, slope / size
        if term.kind == SENDING:
            ratio = one.x * second / size
            by_size, twice, mixed = by_size - ratio * slope, ratio * ratio * bend, -ratio * bend
        _add_slope(program, term, term.third, term.third_entry, by_size * size_slope)
        variables[term.third].curvature += price * (twice * size_slope**2 + by_size * size_bend)
        term.cross_first = price * mixed * size_slope * second
        term.cross_second = price * mixed * size_slope * one.x
        term.most_growth, shrink = 1 / (1 - shrink), 0.9
    _add_slope(program, term, term.variable, term.entry, slope * second)
    one.curvature, one.shrink = one.curvature + price * bend * second**2, min(one.shrink, shrink)
    if paired:
        other = variables[term.second]
        _add_slope(program, term, term.second, term.second_entry, slope * one.x)
        other.curvature, other.shrink = (
            other.curvature + price * bend * one.x**2,
            min(other.shrink, shrink),
        )
        term.cross = price * (bend * one.x * second + slope)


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
    state.objective = objective
    for t in range(state.terms):
        _add_term_values(program, program.terms[t])
