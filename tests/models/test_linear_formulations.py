"""Fixed powers and CPU speeds make the big-M model linear."""

import pyomo.environ as pyo
import pytest
from linear import linear_mix

import mecopt
from mecopt import Device, Problem


def nonlinear(model):
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return {r.parent_component().name for r in rows if r.body.polynomial_degree() not in (0, 1)}


def test_a_workflow_is_linear_and_has_the_optimum_of_the_search():
    problem = mecopt.generate(6, family="workflow")
    model = mecopt.build_model(problem)
    assert nonlinear(model) == set()
    found = mecopt.solve_with_scip(model, gap=1e-8).objective
    assert found == pytest.approx(mecopt.solve(problem, "branch-and-bound").objective, rel=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_fixed_hardware_is_linear_and_has_the_optimum_of_brute_force(seed):
    problem = linear_mix(seed)
    model = mecopt.build_model(problem, formulation="big-m")
    assert nonlinear(model) == set()
    least = mecopt.solve(problem, "exhaustive").objective
    assert mecopt.solve_with_scip(model, gap=1e-8).objective == pytest.approx(least, rel=1e-6)
    assert mecopt.solve_model(model).objective == pytest.approx(least, rel=1e-6)


def test_only_the_devices_with_a_choice_have_nonlinear_rows():
    fixed = Device("a", min_power=0.1, max_power=0.1, cpu_speed=1e9, min_cpu_speed=1e9)
    devices = [fixed, Device("b", cpu_speed=1e9)]
    tasks = {"bits": [900, 700], "cycles_per_bit": 800, "device": ["a", "b"]}
    model = mecopt.build_model(Problem(**tasks, devices=devices, eta=1))
    for rows in (model.pays_for_sending, model.sends_on_fixed_share):
        assert [i for i, _ in rows] == ["T2"]
    assert (list(model.pays_for_computing), list(model.pays_at_fixed_speed)) == (["T2"], ["T1"])
