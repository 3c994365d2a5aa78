"""The default strategy with divisible tasks and energy budgets, against brute force and by hand."""

import itertools
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from honesty import check_default, optimum, raw_bounds
from hypothesis import given, settings
from hypothesis import strategies as st
from mixes import partial_mix
from reference import PARTIAL_OPTIMA, SOLVABLE_PARTIAL_CASES, wider_case

import mecopt
from mecopt import Device, InfeasibleError, InputError, Options, Problem, Server
from mecopt.models.problem.budgets import with_budgets
from mecopt.solvers.engines import search
from mecopt.solvers.engines.core.incumbent import Incumbent
from mecopt.solvers.engines.core.modes import Modes
from mecopt.solvers.engines.exact.splits_and_budgets import both_ends
from mecopt.solvers.engines.exact.splits_and_budgets.relaxation import Relaxation
from mecopt.solvers.engines.slicing.assignment import partial_modes, relaxation
from mecopt.solvers.engines.slicing.assignment.solve import Search

SEEDS = st.integers(0, 10**6)
ALONE = {"sharing": "slices", "alone": True, "wider": False}
JOULES = {"J": 1, "mJ": 1e-3, "µJ": 1e-6, "nJ": 1e-9}


@pytest.mark.parametrize("strategy", ["branch-and-bound", "exhaustive"])
@pytest.mark.parametrize("case", SOLVABLE_PARTIAL_CASES)
def test_it_proves_each_reference_optimum(case, strategy):
    result = mecopt.solve(wider_case(case), strategy)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(PARTIAL_OPTIMA[case], rel=1e-6)
    assert result.lower_bound <= PARTIAL_OPTIMA[case] * (1 + 1e-9)


@settings(max_examples=100)
@given(SEEDS, st.sampled_from([{}, {"owners": 1}, {"ties": True}, {"decades": 2}, ALONE]))
def test_no_false_bound_or_proof_in_any_mix(seed, keywords):
    check_default(partial_mix(seed, **keywords))


@pytest.mark.parametrize("seed", range(30))
def test_nor_from_relaxed_budgets_or_a_start_from_whole_tasks(seed, monkeypatch):
    monkeypatch.setattr(search, "_SURE_TO_PROVE", 0)
    check_default(partial_mix(seed, splits=seed % 3 == 0), stops=(3,))


def bracket(problem):
    try:
        result = mecopt.solve(problem)
    except InfeasibleError:
        return math.inf, math.inf
    assert result.status == "optimal"
    return result.lower_bound, result.objective


@settings(max_examples=40)
@given(SEEDS)
def test_allowing_a_split_never_raises_the_optimum(seed):
    problem = partial_mix(seed, splits=True)
    assert bracket(problem)[0] <= bracket(problem.replace(divisible=False))[1] * (1 + 1e-8)


@settings(max_examples=40)
@given(SEEDS, st.floats(0.5, 0.999))
def test_a_tighter_budget_never_lowers_the_optimum(seed, factor):
    problem = partial_mix(seed, budgets=True)
    tighter = with_budgets(problem, problem.hardware.energy_budget * factor)
    assert bracket(problem)[0] <= bracket(tighter)[1] * (1 + 1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_no_fractions_on_a_grid_beat_brute_force(seed):
    """Given fractions take another way through the convex solver, and the evaluator checks each."""
    problem = partial_mix(seed, splits=True, most_tasks=2, drop_penalty=None)
    count, least = len(problem), math.inf
    grids = [np.linspace(0, 1, 6) if may else (0.0, 1.0) for may in problem.may_split]
    servers = itertools.product(range(len(problem.servers)), repeat=count)
    for order, sent, where in itertools.product(
        itertools.permutations(range(count)), itertools.product(*grids), servers
    ):
        try:
            schedule = mecopt.best_powers(problem, order, servers=where, fractions=sent)
        except (InputError, InfeasibleError):
            continue
        least = min(least, mecopt.evaluate(problem, schedule).objective)
    objective, bound = optimum(problem)
    assert bound <= least * (1 + 1e-8)
    assert objective <= least * (1 + 1e-6)


@pytest.mark.parametrize("sharing", ["queue", "slices"])
def test_both_parts_end_together_by_hand(sharing):
    # Whole, it takes 1 s to send and 1 s on the server, or 6 s at home. So three quarters go.
    phone = Device(rate=1e6, cpu_speed=1e9)
    look = {"server_speed": 6e9, "sharing": sharing, "delay": "task-sum", "eta": 0}
    result = mecopt.solve(Problem([1e6], cycles=[6e9], devices=[phone], divisible=True, **look))
    assert result.status == "optimal"
    assert (result.objective, *result.timeline.fractions) == pytest.approx((1.5, 0.75), rel=1e-6)


@pytest.mark.parametrize("sharing", ["queue", "slices"])
def test_a_budget_sets_the_frequency_by_hand(sharing):
    # 1e-27 × f² × 1e9 cycles = 0.25 J at 500 MHz. Sending would take 100 J.
    phone = Device(rate=1e3, cpu_speed=1e9, capacitance=1e-27, energy_budget=0.25)
    look = {"sharing": sharing, "delay": "task-sum", "eta": 0}
    result = mecopt.solve(Problem([1e6], cycles=[1e9], devices=[phone], **look))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2, rel=1e-7))


