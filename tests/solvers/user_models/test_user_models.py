"""Each answer is checked against SLSQP over every order, with the paper's formulas."""

import itertools
import math
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from reference import OPTIMA, ROOT, case
from scipy.optimize import minimize
from small_models import BITS, CYCLES_PER_BIT, NOISE_POWER

import mecopt


def weighted(delay, energy):
    return delay + 0.1 * energy


def brute_force(objective=weighted, slack=lambda *_: [1.0], allowed=lambda order: True):
    """Times are in ms and energies in µJ. The variables are send times and finishing times."""
    best = math.inf
    for order in filter(allowed, map(list, itertools.permutations(range(4)))):
        load, run = BITS[order] * math.log(2) / 1e3, (BITS * CYCLES_PER_BIT)[order] / 1e6

        def energy(x, load=load):
            return 1e3 * NOISE_POWER * x[:4] @ np.expm1(load / x[:4])

        def rows(x, order=order, run=run):
            send, finish = x[:4], x[4:]
            flow = [*(finish - run - send.cumsum()), *(np.diff(finish) - run[1:])]
            return np.array([*flow, *slack(order, finish, energy(x))])

        found = minimize(
            lambda x: objective(x[-1], energy(x)),
            np.r_[load, np.arange(2.0, 6.0)],
            method="SLSQP",
            bounds=[(w / math.log1p(0.1 / NOISE_POWER), None) for w in load] + [(0, None)] * 4,
            constraints={"type": "ineq", "fun": rows},
            options={"ftol": 1e-12, "maxiter": 300},
        )
        if rows(found.x).min() > -1e-8:
            best = min(best, found.fun)
    return best


def example(name):
    result = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["result"]
    assert result.status == "optimal"
    return result


def test_the_energy_budget_example():
    result = example("energy_budget")
    assert result.energy <= 18e-6 * (1 + 1e-6)
    expected = brute_force(lambda delay, _: delay, lambda _, __, energy: [18 - energy])
    assert 1e3 * result.objective == 1e3 * result.delay == pytest.approx(expected, rel=3e-6)


def test_the_deadlines_example():
    result, deadline = example("deadlines"), np.array([3.2, 0.9, 3.2, 2.4])
    assert np.all(1e3 * result.timeline.run_end <= deadline * (1 + 1e-6))
    expected = brute_force(slack=lambda order, finish, _: deadline[order] - finish)
    assert 1e3 * result.objective == pytest.approx(expected, rel=2e-6)
    assert expected > 1.01 * brute_force()


def test_the_precedence_example():
    expected = brute_force(allowed=lambda order: order.index(1) < order.index(2))
    assert 1e3 * example("precedence").objective == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("name", ["small-n5", "tdma-n5", "local-n5"])
@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_an_unchanged_model_gives_the_optimum_and_stays_unchanged(name, solver):
    model = mecopt.build_model(case(name))
    rows = [row.name for row in model.component_data_objects(pyo.Constraint, active=True)]
    result = mecopt.solve_model(model, solver, time_limit=120)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-6)
    assert (model.delay.value, pyo.value(model.energy)) == pytest.approx(
        (result.delay, result.energy)
    )
    assert rows == [row.name for row in model.component_data_objects(pyo.Constraint, active=True)]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
@pytest.mark.parametrize("solver", ["scip", "scip_direct"])
def test_a_constraint_holds_in_any_unit(model, unit, solver):
    model.budget = pyo.Constraint(expr=unit * model.energy <= unit * 14e-6)
    result = mecopt.solve_model(model, solver)
    assert result.energy == pytest.approx(14e-6, rel=1e-6, abs=0)
    expected = brute_force(slack=lambda _, __, energy: [14 - energy])
    assert 1e3 * result.objective == pytest.approx(expected, rel=1e-5)


def test_a_nonconvex_objective_is_not_assumed_convex(model):
    model.objective.set_value(model.delay * model.energy)
    result = mecopt.solve_model(model)
    expected = 1e-9 * brute_force(lambda delay, energy: delay * energy)
    assert result.objective == pytest.approx(expected, rel=2e-6, abs=0)
    assert result.lower_bound <= expected * (1 + 1e-7)


