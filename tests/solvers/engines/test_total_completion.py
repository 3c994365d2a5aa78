"""The engine for a sum of finishes on one lane and one server, against brute force."""

import itertools
import math

import numpy as np
import pytest
from honesty import check_default, optimum, stopped_after
from lanes import plain_lane

import mecopt
from mecopt import Options
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.exact.total_completion import relaxation
from mecopt.solvers.engines.exact.total_completion.dynamic_program import BeamSearch
from mecopt.solvers.engines.exact.total_completion.relaxation import bound_by_positions
from mecopt.solvers.engines.exact.total_completion.sequences import Sequences
from mecopt.solvers.engines.exact.total_completion.state_space import StateSpace
from mecopt.solvers.engines.registry import engine_for


def drawn(seed, count):
    return plain_lane(seed, count, 1, "task-sum", decades=seed % 3, ties=seed % 4 == 3)


def finished(stage):
    while True:
        try:
            next(stage)
        except StopIteration as stop:
            return stop.value


def unclipped_bounds(problem):
    """Each stage's bound, with no annealing, and before a schedule's cost can cap it."""
    best, bounds = Incumbent(problem, Options(math.inf)), []
    best.raise_bound = bounds.append
    sequences = Sequences(best)
    relaxation.start(sequences)
    duals = finished(
        bound_by_positions(sequences, finished(relaxation.bound_by_levels(sequences)), 10)
    )
    states = StateSpace(sequences, duals)
    finished(states.tune(16, 30))
    for bins in (4, 512):
        finished(states.prove(bins))
    for width in (1, 1000):
        finished(BeamSearch(sequences, duals).search(width, states.completion))
    return bounds, best.cost


@pytest.mark.parametrize("seed", range(30))
def test_the_default_agrees_with_brute_force(seed):
    problem = drawn(seed, 1 + seed % 6)
    assert engine_for(problem) == "total_completion"
    check_default(problem)


@pytest.mark.parametrize("seed", range(100, 130))
def test_every_stage_bounds_the_optimum_and_the_last_reaches_it(seed):
    problem = drawn(seed, 6)
    least, (bounds, cost) = optimum(problem)[0], unclipped_bounds(problem)
    assert max(bounds) <= least * (1 + 1e-8)
    assert min(bounds[-1], cost) >= least * (1 - 2e-6)
    assert cost <= least * (1 + 1e-6)


def test_fixed_rates_give_the_classic_flow_shop():
    sends, runs = np.array([5, 1, 9, 3, 10, 4, 2.0]), np.array([2, 6, 7, 8, 4, 1, 3.0])

    def total(order):
        sent = done = finishes = 0.0
        for i in order:
            sent += sends[i]
            done = max(done, sent) + runs[i]
            finishes += done
        return finishes

    devices = [mecopt.Device("d", rate=1e6)]
    problem = mecopt.Problem(
        sends * 1e6, cycles=runs * 1e9, devices=devices, server_speed=1e9, eta=0.0, delay="task-sum"
    )
    least = min(map(total, itertools.permutations(range(7))))
    assert mecopt.solve(problem).objective == pytest.approx(least, rel=1e-12)


def test_fifty_tasks_are_proven():
    problem = mecopt.generate(50, 1, family="latency")
    assert mecopt.solve(problem, time_limit=math.inf).status == "optimal"


def test_many_tasks_get_a_narrow_gap():
    with stopped_after(30):
        assert mecopt.solve(mecopt.generate(2000, 1, family="latency")).gap < 0.02


@pytest.mark.parametrize("family", ["stream", "servers", "arrivals", "energy", "cell"])
def test_other_structures_are_left_alone(family):
    assert engine_for(mecopt.generate(6, 1, family=family)) != "total_completion"
