import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import ANY_KIND, OPTIMA, case, problems

import mecopt


def cost(problem, order, local=(), **how):
    return mecopt.evaluate(problem, mecopt.best_powers(problem, order, local, **how)).objective


@pytest.mark.parametrize("name", OPTIMA)
def test_ipopt_and_the_closed_form_agree(name):
    problem = case(name)
    tasks = np.random.default_rng(1).permutation(len(problem))
    split = len(problem) - 2 * name.startswith("local")
    order, local = tasks[:split], tasks[split:]
    assert cost(problem, order, local, power_solver="ipopt") == pytest.approx(
        cost(problem, order, local), rel=1e-7
    )


def test_p2_has_the_optimum_of_p3():
    problem, order = case("small-n5"), np.arange(5)
    outcome = mecopt.solve_with_ipopt(mecopt.p2_model(problem, order))
    assert outcome.objective == pytest.approx(cost(problem, order), rel=1e-7)


def test_the_duals_of_p3_are_prices_that_fall_from_one():
    model = mecopt.p3_model(case("paper-n10-a"), np.arange(10))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    mecopt.solve_with_ipopt(model)
    prices = np.abs([model.dual[model.arrives_after_sending[j]] for j in model.positions])
    assert prices[0] == pytest.approx(1)
    assert np.all(np.diff(prices) < 1e-7)


@given(problems(7, **ANY_KIND), st.integers(0, 99))
def test_no_nearby_powers_beat_the_closed_form(problem, seed):
    random = np.random.default_rng(seed)
    tasks = random.permutation(len(problem))
    keep = (problem.hardware.cpu_speed[problem.device[tasks]] > 0) & (tasks % 2 == 0)
    best = mecopt.evaluate(problem, mecopt.best_powers(problem, tasks[~keep], tasks[keep]))
    for step in np.repeat([1e-3, 0.1, 1.0], 6):
        nudge = np.exp(step * random.choice([-1, 0, 1], len(problem)))
        powers = np.minimum(best.schedule.powers * nudge, problem.max_powers)
        other = mecopt.evaluate(problem, tasks[~keep], powers, local=tasks[keep])
        assert other.objective >= best.objective * (1 - 1e-11)


def test_one_devices_powers_never_rise():
    powers = mecopt.best_powers(case("paper-n50-a"), np.arange(50)).powers
    assert np.all(np.diff(powers) <= 1e-15)
    assert powers[0] > powers[-1]
