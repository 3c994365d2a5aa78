"""A primal-dual interior-point method for a `Program`, with Mehrotra's corrector.

Its bound owes nothing to convergence. At any point and any prices, the Lagrangian lies above its
tangent, whose least value on the variables' box is plain.
"""

import math
from typing import Any

from mecopt.solvers.engines.convex import sparse
from mecopt.solvers.engines.convex.program import BOUND, NOTHING, WIDE, Program, evaluate
from mecopt.solvers.engines.core.compiling import inner

RUNNING, CONVERGED, STALLED, CUT_OFF = range(4)

_MOST_ITERATIONS = 300
_MOST_IDLE_ROUNDS = 80
_FEASIBLE = 2e-12
_TO_BOUNDARY = 0.995


@inner
def _assemble(program: Program) -> None:
    """The Newton matrix. A wide row's price is an unknown of its own, after the variables."""
    state, entries = program.state[0], program.entries
    columns, cells, used = program.matrix.columns, program.matrix.cells, state.rows * 0
    for j in range(state.variables + state.wide):
        columns[j].head = -1
    for j in range(state.variables):
        columns[j].diagonal = program.variables[j].curvature
    for t in range(state.terms):
        term = program.terms[t]
        if term.second != NOTHING:
            used = sparse.add(columns, cells, used, term.variable, term.second, term.cross)
        if term.third != NOTHING:
            used = sparse.add(columns, cells, used, term.variable, term.third, term.cross_first)
            if term.second != NOTHING:
                used = sparse.add(columns, cells, used, term.second, term.third, term.cross_second)
    for r in range(state.rows):
        row = program.rows[r]
        if row.kind == WIDE:
            own = state.variables + row.wide
            columns[own].diagonal = -row.slack / row.price
            for k in range(row.first, row.stop):
                used = sparse.add(columns, cells, used, entries[k].variable, own, entries[k].slope)
            continue
        for k in range(row.first, row.stop):
            j, weighted = entries[k].variable, row.price / row.slack * entries[k].slope
            columns[j].diagonal += weighted * entries[k].slope
            for other in range(row.first, k):
                value = weighted * entries[other].slope
                used = sparse.add(columns, cells, used, j, entries[other].variable, value)
    if state.deferred:
        sparse.defer(program.matrix, state.variables - state.deferred, state.variables, state.wide)


@inner
def start(program: Program, centre: float, most_entries: int) -> int:
    """Give each row slack × price = `centre`. Returns how many entries the factor needs."""
    state = program.state[0]
    for r in range(state.rows):
        program.rows[r].price = 0.0
    evaluate(program)
    for r in range(state.rows):
        row = program.rows[r]
        row.slack = max(row.slack, -row.value)
        row.price = centre / row.slack
    state.bound, state.iterations, state.idle_rounds = -math.inf, 0, 0
    _assemble(program)
    return sparse.analyse(program.matrix, state.variables + state.wide, most_entries)


@inner
def _take_bound(program: Program) -> tuple[float, bool]:
    """Raise the bound. Returns what the curved parts leave unmet, and whether all rows hold."""
    state, variables = program.state[0], program.variables
    for j in range(state.variables):
        variables[j].slope = variables[j].residual = variables[j].gradient
    bound, unmet, feasible = state.objective, 0.0, True
    for r in range(state.rows):
        row = program.rows[r]
        price = 0.0 if row.kind == BOUND else row.price
        bound += price * row.value
        unmet += price * max(abs(row.value + row.slack) - 1e-14 * row.size, 0.0)
        feasible = feasible and row.value <= _FEASIBLE * row.size
        for k in range(row.first, row.stop):
            entry = program.entries[k]
            variables[entry.variable].slope += price * entry.slope
            variables[entry.variable].residual += row.price * entry.slope
    ceiling = 1.5 * state.objective
    for j in range(state.variables):
        variable = variables[j]
        corner = variable.bottom
        if variable.slope < 0:
            corner = variable.top
            if variable.worth > 0:
                corner = min(corner, variable.reach + ceiling / variable.worth)
        bound += variable.slope * (corner - variable.x)
        if variable.curvature > 0:
            unmet += abs(variable.residual) * variable.x
    if bound > state.bound:
        state.bound = max(state.bound, min(bound, ceiling))
    return unmet, feasible


@inner
def _pace(program: Program, term: Any, stride: float) -> float:
    """A term's size over its time, after so much of the step: what its shape goes by."""
    variables, columns = program.variables, program.matrix.columns
    pace = term.base + term.rise * (variables[term.third].x + stride * columns[term.third].solution)
    pace /= variables[term.variable].x + stride * columns[term.variable].solution
    if term.second != NOTHING:
        pace *= pace * (variables[term.variable].x + stride * columns[term.variable].solution)
        pace /= variables[term.second].x + stride * columns[term.second].solution
    return float(pace)


