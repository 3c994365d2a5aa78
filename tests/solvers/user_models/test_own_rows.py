"""A user's rows: their bounds, shadow prices and explanation."""

import pyomo.environ as pyo
import pytest
from small_models import FOUR

import mecopt


def on_batteries(count, seed):
    model = mecopt.build_model(mecopt.generate(count, seed, family="cell"))
    model.battery = pyo.Constraint(model.devices, rule=lambda m, u: m.device_energy[u] <= 0.05)
    return model


def on_a_budget(problem, joules, **options):
    model = mecopt.build_model(problem)
    model.budget = pyo.Constraint(expr=model.energy <= joules)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model, mecopt.solve_model(model, gap=1e-8, **options)


def test_a_linear_row_gets_a_true_bound():
    """The optimum is by enumeration."""
    result = mecopt.solve_model(on_batteries(12, 9))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(19.26205, rel=1e-6)


def test_added_rows_give_no_weaker_bound():
    model = on_batteries(12, 1)
    model.battery.deactivate()
    model.on_time = pyo.Constraint(expr=model.finish["T1"] <= 100)
    result = mecopt.solve_model(model, solver_options={"limits/nodes": 0})
    assert result.lower_bound >= mecopt.solve(model.problem).lower_bound * (1 - 1e-6)


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_a_false_bound_without_the_rows_is_an_error(solver, monkeypatch):
    monkeypatch.setattr(
        "mecopt.solvers.contract.result.net_bound", lambda result: 1.001 * result.objective
    )
    with pytest.raises(mecopt.SolverError, match="a schedule beats the bound"):
        on_a_budget(FOUR, 1.0, solver=solver)


def test_a_late_clocks_rounding_is_no_false_bound():
    """With these weights, the model and the problem round the clock's constant differently."""
    weights = [1.5841234187531947, 1.2511093561848392, 1.4486222617760078]
    problem = mecopt.Problem(
        [800, 1500, 900],
        700,
        arrival=[1.7e9, 1.7e9 + 2**-11, 1.7e9 + 2**-10],
        device=[0, 1, 2],
        devices=[mecopt.Device(f"D{u}", weight=weight) for u, weight in enumerate(weights)],
        delay="device-sum",
    )
    assert on_a_budget(problem, 1.0)[1].status == "optimal"


def test_rows_that_the_optimum_meets_need_no_solver():
    model = mecopt.build_model(problem := mecopt.generate(40, family="cell"))
    model.roomy = pyo.Constraint(expr=model.energy <= 1e3)
    result = mecopt.solve_model(model)
    assert (result.status, result.iterations) == ("optimal", 0)
    assert "without the added rows" in result.stopped
    assert result.objective == pytest.approx(mecopt.solve(problem).objective, rel=1e-6)


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (FOUR, "scip"),
        (FOUR, "highs"),
        (mecopt.generate(3, 1, devices=2, access="fdma", cpu_speed=6e8), "scip"),
        (mecopt.generate(4, family="cell"), "scip"),
        (mecopt.Problem([800, 1500], 700, arrival=[1.7e9, 1.7e9 + 2**-11]), "scip"),
    ],
)
def test_a_shadow_price_is_the_objectives_slope(problem, solver):
    joules = 0.93 * mecopt.solve(problem).energy
    model, result = on_a_budget(problem, joules, solver=solver)
    less, more = (
        on_a_budget(problem, k * joules)[1].timeline.net_objective for k in (0.997, 1.003)
    )
    assert model.dual[model.budget] == pytest.approx((more - less) / (0.006 * joules), rel=0.02)
    assert pyo.value(model.energy) == pytest.approx(result.energy, rel=1e-12)
    assert not any(x.fixed for x in model.assign.values())


def test_a_slack_row_has_no_price_and_a_kink_leaves_no_stale_one():
    model, _ = on_a_budget(FOUR, 1.0)
    assert model.dual[model.budget] == pytest.approx(0, abs=1e-6)
    model.kink = pyo.Constraint(expr=abs(model.delay - 3e-3) <= 1)
    with pytest.warns(mecopt.InputWarning, match='left empty.*"kink"'):
        mecopt.solve_model(model)
    assert not len(model.dual)


def test_explain_names_the_rows_and_tries_nothing_that_ignores_them():
    model, result = on_a_budget(FOUR, 14e-6)
    why = mecopt.explain(result)
    assert f"{model.dual[model.budget]:.4g} for budget" in str(why)
    assert "not the best" not in str(why)
    assert why.gains == {}
    model = mecopt.build_model(FOUR)
    assert mecopt.explain(mecopt.solve_model(model)).gains
    model.assign["T2", 1].fix(1)
    assert "your own assign" in str(mecopt.explain(mecopt.solve_model(model)))


def test_a_solver_with_other_arguments_is_refused():
    with pytest.raises(mecopt.UnsupportedError, match="mindtpy does not take a time limit"):
        mecopt.solve_model(mecopt.build_model(FOUR), "mindtpy")
