import numpy as np
import pytest
from honesty import check_default
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import mix

import mecopt
from mecopt import Device, InfeasibleError, Problem, Server
from mecopt.solvers.engines.registry import engine_for


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["device-sum", "task-sum", "none"]),
    st.sampled_from([{}, {"decades": 2}, {"ties": True}]),
)
def test_it_agrees_with_brute_force(seed, delay, spread):
    problem = mix(seed, sharing="slices", most_tasks=5, alone=True, delay=delay, **spread)
    assume(engine_for(problem) == "assignment")
    check_default(problem)


@pytest.mark.parametrize("family", ["cell", "cells", "city"])
@pytest.mark.parametrize("seed", range(3))
def test_the_families_agree_with_brute_force(family, seed):
    check_default(mecopt.generate(7, seed, family=family))


@pytest.mark.parametrize(("family", "count"), [("cell", 300), ("cells", 30)])
def test_it_proves_many_users(family, count):
    problem = mecopt.generate(count, 1, family=family)
    result = mecopt.solve(problem)
    assert result.status == "optimal"
    assert 0.995 * result.objective < mecopt.lower_bound(problem) <= result.objective
    assert mecopt.evaluate(problem, result.schedule, certify=True).status == "optimal"


def test_identical_users_are_not_tried_in_every_arrangement():
    devices = [Device(f"D{u}", cpu_speed=1e9) for u in range(40)]
    setting = {"devices": devices, "sharing": "slices", "delay": "device-sum", "eta": 1}
    servers = [Server("a", 9e9), Server("b", 13e9)]
    result = mecopt.solve(
        Problem([1e4] * 40, 1e5, device=np.arange(40), servers=servers, **setting)
    )
    assert result.status == "optimal"
    assert result.iterations < 2_000


def test_infeasibility_names_only_the_tasks_that_clash():
    # Each of the first two needs 60 % of the server.
    problem = Problem(
        [10] * 3,
        cycles=[6e8, 6e8, 1e6],
        device=["a", "b", "c"],
        deadline=[1, 1, 100],
        sharing="slices",
        delay="task-sum",
    )
    with pytest.raises(InfeasibleError, match='tasks "T1" and "T2" cannot'):
        mecopt.solve(problem)
    assert mecopt.lower_bound(problem) == np.inf
