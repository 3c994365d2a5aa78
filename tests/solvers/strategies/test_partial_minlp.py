"""`minlp` and `relaxation` with divisible tasks and energy budgets."""

import math
from unittest import mock

import pytest
from honesty import optimum
from mixes import partial_mix
from reference import PARTIAL_OPTIMA, SOLVABLE_PARTIAL_CASES, wider_case

import mecopt
from mecopt import Device, InfeasibleError, Problem


def is_convex(problem):
    return problem.sharing == "queue" or "divisible" not in problem.features


@pytest.mark.parametrize("case", SOLVABLE_PARTIAL_CASES)
def test_it_reaches_each_reference_optimum(case):
    problem, least = wider_case(case), PARTIAL_OPTIMA[case]
    # Chords take long to close the gap, so there a wide one ends the search.
    result = mecopt.solve(problem, "minlp", gap=1e-6 if is_convex(problem) else 0.5)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least, rel=1e-6)
    assert result.lower_bound <= least * (1 + 1e-7)


def test_it_proves_a_budget_infeasible():
    with pytest.raises(InfeasibleError, match='"D1"'):
        mecopt.solve(wider_case("budget-infeasible"), "minlp")


def test_it_proves_that_circuit_power_leaves_no_pace_within_the_budget():
    def phone(**fields):
        return Problem([1000] * 2, 800, devices=[Device(circuit_power=0.01, **fields)])

    least = mecopt.solve(phone(eta=1e9)).energy
    assert mecopt.solve(phone(energy_budget=1.01 * least), "minlp").status == "optimal"
    with pytest.raises(InfeasibleError):
        mecopt.solve(phone(energy_budget=0.99 * least), "minlp")


@pytest.mark.parametrize("seed", range(14))
def test_both_general_solvers_with_no_start_against_exhaustive(seed):
    sharing = "queue" if seed < 8 else "slices"
    problem = partial_mix(seed, sharing=sharing, most_tasks=3 if sharing == "queue" else 1)
    least, _ = optimum(problem)
    with mock.patch("mecopt.solvers.engines.minlp.big_m.general_start", return_value=None):
        if math.isinf(least):
            with pytest.raises(InfeasibleError):
                mecopt.solve(problem, "minlp")
            return
        results = [mecopt.solve(problem, "minlp")]
    assert (results[0].status, results[0].objective) == ("optimal", pytest.approx(least, rel=2e-6))
    if is_convex(problem):
        results.append(mecopt.solve(problem, "relaxation"))
    for result in results:
        assert result.objective >= least * (1 - 1e-6)
        assert (result.lower_bound or 0) <= least * (1 + 1e-7)
