"""The general P1 and P3 with results, arcs and a kept order."""

import itertools
import math
import pickle

import networkx as nx
import pyomo.environ as pyo
import pytest
from held import held_mix
from honesty import broken, optimum
from mixes import random_plan, wider_mix

import mecopt
from mecopt import Device, InfeasibleError, Problem, Server
from mecopt.models.formulations.general.build import build_general
from mecopt.models.formulations.general.horizon import limited
from mecopt.models.formulations.general.values import read_plan, write_schedule

FIXED = Device("a", rate=1e6, down_rate=1e6, cpu_speed=1e9, min_cpu_speed=1e9, eta=0)


@pytest.mark.parametrize("draw", [wider_mix, held_mix])
def test_p1_holds_every_schedule_under_its_ceiling_at_its_cost(draw):
    checked = 0
    for seed in range(50):
        problem = draw(seed, most_tasks=5)
        if not (plan := random_plan(problem, seed)):
            continue
        try:
            result = mecopt.evaluate(problem, mecopt.best_powers(problem, **plan))
        except InfeasibleError:
            continue
        data = limited(problem, result.objective * (1 + 1e-6))
        if data.holds == "every cheap schedule":
            model = build_general(data)
            fixed = [(v, v.value) for v in model.component_data_objects(pyo.Var) if v.fixed]
            write_schedule(model, problem, result.schedule)
            assert broken(model) + [v.name for v, value in fixed if v.value != value] == [], seed
            assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-9), seed
            checked += 1
    assert checked >= 15


@pytest.mark.parametrize("draw", [wider_mix, held_mix])
def test_p1_with_no_start_has_the_optimum_of_brute_force(draw):
    for seed in range(8):
        problem = draw(seed, most_tasks=3)
        if math.isfinite(least := optimum(problem)[0]):
            model = mecopt.build_model(problem)
            found = mecopt.solve_with_scip(model, convex=True, gap=1e-7).objective
            assert found == pytest.approx(least, rel=1e-5), seed
            played = mecopt.evaluate(problem, mecopt.best_powers(problem, **read_plan(model)))
            assert played.objective == pytest.approx(least, rel=1e-5), seed


@pytest.mark.parametrize("arcs", [[(3, 0)], [(2, 1), (1, 0)], [(0, 2), (1, 2), (1, 3)]])
def test_the_orders_of_p1_are_the_topological_orders(arcs):
    graph = nx.DiGraph(arcs)
    graph.add_nodes_from(range(4))
    model = mecopt.build_model(Problem([1000] * 4, 800, devices=[FIXED], after=graph))
    names, found = list(model.tasks), []
    free = [(i, k) for i, k in itertools.combinations(names, 2) if not model.before[i, k].fixed]
    for values in itertools.product([0, 1], repeat=len(free)):
        for (i, k), value in zip(free, values, strict=True):
            model.before[i, k].value, model.before[k, i].value = value, 1 - value
        if all(row.slack() >= 0 for row in model.has_no_cycle.values()):
            found.append(sorted(range(4), key=lambda i: pyo.value(model.position[names[i]])))
    assert sorted(found) == sorted(nx.all_topological_sorts(graph))


def test_the_horizon_allows_a_trip_to_the_server_for_every_other_task():
    """Out 1 s, across 10 s, run 1 s and back 5 s; then 1 s on the device; and all that again."""
    chain = Problem(
        [1e6] * 4,
        cycles=1e9,
        result_bits=5e6,
        after=[[], [0], [1], [2]],
        devices=[FIXED],
        servers=[Server("far", 1e9, latency=10)],
    )
    model = build_general(limited(chain, math.inf))
    assert model.limits.holds == "every schedule"
    model.away = pyo.Constraint(["T1", "T3"], rule=lambda m, i: m.sent[i] == 1)
    model.home = pyo.Constraint(["T2", "T4"], rule=lambda m, i: m.local[i] == 1)
    assert mecopt.solve_with_scip(model, convex=True).objective == pytest.approx(36)


def test_a_result_may_return_after_its_successors_deadline():
    """The successor ends at 3 s on the server, and the first result is back at 12 s."""
    fields = {"result_bits": [1e7, 0], "after": [[], [0]], "deadline": [None, 3.5]}
    problem = Problem([1e6] * 2, cycles=1e9, devices=[Device(rate=1e6, down_rate=1e6)], **fields)
    model = mecopt.build_model(problem.replace(eta=0))
    assert mecopt.solve_with_scip(model, convex=True).objective == pytest.approx(12)


def test_a_cheap_drop_takes_its_successors_with_it():
    """Each task takes 1 s, so it pays to drop both, or else neither."""
    for penalties, expected in (([0.1, 1.5], 1.6), ([0.1, 50], 2), ([0.1, None], 2)):
        fields = {"devices": [FIXED], "after": [[], [0]], "drop_penalty": penalties}
        model = mecopt.build_model(Problem([1e7] * 2, cycles=1e9, **fields))
        assert mecopt.solve_with_scip(model, convex=True).objective == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_solve_model_agrees_with_exhaustive_on_p1_and_p3(seed):
    problem = wider_mix(seed, most_tasks=3, drop_penalty=8e-3)
    best = mecopt.solve(problem, "exhaustive")
    plan = {key: getattr(best.schedule, key) for key in ("order", "local", "servers", "dropped")}
    for model in (mecopt.build_model(problem), mecopt.p3_model(problem, **plan)):
        result = mecopt.solve_model(model)
        assert result.objective == pytest.approx(best.objective, rel=2e-6)
        assert (result.lower_bound or 0) <= best.objective * (1 + 1e-7)
        assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-9)


def test_a_users_row_on_a_graph_against_every_plan():
    problem = Problem(
        [1e5, 3e5, 2e5, 1e5],
        cycles=[1e9, 2e9, 3e9, 1e9],
        result_bits=[2e5, 1e5, 4e5, 1e5],
        after=[[], [0], [0], [1, 2]],
        devices=[FIXED],
        server_speed=5e9,
    )
    costs = {}
    for order, sent in itertools.product([(0, 1, 2, 3), (0, 2, 1, 3)], range(16)):
        away, home = ([i for i in order if (sent >> i & 1) == side] for side in (1, 0))
        result = mecopt.evaluate(problem, mecopt.best_powers(problem, away, home))
        costs.setdefault(problem.result_bits[away].sum() <= 3e5, []).append(result.objective)
    assert min(costs[True]) > 1.1 * min(costs[False])
    model = mecopt.build_model(problem)
    model.listens_briefly = pyo.Constraint(expr=sum(model.return_time.values()) <= 0.31)
    result = mecopt.solve_model(pickle.loads(pickle.dumps(model)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(costs[True])))
