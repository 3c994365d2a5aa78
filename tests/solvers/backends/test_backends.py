import numpy as np
import pyomo.environ as pyo
import pytest
from reference import OPTIMA, case
from small_models import BOTH, FUNCTIONS

import mecopt
from mecopt.solvers.backends.derivatives.callbacks import Callbacks
from mecopt.solvers.backends.reading.standard_form import to_standard_form


def disc():
    """The largest x + y in a disc of radius r is r √2, and grows by 1 / (r √2) with r²."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.r = (pyo.Var(bounds=(-9, 9), initialize=0.1) for _ in range(3))
    model.r.fix(2)
    model.inside = pyo.Constraint(expr=model.x**2 + model.y**2 <= model.r**2)
    model.objective = pyo.Objective(expr=model.x + model.y + 1, sense=pyo.maximize)
    return model


@BOTH
@pytest.mark.parametrize("scaled", [False, True])
def test_maximizing_with_a_nonlinear_constraint_and_a_fixed_variable(solve, scaled):
    model = disc()
    if scaled:
        model.scaling_factor = pyo.Suffix()
        model.scaling_factor[model.x] = 0.1
    outcome = solve(model, convex=True)
    assert outcome.objective == pytest.approx(1 + 8**0.5, rel=1e-6)
    assert outcome.bound == pytest.approx(1 + 8**0.5, rel=1e-5)
    assert (model.x.value, model.r.value) == pytest.approx((2**0.5, 2), rel=1e-2)


def test_duals_are_shadow_prices():
    model = disc()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    mecopt.solve_with_ipopt(model)
    assert model.dual[model.inside] == pytest.approx(8**-0.5)


def test_hock_schittkowski_71():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    model.objective = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    assert mecopt.solve_with_ipopt(model).objective == pytest.approx(17.0140173)


@pytest.mark.parametrize("name", [*FUNCTIONS, "asin", "acos", "atan"])
def test_derivatives_match_finite_differences(name):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4))
    term = getattr(pyo, name)(x[0] * x[1] + int(name == "acosh")) / (x[2] + x[0])
    model.objective = pyo.Objective(expr=term - 2 * x[1] ** x[0] + (pyo.exp(x[3]) - 3) * x[3] ** 2)
    form = to_standard_form(model)
    nlp, point, steps = Callbacks(form, lambda: True), np.array([0.3, 0.5, 0.7, 0.9]), np.eye(4)
    for variable, value in zip(form.variables, point, strict=True):
        variable.value = value
    hessian = np.zeros((4, 4))
    hessian[nlp.hessianstructure()] = nlp.hessian(point, np.empty(0), 1.0)

    def slopes(function):
        return np.array([function(point + h) - function(point - h) for h in 1e-6 * steps]) / 2e-6

    assert nlp.objective(point) == pytest.approx(pyo.value(model.objective))
    assert np.allclose(nlp.gradient(point), slopes(nlp.objective), atol=1e-7)
    assert np.allclose(hessian, np.tril(slopes(nlp.gradient)), atol=1e-6)
    assert len(nlp.hessianstructure()[0]) == 7


@BOTH
def test_infeasible_and_unbounded_models_are_failures(solve):
    model = disc()
    model.far = pyo.Constraint(expr=model.x + model.y >= 5)
    with pytest.raises(mecopt.InfeasibleError):
        solve(model, convex=True)
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.objective = pyo.Objective(expr=model.x)
    with pytest.raises(mecopt.SolverError):
        solve(model)


@pytest.mark.parametrize(
    ("solve", "relax"), [(mecopt.solve_with_ipopt, True), (mecopt.solve_with_scip, False)]
)
def test_a_time_limit_is_reported_as_one(solve, relax):
    outcome = solve(mecopt.build_model(case("paper-n20-a"), relax=relax), time_limit=1e-3)
    assert (outcome.stopped, outcome.objective) == ("time limit", None)
    assert outcome.bound is None or outcome.bound <= OPTIMA["paper-n20-a"]


def test_ipopt_refuses_what_is_not_smooth():
    with pytest.raises(mecopt.InputError, match="discrete"):
        mecopt.solve_with_ipopt(mecopt.build_model(case("small-n2")))
    model = disc()
    model.kink = pyo.Constraint(expr=abs(model.x) <= 1)
    with pytest.raises(mecopt.InputError, match="not smooth"):
        mecopt.solve_with_ipopt(model)


def test_scip_survives_printing_more_than_a_pipe_holds(capfd):
    model = mecopt.build_model(case("small-n5"))
    outcome = mecopt.solve_with_scip(
        model, convex=True, options={"display/verblevel": 5, "display/lpinfo": True}
    )
    assert outcome.objective == pytest.approx(OPTIMA["small-n5"], rel=1e-5)
    assert "SCIP Status" not in capfd.readouterr().out
