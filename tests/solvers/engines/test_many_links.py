"""The bound of each task alone, and problems with more links than an engine can take."""

import math

import numpy as np
import pytest
from honesty import optimum, stopped_after
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import mix

import mecopt
from mecopt import Device, Problem, Server
from mecopt.solvers.contract.infeasibility import part_of
from mecopt.solvers.engines import many_links, search
from mecopt.solvers.engines.core.instance import instance_of
from mecopt.solvers.engines.core.task_bound import task_bound

SEEDS = st.integers(0, 10**6)


@settings(max_examples=80)
@given(SEEDS, st.booleans())
def test_no_schedule_beats_the_bounds_that_need_no_engine(seed, alone):
    problem = mix(seed, alone=alone)
    least, fastest = optimum(problem)[0] * (1 + 1e-8), problem.server_speed
    assert task_bound(instance_of(many_links.on_one_server(problem, fastest))) <= least
    assert search._without_engine(problem, mecopt.Options()) <= least


@settings(max_examples=60)
@given(SEEDS)
def test_one_task_costs_what_its_bound_says_unless_its_deadline_binds(seed):
    problem = part_of(mix(seed, max_delay=None, delay="task-sum"), np.array([0]))
    assume(problem.weight[0] > 0)
    assert task_bound(instance_of(problem)) == pytest.approx(optimum(problem)[0], rel=1e-6)


@pytest.mark.parametrize("family", ["cells", "servers", "stream"])
def test_a_search_that_is_stopped_at_once_has_that_bound(family):
    problem = mecopt.generate(40, family=family)
    with stopped_after(0):
        assert mecopt.solve(problem).lower_bound >= task_bound(instance_of(problem)) > 0


@pytest.mark.parametrize("sharing", ["queue", "slices"])
@pytest.mark.parametrize("delay", ["makespan", "device-sum"])
@pytest.mark.parametrize("max_devices", [None, 1])
def test_a_search_on_fewer_links_claims_nothing_of_its_own(
    sharing, delay, max_devices, monkeypatch
):
    servers = [Server(f"S{s}", 2e8 * (s + 1), max_devices=max_devices) for s in range(5)]
    problem = mecopt.generate(4, devices=4, servers=servers, sharing=sharing, delay=delay)
    least = optimum(problem)[0]
    for name in ("_FEW_LINKS", "_MOST_LINKS"):
        monkeypatch.setattr(many_links, name, 3)
    assert len(many_links.thinned(problem, many_links.links_to_keep(problem, 1)).links) <= 12
    result = mecopt.solve(problem)
    assert 0 < result.lower_bound <= least * (1 + 1e-8) <= result.objective * (1 + 2e-8)
    assert max(step.lower_bound for step in result.history) <= least * (1 + 1e-8)
    assert 0 < mecopt.lower_bound(problem) <= least * (1 + 1e-8)


def test_too_few_seats_are_proven_so_on_fewer_links_too(monkeypatch):
    servers = [Server(f"S{s}", max_devices=1) for s in range(3)]
    monkeypatch.setattr(many_links, "_FEW_LINKS", 3)
    monkeypatch.setattr(many_links, "_MOST_LINKS", 3)
    with pytest.raises(mecopt.InfeasibleError):
        mecopt.solve(mecopt.generate(4, devices=4, servers=servers))


def test_the_links_that_are_searched_do_not_grow_with_the_servers():
    devices = [Device(f"D{u}") for u in range(2000)]
    servers = [Server(f"S{s}") for s in range(1500)]
    problem = Problem([1e3] * 2000, 800, device=range(2000), devices=devices, servers=servers)
    links = many_links.thinned(problem, many_links.links_to_keep(problem, math.inf)).links
    assert len(links) <= 8 * 2000
    assert len(np.unique(links.server)) == 1500


def test_too_many_links_are_refused_before_any_is_drawn():
    plan = {"strategies": ["random"], "devices": {"count": 100_000}, "servers": {"count": 100_000}}
    with pytest.raises(mecopt.InputError, match="over the limit of 20,000,000"):
        mecopt.study(plan)
