import csv

import pytest
from honesty import check_default
from mixes import mix
from reference import ROOT

import mecopt

CASES = ROOT / "tests" / "general-cases"
OPTIMA = {row["case"]: row["objective"] for row in csv.DictReader((CASES / "optima.csv").open())}


@pytest.mark.parametrize("case", [case for case in OPTIMA if OPTIMA[case] != "infeasible"])
def test_it_proves_each_reference_optimum(case):
    problem = mecopt.load(CASES / f"{case}.json")
    result = mecopt.solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(OPTIMA[case]), rel=1e-6)
    assert 0 < mecopt.lower_bound(problem) <= float(OPTIMA[case]) * (1 + 1e-8)


def test_it_names_the_tasks_that_clash_in_the_infeasible_case():
    with pytest.raises(mecopt.InfeasibleError, match='infeasible: tasks "T1" and "T2" cannot'):
        mecopt.solve(mecopt.load(CASES / "timed-infeasible.json"))


@pytest.mark.parametrize("kind", [{}, {"ties": True}, {"decades": 1}, {"decades": 3}], ids=str)
@pytest.mark.parametrize("seed", range(25))
def test_it_agrees_with_brute_force_on_any_queues(seed, kind):
    check_default(mix(seed, sharing="queue", **kind))
