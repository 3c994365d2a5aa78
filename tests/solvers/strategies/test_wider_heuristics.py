"""The heuristics, the baselines and the batches, with arcs, results and a kept order."""

import math

import numpy as np
import pytest
from honesty import optimum
from mixes import random_plan, wider_mix

import mecopt
from mecopt import Device, InfeasibleError, InputError, Problem, SolverError, UnsupportedError

HEURISTICS = [
    "alternating:power_solver=closed-form",
    "random",
    "all-local",
    "all-offload",
    "greedy",
    "heft",
    "annealing:evaluations=60",
    "genetic:evaluations=60,population=10",
    "swarm:evaluations=60,population=10",
]


@pytest.mark.parametrize("seed", range(60))
def test_each_gives_a_valid_schedule_or_says_that_it_found_none(seed):
    problem = wider_mix(seed, most_tasks=5)
    floor = optimum(problem)[1]
    for strategy in HEURISTICS:
        try:
            assert mecopt.solve(problem, strategy).objective >= floor * (1 - 1e-8)
        except UnsupportedError:
            assert strategy.startswith("all-")
        except SolverError as error:
            if "though one may exist" not in str(error):
                raise
            assert problem.features & {"deadlines", "max-devices"}


def test_heft_by_hand():
    """Mean times are 3, 4 and 2 ms, so the ranks are 5, 4 and 2. T2 ends sooner on the CPU."""
    problem = Problem(
        [1e3, 3e3, 1e3],
        cycles=[4e3, 4e3, 2e3],
        result_bits=[600, 600, 800],
        after=[[], [], [0]],
        devices=[Device(rate=1e6, down_rate=1e6, cpu_speed=1e6, min_cpu_speed=1e6)],
        server_speed=1e7,
        eta=0,
    )
    result = mecopt.solve(problem, "heft")
    assert (result.schedule.order.tolist(), result.schedule.local.tolist()) == ([0, 2], [1])
    assert result.timeline.finish * 1e3 == pytest.approx([2, 4, 3])
    assert result.lower_bound is None


@pytest.mark.parametrize("seed", range(40))
def test_a_batch_scores_each_row_as_one_call_does(seed):
    problem = wider_mix(seed, most_tasks=6, max_delay=0.006)
    plans = [plan for k in range(6) if (plan := random_plan(problem, k))]
    expected, schedules = [], []
    for plan in plans:
        try:
            schedules.append(mecopt.best_powers(problem, **plan))
            expected.append(mecopt.evaluate(problem, schedules[-1]).objective)
        except InfeasibleError:
            expected.append(math.inf)
    for rows, keys, wanted in (
        (plans, ["local", "dropped", "servers"], expected),
        (
            list(map(vars, schedules)),
            ["local", "dropped", "servers", "powers", "speeds"],
            [cost for cost in expected if cost < math.inf],
        ),
    ):
        if rows:
            given = {key: [row[key] for row in rows] for key in keys}
            costs = mecopt.evaluate_many(problem, [row["order"] for row in rows], **given)
            assert costs == pytest.approx(wanted, rel=1e-7)


def test_a_batch_names_the_row_that_breaks_an_arc_or_the_kept_order():
    chain = Problem([1e3] * 3, 800, after=[[], [0], []], drop_penalty=1.0)
    with pytest.raises(InputError, match=r"row 1: .*wait for each other"):
        mecopt.evaluate_many(chain, np.array([[2, 0, 1], [1, 0, 2]]))
    with pytest.raises(InputError, match='row 0: task "T1" is dropped, but "T2"'):
        mecopt.evaluate_many(chain, [[0, 1, 2]], dropped=[True, False, False])
    with pytest.raises(InputError, match=r"row 0: .*keep_order"):
        mecopt.evaluate_many(chain.replace(keep_order=True), [[2, 0, 1]])
