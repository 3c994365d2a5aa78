"""The batch calls give what the single calls give."""

import math
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import mix, random_plan
from reference import ANY_KIND, problems

import mecopt
from mecopt import Device, InputError, Problem, Server
from mecopt.models.schedule.evaluator import LateError, simulate
from mecopt.solvers.analysis import scoring_many

TWO = Problem([1000, 2000, 500], 800, names=["a", "b", "c"])
ORDERS = np.array([[0, 1, 2], [2, 1, 0]])
CHOICES = Problem(
    [1000, 2000, 500],
    800,
    device=[0, 1, 1],
    devices=[Device("A", cpu_speed=1e9), Device("B", distance={"near": 50})],
    servers=[Server("near", 1e9, max_devices=1), Server("far", 1e9)],
    drop_penalty=[None, 0.1, None],
)


def same(batch, single):
    keys = ("strategy", "status", "stopped", "objective", "lower_bound", "iterations", "schedule")
    assert [getattr(batch, key) for key in keys] == [getattr(single, key) for key in keys]
    assert batch.problem is single.problem
    assert batch.task_rows() == single.task_rows()
    assert batch.seconds > 0


@settings(max_examples=60)
@given(st.lists(problems(3), max_size=12))
def test_a_problem_has_the_same_answer_among_others(drawn):
    for batch, problem in zip(mecopt.solve_many(iter(drawn)), drawn, strict=True):
        same(batch, mecopt.solve(problem))


def test_hard_large_and_general_problems_share_a_batch():
    families = ("paper", "equal-cycles", "heavy-tails", "five-devices", "nearly-equal-cycles")
    drawn = [mecopt.generate(20, seed, family=f) for seed in (1, 47, 91) for f in families]
    drawn += [mecopt.generate(500), mecopt.generate(5, family="cell")]
    for batch, problem in zip(mecopt.solve_many(drawn, gap=1e-5), drawn, strict=True):
        same(batch, mecopt.solve(problem, gap=1e-5))


@given(problems(6), st.integers(0, 99))
def test_the_evaluators_short_way_is_its_long_way(problem, seed):
    schedule = mecopt.solve(problem, "random", seed=seed).schedule
    long_way = mecopt.Schedule(schedule.order, schedule.powers, servers=[0] * len(problem))
    short, long = (vars(simulate(problem, each)) for each in (schedule, long_way))
    assert [key for key in short if not np.array_equal(short[key], long[key])] == ["schedule"]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_problem_with_no_schedule_gets_a_row(workers):
    late = Problem([1000], 800, deadline=1e-6)
    first, second = mecopt.solve_many([late, TWO], workers=workers)
    assert (type(first), first.status) == (mecopt.NoResult, "infeasible")
    same(second, mecopt.solve(TWO))
    assert not second.schedule.order.flags.writeable


def test_other_strategies_keep_their_options_and_reasons():
    drawn, refused = mecopt.solve_many([TWO, mecopt.generate(30)], "exhaustive")
    same(drawn, mecopt.solve(TWO, "exhaustive"))
    assert refused.status == "skipped"
    same(mecopt.solve_many([TWO], "random:seed=4")[0], mecopt.solve(TWO, "random", seed=4))


def test_a_crash_costs_one_row():
    @mecopt.strategy("fragile")
    def fragile(problem, options):
        if len(problem) == 2:
            os._exit(1)
        return mecopt.best_powers(problem, range(len(problem)))

    rows = mecopt.solve_many([TWO, mecopt.generate(2), TWO], "fragile", workers=2)
    assert [row.status for row in rows] == ["feasible", "error", "feasible"]


def test_what_is_not_a_problem_is_named():
    with pytest.raises(InputError, match=r"problems, row 1: must be a mecopt\.Problem"):
        mecopt.solve_many([TWO, "tasks.csv"])
    with pytest.raises(InputError, match="workers"):
        mecopt.solve_many([TWO], workers=0)


def single(work):
    try:
        return work().objective
    except (LateError, mecopt.SolverError):
        return math.inf


def check_against_single_calls(problem, seed):
    plans = [random_plan(problem, seed + k) for k in range(4)]
    assume(None not in plans)
    places = {key: [plan[key] for plan in plans] for key in ("local", "dropped", "servers")}
    orders, hardware = [plan["order"] for plan in plans], problem.hardware

    def at_best(plan):
        return mecopt.evaluate(problem, mecopt.best_powers(problem, **plan))

    best = [single(lambda plan=plan: at_best(plan)) for plan in plans]
    assert mecopt.evaluate_many(problem, orders, **places) == pytest.approx(best, rel=1e-8)

    low = np.maximum(hardware.min_power, 0.2 * hardware.max_power)[problem.device]
    powers = np.random.default_rng(seed).uniform(low, problem.max_powers, (4, len(problem)))
    expected = [
        single(lambda plan=plan, row=row: mecopt.evaluate(problem, powers=row, **plan))
        for plan, row in zip(plans, powers, strict=True)
    ]
    whole = [at_best(plan) for plan, cost in zip(plans, best, strict=True) if cost < math.inf]
    with pytest.MonkeyPatch.context() as patch:
        # The kernels must not pass these rows on.
        patch.setattr(scoring_many, "evaluate", None)
        found = mecopt.evaluate_many(problem, orders, powers, **places)
        assert found == pytest.approx(expected, rel=1e-8)
        for result in whole:
            parts = {k: [v] for k, v in vars(result.schedule).items() if v is not None}
            [cost] = mecopt.evaluate_many(problem, parts.pop("order"), **parts)
            assert cost == pytest.approx(result.objective, rel=1e-11)


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_every_mix_of_features_scores_as_it_does_alone(seed):
    check_against_single_calls(mix(seed), seed)


