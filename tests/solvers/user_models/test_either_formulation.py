"""The two formulations of one problem, their relaxations, and Ipopt at fixed binaries."""

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import FOUR, near

import mecopt
from mecopt.solvers.user_models.adapters import adapter_for

BOTH = pytest.mark.parametrize("formulation", ["positional", "big-m"])


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from(["tdma", "fdma"]), st.sampled_from([None, "600 MHz"]))
def test_both_have_the_optimum_and_relax_to_less(seed, access, cpu_speed):
    problem = mecopt.generate(3, seed=seed, devices=2, access=access, cpu_speed=cpu_speed)
    right = mecopt.solve(problem, "exhaustive").objective
    for formulation in ("positional", "big-m"):
        result = mecopt.solve(problem, "minlp", formulation=formulation, solver="highs")
        assert (result.status, result.objective) == ("optimal", near(right))
        model = mecopt.build_model(problem, formulation=formulation)
        local, other = (mecopt.solve_relaxation(model, name) for name in ("ipopt", "highs"))
        assert local.objective == near(other.objective)
        assert other.bound == near(other.objective)
        assert other.bound <= right * (1 + 1e-7)


@BOTH
def test_a_relaxed_model_goes_on_to_solve_model(formulation):
    model = mecopt.build_model(FOUR, formulation=formulation)
    shown = str(mecopt.Formulation(model))
    relaxed = mecopt.solve_relaxation(model)
    assert relaxed.bound == near(relaxed.objective)
    binaries = [v for v in model.component_data_objects(pyo.Var) if v.is_binary()]
    assert any(0.01 < v.value < 0.99 for v in binaries)
    assert str(mecopt.Formulation(model)) == shown
    model.battery = pyo.Constraint(expr=model.energy <= 1.1e-5)
    free = mecopt.Problem(
        FOUR.bits, cycles=FOUR.cycles, devices=[mecopt.Device(energy_budget=1.1e-5)]
    )
    assert mecopt.solve_model(model).objective == near(mecopt.solve(free).objective, 3e-6)


def test_a_fixed_binary_keeps_its_indices():
    model = mecopt.build_model(FOUR)
    model.assign["T1", 1].fix(1)
    assert "x_ij ∈ {0, 1}  fixed, or with its limits changed" in str(mecopt.Formulation(model))


@pytest.mark.parametrize("solver", ["ipopt", "highs", "scip"])
def test_a_knapsacks_relaxation_by_hand(solver):
    """The best ratios fill 7 of 9, and half of the third item is worth 1 for each unit."""
    model = pyo.ConcreteModel()
    z = model.z = pyo.Var(range(3), domain=pyo.Binary)
    model.fits = pyo.Constraint(expr=3 * z[0] + 4 * z[1] + 4 * z[2] <= 9)
    model.worth = pyo.Objective(expr=6 * z[0] + 6 * z[1] + 4 * z[2], sense=pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    outcome = mecopt.solve_relaxation(model, solver)
    assert (outcome.objective, outcome.bound) == (near(14), near(14))
    assert (z[2].value, model.dual[model.fits]) == (near(0.5), near(1))
    assert mecopt.solve_with_scip(model).objective == near(12)


def test_a_relaxation_has_no_bound_unless_it_is_known_to_be_convex():
    model = mecopt.build_model(FOUR)
    model.slow = pyo.Constraint(expr=model.delay**2 <= 1)
    assert mecopt.solve_relaxation(model).bound is None
    assert mecopt.solve_relaxation(model, convex=True).bound > 0


@pytest.mark.parametrize(
    ("problem", "formulation", "message"),
    [
        (FOUR, "bigm", 'Did you mean "big-m"'),
        (mecopt.generate(3, family="deadlines"), "positional", '"deadlines".*formulation="big-m"'),
        (mecopt.generate(3, family="charged"), "big-m", "no meaning for a frame"),
    ],
)
def test_a_formulation_that_does_not_apply_is_refused(problem, formulation, message):
    with pytest.raises(mecopt.InputError, match=message):
        mecopt.build_model(problem, formulation=formulation)


@pytest.mark.parametrize("family", ["five-devices", "cell", "cells"])
@pytest.mark.parametrize("seed", range(10))
def test_ipopt_is_exact_at_fixed_binaries(family, seed):
    """Rows meet there, and leave it no interior."""
    problem = mecopt.generate(5, seed=seed, family=family)
    best, model = mecopt.solve(problem, gap=1e-8), mecopt.build_model(problem)
    adapter_for(model).write(best.schedule)
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_binary():
            variable.fix()
        elif seed % 2:
            variable.value = None
    outcome = mecopt.solve_with_ipopt(model)
    assert (outcome.stopped, outcome.objective) == ("converged", near(best.objective, 1e-7))


def test_a_relaxation_proves_nothing_beyond_the_horizon():
    """So slow a schedule is best here that the default horizon cuts it off."""
    problem = mecopt.generate(3, 1)
    right = mecopt.solve(problem.replace(eta=1e6)).objective
    near_by, far = (mecopt.build_model(problem, formulation="big-m", horizon=h) for h in (None, 1))
    for model in (near_by, far):
        model.objective.expr = model.delay + 1e6 * model.energy
    with pytest.warns(mecopt.InputWarning, match="horizon"):
        outcome = mecopt.solve_relaxation(near_by)
    assert (outcome.bound, outcome.objective > right) == (None, True)
    assert 0.99 * right < mecopt.solve_relaxation(far).bound <= right * (1 + 1e-7)
    near_by.battery = pyo.Constraint(expr=near_by.energy <= 9e-6)
    with pytest.raises(mecopt.SolverError, match="within the model's horizon"):
        mecopt.solve_relaxation(near_by, "highs")
