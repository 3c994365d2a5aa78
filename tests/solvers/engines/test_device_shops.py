"""The closed-form bounds of a device with several tasks under slices, against brute force."""

import itertools
import math

import numpy as np
import pytest
from mixes import mix

import mecopt
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.convex import driver
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, instance_of, schedule_of
from mecopt.solvers.engines.core.task_bound import task_bound
from mecopt.solvers.engines.slicing.device_schedules.fluid_bound import lone_bound
from mecopt.solvers.engines.slicing.device_schedules.relaxation import Relaxation
from mecopt.solvers.engines.slicing.device_schedules.solve import ColumnGeneration, search

ROUNDING = 1 + 1e-8


def drawn(seed, *, is_plain, most_tasks=4):
    """Every key of the general model. If it `is_plain`, tasks arrive together and are never due."""
    sizes = {"most_tasks": most_tasks, "decades": (0, 0, 1, 3)[seed % 4], "ties": seed % 5 == 0}
    fixed = {"arrival": 1e-3 * (seed % 2), "max_delay": None} if is_plain else {}
    for k in itertools.count():
        problem = mix(
            seed + 10**5 * k, sharing="slices", owners=1 + seed % 3 // 2, **sizes, **fixed
        )
        is_weighted = problem.delay == "device-sum" and (problem.urgency > 0).all()
        if is_weighted and task_bound(instance_of(problem)) < math.inf:
            return problem
    raise AssertionError


def optimum_of(problem):
    try:
        return mecopt.solve(problem, "exhaustive", time_limit=math.inf).objective
    except mecopt.InfeasibleError:
        return math.inf


def opened(problem):
    """With no schedule, which would cap the bounds."""
    relaxation = Relaxation(Incumbent(problem, Options(60)))
    relaxation.open()
    return relaxation


def cheapest_column(relaxation, u):
    """Every order and all places of one device's tasks, by the convex solver at the prices."""
    instance, pool, workspace = relaxation.instance, relaxation.pool, relaxation.workspace
    resources, device, least = pool.resources, relaxation.devices[u], math.inf
    workspace.pools["multiplier"] = resources["root"] ** 2 / resources["size"].clip(1e-300)
    own = pool.members["task"][pool.owners["first"][u] : pool.owners["stop"][u]]
    runs = [
        *range(device["first_link"], device["stop_link"]),
        *[LOCAL][: int(device["cpu_speed"] > 0)],
    ]
    choices = [runs + [DROPPED] * bool(instance.tasks["penalty"][i] < math.inf) for i in own]
    place = np.zeros(len(instance.tasks), np.int64)
    for place[own] in itertools.product(*choices):
        servers = np.unique(instance.links["server"][place[own][place[own] >= 0]])
        admission = resources["admission_price"][servers].sum()
        for order in itertools.permutations(own):
            ending = driver.solve(instance, np.array(order), place, workspace, least, 2000)
            if ending == driver.SOLVED:
                least = min(least, workspace.outcome[0]["bound"] + admission)
    return least


@pytest.mark.parametrize("seed", range(80))
def test_no_column_costs_less_than_its_shop_at_any_prices(seed):
    relaxation = opened(drawn(seed, is_plain=seed % 7 < 4))
    random, pool = np.random.default_rng(seed), relaxation.pool
    resources = pool.resources
    prices = relaxation.scale * 10 ** random.uniform(-3, 0, (2, len(resources)))
    resources["root"] = np.sqrt(prices[0]) * (resources["size"] > 0)
    resources["admission_price"][:-1] = 0.1 * prices[1, :-1] * (seed % 3 == 0)
    least = np.array([cheapest_column(relaxation, u) for u in range(len(pool.owners))])
    for pool.owners["is_short"] in (1, 0):
        for margin in (0.0, 0.1):
            # The solver's own bound is a little short too.
            assert (relaxation.respond(margin) <= least * (1 + 1e-7)).all()


@pytest.mark.parametrize("seed", range(80))
def test_tuned_bounds_stay_under_the_optimum_and_schedules_are_valid(seed):
    problem = drawn(seed, is_plain=True)
    optimum, relaxation = optimum_of(problem), opened(problem)
    best, generation = relaxation.best, ColumnGeneration(relaxation)
    if seed % 2:
        relaxation.pool.owners["is_short"] &= ~relaxation.pool.owners["is_long"]
    for tune in (generation.tune_by_shops, generation.tune_by_ascent):
        tune()
        bounds = [best.bound, relaxation.lagrangian(relaxation.relax(2)), relaxation.level_bound()]
        if len(relaxation.sizes) == 1:
            bounds.append(lone_bound(relaxation.instance, relaxation.pool))
        assert np.max(bounds) <= optimum * ROUNDING
    if best.cost < math.inf:
        schedule = schedule_of(problem, best.plan, best.decisions)
        assert mecopt.evaluate(problem, schedule).objective == pytest.approx(best.cost, rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_pruning_by_the_shop_loses_no_optimum(seed):
    problem = drawn(seed, is_plain=seed % 7 < 5, most_tasks=5)
    optimum, best = optimum_of(problem), Incumbent(problem, Options(60))
    search(best)
    assert best.proven
    assert best.cost == pytest.approx(optimum, rel=2e-6)
    assert best.bound <= optimum * ROUNDING


@pytest.mark.parametrize("count", [16, 80])
def test_a_busy_cell_is_proven(count):
    problem = mecopt.generate(count, family="busy-cell")
    assert mecopt.solve(problem, time_limit=math.inf).status == "optimal"


@pytest.mark.parametrize("family", ["cell", "cells"])
@pytest.mark.parametrize(("devices", "each"), [(1, 1000), (4, 100), (3300, 3)])
def test_closed_forms_alone_come_within_two_percent(family, devices, each):
    problem = mecopt.generate(devices * each, family=family, devices=devices)
    relaxation = Relaxation(Incumbent(problem, Options(math.inf)))
    relaxation.open()
    ColumnGeneration(relaxation).tune_in_closed_form()
    assert 0.98 * relaxation.best.cost < relaxation.best.bound <= relaxation.best.cost