@inner
def _find_step(program: Program) -> tuple[float, float]:
    """Newton's step towards slack × price = target, and how far each side can follow it."""
    state, entries, columns = program.state[0], program.entries, program.matrix.columns
    for j in range(state.variables):
        columns[j].solution = -program.variables[j].gradient
    for r in range(state.rows):
        row = program.rows[r]
        price = (row.target + row.price * (row.value + row.slack)) / row.slack
        if row.kind == WIDE:
            price = row.price
            columns[state.variables + row.wide].solution = -row.value - row.target / row.price
        for k in range(row.first, row.stop):
            columns[entries[k].variable].solution -= price * entries[k].slope
    first, size = state.variables - state.deferred, state.variables + state.wide
    for _ in range(state.deferred):
        sparse.carry(columns, first, size - 1)
    sparse.solve(program.matrix, size)
    for _ in range(state.deferred):
        sparse.carry(columns, size - 1, first)
    primal = dual = _TO_BOUNDARY
    for r in range(state.rows):
        row = program.rows[r]
        if row.kind == WIDE:
            row.price_step = columns[state.variables + row.wide].solution
            row.slack_step = (row.target - row.slack * row.price_step) / row.price - row.slack
        else:
            row.slack_step = -row.value - row.slack
            for k in range(row.first, row.stop):
                row.slack_step -= entries[k].slope * columns[entries[k].variable].solution
            row.price_step = (row.target - row.price * row.slack_step) / row.slack - row.price
        primal = max(primal, -row.slack_step / row.slack)
        dual = max(dual, -row.price_step / row.price)
    primal, dual = _TO_BOUNDARY / primal, _TO_BOUNDARY / dual
    for j in range(state.variables):
        allowed = program.variables[j].shrink * program.variables[j].x
        if -primal * columns[j].solution > allowed > 0:
            primal = allowed / -columns[j].solution
    for t in range(state.terms):
        term = program.terms[t]
        for _ in range(40 if term.third != NOTHING else 0):
            if _pace(program, term, primal) <= term.most_growth * _pace(program, term, 0.0):
                break
            primal *= 0.7
    return primal, dual


@inner
def _set_centring(program: Program, unmet: float, enough: float) -> bool:
    """Set the rows' targets from a trial step to zero. Returns whether they are at their floor."""
    state = program.state[0]
    for r in range(state.rows):
        program.rows[r].target = 0.0
    primal, dual = _find_step(program)
    now = then = 0.0
    for r in range(state.rows):
        row = program.rows[r]
        now += row.slack * row.price
        then += (row.slack + primal * row.slack_step) * (row.price + dual * row.price_step)
    # The path is lost if the products fall faster than the curved parts are met.
    total = max(now * min(max(then / now, 0.1) ** 3, 0.8), min(0.8 * now, 0.03 * unmet))
    floor = 0.2 * enough
    trust = min(primal, dual) ** 2 if min(primal, dual) < 0.3 else 1.0
    trust *= now > 3 * floor
    for r in range(state.rows):
        row = program.rows[r]
        row.target = max(total, floor) / state.rows - trust * row.slack_step * row.price_step
    return bool(now <= 3 * floor)


@inner
def iterate(program: Program, cutoff: float) -> int:
    """Take one step, unless the bound is within tolerance of the cost, or has reached `cutoff`."""
    state = program.state[0]
    evaluate(program)
    unmet, feasible = _take_bound(program)
    enough = state.tolerance * max(state.objective, state.scale)
    if state.bound >= cutoff:
        return CUT_OFF
    if feasible and abs(state.objective - state.bound) <= enough:
        return CONVERGED
    if state.iterations == _MOST_ITERATIONS or state.idle_rounds == _MOST_IDLE_ROUNDS:
        return STALLED
    _assemble(program)
    first = state.variables - state.deferred
    sparse.factorize(program.matrix, state.variables + state.wide, first, first + state.wide)
    state.idle_rounds += _set_centring(program, unmet, enough)
    primal, dual = _find_step(program)
    columns, check = program.matrix.columns, primal + dual
    for j in range(state.variables + state.wide):
        check += columns[j].solution
    if not math.isfinite(check):
        return STALLED
    for j in range(state.variables):
        program.variables[j].x += primal * columns[j].solution
    for r in range(state.rows):
        row = program.rows[r]
        row.slack += primal * row.slack_step
        row.price += dual * row.price_step
    state.iterations += 1
    return RUNNING
