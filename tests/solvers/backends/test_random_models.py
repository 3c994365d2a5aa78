"""Small random models, solved by SCIP and by trying every point with Pyomo's own arithmetic."""

import itertools
import random

import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

import mecopt


def random_term(draw, m, depth):
    if not depth:
        return draw.choice([*m.z.values(), *m.z.values(), m.given, m.pinned])
    a, b = random_term(draw, m, depth - 1), random_term(draw, m, draw.randrange(depth))
    return draw.choice(
        [
            lambda: a + draw.randint(-3, 3) * b,
            lambda: a * b,
            lambda: -a,
            lambda: a / (1 + b**2),
            lambda: abs(a - b),
            lambda: MaxExpression((a, b)),
            lambda: MinExpression((a, b, 1)),
            lambda: m.tiny * (a + b) * 1e12,
            lambda: m.tiny * a / (m.tiny + m.tiny * b**2),
            lambda: pyo.Expr_if(m.given >= m.pinned, a, b),
            lambda: getattr(pyo, draw.choice(["sin", "cos", "tanh", "asinh"]))(a),
            lambda: getattr(pyo, draw.choice(["exp", "sinh", "cosh"]))(a / 10),
            lambda: getattr(pyo, draw.choice(["log", "log10", "sqrt"]))(1 + a**2),
        ]
    )()


def random_model(draw):
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(3))
    for z in m.z.values():
        z.domain = draw.choice([pyo.Binary, pyo.Integers, pyo.Integers, pyo.NonNegativeIntegers])
        z.bounds = draw.choice([-2, -1.5, 0, 0, 1]), draw.choice([1, 2.5, 3])
    m.given = pyo.Param(mutable=True, initialize=draw.randint(-2, 2))
    m.pinned, m.tiny = pyo.Var(), pyo.Var()
    m.pinned.fix(draw.randint(-2, 2))
    m.tiny.fix(1e-12)
    m.part = pyo.Block(range(3))
    for block in m.part.values():
        block.named = pyo.Expression(expr=random_term(draw, m, draw.randint(1, 2)))
        # Limits that no point meets exactly, so that tolerances decide nothing.
        low, unit = draw.uniform(-3, 1), draw.choice([1, 1, 1e-11, 1e5])
        ends = draw.choice([(low, None), (None, low + 4), (low, low + 4)])
        lower, upper = (None if end is None else unit * end for end in ends)
        block.row = pyo.Constraint(expr=(lower, unit * block.named, upper))
        if draw.random() < 0.3:
            draw.choice([block, block.row]).deactivate()
    if draw.random() < 0.3:
        m.few = pyo.SOSConstraint(var=m.z, sos=draw.choice([1, 2]))
    cost = random_term(draw, m, 2) + sum(draw.uniform(-1, 1) * z for z in m.z.values())
    m.cost = pyo.Objective(expr=cost, sense=draw.choice([pyo.minimize, pyo.maximize]))
    return m


def is_feasible(m):
    used = [k for k, z in m.z.items() if z.value]
    if m.component("few") is not None and used and used[-1] - used[0] >= m.few.level:
        return False
    rows = m.component_data_objects(pyo.Constraint, active=True)
    inside = all(z.value in z.domain and z.lb <= z.value <= z.ub for z in m.z.values())
    return inside and all(row.slack() >= 0 for row in rows)


def feasible_costs(m):
    for point in itertools.product(range(-2, 4), repeat=3):
        for z, value in zip(m.z.values(), point, strict=True):
            z.set_value(value, skip_validation=True)
        if is_feasible(m):
            yield pyo.value(m.cost)


@pytest.mark.parametrize("seed", range(150))
def test_scip_agrees_with_brute_force(seed):
    m = random_model(random.Random(seed))
    costs = list(feasible_costs(m))
    if not costs:
        with pytest.raises(mecopt.InfeasibleError):
            mecopt.solve_with_scip(m)
        return
    best = pytest.approx(min(costs) if m.cost.is_minimizing() else max(costs), rel=1e-6, abs=1e-6)
    outcome = mecopt.solve_with_scip(m, gap=0)
    assert is_feasible(m)
    assert (outcome.objective, outcome.bound, pyo.value(m.cost)) == (best, best, best)


@pytest.mark.parametrize("seed", range(20))
def test_ipopt_and_scip_agree_with_a_grid_on_convex_models(seed):
    draw, m = random.Random(seed), pyo.ConcreteModel()
    m.x, m.gain = pyo.Var(bounds=(0.5, 3)), pyo.Var()
    m.gain.fix(10.0 ** draw.randint(-14, 0))
    signal = m.gain * m.x / m.gain.value
    convex = [pyo.cosh(signal), pyo.exp(-signal), -pyo.log(signal), 1 / signal, (signal - 2) ** 2]
    m.cost = pyo.Objective(expr=sum(draw.uniform(0.1, 2) * f for f in draw.sample(convex, 3)) + 9)
    top = draw.uniform(1, 3)
    m.cap = pyo.Constraint(expr=m.gain * m.x**2 <= m.gain * top**2)
    costs = []
    for step in range(1001):
        m.x.value = 0.5 + (top - 0.5) * step / 1000
        costs.append(pyo.value(m.cost))
    for solve in (mecopt.solve_with_ipopt, mecopt.solve_with_scip):
        m.x.value = None
        assert solve(m).objective == pytest.approx(min(costs), rel=3e-6)
