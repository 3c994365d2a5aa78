import dataclasses
import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import mix, random_plan
from reference import GENERAL_OPTIMA, SOLVABLE_GENERAL_CASES, general_case

import mecopt
from mecopt import Device, InfeasibleError, Problem, Server


@pytest.mark.parametrize("case", SOLVABLE_GENERAL_CASES)
def test_it_proves_each_reference_optimum(case):
    result = mecopt.solve(general_case(case), "exhaustive")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(GENERAL_OPTIMA[case], rel=1e-8)


def test_an_infeasible_problem_names_only_the_tasks_that_clash():
    with pytest.raises(
        InfeasibleError, match=r'infeasible: tasks "T1" and "T2" cannot.*drop_penalty'
    ):
        mecopt.solve(general_case("timed-infeasible"), "exhaustive")
    crowded = Problem([1e3] * 3, 800, device=["a", "b", "c"], servers=[Server(max_devices=1)])
    with pytest.raises(InfeasibleError, match=r'tasks "T\d" and "T\d" cannot all be placed'):
        mecopt.solve(crowded, "exhaustive")


def every_plan(problem):
    """With no pruning, and no regard for which orders are alike."""
    for order in itertools.permutations(range(len(problem))):
        for places in itertools.product(
            [*range(len(problem.servers)), "local", "dropped"], repeat=3
        ):
            plan = {key: [i for i in order if places[i] == key] for key in ("local", "dropped")}
            plan["servers"] = [None if isinstance(place, str) else place for place in places]
            yield {"order": [i for i in order if plan["servers"][i] is not None], **plan}


@pytest.mark.parametrize("seed", range(25))
def test_its_walk_misses_no_plan(seed):
    problem, least = mix(seed, most_tasks=3), math.inf
    for plan in every_plan(problem) if len(problem) == 3 else [random_plan(problem, seed)]:
        try:
            least = min(
                least, mecopt.evaluate(problem, mecopt.best_powers(problem, **plan)).objective
            )
        except (mecopt.InputError, InfeasibleError):
            continue
    try:
        found = mecopt.solve(problem, "exhaustive").objective
    except InfeasibleError:
        found = math.inf
    assert found == pytest.approx(least, rel=1e-7) or (len(problem) < 3 and found < least)


@settings(max_examples=300)
@given(st.integers(0, 10**9), st.sampled_from([0, 1, 3]), st.booleans())
def test_it_always_ends_with_a_proof(seed, decades, ties):
    try:
        result = mecopt.solve(mix(seed, decades=decades, ties=ties), "exhaustive")
    except InfeasibleError:
        assume(False)
    assert result.status == "optimal"


@pytest.mark.parametrize("seed", range(30))
def test_the_general_solver_agrees_with_the_closed_form(seed):
    options = [{}, {"access": "fdma"}, {"cpu_speed": "600 MHz", "access": "fdma"}][seed % 3]
    classic = mecopt.generate(12, seed, devices=3, eta=10.0 ** (seed % 7 - 1), **options)
    general, plan = classic.replace(drop_penalty=1e9), random_plan(classic, seed)
    assert not general.is_classic
    one, other = (mecopt.evaluate(p, mecopt.best_powers(p, **plan)) for p in (classic, general))
    assert other.objective == pytest.approx(one.objective, rel=1e-8)


@pytest.mark.parametrize("sharing", ["queue", "slices"])
@pytest.mark.parametrize("slack", [0, 1e-12, 1e-9, 1e-6])
def test_a_deadline_with_no_slack_is_met_at_full_power(sharing, slack):
    free = Problem([1000], 800, sharing=sharing)
    fastest = mecopt.evaluate(free, [0], 0.1)
    due = Problem([1000], 800, sharing=sharing, deadline=fastest.makespan * (1 + slack))
    result = mecopt.solve(due, "exhaustive")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(fastest.objective, rel=20 * slack + 1e-8)
    with pytest.raises(InfeasibleError, match="even alone"):
        mecopt.solve(Problem([1000], 800, deadline=fastest.makespan * (1 - 1e-8)), "exhaustive")


@pytest.mark.parametrize("sharing", ["queue", "slices"])
@pytest.mark.parametrize("speed", [1e19, 1e35])
def test_a_server_of_extreme_speed_is_one_with_no_work(sharing, speed):
    common = {"device": ["a", "b", "a"], "sharing": sharing, "delay": "task-sum"}
    extreme = Problem([1e3, 2e3, 500], 800, server_speed=speed, **common)
    results = [
        mecopt.solve(p, "exhaustive") for p in (extreme, Problem([1e3, 2e3, 500], 0, **common))
    ]
    assert results[0].status == "optimal"
    assert results[0].objective == pytest.approx(results[1].objective, rel=1e-8)


def test_a_late_clock_changes_nothing():
    def at(start):
        arrival = start + np.array([0, 1e-3, 2e-3, 2.5e-3])
        problem = Problem(
            [1e3, 2e3, 500, 900], 600, arrival=arrival, max_delay=2e-3, delay="task-sum"
        )
        return mecopt.solve(problem, "exhaustive")

    assert at(100.0).objective == pytest.approx(at(0.0).objective, rel=1e-7)


def test_an_order_that_must_be_late_is_no_proof_about_the_problem():
    problem = Problem([1e3, 1e3], 800, deadline=[None, 1.5e-3])
    with pytest.raises(InfeasibleError, match='"T2" is the latest'):
        mecopt.best_powers(problem, [0, 1])
    mecopt.strategy("naive")(lambda problem, options: mecopt.best_powers(problem, [0, 1]))
    with pytest.raises(mecopt.SolverError) as failure:
        mecopt.solve(problem, "naive")
    assert not isinstance(failure.value, InfeasibleError)
    assert "infeasible" not in str(failure.value).lower()


def test_a_plugin_that_knows_no_servers_is_skipped_with_the_reason():
    mecopt.strategy("old")(lambda p, options: mecopt.Schedule(range(len(p)), p.max_powers))
    problem = Problem([1e3, 2e3], 800, devices=[Device()], servers=[Server("a"), Server("b")])
    assert "sent to no server" in mecopt.compare(problem, ["old", "exhaustive"])["old"].skipped
    one = problem.replace(servers=[dataclasses.replace(problem.servers[0], latency=1.0)])
    assert mecopt.solve(one, "old").makespan > 1


def test_too_many_plans_are_refused_at_once():
    with pytest.raises(mecopt.UnsupportedError, match="too many places and orders"):
        mecopt.solve(mecopt.generate(14, delay="task-sum"), "exhaustive")