@given(problems(5, **ANY_KIND), st.integers(0, 10**6))
def test_format_1_scores_as_it_does_alone(problem, seed):
    check_against_single_calls(problem, seed)


@given(problems(6), st.integers(0, 99))
def test_arrays_of_a_flow_shop_score_as_they_do_alone(problem, seed):
    random = np.random.default_rng(seed)
    orders = random.permuted(np.tile(np.arange(len(problem)), (5, 1)), axis=1)
    powers = problem.max_powers * 10 ** random.uniform(-6, 0, orders.shape)
    expected = [
        mecopt.evaluate(problem, *row).objective for row in zip(orders, powers, strict=True)
    ]
    assert mecopt.evaluate_many(problem, orders, powers) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("orders", "powers"),
    [
        (ORDERS.astype(np.uint8), np.full((2, 3), 0.1, np.float32)),
        (np.asfortranarray(ORDERS), 0.1),
        (pd.DataFrame(ORDERS), pd.DataFrame(np.full((2, 3), 0.1))),
        ([["a", "b", "c"], ["c", 1, "a"]], "20 dBm"),
        (iter(ORDERS.tolist()), [{"a": 0.1, "b": 0.1, "c": 0.1}, ["100 mW"] * 3]),
    ],
)
def test_the_forms_that_users_have(orders, powers):
    expected = [mecopt.evaluate(TWO, order, 0.1).objective for order in ORDERS]
    assert mecopt.evaluate_many(TWO, orders, powers) == pytest.approx(expected, rel=1e-12)


def test_no_rows_give_no_objectives():
    assert mecopt.evaluate_many(TWO, []).shape == mecopt.evaluate_many(TWO, [], 0.1).shape == (0,)
    assert mecopt.solve_many([]) == []


@pytest.mark.parametrize("powers", [None, 0.1])
def test_masks_mark_places_and_a_full_server_scores_infinity(powers):
    local, dropped = np.array([[1, 0, 0], [0, 0, 0]], bool), np.array([False, True, False])
    found = mecopt.evaluate_many(CHOICES, ORDERS, powers, local=local, dropped=dropped, servers=0)
    [listed] = mecopt.evaluate_many(CHOICES, [[2]], powers, local=[[0]], dropped=["T2"])
    assert found.tolist() == [listed, math.inf]
    assert 0.1 < listed < 0.11


def test_single_precision_may_overfill_by_its_rounding(monkeypatch):
    problem = mecopt.generate(3, family="cell")
    given = {"shares": np.full(3, 1 / 3, np.float32), "powers": problem.max_powers}
    given["speeds"] = np.nextafter(np.full(3, problem.server_speed / 3, np.float32), np.inf)
    expected = mecopt.evaluate(problem, ORDERS[0], **given).objective
    monkeypatch.setattr(scoring_many, "evaluate", None)
    assert mecopt.evaluate_many(problem, ORDERS, **given) == pytest.approx([expected] * 2, 1e-12)


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        (TWO, {"orders": [[0, 1, 2], [0, 1, 1]]}, 'row 1: task "b" is repeated'),
        (TWO, {"orders": [[0, 1, 2], [0, 1]]}, 'row 1: task "c" is missing'),
        (TWO, {"orders": [[0, 1, 2], [0, -1, 2]]}, "row 1: -1 is not a task"),
        (TWO, {"orders": [[0, 1, 2], [0, 1, 10**12]], "powers": 0.1}, "row 1: 10+ is not a task"),
        (TWO, {"orders": [[0, 1, 2], [0, 1.5, 2]]}, "row 1, order, entry 2"),
        (TWO, {"orders": [0, 1, 2]}, "a row for each schedule"),
        (TWO, {"powers": [[0.1] * 3, [0.1, 0.2, 0.1]]}, 'row 1: the power of task "b".*limit'),
        (TWO, {"powers": [[0.1] * 3, [0.1, 0, 0.1]]}, 'row 1: the power of task "b"'),
        (TWO, {"powers": [[0.1] * 3, [0.1, math.nan, 0.1]]}, 'row 1.*task "b"'),
        (TWO, {"powers": [[0.1] * 3, [0.1, -1, 0.1]]}, 'row 1.*task "b"'),
        (TWO, {"powers": [[0.1] * 3, [0.1] * 2]}, "row 1"),
        (TWO, {"powers": np.full((3, 3), 0.1)}, "powers: has 3 rows, for 2 orders"),
        (TWO, {"powers": 0.1, "speeds": [[0] * 3, [0, 5, 0]]}, "row 1: the speed"),
        (TWO, {"speeds": 1e9}, "go with powers"),
        (TWO, {"local": [[], [1]]}, 'row 1: task "b" is repeated'),
        (TWO, {"local": [[False] * 3, [True] * 3]}, "row 1: .* has no cpu_speed"),
        (TWO, {"local": np.zeros((2, 3), int)}, "Give True and False"),
        (TWO, {"dropped": [True, False]}, r"has the shape \(2,\)"),
        (CHOICES, {}, "row 0: .* is sent to no server"),
        (CHOICES, {"servers": [[1, 0, 0], [0, 1, 0]]}, 'row 1: .* cannot use "far"'),
        (CHOICES, {"servers": [[1, 0, 0], [7, 0, 0]]}, "row 1, .*7 is not a server"),
        (CHOICES, {"servers": [[1, 0, 0], ["fat", 0, 0]]}, 'row 1, .*Did you mean "far"'),
        (CHOICES, {"servers": 0, "dropped": [True, False, False]}, "row 0: .* no drop_penalty"),
    ],
)
def test_a_malformed_row_is_named(problem, arguments, message):
    with pytest.raises(InputError, match=message):
        mecopt.evaluate_many(problem, **{"orders": ORDERS} | arguments)
