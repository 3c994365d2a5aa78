"""The compiled P3: its linear algebra, its endings, and its own bound."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import mix, random_plan

import mecopt
from mecopt import Device, Problem, Server
from mecopt.models.schedule.placement import place_tasks
from mecopt.solvers.engines.convex import driver, sparse
from mecopt.solvers.engines.convex.subproblem import Subproblem
from mecopt.solvers.engines.core.compiling import kernel
from mecopt.solvers.engines.core.instance import instance_of, plan_of, schedule_of

SEEDS = st.integers(0, 10**6)


def settled(problem, cutoff=math.inf, **plan):
    subproblem, plan = (
        Subproblem(instance_of(problem)),
        plan_of(problem, place_tasks(problem, **plan)),
    )
    return subproblem.solve(plan, cutoff=cutoff), subproblem, plan


@settings(max_examples=60)
@given(SEEDS)
def test_its_answer_and_its_bound_meet_at_ipopts(seed):
    problem = mix(seed)
    assume(places := random_plan(problem, seed))
    ending, subproblem, plan = settled(problem, **places)
    if ending == driver.LATE:
        with pytest.raises(mecopt.InfeasibleError):
            mecopt.best_powers(problem, **places, power_solver="ipopt")
        assert subproblem.bound == math.inf
        return
    theirs = mecopt.evaluate(problem, mecopt.best_powers(problem, **places, power_solver="ipopt"))
    ours = mecopt.evaluate(problem, schedule_of(problem, plan, subproblem.workspace.decisions))
    assert ending == driver.SOLVED
    assert subproblem.objective == pytest.approx(ours.objective, rel=1e-12)
    assert ours.objective * (1 - 1e-7) <= subproblem.bound <= theirs.objective * (1 + 1e-9)


def test_two_slices_by_hand():
    """Runs of 1 and 4 Gcycles on 1 GHz get speeds as 1 : 2, and cost (1 + 2)² seconds."""
    both = {"device": ["a", "b"], "sharing": "slices", "delay": "device-sum"}
    _, subproblem, _ = settled(Problem([0, 0], cycles=[1e9, 4e9], **both), order=[0, 1])
    assert (subproblem.objective, subproblem.bound) == pytest.approx((9, 9), rel=1e-8)
    assert subproblem.workspace.decisions["speed"] == pytest.approx([1e9 / 3, 2e9 / 3], rel=1e-4)


def test_it_stops_once_its_bound_reaches_a_cutoff():
    problem = mecopt.generate(8, family="latency")
    least = settled(problem, order=range(8))[1].objective
    ending, subproblem, _ = settled(problem, 0.9 * least, order=range(8))
    assert ending == driver.CUT_OFF
    assert 0.9 * least <= subproblem.bound <= least


@pytest.mark.parametrize("deadline", [None, 3.5])
def test_many_servers_under_the_makespan_keep_the_factor_thin(deadline):
    """Each server runs 1 and 2 Gcycles, and so ends at 3 s."""
    count = 300
    problem = Problem(
        [0] * 2 * count,
        cycles=[1e9, 2e9] * count,
        device=range(2 * count),
        devices=[Device(f"D{u}") for u in range(2 * count)],
        servers=[Server(f"S{s}") for s in range(count)],
        sharing="slices",
        deadline=deadline,
    )
    tasks = np.arange(2 * count)
    _, subproblem, _ = settled(problem, order=tasks, servers=tasks // 2)
    assert (subproblem.objective, subproblem.bound) == pytest.approx((3, 3), rel=1e-7)
    assert subproblem.workspace.outcome[0]["needed"] < 30 * count


@kernel
def _solve_dense(matrix, dense, first, stop):
    used, size = 0, len(dense)
    for j in range(size):
        matrix.columns[j].head, matrix.columns[j].diagonal = -1, dense[j, j]
        for i in range(j):
            if dense[i, j] != 0:
                used = sparse.add(matrix.columns, matrix.cells, used, i, j, dense[i, j])
    sparse.analyse(matrix, size, size * size)
    sparse.factorize(matrix, size, first, stop)
    sparse.solve(matrix, size)


def test_the_factor_solves_a_quasi_definite_system_as_numpy_does():
    random = np.random.default_rng(0)
    for first, stop in ((9, 9), (6, 9), (4, 7)):
        dense = np.triu(random.normal(size=(9, 9)) * (random.random((9, 9)) < 0.3), 1)
        signs = np.where((np.arange(9) >= first) & (np.arange(9) < stop), -1, 1)
        dense += dense.T + np.diag(8.0 * signs)
        matrix, right = sparse.new_matrix(9, 81, 81), random.normal(size=9)
        matrix.columns["solution"] = right
        _solve_dense(matrix, dense, first, stop)
        assert matrix.columns["solution"] == pytest.approx(np.linalg.solve(dense, right))
