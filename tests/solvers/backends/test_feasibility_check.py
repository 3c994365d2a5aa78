"""What a solver returns is checked against the model's own rows."""

import itertools

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mecopt
from mecopt.solvers.backends.option_files import without_stray_options


def waits(needed, gains, big_m):
    """A task goes at once only if it needs no wait."""
    model, tasks = pyo.ConcreteModel(), range(len(needed))
    model.at_once, model.wait = pyo.Var(tasks, domain=pyo.Binary), pyo.Var(tasks, bounds=(0, None))
    model.link = pyo.Constraint(tasks, rule=lambda m, i: m.wait[i] <= big_m * (1 - m.at_once[i]))
    model.busy = pyo.Constraint(tasks, rule=lambda m, i: m.wait[i] >= needed[i])
    model.gain = pyo.Objective(expr=pyo.sum_product(gains, model.at_once, index=tasks), sense=-1)
    return model


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([0, 1e-9, 1e-6, 1e-3, 0.5]), min_size=1, max_size=4),
    st.sampled_from([1e3, 1e6, 1e9]),
)
def test_no_big_m_lets_a_point_through(needed, big_m):
    gains = [3, 5, 7, 11]
    model = waits(needed, gains, big_m)
    outcome = mecopt.solve_with_scip(model)
    right = sum(gain for gain, wait in zip(gains, needed, strict=False) if not wait)
    assert (outcome.objective, outcome.bound) == pytest.approx((right, right), abs=1e-5)
    for i, wait in enumerate(needed):
        assert model.at_once[i].value == (not wait)
        assert model.wait[i].value >= wait * (1 - 1e-6)
        assert (model.at_once[i].fixed, model.at_once[i].bounds) == (False, (0, 1))


def test_a_model_that_only_a_big_m_makes_feasible_is_not():
    model = waits([1e-3, 1e-3], [1, 1], 1e6)
    model.one = pyo.Constraint(expr=model.at_once[0] + model.at_once[1] >= 1)
    with pytest.raises(mecopt.InfeasibleError):
        mecopt.solve_with_scip(model)
    assert model.wait[0].value is None


@pytest.mark.parametrize("solve", [mecopt.solve_with_scip, mecopt.solve_with_ipopt])
def test_a_tiny_limit_is_met(solve):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    model.floor, model.cost = pyo.Constraint(expr=model.x >= 3e-11), pyo.Objective(expr=model.x)
    assert solve(model).objective >= 3e-11 * (1 - 1e-6)


@pytest.mark.parametrize("repeats", [1, 2, 4])
@pytest.mark.parametrize("curved", [False, True])
def test_ipopt_minimizes_whatever_equalities_repeat(repeats, curved):
    model = pyo.ConcreteModel()
    model.a, model.b, model.c = (pyo.Var(bounds=ends) for ends in ((0, 1), (0, 1), (2, 2)))
    model.rows = pyo.ConstraintList()
    for k in range(1, repeats + 2):
        total = model.a + model.b
        model.rows.add(k * (total**2 if curved and k > 1 else total) == k)
    model.cost = pyo.Objective(expr=model.c + (model.a - 0.1) ** 2)
    assert mecopt.solve_with_ipopt(model).objective == pytest.approx(2, rel=1e-8)


def test_no_options_come_from_a_stray_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = mecopt.Problem([1500], 600)
    for name in ("ipopt.opt", "bonmin.opt"):
        (tmp_path / name).write_text("tol 0.3\ncompl_inf_tol 1\nconstr_viol_tol 0.1\n")
    outcome = mecopt.solve_with_ipopt(mecopt.p3_model(problem, [0]))
    assert outcome.objective == pytest.approx(mecopt.solve(problem).objective, rel=1e-8)
    with pytest.raises(mecopt.UnsupportedError, match=r"bonmin\.opt"):
        without_stray_options(mecopt.solver_table()["bonmin"])


def test_a_convex_square_of_a_binary_stays_convex():
    """SCIP would multiply it out, and take b² for b."""
    model, targets = pyo.ConcreteModel(), [0.3, 0.8, 0.45]
    model.b, model.x = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(bounds=(-2, 2))
    model.y = pyo.Var()

    def cost(b, x):
        return sum((x - 2 * b[i] + t) ** 2 for i, t in enumerate(targets)) + 0.3 * (x - 1) ** 2

    model.above = pyo.Constraint(expr=model.y >= cost(model.b, model.x))
    model.cost = pyo.Objective(expr=model.y)
    right = min(
        cost(b, (2 * sum(b) - sum(targets) + 0.3) / 3.3)
        for b in itertools.product((0, 1), repeat=3)
    )
    outcome = mecopt.solve_with_scip(model, convex=True)
    assert (outcome.objective, outcome.bound) == pytest.approx((right, right), rel=1e-5)


def test_a_tolerance_of_your_own_gets_its_point_and_a_warning():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.floor, model.cost = pyo.Constraint(expr=model.x >= 1), pyo.Objective(expr=model.x)
    with pytest.warns(mecopt.InputWarning, match='misses "floor" by'):
        outcome = mecopt.solve_with_ipopt(model, options={"bound_relax_factor": 1e-5})
    assert outcome.objective == pytest.approx(1 - 1e-5, abs=1e-7)
