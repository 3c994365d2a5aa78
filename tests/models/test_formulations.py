import ast
import itertools
import math
import pickle

import pyomo.environ as pyo
import pytest
from mixes import mix
from reference import ROOT
from scipy.optimize import minimize_scalar
from switched_off import EXTREMES, switched

import mecopt
from mecopt import Device, InfeasibleError, Problem, Server, SolverError, UnsupportedError

SHARINGS = ("slices", "queue")
BITS, CYCLES_PER_BIT = [800, 1500, 300], [900, 300, 1400]
SERVERS = [Server("near", 6e8), Server("far", 2e9, latency=2e-4)]
QUEUES = Problem(BITS, CYCLES_PER_BIT, device=["a", "b", "a"], servers=SERVERS, delay="task-sum")
ONE = Problem([1000], 800, delay="task-sum", arrival=1e-3)


def cost(problem, **plan):
    return mecopt.evaluate(problem, mecopt.best_powers(problem, **plan)).objective


def least_of(allowed):
    plans = itertools.product(itertools.permutations(range(3)), itertools.product([0, 1], repeat=3))
    return min(cost(QUEUES, order=o, servers=s) for o, s in plans if allowed(o, s))


def p3_of(problem, schedule):
    plan = {"servers": schedule.servers, "dropped": schedule.dropped}
    return mecopt.p3_model(problem, schedule.order, schedule.local, **plan)


@pytest.mark.parametrize("seed", range(8))
def test_solve_model_agrees_with_exhaustive_on_p1_and_p3(seed):
    problem = mix(seed, most_tasks=3, drop_penalty=8e-3)
    best = mecopt.solve(problem, "exhaustive")
    for model in (mecopt.build_model(problem), p3_of(problem, best.schedule)):
        result = mecopt.solve_model(model)
        assert result.objective == pytest.approx(best.objective, rel=2e-6)
        assert (result.lower_bound or 0) <= best.objective * (1 + 1e-7)
        assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-9)


def test_a_users_rows_on_places_and_order():
    model = mecopt.build_model(QUEUES)
    model.one_far = pyo.Constraint(expr=sum(model.assign[i, "far"] for i in model.tasks) <= 1)
    model.precedence = pyo.Constraint(expr=model.before["T2", "T3"] == 1)
    expected = least_of(
        lambda order, servers: sum(servers) <= 1 and order.index(1) < order.index(2)
    )
    assert expected > 1.01 * least_of(lambda *_: True)
    result = mecopt.solve_model(pickle.loads(pickle.dumps(model)))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("formulation", ["P1", "P3"])
def test_a_users_energy_budget_against_a_search_over_the_power(formulation):
    def played(power):
        return mecopt.evaluate(ONE, mecopt.Schedule([0], [power]))

    budget = 0.8 * mecopt.solve(ONE, "exhaustive").energy
    power = minimize_scalar(
        lambda x: abs(played(math.exp(x)).energy - budget),
        bounds=(-12, math.log(0.1)),
        options={"xatol": 1e-12},
    ).x
    model = mecopt.build_model(ONE) if formulation == "P1" else mecopt.p3_model(ONE, [0])
    energy = model.energy if formulation == "P1" else model.send_energy[0]
    model.budget = pyo.Constraint(expr=energy <= budget)
    result = mecopt.solve_model(model)
    assert result.status == "optimal"
    assert result.energy <= budget * (1 + 1e-6)
    assert result.objective == pytest.approx(played(math.exp(power)).objective, rel=1e-5)


@pytest.mark.parametrize("formulation", ["P1", "P3"])
def test_a_users_cap_on_slices_leaves_the_rest_of_the_server_idle(formulation):
    devices = [Device(name, rate=1e6, eta=0) for name in "ab"]
    fields = {"device": [0, 1], "devices": devices, "sharing": "slices", "delay": "device-sum"}
    problem = Problem([1000, 2000], 800, servers=[Server("S", 1e9)], **fields)
    if formulation == "P1":
        model = mecopt.build_model(problem)
        parts = [speed / 1e9 for speed in model.slice_speed.values()]
    else:
        model = mecopt.p3_model(problem, [0, 1])
        parts = list(model.slice_part.values())
    model.cap = pyo.Constraint(range(2), rule=lambda _, u: parts[u] <= 0.3)
    result = mecopt.solve_model(model)
    assert result.objective == pytest.approx(3000 / 1e6 + 3000 * 800 / 3e8, rel=2e-6)


def test_only_a_stated_horizon_proves_infeasibility():
    for horizon, error in ((None, SolverError), ("50 ms", InfeasibleError)):
        model = mecopt.build_model(QUEUES, horizon=horizon)
        model.hurry = pyo.Constraint(expr=model.finish["T1"] <= 1e-5)
        with pytest.raises(error, match="infeasible" if horizon else "proves nothing") as caught:
            mecopt.solve_model(model)
        assert type(caught.value) is error


def test_only_a_stated_horizon_bounds_another_objective():
    results = []
    for horizon in (None, "50 ms"):
        model = mecopt.build_model(ONE, horizon=horizon)
        model.objective.expr = model.energy
        results.append(mecopt.solve_model(model))
    assert (results[0].status, results[0].lower_bound) == ("feasible", None)
    assert results[1].status == "optimal"
    assert results[1].objective < results[0].objective
    assert results[1].makespan == pytest.approx(0.05, rel=1e-3)


def test_a_rule_that_is_switched_off_is_named():
    model = mecopt.build_model(QUEUES)
    model.runs_when_ready.deactivate()
    with pytest.raises(UnsupportedError, match="runs_when_ready"):
        mecopt.solve_model(model)


@pytest.mark.parametrize(("extreme", "sharing"), list(zip(EXTREMES, itertools.cycle(SHARINGS))))
def test_an_extreme_value_misleads_neither_model(extreme, sharing):
    problem = switched(sharing, **EXTREMES[extreme])
    best = mecopt.solve(problem, "exhaustive")
    for model in (mecopt.build_model(problem), p3_of(problem, best.schedule)):
        try:
            result = mecopt.solve_model(model)
        except SolverError as error:
            assert "cannot resolve" in str(error)  # noqa: PT017
            assert extreme == "forced penalty"
            continue
        assert result.objective == pytest.approx(best.objective, rel=2e-6)
        assert (result.lower_bound or 0) <= best.objective * (1 + 1e-7)


def test_format_1_keeps_its_model_by_positions():
    model = mecopt.build_model(Problem(BITS, CYCLES_PER_BIT))
    assert list(model.finish) == [1, 2, 3]
    assert model.component("before") is None
    with pytest.raises(mecopt.InputError, match="no big M"):
        mecopt.build_model(model.problem, horizon=1)


def test_each_row_states_its_maths_in_one_line():
    rows = [
        node
        for path in (ROOT / "models" / "formulations" / "general").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if any(ast.unparse(d).startswith("model.") for d in getattr(node, "decorator_list", ()))
    ]
    assert len(rows) > 30
    assert [row.name for row in rows if len((ast.get_docstring(row) or "").splitlines()) != 1] == []
