"""The local search for queues, held to the evaluator and to brute force."""

import itertools
import math

import numpy as np
import pytest
from honesty import optimum, stopped_after
from mixes import mix

import mecopt
from mecopt import Channel, Device, Options, Problem, Server
from mecopt.solvers.engines.core.incumbent import Incumbent, take_turns
from mecopt.solvers.engines.core.instance import schedule_of
from mecopt.solvers.engines.exact.general_queues.local_search.annealer import Annealer
from mecopt.solvers.engines.exact.general_queues.local_search.moves import try_moves
from mecopt.solvers.engines.exact.general_queues.local_search.search import improve
from mecopt.solvers.engines.exact.general_queues.local_search.starts import (
    dispatching_rules,
    random_admissions,
)


def drawn(seed, tasks):
    decades, ties = (0, 0, 1, 3)[seed % 4], seed % 5 == 0
    return mix(seed, sharing="queue", most_tasks=tasks, decades=decades, ties=ties)


def check(best):
    schedule = schedule_of(best.problem, best.plan, best.decisions)
    assert mecopt.evaluate(best.problem, schedule).objective == pytest.approx(best.cost, rel=1e-9)


def searched(problem, turns=None):
    """Every schedule that it offers on the way is checked."""
    best, last = Incumbent(problem, Options(math.inf)), math.inf
    for _ in itertools.islice(improve(best), turns):
        if best.cost < last:
            check(best)
            last = best.cost
    return best


def tight(count, seed, window):
    """Deadlines that a hidden plan meets at full power, on three servers."""
    random = np.random.default_rng(seed)
    bits, cycles = random.uniform(100, 2000, count), random.uniform(1e5, 3e6, count)
    speeds, owner = np.array([4e8, 6e8, 8e8]), np.arange(count) % 5
    lanes, free, due = np.zeros(5), np.zeros(3), np.zeros(count)
    for i in random.permutation(count):
        lanes[owner[i]] += bits[i] / 1e6
        ends = np.maximum(free, lanes[owner[i]]) + cycles[i] / speeds
        due[i] = free[ends.argmin()] = ends.min()
    return Problem(
        bits,
        cycles=cycles,
        device=owner,
        devices=[Device(f"D{u}", rate=1e6) for u in range(5)],
        servers=[Server(f"S{s}", speed) for s, speed in enumerate(speeds)],
        channel=Channel(access="fdma"),
        deadline=due * window,
    )


def test_it_ends_at_or_near_the_optimum_of_small_problems():
    excess = []
    for seed in range(60):
        problem = drawn(seed, 4)
        (least, floor), best = optimum(problem), searched(problem)
        assert best.bound <= least
        assert best.cost >= floor * (1 - 1e-8)
        assert (best.cost == math.inf) == (least == math.inf)
        excess.append(best.cost > least * (1 + 1e-6))
    assert sum(excess) <= 3


@pytest.mark.parametrize("seed", range(16))
def test_moves_keep_every_time_as_a_fresh_play_has_it(seed):
    problem = drawn(seed, 30)
    annealer = Annealer(Incumbent(problem, Options()).instance, seed)
    capacity = random_admissions(problem, np.random.default_rng(seed))
    if capacity is None:
        assert searched(problem).bound == math.inf
        return
    first = annealer.build(list(dispatching_rules(problem, annealer))[-1], capacity)
    annealer.hold(first)
    annealer.state["temperature"], annealer.state["lateness_price"] = first.cost / 30, 1.0
    annealer.state["reach"], annealer.state["stop"] = 5, len(problem)
    try_moves(annealer.graph, 100_000)
    cost, late = annealer.nodes["cost"].sum(), annealer.nodes["late"].sum()
    assert annealer.result().score == pytest.approx((late, cost), rel=1e-9, abs=1e-15)
    assert (annealer.graph.counts >= 0).all()


@pytest.mark.parametrize("looks", [0, 2, 7, 40])
def test_a_search_that_is_stopped_early_has_a_schedule(looks):
    best = Incumbent(mecopt.generate(60, 1, family="stream"), Options())
    with stopped_after(looks):
        take_turns(best, improve(best))
    check(best)


def test_it_finds_a_schedule_where_no_greedy_plan_is_in_time():
    problem = tight(14, 0, 1.001)
    annealer = Annealer(Incumbent(problem, Options()).instance, 0)
    assert all(
        annealer.build(rule, np.zeros(0, int)).late > 0
        for rule in dispatching_rules(problem, annealer)
    )
    assert searched(problem, 20).cost < math.inf


def test_it_beats_the_alternating_method_and_repeats_exactly():
    problem = mecopt.generate(60, 0, family="stream")
    cost = searched(problem, 10).cost
    assert cost == searched(problem, 10).cost
    assert cost < mecopt.solve(problem, "alternating:power_solver=closed-form").objective
