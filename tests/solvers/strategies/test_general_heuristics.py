"""What the baselines promise on the general model, checked against enumeration."""

import functools
import math

import numpy as np
import pytest
from honesty import optimum
from mixes import mix, random_plan

import mecopt
from mecopt import InfeasibleError, Problem, Server, SolverError, UnsupportedError

SEEDS = range(40)
BASELINES = {
    "ipopt": ("alternating", {"power_solver": "ipopt"}),
    "closed-form": ("alternating", {"power_solver": "closed-form"}),
    "random": ("random", {}),
}


@functools.cache
def solved(seed):
    """A mix and its optimum, which is infinite if it has no schedule."""
    problem = mix(seed, decades=seed % 2, ties=seed % 5 == 0)
    return problem, optimum(problem)[0]


def found_by(baseline, problem):
    """Its result, or None after an error that claims no proof."""
    name, options = BASELINES[baseline]
    try:
        return mecopt.solve(problem, name, **options)
    except SolverError as error:
        failure = error
    assert not isinstance(failure, InfeasibleError)
    assert "no schedule" in str(failure)
    assert "infeasible" not in str(failure).lower()
    return None


@pytest.mark.parametrize("baseline", BASELINES)
def test_a_schedule_is_valid_and_never_beats_the_optimum(baseline):
    feasible = found = 0
    for seed in SEEDS:
        problem, least = solved(seed)
        result = found_by(baseline, problem)
        feasible += least < math.inf
        if result is not None:
            found += 1
            scored = mecopt.evaluate(problem, result.schedule).objective
            assert scored == pytest.approx(result.objective, rel=1e-12), seed
            assert result.objective >= least * (1 - 1e-6), seed
            assert (result.status, result.lower_bound) == ("feasible", None), seed
    # Always giving up would keep every promise above.
    assert found >= 0.9 * feasible >= len(SEEDS) / 2


@pytest.mark.parametrize("baseline", BASELINES)
def test_finding_no_schedule_is_not_called_a_proof(baseline):
    late = Problem([1e3, 1e3], 800, deadline=1.5e-3)
    crowded = Problem([1e3] * 2, 800, device=["a", "b"], servers=[Server(max_devices=1)])
    for problem in (late, crowded):
        with pytest.raises(InfeasibleError):
            mecopt.solve(problem, "exhaustive")
        assert found_by(baseline, problem) is None


def test_johnson_is_skipped_with_the_reason():
    for seed in SEEDS:
        problem, least = solved(seed)
        if problem.is_classic:
            assert mecopt.solve(problem, "johnson").objective >= least * (1 - 1e-6)
            continue
        with pytest.raises(UnsupportedError, match=r"johnson.*does not support the feature"):
            mecopt.solve(problem, "johnson")


@pytest.mark.parametrize("name", ["alternating", "random"])
def test_a_seed_fixes_the_schedule(name):
    problem = mecopt.generate(12, 1, family="stream")
    one, other = (mecopt.solve(problem, name, seed=3) for _ in range(2))
    assert one.task_rows() == other.task_rows()


def test_ipopt_and_the_compiled_solver_agree_on_p3():
    compared = 0
    for seed in range(60):
        problem = mix(seed)
        if (plan := random_plan(problem, seed)) is None:
            continue
        try:
            compiled = mecopt.best_powers(problem, **plan)
        except InfeasibleError:
            with pytest.raises(SolverError):
                mecopt.best_powers(problem, **plan, power_solver="ipopt")
            continue
        by_ipopt = mecopt.best_powers(problem, **plan, power_solver="ipopt")
        one, other = (mecopt.evaluate(problem, s).objective for s in (compiled, by_ipopt))
        assert other == pytest.approx(one, rel=1e-6), seed
        compared += 1
    assert compared >= 30


def test_a_plugin_that_cannot_take_the_general_model_is_skipped_with_the_reason():
    def in_turn(problem, options):
        return mecopt.Schedule(np.arange(len(problem)), problem.max_powers)

    def refusal(problem, options):
        return None if problem.is_classic else "it knows one server only"

    mecopt.strategy("aware", refuses=refusal)(in_turn)
    mecopt.strategy("unaware")(in_turn)
    problem = mecopt.generate(4, family="servers")
    rows = mecopt.compare(problem, ["aware", "unaware", "johnson", "random"])
    assert "it knows one server only" in rows["aware"].skipped
    assert "sent to no server" in rows["unaware"].skipped
    assert 'the feature "servers"' in rows["johnson"].skipped
    assert isinstance(rows["random"], mecopt.Result)
