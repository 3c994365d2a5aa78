import math
from unittest import mock

import numpy as np
import pytest
from honesty import stopped_after
from hypothesis import given, settings
from hypothesis import strategies as st
from mixes import mix, random_plan
from reference import problems

import mecopt
from mecopt import Device, Problem, Server
from mecopt.models.schedule.placement import place_tasks
from mecopt.solvers.engines.batch import subproblems
from mecopt.solvers.engines.batch.scorer import PlanScorer
from mecopt.solvers.engines.core.instance import LOCAL, plan_of


def one_by_one(problem, plan):
    try:
        return mecopt.evaluate(problem, mecopt.best_powers(problem, **plan)).objective
    except mecopt.SolverError:
        return math.inf


def check_batch(problem):
    plans = [plan for seed in range(4) if (plan := random_plan(problem, seed))]
    if not plans:
        return
    rows = [plan_of(problem, place_tasks(problem, **plan)) for plan in plans]
    scorer = PlanScorer(problem)
    scores = scorer.score(*map(np.array, zip(*rows, strict=True)))
    expected = [one_by_one(problem, plan) for plan in plans]
    assert scores.objective == pytest.approx(expected, rel=1e-7)
    assert ((scores.violation > 0) == np.isinf(expected)).all()
    if scorer.least < math.inf:
        best = mecopt.evaluate(problem, scorer.best_schedule())
        assert best.objective == pytest.approx(min(expected), rel=1e-7)


@settings(max_examples=30)
@given(problems(access=("tdma", "fdma"), local=True))
def test_a_batch_of_format_1_costs_what_each_plan_does(problem):
    check_batch(problem)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_a_general_batch_costs_what_each_plan_does(seed):
    check_batch(mix(seed))


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(["device-sum", "task-sum"]))
def test_prices_agree_with_the_interior_point_solver(seed, delay):
    check_batch(mix(seed, sharing="slices", alone=True, delay=delay))


@pytest.mark.parametrize("family", ["cell", "cells", "city"])
def test_prices_alone_settle_one_task_a_device(family):
    with mock.patch.object(subproblems, "solve_each", side_effect=AssertionError):
        check_batch(mecopt.generate(30, family=family))


def test_violation_by_hand():
    """Each send and each run takes 1 s, so the two tasks end at 2 s and 3 s."""
    devices = [Device(name, rate=1e6, cpu_speed=1e8) for name in "ab"]
    problem = Problem(
        [1e6, 1e6],
        1000,
        device=["a", "b"],
        devices=devices,
        servers=[Server(speed=1e9, max_devices=1)],
        deadline=[2.5, 2.5],
    )
    scores = PlanScorer(problem).score(np.array([[0, 1]] * 2), np.array([[0, 1], [0, LOCAL]]))
    assert scores.objective.tolist() == [math.inf] * 2
    assert scores.violation == pytest.approx([1 + 0.5 / 3, 7.5 / 10])


def test_tasks_left_out_of_the_orders_do_not_count():
    problem, fewer = Problem([900, 300, 1500], 800), Problem([900, 1500], 800)
    scorer = PlanScorer(problem)
    scores = scorer.score(np.array([[2, 0]]), np.zeros((1, 3), int))
    assert scores.objective[0] == pytest.approx(one_by_one(fewer, {"order": [1, 0]}), rel=1e-12)
    assert scorer.best_schedule() is None


def test_long_plans_and_a_stop_between_them():
    problem = mecopt.generate(2001, family="arrivals")
    orders, places = np.tile(np.arange(2001), (3, 1)), np.zeros((3, 2001), int)
    whole = PlanScorer(problem).score(orders[:1], places[:1]).objective
    assert whole[0] == pytest.approx(one_by_one(problem, {"order": orders[0]}), rel=1e-9)
    with stopped_after(0):
        cut = PlanScorer(problem, mecopt.Options()).score(orders, places).objective
    assert len(cut) == 1
    assert whole[0] <= cut[0] < math.inf
