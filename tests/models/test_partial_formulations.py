"""The general P1 and P3 with divisible tasks and energy budgets."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from honesty import broken
from mixes import partial_mix, random_plan
from reference import PARTIAL_OPTIMA, wider_case

import mecopt
from mecopt import Device, InfeasibleError, InputError, Problem, Server
from mecopt.formulas.reading import sections_of
from mecopt.models.formulations.fixed_plan import values as fixed_values
from mecopt.models.formulations.general.build import build_general
from mecopt.models.formulations.general.horizon import limited
from mecopt.models.formulations.general.values import write_schedule
from mecopt.models.formulations.notation import DATA, symbols


def plans(seeds):
    """Problems, each with places, an order and fractions."""
    for seed in seeds:
        problem, random = partial_mix(seed, most_tasks=4), np.random.default_rng(seed)
        if plan := random_plan(problem, seed):
            parts = np.where(problem.may_split, random.uniform(0, 1.2, len(problem)), 1).clip(0, 1)
            sent = np.isin(np.arange(len(problem)), plan["order"])
            yield seed, problem, plan | {"fractions": parts * sent}


def played(problem, plan, **keywords):
    try:
        return mecopt.evaluate(problem, mecopt.best_powers(problem, **plan, **keywords))
    except InfeasibleError:
        return None


def test_both_models_hold_every_schedule_at_its_cost():
    checked = 0
    for seed, problem, plan in plans(range(60)):
        if (result := played(problem, plan)) is None:
            continue
        data = limited(problem, result.objective * (1 + 1e-6))
        models = [(mecopt.p3_model(problem, **plan), fixed_values.write_schedule)]
        if data.holds == "every cheap schedule":
            models.append((build_general(data), write_schedule))
            checked += 1
        for model, write in models:
            fixed = [(v, v.value) for v in model.component_data_objects(pyo.Var) if v.fixed]
            write(model, problem, result.schedule)
            assert broken(model) + [v.name for v, value in fixed if v.value != value] == [], seed
            assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-9), seed
    assert checked >= 25


def test_p3_by_ipopt_agrees_with_the_compiled_solver():
    for seed, problem, plan in plans(range(60, 90)):
        ours, theirs = played(problem, plan), played(problem, plan, power_solver="ipopt")
        assert (ours is None) == (theirs is None), seed
        assert ours is None or theirs.objective == pytest.approx(ours.objective, rel=1e-6), seed


def test_every_row_has_maths_and_every_symbol_a_meaning():
    for seed, problem, plan in plans(range(16)):
        for model in (mecopt.build_model(problem), mecopt.p3_model(problem, **plan)):
            sections = sections_of(model)
            lines = [line for part in sections.values() for line in part]
            legend = [x for part in ("where", "variables", "data") for x in sections.get(part, [])]
            named = (line.formula.partition(" = ")[0] for line in legend)
            explained = {s for text in named for s in symbols(text)}
            assert [line.name for line in lines if not line.formula] == [], seed
            assert {s for x in lines for s in symbols(x.formula)} <= explained | set(DATA), seed


def test_a_budget_slows_the_horizon_even_where_energy_is_free():
    """A thousandth above the least energy, the send is far slower than at full power."""
    free = Problem([1000], cycles=1e3, devices=[Device(gain=1e-12)], eta=0)
    least = float(free.load[0] * free.hardware.noise_power[0])
    problem = free.replace(devices=[Device(gain=1e-12, energy_budget=1.001 * least)])
    best = mecopt.solve(problem).objective
    assert best > 1000 * mecopt.solve(free).objective
    assert best < limited(problem).ceiling < 10 * best


@pytest.mark.filterwarnings("ignore:speed")
def test_a_place_too_slow_for_the_whole_task_takes_a_part():
    """Each side alone takes 2 s. Half on each takes 1 s."""
    device = Device(rate=1e12, cpu_speed=1e9, min_cpu_speed=1e9)
    fields = {"cycles": 2e9, "devices": [device], "eta": 0, "divisible": True}
    problem = Problem([1], deadline=1.1, servers=[Server("s", 1e9), Server("off", 1)], **fields)
    result = mecopt.solve_model(pickle.loads(pickle.dumps(mecopt.build_model(problem))))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1, rel=1e-6))
    with pytest.raises(InfeasibleError):
        mecopt.solve(Problem([1], deadline=0.9, **fields), "minlp")


def test_a_budget_that_is_a_key_is_the_budget_that_is_a_row():
    problem = wider_case("budget-devices")
    devices = [device.unchecked(energy_budget=None) for device in problem.devices]
    model = mecopt.build_model(problem.replace(devices=devices), horizon="20 ms")
    budgets = {device.name: device.energy_budget for device in problem.devices}
    model.own = pyo.Constraint(model.devices, rule=lambda m, u: m.device_energy[u] <= budgets[u])
    assert mecopt.solve_model(model).objective == pytest.approx(PARTIAL_OPTIMA["budget-devices"])
    keyed = mecopt.build_model(problem)
    keyed.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert mecopt.solve_model(keyed).objective == pytest.approx(PARTIAL_OPTIMA["budget-devices"])
    assert keyed.dual[keyed.within_energy_budget["D1"]] < 0


@pytest.mark.parametrize("case", ["split-graph", "budget-split"])
def test_solve_model_keeps_the_fractions_of_p3(case):
    problem = wider_case(case)
    plan = {"order": [0, 1, 2], "fractions": [0.5, 0.7, 1]}
    result = mecopt.solve_model(mecopt.p3_model(problem, **plan), gap=1e-4)
    assert result.schedule.fractions.tolist() == plan["fractions"]
    assert result.objective == pytest.approx(played(problem, plan).objective, rel=1e-6)


def test_a_sliver_that_a_solver_leaves_with_no_share_stays_local():
    problem = partial_mix(5298, most_tasks=3)
    result = mecopt.solve_model(mecopt.build_model(problem), time_limit=3)
    assert result.objective == pytest.approx(mecopt.solve(problem).objective, rel=1e-6)


def test_splits_under_slices_are_never_taken_as_convex():
    problem = wider_case("split-slices")
    for solve, relax in ((mecopt.solve_with_scip, False), (mecopt.solve_with_ipopt, True)):
        with pytest.raises(InputError, match=r'"part_\w+" is not convex'):
            solve(mecopt.build_model(problem, relax=relax).clone(), convex=True)
    assert mecopt.solve_with_scip(mecopt.build_model(problem), time_limit=0.3).bound is None
    with pytest.raises(mecopt.UnsupportedError, match="not convex"):
        mecopt.solve(problem, "relaxation")


@pytest.mark.parametrize("sharing", ["queue", "slices"])
def test_a_users_row_on_a_fraction(sharing):
    problem = wider_case("split-one").replace(sharing=sharing)
    model = mecopt.build_model(problem)
    model.sends_half = pyo.Constraint(expr=model.sent_fraction["T1"] >= 0.5)
    result = mecopt.solve_model(model, time_limit=5)
    half = played(problem, {"order": [0], "fractions": 0.5}).objective
    assert (result.status, result.objective) == ("optimal", pytest.approx(half, rel=2e-6))
    assert result.lower_bound <= half * (1 + 1e-7)
