"""The parts of alternating minimization on the general model."""

import itertools

import numpy as np
import pytest
from honesty import optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from mixes import mix

import mecopt
from mecopt import Device, Options, Problem, Server
from mecopt.solvers.engines.core.capacity import reserved_links
from mecopt.solvers.engines.core.instance import instance_of, schedule_of
from mecopt.solvers.engines.heuristics.alternation.solve import PlanSearch, Rounds, compiled_step

SEEDS = st.integers(0, 10**6)


def scored(problem, found):
    return mecopt.evaluate(problem, schedule_of(problem, found.plan, found.decisions)).objective


@settings(max_examples=60)
@given(SEEDS)
def test_a_descent_never_loses_and_scores_as_the_evaluator_does(seed):
    search, options = PlanSearch(problem := mix(seed), instance_of(problem)), Options()
    if not search.start(options):
        assert optimum(problem)[0] == np.inf
        return
    before = search.found()
    search.descend(options, 10.0)
    after = search.found()
    assert (after.late, after.objective) <= (before.late, before.objective * (1 + 1e-12))
    if not after.late:
        assert after.objective == pytest.approx(scored(problem, after), rel=1e-9)


@settings(max_examples=40)
@given(SEEDS)
def test_rounds_fall_towards_the_optimum_and_never_below(seed):
    instance, options = instance_of(problem := mix(seed)), Options()
    rounds = Rounds(problem, instance, options, compiled_step(instance, options))
    costs = [scored(problem, found) for found in rounds]
    assert all(later <= earlier * (1 + 1e-12) for earlier, later in itertools.pairwise(costs))
    assert rounds.stopped == ("converged" if costs else "no start was left to try")
    assert min(costs, default=np.inf) >= optimum(problem)[1] * (1 - 1e-8)


@settings(max_examples=60)
@given(st.lists(st.sets(st.integers(0, 2), min_size=1), min_size=2, max_size=4), SEEDS)
def test_seats_are_found_whenever_brute_force_finds_some(reach, seed):
    open_links = [1, 1, 2]
    problem = Problem(
        [900] * len(reach),
        800,
        device=range(len(reach)),
        devices=[
            Device(f"D{u}", distance={f"S{s}": 90 for s in own}) for u, own in enumerate(reach)
        ],
        servers=[Server(f"S{s}", max_devices=most) for s, most in enumerate(open_links)],
    )
    fits = any(
        (np.bincount(way, minlength=3) <= open_links).all() for way in itertools.product(*reach)
    )
    links = reserved_links(problem, np.random.default_rng(seed))
    assert (links is not None) == fits
    if fits:
        assert (np.bincount(problem.links.server[links], minlength=3) <= open_links).all()
        assert len(set(problem.links.device[links])) == len(links)
