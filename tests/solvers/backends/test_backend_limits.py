"""Solvers' limits, options and arguments."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from small_models import BOTH, IPOPT, SCIP, by_name, highs, near

import mecopt


@pytest.mark.parametrize(
    "option", ["limits/solutions", "limits/bestsol", "limits/nodes", "limits/totalnodes"]
)
def test_scips_limits_keep_the_best_point(option):
    model = knapsack()
    outcome = SCIP(model, options={option: 1})
    assert outcome.stopped == "solver's limit"
    assert outcome.objective == pytest.approx(pyo.value(model.cost))
    assert outcome.bound is None or outcome.bound >= outcome.objective


def knapsack():
    model, weights = pyo.ConcreteModel(), np.random.default_rng(0).integers(50, 999, (6, 40))
    z = model.z = pyo.Var(range(40), domain=pyo.Binary)
    totals = [sum(w * z[k] for k, w in enumerate(row.tolist())) for row in weights]
    model.fits = pyo.Constraint(range(6), rule=lambda _, r: totals[r] <= weights[r].sum() / 2)
    model.cost = pyo.Objective(expr=sum(totals), sense=pyo.maximize)
    return model


@pytest.mark.parametrize(
    "solve",
    [
        lambda model: highs(model, {"mip_max_nodes": 1}),
        lambda model: by_name("scip_direct", model, {"limits/solutions": 2}, gap=0),
    ],
)
def test_other_solvers_limits_keep_the_best_point(solve):
    model = knapsack()
    outcome = solve(model)
    assert outcome.stopped == "solver's limit"
    assert outcome.objective == near(pyo.value(model.cost))


@pytest.mark.parametrize("options", [{"max_iter": 1}, {"max_iter": 2.0}, {"max_cpu_time": 1e-9}])
def test_ipopts_limits_keep_the_best_feasible_point(m, options):
    m.x.value = m.y.value = 3
    m.row = pyo.Constraint(expr=m.x * m.y >= 4)
    outcome = IPOPT(m, options=options)
    assert outcome.stopped in ("solver's limit", "time limit")
    assert 4 - 1e-8 <= outcome.objective == near(pyo.value(m.cost))
    assert outcome.objective <= 6


def test_ipopts_options_take_any_spelling_of_a_number(m, capfd):
    options = {"max_cpu_time": 10, "max_iter": np.int64(50), "tol": np.float32(1e-9), "sb": True}
    assert IPOPT(m, options=options).objective == near(2)
    assert capfd.readouterr().out == ""


@BOTH
@pytest.mark.parametrize(
    "wrong",
    [
        {"time_limit": None},
        {"time_limit": math.nan},
        {"time_limit": "soon"},
        {"convex": "no"},
        {"options": ["tol"]},
        {"options": {1: 2}},
        {"options": {"no_such_option": 2}},
        {"options": {"tol": "small", "limits/gap": "small"}},
    ],
)
def test_an_argument_of_the_wrong_kind(m, solve, wrong):
    with pytest.raises(mecopt.InputError):
        solve(m, **wrong)


@BOTH
@pytest.mark.parametrize(
    ("thing", "word"),
    [
        (lambda: mecopt.generate(2), "build_model"),
        (pmo.block, "kernel"),
        (pyo.AbstractModel, "create_instance"),
        (pyo.ConcreteModel, "Add a pyo.Objective"),
    ],
)
def test_what_is_no_model(solve, thing, word):
    with pytest.raises(mecopt.InputError, match=word):
        solve(thing())


def test_solves_from_threads(m):
    def run(k):
        model = copies[k]
        model.row = pyo.Constraint(expr=model.x * model.y >= (k + 2) ** 2)
        return (SCIP, IPOPT)[k % 2](model).objective

    copies = [m.clone() for _ in range(8)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(8))) == near([2 * (k + 2) for k in range(8)], 1e-5)
