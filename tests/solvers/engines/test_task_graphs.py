"""The default strategy with task graphs, a downlink or a kept order, against brute force."""

import math

import numpy as np
import pytest
from honesty import check_default, optimum, raw_bounds
from hypothesis import given, settings
from hypothesis import strategies as st
from mixes import rigid_graph, wider_mix
from reference import WIDER_OPTIMA, wider_case

import mecopt
from mecopt import Channel, Device, InfeasibleError, Options, Problem
from mecopt.solvers.engines import registry, search
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact import fixed_speeds, kept_order, time_windows
from mecopt.solvers.engines.exact.fixed_speeds import solve as runs
from mecopt.solvers.engines.exact.kept_order import solve as beams
from mecopt.solvers.engines.exact.task_graphs import milp_bound
from mecopt.solvers.engines.exact.task_graphs.relaxation import path_bound

SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize("case", WIDER_OPTIMA)
def test_it_proves_each_reference_optimum(case):
    result = mecopt.solve(wider_case(case))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(WIDER_OPTIMA[case], rel=1e-6)


@settings(max_examples=120)
@given(SEEDS, st.sampled_from([{}, {"owners": 1}, {"ties": True}, {"decades": 2}]))
def test_no_false_bound_or_proof_in_any_mix(seed, keywords):
    check_default(wider_mix(seed, **keywords))


@pytest.mark.parametrize("seed", range(80))
def test_nor_from_the_reductions(seed, monkeypatch):
    monkeypatch.setattr(search, "_SURE_TO_PROVE", 0)
    apart = {"delay": "device-sum", "weight": None, "channel": Channel(access="fdma"), "owners": 2}
    check_default(wider_mix(seed, **apart if seed % 3 == 0 else {}))


@settings(max_examples=60)
@given(SEEDS, st.booleans())
def test_nor_at_fixed_speeds(seed, ties):
    check_default(rigid_graph(seed, 5, ties=ties))


@pytest.mark.parametrize("seed", range(30))
def test_nor_from_runs_that_are_cut_short_or_hold_tasks_fixed(seed, monkeypatch):
    monkeypatch.setattr(runs, "_FIRST_NODES_A_TASK", 0)
    monkeypatch.setattr(runs, "_FIRST_FREED", 1.0)
    check_default(rigid_graph(seed, 5), stops=(1, 4, 9))


@pytest.mark.parametrize("seed", range(80))
def test_nor_from_beams_that_are_too_narrow(seed, monkeypatch):
    monkeypatch.setattr(beams, "_FIRST_WIDTH", 1)
    monkeypatch.setattr(beams, "_WIDENING", 2)
    check_default(wider_mix(seed, rigid=True, keep_order=True, sharing="queue", most_tasks=6))


@pytest.mark.parametrize("seed", range(30))
def test_nor_on_one_lane_with_returns(seed):
    random = np.random.default_rng(seed)
    device = Device(down_rate=1e6, receive_power=0.002 * (seed % 2))
    due = None if seed % 3 == 0 else random.uniform(3e-3, 9e-3, 5)
    delay = "none" if seed % 3 == 2 else "makespan"
    problem = mecopt.generate(
        5, seed, family="downlink", devices=[device], deadline=due, delay=delay
    )
    assert registry.engine_for(problem) == "time_windows"
    check_default(problem)


def poor_incumbent(problem, least):
    best = Incumbent(problem, Options())
    best.lower_cost(1.3 * least)
    return best


@pytest.mark.parametrize("seed", range(40))
def test_the_path_and_the_milp_stay_below_the_optimum(seed):
    delay, limit = ("none", 6e-3) if seed % 4 == 0 else ("makespan", None)
    fixed = {"sharing": "queue", "drop_penalty": None, "weight": None, "owners": 1 + seed % 2}
    problem = wider_mix(seed, delay=delay, max_delay=limit, decades=seed % 3 // 2, **fixed)
    if not 0 < (least := optimum(problem)[0]) < math.inf:
        return
    best = poor_incumbent(problem, least)
    with raw_bounds(problem) as claimed:
        list(milp_bound.rounds(best, Modes(best.instance)))
    assert 0 < max(claimed) <= least
    if delay == "makespan":
        assert 0 < path_bound(best, Modes(best.instance)) <= least


def test_on_a_chain_both_are_nearly_exact():
    chain = [[i - 1] * (i > 0) for i in range(8)]
    problem = mecopt.generate(8, family="applications", devices=1, after=chain, delay="makespan")
    least = optimum(problem)[0]
    best = poor_incumbent(problem, least)
    assert path_bound(best, Modes(best.instance)) == pytest.approx(least, rel=0.01)
    list(milp_bound.rounds(best, Modes(best.instance)))
    assert best.bound == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize(
    ("family", "count", "engine"),
    [
        ("workflow", 8, fixed_speeds),
        ("workflow-kept", 11, kept_order),
        ("downlink", 7, time_windows),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_each_special_engine_agrees_with_the_general_one(family, count, engine, seed, monkeypatch):
    problem = mecopt.generate(count, seed, family=family)
    special = mecopt.solve(problem)
    monkeypatch.setattr(engine, "SUPPORTS", frozenset())
    general = mecopt.solve(problem, "exhaustive" if family == "workflow" else "branch-and-bound")
    assert general.engine != special.engine
    assert special.status == general.status == "optimal"
    assert special.objective == pytest.approx(general.objective, rel=2e-6)


@pytest.mark.parametrize(
    ("family", "count", "seed", "by_cp_sat"),
    [
        ("workflow", 20, 0, 0.3299377),
        ("workflow", 20, 3, 0.2874958),
        ("workflow-kept", 50, 0, 0.822795),
    ],
)
def test_it_finds_what_cp_sat_proved(family, count, seed, by_cp_sat):
    result = mecopt.solve(mecopt.generate(count, seed, family=family))
    assert (result.status, result.objective) == ("optimal", pytest.approx(by_cp_sat, rel=3e-6))


@pytest.mark.parametrize("family", ["latency", "energy", "cells"])
def test_a_return_that_is_the_same_at_every_place_reduces_to_an_earlier_engine(family):
    devices = [Device(f"D{u}", distance=60 + u, down_rate=1e9) for u in range(14)]
    problem = mecopt.generate(14, family=family, devices=devices, result_bits=500)
    assert mecopt.solve(problem).status == "optimal"


@pytest.mark.parametrize("family", ["paper", "latency", "arrivals", "downlink"])
def test_where_one_plan_is_left_p3_is_the_proof(family):
    problem = mecopt.generate(200, family=family, keep_order=True)
    by_p3 = mecopt.evaluate(problem, mecopt.best_powers(problem, range(200))).objective
    result = mecopt.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(by_p3, rel=1e-8))


def test_an_infeasible_chain_names_its_tasks():
    problem = Problem(
        [1e3] * 4,
        cycles=0,
        after=[[], [0], [], [1]],
        deadline=[None, None, None, 2.5e-3],
        devices=[Device(rate=1e6)],
    )
    for strategy in ("branch-and-bound", "exhaustive"):
        with pytest.raises(InfeasibleError, match='tasks "T1", "T2" and "T4" cannot all meet'):
            mecopt.solve(problem, strategy)


@pytest.mark.parametrize("family", ["workflow", "applications"])
def test_a_long_chain_gets_a_schedule_and_a_bound(family):
    step = len(mecopt.generate(5, family=family).devices)
    chains = [[i - step] * (i >= step) for i in range(3_000)]
    result = mecopt.solve(mecopt.generate(3_000, family=family, after=chains), time_limit=1)
    assert 0 < result.lower_bound <= result.objective
