"""The engine for the makespan of one lane and several servers, against brute force."""

import math

import pytest
from honesty import check_default, optimum, raw_bounds, stopped_after
from lanes import plain_lane

import mecopt
from mecopt import Options
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.exact.parallel_servers.branch_and_bound import branch
from mecopt.solvers.engines.exact.parallel_servers.plans import Plans
from mecopt.solvers.engines.exact.parallel_servers.solve import prove_bound
from mecopt.solvers.engines.registry import engine_for


def drawn(seed, count):
    servers = 2 + (seed % 5 < 2 and count < 5)
    return plain_lane(seed, count, servers, "makespan", decades=seed % 3, ties=seed % 4 == 3)


def unclipped_bounds(problem):
    """The load bound's and the tree's bounds, with no annealing, before a schedule can cap them."""
    best = Incumbent(problem, Options(math.inf))
    with raw_bounds(problem) as bounds:
        plans = Plans(best)
        plans.offer(plans.loads.rounded(0.0))
        list(plans.loads.tune())
        list(branch(plans))
    return bounds, best.cost


@pytest.mark.parametrize("seed", range(25))
def test_the_default_agrees_with_brute_force(seed):
    problem = drawn(seed, 1 + seed % 4)
    assert engine_for(problem) == "parallel_servers"
    check_default(problem)


@pytest.mark.parametrize("seed", range(100, 120))
def test_the_tree_alone_finds_and_proves_the_optimum(seed):
    problem = drawn(seed, 5)
    least, (bounds, cost) = optimum(problem)[0], unclipped_bounds(problem)
    assert max(bounds) <= least * (1 + 1e-8)
    assert bounds[-1] >= least * (1 - 2e-6)
    assert cost <= least * (1 + 1e-6)


def test_fifteen_tasks_are_proven():
    problem = mecopt.generate(15, 1, family="servers")
    assert mecopt.solve(problem, time_limit=math.inf).status == "optimal"


def test_many_tasks_get_a_narrow_gap():
    problem = mecopt.generate(1000, 1, family="servers")
    with stopped_after(600):
        assert mecopt.solve(problem, time_limit=math.inf, gap=0.005).gap <= 0.005


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_plan_that_the_prices_suggest_already_beats_alternating(seed):
    problem = mecopt.generate(30, seed, family="servers")
    prove_bound(best := Incumbent(problem, Options(math.inf)))
    assert best.cost <= mecopt.solve(problem, "alternating").objective


@pytest.mark.parametrize("family", ["stream", "latency", "arrivals", "deadlines", "crowd"])
def test_other_structures_are_left_alone(family):
    assert engine_for(mecopt.generate(6, 1, family=family)) != "parallel_servers"