def test_a_constraint_with_two_islands_finds_the_better_one(model):
    model.keep_away = pyo.Constraint(expr=(1e6 * model.energy - 21) ** 2 >= 36)
    result = mecopt.solve_model(model)
    assert abs(1e6 * result.energy - 21) >= 6 * (1 - 1e-6)
    sides = [brute_force(slack=lambda _, __, e, s=s: [s * (e - 21) - 6]) for s in (-1, 1)]
    assert 1e3 * result.objective == pytest.approx(min(sides), rel=1e-5)


def test_slack_in_the_model_cannot_fake_a_demand_for_more(model):
    model.delay.setlb(6e-3)
    result = mecopt.solve_model(model)
    assert result.delay >= 6e-3 * (1 - 1e-6)


def test_maximizing_gives_an_upper_bound(model):
    model.objective.deactivate()
    model.battery_left = pyo.Objective(expr=1e-4 - model.energy, sense=pyo.maximize)
    model.in_time = pyo.Constraint(expr=model.delay <= 4e-3)
    result = mecopt.solve_model(model)
    expected = brute_force(lambda _, energy: energy, lambda _, finish, __: [4 - finish[-1]])
    assert 1e6 * result.objective == pytest.approx(100 - expected, rel=2e-6)
    assert (result.status, result.lower_bound) == ("optimal", None)
    assert result.upper_bound >= result.objective


def test_a_users_own_variables_are_scaled_too(model):
    model.late = pyo.Var(domain=pyo.NonNegativeReals)
    model.lateness = pyo.Constraint(expr=model.late >= model.delay - 2.7e-3)
    model.objective.set_value(model.late + 10 * model.energy)
    expected = brute_force(lambda t, e: t - 2.7 + 0.01 * e, lambda _, f, __: [f[-1] - 2.7])
    assert 1e3 * mecopt.solve_model(model).objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_an_infeasible_model_says_so(model, solver):
    model.budget = pyo.Constraint(expr=model.energy <= 1e-6)
    with pytest.raises(mecopt.InfeasibleError, match="infeasible"):
        mecopt.solve_model(model, solver)


def test_a_budget_below_the_slowest_sending_is_infeasible():
    problem = case("tdma-n5")
    model, least = (
        mecopt.build_model(problem),
        problem.hardware.noise_power[problem.device] @ problem.load,
    )
    model.budget = pyo.Constraint(expr=model.energy <= 0.99 * least)
    with pytest.raises(mecopt.InfeasibleError):
        mecopt.solve_model(model)


def test_what_cannot_be_solved_is_refused(model):
    with pytest.raises(mecopt.InputError, match="Did you mean"):
        mecopt.solve_model(model, "gurobbi")
    with pytest.raises(mecopt.InputError, match="relaxed"):
        mecopt.solve_model(mecopt.build_model(case("small-n2"), relax=True))
    with pytest.raises(mecopt.UnsupportedError, match="variables"):
        mecopt.build_model(mecopt.generate(5000))
    model.second = pyo.Objective(expr=model.delay)
    with pytest.raises(mecopt.InputError, match="2 active objectives"):
        mecopt.solve_model(model)


@pytest.mark.parametrize(
    ("fields", "build", "feature"),
    [
        ({}, mecopt.build_model, "made-up"),
        ({}, mecopt.build_model, "deadlines"),
        ({"max_delay": 1}, mecopt.build_model, "made-up"),
        ({"max_delay": 1}, lambda problem: mecopt.p3_model(problem, range(4)), "made-up"),
    ],
)
def test_a_feature_that_the_formulation_lacks_is_refused(fields, build, feature, monkeypatch):
    problem = mecopt.Problem(BITS, CYCLES_PER_BIT, **fields)
    model, features = build(problem), problem.features | {feature}
    monkeypatch.setitem(vars(model.problem), "features", features)
    with pytest.raises(mecopt.UnsupportedError, match=f'solve_model.*"{feature}"'):
        mecopt.solve_model(model)