def test_a_whole_task_has_no_local_speed_even_where_any_is_free():
    result = mecopt.solve(partial_mix(5442, most_tasks=3))
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize(("delay", "least"), [("device-sum", 1 + 5), ("task-sum", 1 + 1)])
def test_a_late_arrival_may_be_cheaper_to_drop_than_to_keep(delay, least):
    # Each runs locally for 1 s, the second from 10 s on. The server is 2 s away.
    phones = [Device(name, rate=1e6, cpu_speed=1e9) for name in "ab"]
    tasks = {"cycles": 1e9, "device": [0, 1], "arrival": [0, 10], "drop_penalty": 5}
    look = {"devices": phones, "servers": [Server(latency=2)], "delay": delay, "eta": 0}
    result = mecopt.solve(Problem([1e6] * 2, **tasks, **look, divisible=True))
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))


def needed(problem, strategy="branch-and-bound"):
    with pytest.raises(InfeasibleError) as caught:
        mecopt.solve(problem, strategy)
    name, number, unit = re.search(
        r'device "(.*?)" needs at least (\S+) (\w+)', str(caught.value)
    ).groups()
    return name, float(number) * JOULES[unit]


@pytest.mark.parametrize("strategy", ["branch-and-bound", "exhaustive"])
def test_a_budget_under_the_least_energy_is_named_with_that_energy(strategy):
    problem = wider_case("budget-infeasible")
    least = problem.bits.sum() * math.log(2) * problem.links.noise[0] / problem.channel.bandwidth
    name, joules = needed(problem, strategy)
    assert name == "D1"
    assert least * (1 - 1e-3) <= joules <= least
    assert mecopt.lower_bound(problem) == math.inf


def test_a_budget_that_only_a_deadline_breaks_is_named_too():
    # To run 1e9 cycles in 2 s takes 0.25 J.
    poor, rich = (
        Device(name, rate=1.0, cpu_speed=1e9, capacitance=1e-27, energy_budget=joules)
        for name, joules in (("poor", 0.1), ("rich", 0.3))
    )
    problem = Problem([1e6] * 2, cycles=[1e9] * 2, device=[0, 1], devices=[rich, poor], deadline=2)
    name, joules = needed(problem)
    assert name == "poor"
    assert 0.248 <= joules <= 0.25


def test_a_clash_that_no_budget_causes_names_the_task():
    problem = Problem([1e6], 1000, devices=[Device(energy_budget=9.0)], deadline="1 ms")
    with pytest.raises(InfeasibleError, match='task "T1" cannot meet its deadline, even alone'):
        mecopt.solve(problem)


def test_each_energy_that_a_message_names_is_needed():
    named = 0
    for seed in range(60):
        problem = partial_mix(seed, budgets=True, most_tasks=2)
        try:
            mecopt.solve(problem)
        except InfeasibleError as error:
            if "needs at least" in str(error):
                name, joules = needed(problem)
                is_named = [device.name == name for device in problem.devices]
                short = np.where(is_named, joules * (1 - 1e-6), problem.hardware.energy_budget)
                assert optimum(with_budgets(problem, short))[0] == math.inf, seed
                named += 1
    assert named >= 5


