import math

import pytest
from honesty import optimum
from mixes import mix
from reference import GENERAL_OPTIMA, general_case
from switched_off import EXTREMES, switched

import mecopt
from mecopt import InfeasibleError, SolverError


@pytest.mark.parametrize("case", ["servers-everything", "slices-fixed-rates", "timed-windows"])
def test_it_proves_a_reference_optimum(case):
    result = mecopt.solve(general_case(case), "minlp")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(GENERAL_OPTIMA[case], rel=1e-6)


def test_it_names_the_tasks_that_clash():
    with pytest.raises(InfeasibleError, match=r'infeasible: tasks "T1" and "T2".*drop_penalty'):
        mecopt.solve(general_case("timed-infeasible"), "minlp")


def test_the_relaxation_never_claims_infeasibility():
    with pytest.raises(SolverError) as caught:
        mecopt.solve(general_case("timed-infeasible"), "relaxation")
    assert "infeasible" not in str(caught.value)


@pytest.mark.parametrize("seed", range(24))
def test_it_agrees_with_exhaustive(seed):
    problem = mix(seed, most_tasks=3)
    least, _ = optimum(problem)
    if math.isinf(least):
        with pytest.raises(InfeasibleError):
            mecopt.solve(problem, "minlp")
        return
    result = mecopt.solve(problem, "minlp")
    assert result.objective == pytest.approx(least, rel=2e-6)
    if result.stopped != "end of an unproven horizon":
        assert least * (1 - 1e-5) <= result.lower_bound <= least * (1 + 1e-7)


def test_the_relaxation_brackets_the_optimum():
    bounds = 0
    for seed in range(30, 50):
        problem = mix(seed, most_tasks=3)
        if math.isfinite(least := optimum(problem)[0]):
            result = mecopt.solve(problem, "relaxation")
            assert result.objective >= least * (1 - 1e-7), seed
            assert (result.lower_bound or 0) <= least * (1 + 1e-7), seed
            bounds += result.lower_bound is not None
    assert bounds >= 12


@pytest.mark.parametrize("strategy", ["minlp", "relaxation"])
@pytest.mark.parametrize("sharing", ["queue", "slices"])
@pytest.mark.parametrize("extreme", EXTREMES)
def test_an_extreme_value_gives_the_right_answer_or_says_that_it_cannot(extreme, sharing, strategy):
    problem = switched(sharing, **EXTREMES[extreme])
    least, _ = optimum(problem)
    try:
        result = mecopt.solve(problem, strategy)
    except SolverError as error:
        assert "cannot resolve" in str(error)  # noqa: PT017
        assert extreme == "forced penalty"
        return
    assert (result.lower_bound or 0) <= least * (1 + 1e-7)
    if strategy == "minlp" or result.status == "optimal":
        assert result.objective == pytest.approx(least, rel=2e-6)
