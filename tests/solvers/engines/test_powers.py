import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mixes import mix, partial_mix, random_plan, wider_mix
from reference import ANY_KIND, OPTIMA, case, problems

import mecopt
from mecopt.models.schedule.placement import place_tasks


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


@pytest.mark.parametrize("make", [mix, wider_mix, partial_mix])
@pytest.mark.parametrize("seed", range(15))
def test_best_powers_takes_the_masks_that_evaluate_many_does(make, seed):
    problem = make(seed)
    plan, everyone = random_plan(problem, seed), np.arange(len(problem))
    placed = place_tasks(problem, **plan)
    masks = {key: np.isin(everyone, getattr(placed, key)) for key in ("local", "dropped")}
    masks |= {"servers": plan["servers"]}
    [expected] = mecopt.evaluate_many(problem, [placed.tasks], **masks)
    for order in (placed.tasks, placed.order) if len(placed.local) < 2 else (placed.tasks,):
        if expected == np.inf:
            with pytest.raises(mecopt.InfeasibleError):
                mecopt.best_powers(problem, order, **masks)
        else:
            schedule = mecopt.best_powers(problem, order, **masks)
            assert mecopt.evaluate(problem, schedule).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ({"local": [True, False]}, r"local: has the shape \(2,\), not \(3,\)"),
        ({"local": [1, 0, 0]}, "Give True and False"),
        ({"local": [True] * 3, "dropped": [False, True, False]}, '"T2" is both local and dropped'),
    ],
)
def test_a_wrong_mask_is_named(places, message):
    problem = mecopt.generate(3, cpu_speed=1e9).replace(drop_penalty=1)
    with pytest.raises(mecopt.InputError, match=message):
        mecopt.best_powers(problem, [0, 1, 2], **places)


def test_evaluate_takes_a_mask_too():
    problem = mecopt.generate(3, cpu_speed=1e9)
    masked = mecopt.evaluate(problem, [2, 0, 1], 0.1, local=[True, False, False])
    assert masked.schedule == mecopt.evaluate(problem, [2, 1], 0.1, local=[0]).schedule
