import itertools
import math

import pytest
from mixes import wider_mix
from reference import WIDER_OPTIMA, wider_case

import mecopt
from mecopt import InfeasibleError, InputError, UnsupportedError


@pytest.mark.parametrize("case", WIDER_OPTIMA)
def test_it_proves_each_reference_optimum(case):
    result = mecopt.solve(wider_case(case), "exhaustive")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(WIDER_OPTIMA[case], rel=1e-8)


def every_plan(problem):
    places = [*range(len(problem.servers)), "local", "dropped"]
    for chosen in itertools.product(places, repeat=len(problem)):
        for order in itertools.permutations(range(len(problem))):
            yield {
                "order": [i for i in order if isinstance(chosen[i], int)],
                "local": [i for i in order if chosen[i] == "local"],
                "dropped": [i for i in order if chosen[i] == "dropped"],
                "servers": [place if isinstance(place, int) else None for place in chosen],
            }


@pytest.mark.parametrize("seed", range(25))
def test_it_skips_no_plan_that_the_evaluator_allows(seed):
    problem, least = wider_mix(seed, most_tasks=3), math.inf
    for plan in every_plan(problem):
        try:
            schedule = mecopt.best_powers(problem, **plan)
        except (InputError, InfeasibleError, UnsupportedError):
            continue
        least = min(least, mecopt.evaluate(problem, schedule).objective)
    if least == math.inf:
        with pytest.raises(InfeasibleError):
            mecopt.solve(problem, "exhaustive")
    else:
        assert mecopt.solve(problem, "exhaustive").objective == pytest.approx(least, rel=1e-7)
