import math

import pytest
from held import held_mix
from honesty import optimum
from mixes import wider_mix
from reference import WIDER_OPTIMA, wider_case

import mecopt
from mecopt import Device, InfeasibleError, Problem, SolverError


@pytest.mark.parametrize("case", WIDER_OPTIMA)
def test_it_proves_each_reference_optimum(case):
    result = mecopt.solve(wider_case(case), "minlp")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(WIDER_OPTIMA[case], rel=1e-6)


@pytest.mark.parametrize("draw", [wider_mix, held_mix])
@pytest.mark.parametrize("seed", range(8))
def test_both_general_solvers_against_exhaustive(draw, seed):
    problem = draw(seed)
    least, _ = optimum(problem)
    if math.isinf(least):
        with pytest.raises(InfeasibleError):
            mecopt.solve(problem, "minlp")
        return
    exact, rounded = (mecopt.solve(problem, strategy) for strategy in ("minlp", "relaxation"))
    assert exact.objective == pytest.approx(least, rel=2e-6)
    assert exact.status == "optimal" or exact.stopped == "end of an unproven horizon"
    assert rounded.objective >= least * (1 - 1e-7)
    assert max(exact.lower_bound or 0, rounded.lower_bound or 0) <= least * (1 + 1e-7)


def in_turn(deadline, **fields):
    """Each task takes at least 0.5 s to send and 1 s to run, and only the last has a deadline."""
    device = Device(gain=1.2e-13, down_rate=1e6)
    deadlines = [None, None, deadline]
    return Problem([1e6] * 3, cycles=1e9, devices=[device], deadline=deadlines, **fields)


@pytest.mark.parametrize(
    ("deadline", "fields", "named"),
    [
        (2, {"after": [[], [], [0]]}, 'tasks "T1" and "T3"'),
        (2, {"after": [[], [], [0]], "drop_penalty": [1, 1, None]}, 'tasks "T1" and "T3"'),
        (3, {"keep_order": True}, 'tasks "T1", "T2" and "T3"'),
        (2, {"result_bits": [0, 0, 1e6]}, 'task "T3" cannot meet its deadline, even alone'),
    ],
)
def test_it_names_the_tasks_that_a_deadline_waits_for(deadline, fields, named):
    assert mecopt.solve(in_turn(deadline), "minlp").status == "optimal"
    with pytest.raises(InfeasibleError, match=named):
        mecopt.solve(in_turn(deadline, **fields), "minlp")
    with pytest.raises(SolverError, match="though one may exist"):
        mecopt.solve(in_turn(deadline, **fields), "relaxation")
