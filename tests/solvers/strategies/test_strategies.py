import json
import sys

import numpy as np
import pytest
from reference import OPTIMA, case, cases_up_to, objective_from_rows

import mecopt


def small_budget(strategy):
    return {"evaluations": 60} if "evaluations" in mecopt.strategies()[strategy].defaults else {}


@pytest.mark.parametrize("name", cases_up_to(6))
@pytest.mark.parametrize("strategy", mecopt.strategies())
def test_the_contract(strategy, name):
    problem, optimum = case(name), OPTIMA[name]
    if (strategy, name) == ("minlp", "edge-branch-point"):
        with pytest.raises(mecopt.SolverError, match="lost in the tolerances of SCIP"):
            mecopt.solve(problem, strategy)
        return
    if strategy == "all-local" and not problem.hardware.cpu_speed.all():
        with pytest.raises(mecopt.UnsupportedError, match="has no CPU"):
            mecopt.solve(problem, strategy)
        return
    budget = small_budget(strategy)
    result = mecopt.solve(problem, strategy, time_limit=60, gap=1e-6, seed=3, **budget)
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert sorted(row["name"] for row in data["tasks"]) == sorted(problem.names)
    assert result.objective == pytest.approx(objective_from_rows(problem, data["tasks"]), rel=1e-12)
    assert result.objective >= optimum * (1 - 1e-7)
    if result.lower_bound is None:
        assert (result.gap, result.status) == (None, "feasible")
    else:
        assert result.lower_bound <= optimum * (1 + 1e-7)
        assert result.gap == pytest.approx(1 - result.lower_bound / result.objective, abs=1e-12)
        assert (result.status == "optimal") == (result.gap <= 1e-6)
    if strategy in ("branch-and-bound", "exhaustive", "minlp"):
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("strategy", mecopt.strategies())
def test_every_strategy_takes_a_problem_with_nothing_to_do(strategy):
    budget = small_budget(strategy)
    if strategy != "all-local":
        assert mecopt.solve(mecopt.Problem([0, 0], 0), strategy, **budget).objective == 0
    with_cpu = mecopt.Problem([0, 0], 0, devices=[mecopt.Device(cpu_speed=1e9)])
    assert mecopt.solve(with_cpu, strategy, **budget).objective == 0


@pytest.mark.parametrize("name", ["paper-n8-a", "paper-n8-b", "paper-n10-a", "paper-n10-b"])
@pytest.mark.parametrize("strategy", ["exhaustive", "minlp"])
def test_exact_strategies_on_larger_cases(strategy, name):
    result = mecopt.solve(case(name), strategy, time_limit=120)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-6)


def test_exhaustive_visits_every_order_with_either_power_solver():
    assert mecopt.solve(case("paper-n8-a"), "exhaustive").iterations == 40_320
    result = mecopt.solve(case("edge-wide-sizes"), "exhaustive", power_solver="ipopt")
    assert (result.iterations, result.status) == (24, "optimal")
    assert result.objective == pytest.approx(OPTIMA["edge-wide-sizes"], rel=1e-7)


def test_exhaustive_refuses_with_the_count_and_the_cure():
    with pytest.raises(mecopt.UnsupportedError, match=r"2,432,902,008,176,640,000.*branch-and"):
        mecopt.solve(case("paper-n20-a"), "exhaustive")


def test_alternating_keeps_a_falling_objective_for_each_round():
    result = mecopt.solve(case("small-slow-server"), "alternating")
    objectives = [step.objective for step in result.history]
    assert len(objectives) == result.iterations + 1 > 3
    assert np.all(np.diff(objectives) <= 0)
    assert objectives[-1] == result.objective


@pytest.mark.parametrize("strategy", ["minlp", "relaxation", "alternating"])
def test_a_time_limit_still_gives_an_honest_answer(strategy):
    result = mecopt.solve(case("paper-n20-b"), strategy, time_limit=1e-3)
    assert (result.stopped, result.status) == ("time limit", "feasible")
    assert (result.lower_bound or 0) <= OPTIMA["paper-n20-b"] <= result.objective * (1 + 1e-7)


def test_random_follows_its_seed():
    a, b, c = (mecopt.solve(case("paper-n20-a"), f"random:seed={s}").schedule for s in (1, 1, 2))
    assert a == b != c


def test_a_missing_solver_is_a_refusal_with_the_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    with pytest.raises(mecopt.UnsupportedError, match="pip install"):
        mecopt.solve(case("small-n2"), "alternating")


def test_compare_gives_reasons_and_discards_a_false_bound():
    @mecopt.strategy("boastful")
    def boastful(problem, options):
        found = mecopt.solve(problem, "random")
        return mecopt.Solution(found.schedule, lower_bound=found.objective)

    names = ["exhaustive", "relaxation", "johnson", "boastful"]
    rows = mecopt.compare(case("paper-n20-a"), names)
    assert "orders" in rows["exhaustive"].skipped
    assert "lower bound" in rows["boastful"].error
    assert rows["relaxation"].lower_bound <= rows.best_bound <= OPTIMA["paper-n20-a"] * (1 + 1e-9)
    johnson = rows["johnson"]
    assert johnson.gap_to_best_bound == pytest.approx(1 - rows.best_bound / johnson.objective)
