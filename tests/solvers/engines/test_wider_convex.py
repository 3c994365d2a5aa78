"""P3 with results, arcs and a kept order: Ipopt on the Pyomo model against the compiled solver."""

import math

import pytest
from mixes import random_plan, wider_mix
from reference import WIDER_OPTIMA, wider_case

import mecopt
from mecopt import Device, InfeasibleError, Problem, Server


def cost(problem, power_solver, **plan):
    try:
        schedule = mecopt.best_powers(problem, **plan, power_solver=power_solver)
    except InfeasibleError:
        return math.inf
    return mecopt.evaluate(problem, schedule).objective


@pytest.mark.parametrize("sharing", ["queue", "slices"])
def test_both_solvers_agree_on_random_plans(sharing):
    costs = []
    for seed in range(40):
        problem = wider_mix(seed, sharing=sharing, most_tasks=5)
        if plan := random_plan(problem, seed):
            costs.append(cost(problem, "closed-form", **plan))
            assert cost(problem, "ipopt", **plan) == pytest.approx(costs[-1], rel=1e-7), seed
    assert 3 < costs.count(math.inf) < len(costs) - 15


@pytest.mark.parametrize(("deadline", "is_met"), [(4.2, True), (3.9, False)])
def test_ipopt_finds_the_slice_that_a_successors_deadline_needs(deadline, is_met):
    """On the whole server: 1 s there, 1 s back, 1 s on the CPU, and 1 s on another server."""
    device = Device("a", rate=1e6, down_rate=1e6, cpu_speed=1e9)
    problem = Problem(
        [0] * 4,
        cycles=[1e9] * 4,
        result_bits=[1e6, 0, 0, 0],
        after=[[], [0], [1], []],
        deadline=[None, None, deadline, None],
        device=[0, 0, 0, 1],
        devices=[device, Device("b", rate=1e6)],
        servers=[Server("S1", 1e9), Server("S2", 1e9)],
        sharing="slices",
        eta=0,
    )
    found = cost(problem, "ipopt", order=[0, 2, 3], local=[1], servers=[0, None, 1, 0])
    # The first task may take 1.2 s, which leaves a sixth of its server to the last.
    assert found == pytest.approx(6 if is_met else math.inf, rel=1e-7)


def test_brute_force_by_ipopt_reaches_a_reference_optimum():
    result = mecopt.solve(wider_case("graph-slices"), "exhaustive:power_solver=ipopt")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(WIDER_OPTIMA["graph-slices"], rel=1e-7)
