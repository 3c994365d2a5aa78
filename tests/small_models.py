"""What the tests of the backends and of users' models share."""

import numpy as np
import pyomo.environ as pyo
import pytest

import mecopt
from mecopt.solvers.backends.availability import solver_named
from mecopt.solvers.backends.dispatch import solve_with

SCIP, IPOPT = mecopt.solve_with_scip, mecopt.solve_with_ipopt
BOTH = pytest.mark.parametrize("solve", [SCIP, IPOPT])
# Those that both solvers take.
FUNCTIONS = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan"]
FUNCTIONS += ["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"]

BITS, CYCLES_PER_BIT = np.array([800, 1500, 300, 1200]), np.array([900, 300, 1400, 800])
FOUR = mecopt.Problem(BITS, CYCLES_PER_BIT)
NOISE_POWER = 10**-20.4 * 1e6 / 1e-12


def by_name(name, model, options=None, gap=1e-9, time_limit=30):
    solver = solver_named(name)
    return solve_with(
        solver, model, time_limit, gap, convex=False, options=options, policy="ignore"
    )


def highs(model, options=None):
    return by_name("highs", model, options)


def near(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0)


def two_variables():
    """Its optimum is 2, until a test asks for more."""
    model = pyo.ConcreteModel()
    model.x, model.y = (pyo.Var(bounds=(1, 10), initialize=2) for _ in range(2))
    model.cost = pyo.Objective(expr=model.x + model.y)
    return model


def fixed(m, value):
    variable = pyo.Var()
    m.add_component(f"fixed_{len(m.component_map())}", variable)
    variable.fix(value, skip_validation=True)
    return variable


def parameter(m, value):
    m.given = pyo.Param(mutable=True, within=pyo.Any, initialize=1)
    m.given.value = value
    return m.given
