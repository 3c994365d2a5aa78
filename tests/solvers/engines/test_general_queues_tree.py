import math
from itertools import islice

import numpy as np
import pytest
from honesty import optimum
from mixes import mix

import mecopt
from mecopt import Channel, Device, Options, Problem, Server
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.exact.general_queues.branch_and_bound import search
from mecopt.solvers.engines.exact.general_queues.branch_and_bound.feasibility import (
    find_feasible,
    prove_conflict,
)

KINDS = [{}, {"ties": True}, {"decades": 1}, {"decades": 3}]


def after(run, problem, turns=200):
    best = Incumbent(problem, Options())
    list(islice(run(best), turns))
    return best


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_tree_alone_finds_the_optimum_and_no_bound_on_the_way_passes_it(kind, monkeypatch):
    monkeypatch.setattr(search, "TURN", 300)
    for seed in range(80):
        problem = mix(seed, sharing="queue", most_tasks=4 + (seed % 8 == 0), **kind)
        (least, floor), best = optimum(problem), Incumbent(problem, Options())
        bounds = [best.bound for _ in search.branch(best)]
        assert max([*bounds, best.bound]) <= least * (1 + 1e-8), seed
        assert best.proven, seed
        assert floor * (1 - 1e-8) <= best.cost <= least * (1 + 1e-6), seed


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_last_resorts_agree_with_brute_force_on_whether_there_is_a_schedule(kind):
    infeasible = 0
    for seed in range(100, 150):
        problem = mix(seed, sharing="queue", drop_penalty=None, **kind)
        least, floor = optimum(problem)
        assert after(prove_conflict, problem).bound <= least, seed
        best = after(find_feasible, problem)
        assert (best.bound == math.inf) == (best.cost == math.inf) == (least == math.inf), seed
        assert best.cost >= floor * (1 - 1e-8), seed
        infeasible += least == math.inf
    assert 0 < infeasible < 50


def test_it_proves_a_stream_of_thirty_tasks_in_a_few_turns():
    assert after(search.branch, mecopt.generate(30, 0, family="stream"), turns=10).proven


def test_tasks_that_are_alike_are_not_tried_in_every_order():
    best = after(search.branch, fixed_times(np.zeros(30), None), turns=1)
    assert best.cost == pytest.approx(31e-3)
    assert best.proven


def fixed_times(arrival, max_delay):
    """Each task takes 1 ms to send and 1 ms to run."""
    return Problem(
        np.full(len(arrival), 1000.0),
        cycles=np.full(len(arrival), 1e6),
        devices=[Device("D", rate=1e6)],
        servers=[Server("S", 1e9)],
        eta=0,
        arrival=arrival,
        max_delay=max_delay,
    )


@pytest.mark.parametrize(("max_delay", "bound"), [(2.9e-3, math.inf), (3e-3, 0.0)])
def test_two_tasks_that_clash_are_found_among_a_thousand(max_delay, bound):
    arrival = 5e-3 * np.arange(1000)
    arrival[701] = arrival[700]
    assert after(search.branch, fixed_times(arrival, max_delay)).bound == bound


@pytest.mark.parametrize(("max_delay", "bound"), [(0.499, math.inf), (0.501, 0.0)])
def test_an_overload_that_takes_hundreds_of_tasks_is_proven(max_delay, bound):
    assert after(search.branch, fixed_times(np.zeros(500), max_delay)).bound == bound


@pytest.mark.parametrize(("capacity", "bound"), [(2, math.inf), (3, 0.0)])
def test_a_lack_of_seats_is_proven_whatever_the_number_of_tasks(capacity, bound):
    problem = Problem(
        np.full(300, 1000.0),
        cycles=np.full(300, 1e6),
        device=np.arange(300) % 3,
        devices=[Device(name, rate=1e6) for name in "ABC"],
        servers=[Server("S", 1e9, max_devices=capacity)],
        channel=Channel(access="fdma"),
    )
    assert after(search.branch, problem).bound == bound
