"""The engine for slices with several tasks a device, against brute force."""

import itertools
import math

import numpy as np
import pytest
from mixes import mix

import mecopt
from mecopt import Channel, Device, Problem, Server
from mecopt.solvers.contract.options import Options
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.instance import schedule_of
from mecopt.solvers.engines.slicing.device_schedules.relaxation import Relaxation
from mecopt.solvers.engines.slicing.device_schedules.solve import prove_bound, search

MEASURES = ("device-sum", "task-sum", "none")


def drawn(seed):
    sizes = {"most_tasks": 4, "decades": (0, 0, 1, 3)[seed % 4], "ties": seed % 5 == 0}
    problems = (mix(seed + 1000 * k, sharing="slices", **sizes) for k in itertools.count())
    return next(problem for problem in problems if problem.delay == MEASURES[seed % 3])


def optimum_of(problem):
    try:
        return mecopt.solve(problem, "exhaustive").objective
    except mecopt.InfeasibleError:
        return math.inf


def cells(devices, tasks, delay):
    random, count = np.random.default_rng(0), devices * tasks
    servers = [Server(name, speed * count) for name, speed in (("A", 0.75e9), ("B", 1.25e9))]
    return Problem(
        random.uniform(1e6, 5e6, count),
        cycles=random.uniform(0.5e9, 1.5e9, count),
        device=np.arange(count) % devices,
        devices=[
            Device(f"D{u}", distance={"A": a, "B": b}, cpu_speed=1e9)
            for u, (a, b) in enumerate(random.uniform(50, 150, (devices, 2)).tolist())
        ],
        servers=servers,
        channel=Channel(bandwidth=count * 1e6),
        eta=1,
        delay=delay,
        sharing="slices",
    )


@pytest.mark.parametrize("seed", range(90))
def test_small_problems_are_proven_and_no_bound_passes_the_optimum(seed, monkeypatch):
    problem = drawn(seed)
    optimum, best = optimum_of(problem), Incumbent(problem, Options(60))
    search(best)
    assert best.proven
    assert best.cost == pytest.approx(optimum, rel=2e-6)
    assert best.bound <= optimum * (1 + 1e-8)
    if optimum == math.inf:
        return
    schedule = schedule_of(problem, best.plan, best.decisions)
    assert mecopt.evaluate(problem, schedule).objective == pytest.approx(best.cost, rel=1e-8)

    # A bound is capped at the best cost, so the fluid bound is checked apart from it.
    relaxation = Relaxation(best)
    relaxation.open()
    assert relaxation.lagrangian(relaxation.relax(10)) <= optimum * (1 + 1e-8)

    priced = Incumbent(problem, Options(60))
    prove_bound(priced)
    assert priced.bound <= optimum * (1 + 1e-8)

    for checks in (3, 10, 25, 60):
        calls = itertools.count(-checks)
        monkeypatch.setattr(
            Options, "should_stop", lambda _, c=calls: "stop" * (next(c) >= 0) or None
        )
        stopped = Incumbent(problem, Options(60))
        search(stopped)
        assert stopped.bound <= optimum * (1 + 1e-8)
        assert stopped.cost >= optimum * (1 - 1e-7)


@pytest.mark.parametrize("delay", MEASURES[:2])
def test_twelve_devices_of_three_tasks_are_proven(delay):
    assert mecopt.solve(cells(12, 3, delay), time_limit=60).status == "optimal"


@pytest.mark.parametrize("delay", MEASURES[:2])
def test_a_device_with_too_many_tasks_to_list_has_a_bound(delay):
    best = Incumbent(cells(1, 450, delay), Options(60))
    prove_bound(best)
    # The floors are all that is known without prices.
    assert 5 * Relaxation(best).floors.sum() < best.bound < best.cost
