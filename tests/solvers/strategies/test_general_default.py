import pytest
from honesty import check_default
from mixes import mix
from reference import GENERAL_OPTIMA, SOLVABLE_GENERAL_CASES, general_case

import mecopt


@pytest.mark.parametrize("case", SOLVABLE_GENERAL_CASES)
def test_it_proves_each_reference_optimum(case):
    problem = general_case(case)
    result = mecopt.solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(GENERAL_OPTIMA[case], rel=1e-6)
    assert 0 < mecopt.lower_bound(problem) <= GENERAL_OPTIMA[case] * (1 + 1e-8)


def test_it_names_the_tasks_that_clash_in_the_infeasible_case():
    with pytest.raises(mecopt.InfeasibleError, match='infeasible: tasks "T1" and "T2" cannot'):
        mecopt.solve(general_case("timed-infeasible"))


@pytest.mark.parametrize("kind", [{}, {"ties": True}, {"decades": 1}, {"decades": 3}], ids=str)
@pytest.mark.parametrize("seed", range(25))
def test_it_agrees_with_brute_force_on_any_queues(seed, kind):
    check_default(mix(seed, sharing="queue", **kind))