@pytest.mark.parametrize("seed", range(24))
def test_the_relaxation_is_a_bound_with_paths_and_with_dates(seed):
    look = {"delay": ("task-sum", "device-sum")[seed % 2], "weight": None, "arrival": None}
    problem = partial_mix(seed, **look, sharing=("queue", "slices")[seed // 2 % 2])
    least = optimum(problem)[0]
    for finishes in (None, np.array([1e-3, 4e-3])):
        with raw_bounds(problem) as claimed:
            best = Incumbent(problem, Options())
            list(Relaxation(best, Modes(best.instance), finishes).tune())
        assert max(claimed) <= least * (1 + 1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_the_tree_from_both_ends_proves_the_optimum_by_itself(seed):
    random = np.random.default_rng(seed)
    problem = mecopt.generate(1 + seed % 6, seed, family="battery", devices=1 + (seed % 6) // 2)
    extras = ({}, {"circuit_power": 1e-4}, {"min_power": 1e-4}, {"eta": 50.0})
    problem = problem.replace(
        devices=[replace(d, **extras[random.integers(4)]) for d in problem.devices],
        server_speed=10 ** random.uniform(8.5, 9.5),
    )
    assert both_ends.is_small_flow_shop(problem)
    least = optimum(problem)[0]
    with raw_bounds(problem) as claimed:
        best = Incumbent(problem, Options())
        list(both_ends.branch_at_both_ends(best))
    assert max(claimed) <= least * (1 + 1e-8)
    assert (best.proven, best.cost) == (True, pytest.approx(least, rel=1e-6))


def test_it_closes_a_duality_gap_of_the_budgets():
    assert mecopt.solve(mecopt.generate(15, 10, family="battery")).status == "optimal"


def test_dates_count_the_waiting_in_a_long_queue():
    problem = mecopt.generate(40, family="latency", cpu_speed=6e8, divisible=True)
    assert (
        mecopt.lower_bound(problem)
        > 0.7 * mecopt.solve(problem, "alternating:power_solver=closed-form").objective
    )


def test_dates_count_a_devices_own_cpu_under_slices():
    problem = mecopt.generate(48, family="busy-cell", divisible=True)
    whole = mecopt.solve(problem.replace(divisible=False), gap=0.01)
    best = Incumbent(problem, Options())
    list(Relaxation(best, Modes(best.instance), np.array([3.5, 5.0])).tune())
    assert 0.85 * whole.objective < best.bound < whole.objective


def test_a_fraction_that_is_only_locally_best_is_never_certified():
    """With a circuit power, the cost rises from x = 0 before it falls."""
    problem = mecopt.generate(6, family="partial-cell")
    problem = problem.replace(devices=[replace(d, circuit_power=0.5) for d in problem.devices])
    run = Search(Incumbent(problem, Options()))
    run.tune(1e-7)
    dual = run.dual
    relaxation.evaluate(dual)
    honest = dual.modes["cost"].copy()
    # Claim too much, from the worst start.
    dual.responses["fraction"] = dual.responses["least_fraction"] + 1e-13
    dual.modes["cost"] *= 1.5
    assert partial_modes.certified(dual, Options(), math.inf)
    assert (dual.modes["cost"] <= honest * (1 + 1e-8)).all()
    assert (dual.modes["cost"] >= honest * 0.99).all()


@pytest.mark.parametrize(
    ("family", "count"),
    [
        ("partial-cell", 60),
        ("partial-cells", 20),
        ("partial-tdma", 40),
        ("battery", 30),
        ("battery-cell", 60),
    ],
)
def test_it_proves_each_family_beyond_brute_force(family, count):
    problem = mecopt.generate(count, 1, family=family)
    result = mecopt.solve(problem)
    assert result.status == "optimal"
    assert 0.9 * result.objective <= mecopt.lower_bound(problem) <= result.objective
    # The convex solver shares no method with the prices.
    plan = result.schedule
    again = mecopt.best_powers(
        problem, plan.order, plan.local, servers=plan.servers, fractions=plan.fractions
    )
    assert mecopt.evaluate(problem, again).objective == pytest.approx(result.objective, rel=1e-6)
