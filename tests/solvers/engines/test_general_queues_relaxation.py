import math
from itertools import islice

import numpy as np
import pytest
from honesty import optimum
from mixes import mix

import mecopt
from mecopt import Device, Options, Problem, Server
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.exact.general_queues import solve
from mecopt.solvers.engines.exact.general_queues.local_search.search import improve
from mecopt.solvers.engines.exact.general_queues.relaxation.ascent import raise_bound
from mecopt.solvers.engines.exact.general_queues.relaxation.dual import Dual, Interval
from mecopt.solvers.engines.exact.general_queues.relaxation.grid import free_grid
from mecopt.solvers.engines.exact.general_queues.relaxation.limits import limits_of

KINDS = [{}, {"ties": True}, {"decades": 1}, {"decades": 3}]
SEEDS = 25


def priced(problem, turns):
    """With no schedule, whose cost would cap a false bound."""
    best = Incumbent(problem, Options())
    list(islice(raise_bound(best), turns))
    return best


def at_random_prices(problem, random, interval):
    instance = Incumbent(problem, Options()).instance
    grid = free_grid(instance)
    resources = np.repeat(grid.resource, 8)
    grid, _ = grid.cut(resources, random.uniform(0, 8e-3, len(resources)))
    dual = Dual(instance, grid, interval, limits_of(instance).due)
    point = 10 ** random.uniform(-2, 1.5, dual.size) * (random.random(dual.size) < 0.8)
    point[: dual.admission.start] *= dual.width > 0
    point[dual.admission] *= 1e-3
    dual.project(point)
    list(dual.evaluate(point))
    return dual


def least_on_a_grid(dual, i, times):
    """Task i's cheapest way among those that start and end at the given times."""
    instance, priced = dual.instance, dual.priced
    task, response = instance.tasks[i], priced.responses[i]
    device = instance.devices[task["device"]]

    def worth(resource, until):
        pieces = priced.pieces[priced.first[resource] : priced.first[resource + 1]]
        held = np.minimum(until[:, None], pieces["stop"]) - pieces["start"]
        return held.clip(0) @ pieces["price"]

    def delay(finish):
        cost = response["weight"] * (finish - response["due"]).clip(0)
        return np.where(finish <= min(task["deadline"], dual.interval.high), cost, np.inf)

    def stretches(resource, energy, allowed):
        paid = worth(resource, times)
        return np.where(allowed, paid - paid[:, None] + device["eta"] * energy, np.inf).min(axis=0)

    length, costs = times - times[:, None], [task["penalty"]]
    if device["cpu_speed"]:
        speed = task["cycles"] / length
        allowed = (length > 0) & (device["min_cpu_speed"] <= speed) & (speed <= device["cpu_speed"])
        energy = device["capacitance"] * speed**2 * task["cycles"]
        costs += [
            *stretches(len(instance.devices) + task["device"], energy, allowed) + delay(times)
        ]
    for link in instance.links[device["first_link"] : device["stop_link"]]:
        server, share = instance.servers[link["server"]], device["share"]
        if link["rate"]:
            power, allowed = task["max_power"], length * link["rate"] >= task["bits"]
        else:
            power = link["noise"] * share * np.expm1(task["load"] / share / length)
            allowed = (length > 0) & (task["min_power"] <= power) & (power <= task["max_power"])
        sent = stretches(device["lane"], (power + device["circuit_power"]) * length, allowed)
        start, run = times + server["latency"], task["cycles"] / server["speed"]
        resource = 2 * len(instance.devices) + link["server"]
        rest = worth(resource, start + run) - worth(resource, start) + delay(start + run)
        rest += device["eta"] * device["idle_power"] * run
        rest += response["admission_share"] * priced.admission[link["server"]]
        costs += [*np.minimum.accumulate(sent) + rest]
    return min(costs)


def test_no_way_on_a_fine_grid_is_cheaper_than_the_one_found_at_random_prices():
    ratios = []
    for seed in range(2 * SEEDS):
        problem, random = mix(seed, sharing="queue", most_tasks=3), np.random.default_rng(seed)
        high = 9e-3 if problem.delay == "makespan" else math.inf
        dual = at_random_prices(problem, random, Interval(2e-3 * (high < math.inf), high))
        for i, cost in enumerate(dual.priced.responses["cost"]):
            with np.errstate(all="ignore"):
                least = least_on_a_grid(dual, i, problem.arrival[i] + np.linspace(0, 1e-2, 400))
            assert cost <= least * (1 + 1e-11), (seed, i)
            ratios += [cost / least] if 0 < least < math.inf else []
    assert np.median(ratios) > 0.98


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_prices_alone_never_pass_the_optimum_and_mostly_come_close(kind):
    ratios = []
    for seed in range(SEEDS):
        problem = mix(seed, sharing="queue", **kind)
        least, bound = optimum(problem)[0], priced(problem, 20).bound
        assert bound <= least * (1 + 1e-8), seed
        ratios += [bound / least] if 0 < least < math.inf else []
    assert np.median(ratios) > 0.97


def test_times_far_along_the_clock_do_not_lift_the_bound():
    for seed in range(SEEDS // 2):
        arrival = np.random.default_rng(seed).uniform(0, 2e-3, 3)
        fixed = {"sharing": "queue", "delay": "task-sum", "alone": True, "most_tasks": 3}
        fixed |= {"weight": None, "max_delay": None}
        if len(mix(seed, **fixed)) == 3:
            least = optimum(mix(seed, arrival=arrival, **fixed))[0]
            late = priced(mix(seed, arrival=1e3 + arrival, **fixed), 20)
            assert 0.5 * least <= late.bound <= least * (1 + 1e-8), seed


@pytest.mark.parametrize("delay", ["makespan", "device-sum", "task-sum", "none"])
def test_prices_prove_an_overload_but_not_of_tasks_that_just_fit(delay):
    def four_runs_of_a_second(deadline):
        return Problem(
            [1000] * 4,
            cycles=[1e9] * 4,
            devices=[Device("D", rate=1e6)],
            servers=[Server("S", 1e9)],
            deadline=[deadline] * 4,
            delay=delay,
        )

    assert priced(four_runs_of_a_second(3.0), 100).bound == math.inf
    fitting = four_runs_of_a_second(4.001)
    assert priced(fitting, 100).bound <= optimum(fitting)[0] * (1 + 1e-8) < math.inf


def test_the_three_stages_together_prove_the_optimum():
    for seed in range(100, 100 + SEEDS):
        problem = mix(seed, sharing="queue")
        (least, floor), best = optimum(problem), Incumbent(problem, Options())
        solve.search(best)
        assert best.proven, seed
        assert floor * (1 - 1e-8) <= best.cost <= least * (1 + 1e-6), seed


def test_prices_bound_a_stream_that_is_too_long_for_the_tree():
    best = Incumbent(mecopt.generate(150, 0, family="stream"), Options())
    solve.prove_bound(best)
    assert 0.95 * best.cost < best.bound < best.cost


def test_prices_spread_out_tasks_whose_long_windows_overlap():
    random, count = np.random.default_rng(0), 100
    problem = Problem(
        random.uniform(1e7, 1e8, count),
        cycles_per_bit=5,
        arrival=np.sort(random.uniform(0, 2.5 * count, count)),
        max_delay=random.uniform(50, 100, count),
        drop_penalty=100,
        delay="none",
        servers=[Server("S", 2e10)],
        channel=mecopt.Channel(bandwidth=2e7),
    )
    best = priced(problem, 15)
    list(islice(improve(best), 10))
    assert 0.97 * best.cost < best.bound < best.cost
