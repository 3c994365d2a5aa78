"""Each expression and number reaches the solver as it was meant, or is refused by its row."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from small_models import BOTH, FUNCTIONS, IPOPT, SCIP, fixed, highs, near, parameter

import mecopt
from mecopt.solvers.backends.reading.standard_form import to_standard_form

SPOILED = [
    lambda m, bad: bad * m.x + m.y >= 1,
    lambda m, bad: m.x + bad >= m.y,
    lambda m, bad: m.x >= bad,
    lambda m, bad: bad * fixed(m, 0) + m.x >= 1,
    lambda m, bad: pyo.exp(bad * m.x) >= 1,
    lambda m, bad: m.x**bad >= 1,
    lambda m, bad: m.x >= MaxExpression((1, bad)) * m.y,
    lambda m, bad: pyo.Expr_if(fixed(m, 1) >= bad, m.x, m.y) >= 1,
]


@pytest.mark.parametrize("row", SPOILED)
@pytest.mark.parametrize("carrier", [lambda _, value: np.float32(value), parameter, fixed])
def test_nan_is_refused_wherever_it_reaches_an_active_row(m, row, carrier):
    m.row = pyo.Constraint(expr=row(m, carrier(m, math.nan)))
    with pytest.raises(mecopt.InputError, match=r'"row".*NaN'):
        to_standard_form(m)
    m.row.deactivate()
    to_standard_form(m)


@BOTH
def test_nan_in_an_objective_a_bound_or_a_scale_is_refused_but_not_in_a_start(m, solve):
    m.x.set_value(math.nan, skip_validation=True)
    assert solve(m).objective == near(2)
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.y] = math.nan
    with pytest.raises(mecopt.InputError, match=r'"y".*NaN'):
        solve(m)
    m.x.setub(parameter(m, math.nan))
    with pytest.raises(mecopt.InputError, match=r'"x".*NaN'):
        solve(m)
    m.cost.set_value(m.y + m.given)
    with pytest.raises(mecopt.InputError, match=r'"cost".*NaN'):
        solve(m)


def external(m):
    m.twice = pyo.ExternalFunction(lambda value: 2 * value)
    return m.twice


def counted(m):
    m.flag = pyo.BooleanVar([1, 2], initialize=True)
    return pyo.count_if(m.flag[1], m.flag[2])


def indexed(m):
    m.table, m.k = pyo.Param([1, 2], initialize=3, mutable=True), pyo.Var(domain=pyo.Integers)
    return m.table[m.k]


@pytest.mark.parametrize(
    ("term", "word"),
    [
        (lambda m: pyo.floor(m.y), "floor"),
        (lambda m: pyo.ceil(m.y), "ceil"),
        (lambda m: pyo.Expr_if(m.y >= 2, 3, 4), "Expr_if"),
        (lambda m: external(m)(m.y), "ExternalFunction"),
        (indexed, "GetItem"),
        (counted, "count_if"),
        (lambda m: pyo.asin(m.y / 10), "asin"),
        (lambda m: (-2) ** m.y, "power"),
        (lambda m: (m.x - 5) ** m.y, "power"),
        (lambda m: math.inf * m.y, "infinite"),
        (lambda m: fixed(m, None) * m.y, "empty"),
        (lambda m: m.y / parameter(m, 0), "calculated"),
        (lambda m: pyo.log(fixed(m, -1)), "calculated"),
        (lambda m: fixed(m, -1) ** 0.5, "real number"),
    ],
)
def test_an_expression_is_refused_by_its_row(m, term, word):
    m.row = pyo.Constraint(expr=m.x >= term(m))
    with pytest.raises(mecopt.UnsupportedError, match=f'"row".*{word}'):
        SCIP(m)


def test_a_range_with_a_variable_end_is_refused(m):
    m.row = pyo.Constraint(expr=pyo.inequality(m.y, m.x, 5))
    with pytest.raises(mecopt.UnsupportedError, match=r'"row".*range'):
        to_standard_form(m)
    m.y.fix(3)
    assert SCIP(m).objective == near(6)


@BOTH
@pytest.mark.parametrize(
    "four",
    [
        lambda m: pyo.floor(fixed(m, 4.5)),
        lambda m: external(m)(fixed(m, 2)),
        lambda m: pyo.Expr_if(parameter(m, 1) >= 2, math.nan, 4 * m.y),
        lambda m: abs(fixed(m, -4)) * m.y,
        lambda m: pyo.atan(parameter(m, math.tan(1))) * 4 * m.y**2,
        lambda m: pyo.exp(fixed(m, 1e-12) * m.y * 1e12) * 4 / math.e,
        lambda m: 8e-13 * m.y**2 / (1e-13 + parameter(m, 1e-13) * m.y),
        lambda m: 4e7 * pyo.sqrt(1e-14 * m.y),
        lambda m: pyo.log(1e-13 * m.y) + 4 - math.log(1e-13),
        lambda m: 4**m.y,
        lambda m: (m.y + 1) ** (m.y + 1),
    ],
)
def test_an_expression_is_carried(m, solve, four):
    m.row = pyo.Constraint(expr=m.x >= four(m))
    assert solve(m).objective == near(5)


@pytest.mark.parametrize("name", FUNCTIONS)
@BOTH
def test_every_function_has_its_value(m, solve, name):
    shift = float(name == "acosh")
    m.x.bounds = (shift + 0.2, shift + 0.9)
    m.cost.set_value(getattr(pyo, name)(m.x) * m.y + 5)
    least = min(getattr(math, name)(x) * y for x in m.x.bounds for y in m.y.bounds)
    assert solve(m).objective == near(least + 5)


def test_kinks_are_for_scip(m):
    m.far = pyo.Constraint(expr=abs(m.x - m.y) >= 1)
    m.most = pyo.Constraint(expr=MaxExpression((m.x, m.y - 1, 2)) >= 5)
    m.least = pyo.Constraint(expr=MinExpression((m.x, m.y)) >= 4.5)
    assert SCIP(m).objective == near(10)
    with pytest.raises(mecopt.UnsupportedError, match=r'"far".*linear'):
        highs(m)


@BOTH
@pytest.mark.parametrize(
    "row",
    [
        lambda a, b: a + b - 0.3 == 0,
        lambda a, b: 1e9 * (a + b - 0.3) * a <= 0,
        lambda a, b: pyo.log((a + b) / 0.3) == 0,
        lambda a, b: pyo.sin(10 * a * math.pi) == 0,
    ],
)
def test_a_constant_row_may_miss_by_rounding_and_no_more(m, solve, row):
    a = fixed(m, 0.1)
    m.row = pyo.Constraint(expr=row(a, fixed(m, 0.2)))
    assert solve(m).objective == near(2)
    a.fix(0.1 + 1e-9)
    with pytest.raises(mecopt.InfeasibleError, match="row"):
        solve(m)


@BOTH
def test_an_infinite_limit_is_no_limit(m, solve):
    m.row = pyo.Constraint(expr=m.x <= m.y + parameter(m, math.inf))
    assert solve(m).objective == near(2)
    m.given.value = -math.inf
    with pytest.raises(mecopt.InfeasibleError, match="row"):
        solve(m)


@BOTH
def test_tiny_rows_objectives_and_variables_need_no_suffix(m, solve):
    m.e = pyo.Var(bounds=(0, 1e-10))
    m.least = pyo.Constraint(expr=m.e >= 3e-11)
    m.row = pyo.Constraint(expr=1e-13 * m.x**2 >= 16e-13)
    m.cost.set_value(1e-11 * m.x + m.e)
    assert solve(m).objective == near(7e-11)


def test_a_coefficient_that_scip_would_drop_is_refused_until_it_is_scaled(m):
    m.f = pyo.Var(bounds=(0, 2e12))
    m.row = pyo.Constraint(expr=m.x + 1e-12 * m.f >= 6)
    with pytest.raises(mecopt.UnsupportedError, match=r'"row".*"f".*scaling_factor'):
        SCIP(m)
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.f] = 1e-12
    assert SCIP(m).objective == near(5)


@BOTH
@pytest.mark.parametrize("by_default", [False, True])
def test_suffixes_on_inner_blocks(m, solve, by_default):
    m.cell = pyo.Block([1])
    radio = m.cell[1].radio = pyo.Block()
    radio.e = pyo.Var(bounds=(0, 1))
    radio.least = pyo.Constraint(expr=radio.e >= 3e-11)
    radio.scaling_factor, radio.dual = pyo.Suffix(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    radio.scaling_factor[None if by_default else radio.e] = 1e11
    m.cost.set_value(1e11 * radio.e)
    assert solve(m).objective == near(3)
    assert solve is SCIP or radio.dual[radio.least] == near(1e11)


@pytest.mark.parametrize(("solve", "small"), [(IPOPT, 1e-15), (IPOPT, 1e-30), (SCIP, 1e-15)])
def test_an_exponential_keeps_a_small_constant(m, solve, small):
    m.x.bounds, m.x.value = (0, 90), 25
    m.row = pyo.Constraint(expr=pyo.log(small + pyo.exp(-m.x)) <= math.log(2 * small))
    assert solve(m).objective == near(1 - math.log(small))


def test_units_must_agree_or_be_plain_si(m):
    ms, s = pyo.units.ms, pyo.units.s
    m.t = pyo.Var(units=s, bounds=(0, 1e4))
    m.link = pyo.Constraint(expr=m.x * s >= m.t)
    m.row = pyo.Constraint(expr=m.t >= 4000 * ms)
    with pytest.raises(mecopt.UnsupportedError, match=r'"row".*ms.*convert'):
        SCIP(m)
    m.row.set_value(m.t >= pyo.units.convert(4000 * ms, s))
    assert SCIP(m).objective == near(5)


@BOTH
def test_huge_numbers_are_not_read_as_infinite(m, solve):
    m.row = pyo.Constraint(expr=1e22 * m.x >= 4e22)
    m.cube = pyo.Constraint(expr=m.y**3 <= 1e24)
    assert solve(m).objective == near(5)
    m.y.setub(1e9)
    with pytest.raises(mecopt.UnsupportedError, match=r"cube.*infinite"):
        solve(m)


def test_a_tiny_row_with_a_zero_numerator_is_false(m):
    m.row = pyo.Constraint(expr=1e-11 * (fixed(m, 0) / m.x) >= 1e-11)
    with pytest.raises(mecopt.InfeasibleError, match="row"):
        SCIP(m)
