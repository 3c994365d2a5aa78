"""Schedules with split tasks, drawn at random without a solver."""

import numpy as np
from mixes import partial_mix, random_plan

import mecopt
from mecopt.models.problem.budgets import without_budgets


def random_split(problem, seed=0):
    """Any places and order, with a part of most divisible tasks sent. None if it is stuck."""
    if not (plan := random_plan(problem, seed)):
        return None
    random, hardware, owner = np.random.default_rng([seed, 5]), problem.hardware, problem.device
    tasks = np.arange(len(problem))
    sent, local = np.isin(tasks, plan["order"]), np.isin(tasks, plan["local"])
    split = sent & problem.may_split & (random.random(len(problem)) < 0.8)

    def between(low, high):
        return (high - (high - low) * random.uniform(0, 0.7, len(high)))[owner]

    cpu = between(hardware.min_cpu_speed, hardware.cpu_speed)
    speeds, shares = cpu * local, None
    if problem.sharing == "slices":
        servers = [server or 0 for server in plan["servers"]]
        speeds += sent * problem.capacity.speed[servers] / len(problem.devices)
        each = hardware.free_band / len(problem.devices)
        shares = np.where(hardware.decides_share, each, hardware.share)
    powers = between(hardware.min_power, hardware.max_power)
    is_fixed = [problem.devices[u].rate is not None for u in owner]
    return mecopt.Schedule(
        powers=np.where(is_fixed, problem.max_powers, powers) * sent,
        speeds=speeds,
        shares=shares,
        fractions=np.where(split, random.uniform(0.1, 0.9, len(problem)), sent),
        local_speeds=cpu * split,
        **plan,
    )


def split_result(seed, **keywords):
    """A result with a split task, of a mix whose deadlines are far and whose budgets are gone."""
    for attempt in range(seed * 100, seed * 100 + 100):
        options = {"splits": True, "most_tasks": 7, "max_delay": 10.0} | keywords
        problem = without_budgets(partial_mix(attempt, **options))
        if (schedule := random_split(problem, attempt)) and (schedule.fractions % 1).any():
            return mecopt.evaluate(problem, schedule)
    raise AssertionError("no mix had a task to split")
