"""Whatever is done to P1 is honoured, or refused by name."""

import copy
import gc
import itertools
import math
import pickle
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from reference import case
from scipy.optimize import minimize
from small_models import FOUR, NOISE_POWER

import mecopt

COPIES = [lambda m: m, lambda m: m.clone(), copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]


def state(model):
    rows = [row.name for row in model.component_data_objects(pyo.Constraint, active=True)]
    variables = model.component_data_objects(pyo.Var)
    limits = [(v.name, v.bounds, v.fixed and v.value) for v in variables]
    return list(model.component_map()), rows, limits


def restate(model, name, how="added"):
    """Swap P1's rows for multiples of themselves."""
    block = pyo.Block()
    model.add_component(f"my_{name}", block)
    block.rows = pyo.ConstraintList()
    for row in list(model.component(name).values()):
        limit = row.lb if row.ub is None else row.ub
        slack = 1e3 * (row.body - limit) * (-1 if row.ub is None else 1)
        same = slack == 0 if row.equality else slack <= 0
        if how == "edited":
            row.set_value(same)
        else:
            block.rows.add(same)
            row.deactivate()
    if how == "deleted":
        model.del_component(name)


class RandomChanges:
    """Each change is made to the model, and noted in plain numbers: ms and µJ."""

    def __init__(self, seed):
        draw = self.draw = random.Random(seed)
        kinds = [(draw.randrange(300, 1500), draw.randrange(300, 1400)) for _ in range(3)]
        tasks = draw.choice([kinds, kinds, [kinds[0]] * 3, [kinds[0], *kinds[:2]]])
        self.bits, self.cycles_per_bit = np.array(tasks).T
        self.model = mecopt.build_model(mecopt.Problem(self.bits, self.cycles_per_bit))
        self.allowed, self.slacks, self.weights = [], [], (1, 0.1)
        changes = [self.ban, self.ban, self.force, self.either, self.deadline, self.budget]
        changes += [self.slow_down, self.objective, self.restate]
        for change in draw.sample(changes, 3):
            block = pyo.Block()
            self.model.add_component(f"change_{len(self.model.component_map())}", block)
            change(self.model, block)
            self.model = draw.choice(COPIES)(self.model)

    def place(self, model):
        task, j = self.draw.randrange(3), self.draw.randrange(3)
        return model.assign[f"T{task + 1}", j + 1], lambda order: order[j] == task

    def ban(self, model, block):
        variable, taken = self.place(model)
        block.zero = pyo.RangeSet(0, 0)
        how = self.draw.randrange(4)
        if how == 0 and not variable.fixed:
            variable.fix(0)
        elif how == 1:
            variable.domain = block.zero
        elif how == 2:
            variable.setub(0.5)
        else:
            block.row = pyo.Constraint(expr=variable <= 0)
        self.allowed.append(lambda order: not taken(order))

    def force(self, model, block):
        variable, taken = self.place(model)
        variable.setlb(1)
        self.allowed.append(taken)

    def either(self, model, block):
        (first, one), (second, other) = self.place(model), self.place(model)
        if first is not second:
            block.pair = pyo.SOSConstraint(
                var=model.assign, index=[first.index(), second.index()], sos=1
            )
            self.allowed.append(lambda order: not (one(order) and other(order)))

    def deadline(self, model, block):
        j = self.draw.randrange(3)
        due = self.draw.uniform(0.7, 1.5) * (j + 1)
        model.finish[j + 1].setub(1e-3 * due)
        self.slacks.append(lambda send, finish, energy: due - finish[j])

    def budget(self, model, block):
        most = self.draw.uniform(1.3, 2) * NOISE_POWER * math.log(2) * self.bits.sum()
        block.spent = pyo.Var(bounds=(0, most))
        block.row = pyo.Constraint(expr=block.spent >= 1e6 * model.energy)
        self.slacks.append(lambda send, finish, energy: most - energy)

    def slow_down(self, model, block):
        j, least = self.draw.randrange(3), self.draw.uniform(0.3, 0.9)
        model.send_time[model.devices.first(), j + 1].setlb(1e-3 * least)
        self.slacks.append(lambda send, finish, energy: send[j] - least)

    def objective(self, model, block):
        a, b = self.weights = self.draw.uniform(0.5, 2), self.draw.uniform(0.02, 0.5)
        model.objective.deactivate()
        block.cost = pyo.Objective(expr=a * model.delay + 1e3 * b * model.energy)

    def restate(self, model, block):
        name = self.draw.choice(["placed_once", "sends_in_turn", "runs_after_previous"])
        restate(model, name, self.draw.choice(["added", "edited", "deleted"]))

    def allows(self, order):
        return all(allowed(order) for allowed in self.allowed)

    def brute_force(self):
        orders = filter(self.allows, map(list, itertools.permutations(range(3))))
        return min(map(self.best_for, orders), default=math.inf)

    def best_for(self, order):
        load = self.bits[order] * math.log(2) / 1e3
        run = (self.bits * self.cycles_per_bit)[order] / 1e6

        def energy(x):
            return 1e3 * NOISE_POWER * x[:3] @ np.expm1(load / x[:3])

        def rows(x):
            send, finish = x[:3], x[3:]
            flow = [*(finish - run - send.cumsum()), *(np.diff(finish) - run[1:])]
            return np.array([*flow, *(slack(send, finish, energy(x)) for slack in self.slacks)])

        found = minimize(
            lambda x: self.weights[0] * x[-1] + self.weights[1] * energy(x),
            np.r_[load, 2.0, 3.0, 4.0],
            method="SLSQP",
            bounds=[(w / math.log1p(0.1 / NOISE_POWER), None) for w in load] + [(0, None)] * 3,
            constraints={"type": "ineq", "fun": rows},
            options={"ftol": 1e-12, "maxiter": 300},
        )
        return found.fun if rows(found.x).min() > -1e-7 else math.inf


@pytest.mark.parametrize("seed", [*range(30), 175])
def test_random_changes_against_brute_force(seed):
    changed = RandomChanges(seed)
    expected, before = changed.brute_force(), state(changed.model)
    if expected == math.inf:
        with pytest.raises(mecopt.InfeasibleError):
            mecopt.solve_model(changed.model)
    else:
        result = mecopt.solve_model(changed.model)
        assert result.status == "optimal"
        assert 1e3 * result.objective == pytest.approx(expected, rel=3e-6)
        assert changed.allows(list(result.schedule.order))
    assert state(changed.model) == before


RULES = [
    "placed_once",
    "carries_its_task",
    "pays_for_sending",
    "sends_in_turn",
    "runs_after_arrival",
    "runs_after_previous",
    "ends_after_last",
]


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_a_lost_rule_is_refused_by_name(model, name, solver):
    model.del_component(name) if solver == "highs" else model.component(name).deactivate()
    before = state(model)
    with pytest.raises(mecopt.UnsupportedError, match=f"{name}.*Restore it"):
        mecopt.solve_model(model, solver)
    assert state(model) == before


@pytest.mark.parametrize("name", ["keeps_its_tasks", "pays_for_computing"])
def test_a_lost_rule_of_local_execution_is_refused(name):
    model = mecopt.build_model(case("local-n5"))
    model.component(name).deactivate()
    with pytest.raises(mecopt.UnsupportedError, match=name):
        mecopt.solve_model(model)


def test_a_lost_rule_that_gains_nothing_leaves_the_changed_models_optimum(model):
    model.holds_one_task.deactivate()
    expected = mecopt.solve_with_scip(model.clone(), convex=True).objective
    assert mecopt.solve_model(model).objective == pytest.approx(expected, rel=2e-6)


def test_a_lost_rule_is_refused_only_where_it_matters(model):
    model.within_power_limit.deactivate()
    assert mecopt.solve_model(model).objective == pytest.approx(mecopt.solve(FOUR).objective)
    model.objective.set_value(model.delay + 1e-3 * model.energy)
    with pytest.raises(mecopt.UnsupportedError, match="within_power_limit"):
        mecopt.solve_model(model)


@pytest.mark.parametrize("share", [0.5, 1.5])
def test_an_edited_rule_is_refused(share):
    model = mecopt.build_model(case("small-n2"))
    for row in model.pays_for_sending.values():
        joules, paid = row.expr.args
        row.set_value(share * joules <= paid)
    with pytest.raises(mecopt.UnsupportedError, match="pays_for_sending"):
        mecopt.solve_model(model)


def test_a_replacement_that_calls_for_idle_time_is_refused():
    model = mecopt.build_model(case("small-n2"))
    model.runs_after_arrival.deactivate()
    model.latency = pyo.Constraint(
        model.positions, rule=lambda m, j: m.finish[j] >= m.arrival[1, j] + m.run_time[j] + 1e-4
    )
    with pytest.raises(mecopt.UnsupportedError, match=r"runs_after_arrival.*latency"):
        mecopt.solve_model(model)


def test_an_edited_expression_is_an_edit_of_its_rows(model):
    model.run_time[2].set_value(0)
    with pytest.raises(mecopt.UnsupportedError, match="runs_after"):
        mecopt.solve_model(model)


def test_a_tightened_rule_is_honoured(model):
    for (u, j), row in model.within_power_limit.items():
        efficiency = math.log1p(0.004 / NOISE_POWER)
        row.set_value(model.send_time[u, j] >= model.load_sent[u, j] / efficiency)
    weak = mecopt.Problem(
        FOUR.bits, FOUR.cycles / FOUR.bits, devices=[mecopt.Device("D", max_power=0.004)]
    )
    expected = mecopt.solve(weak).objective
    assert expected > 1.001 * mecopt.solve(FOUR).objective
    assert mecopt.solve_model(model).objective == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("name", ["runs_after_arrival", "pays_for_sending", "pays_for_computing"])
@pytest.mark.parametrize("how", ["added", "edited"])
def test_an_equivalent_rule_is_accepted(name, how):
    phone = mecopt.Device("phone", cpu_speed=5e8, capacitance=1e-28)
    problem = mecopt.Problem([800, 1500], [1400, 100], devices=[phone])
    model, best = mecopt.build_model(problem), mecopt.solve(problem)
    assert len(best.schedule.local) == 1
    restate(model, name, how)
    result = mecopt.solve_model(model)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best.objective, rel=2e-6)


def test_a_rule_restated_through_a_new_variable_is_accepted(model):
    model.runs_after_previous.deactivate()
    model.ends_after_last.deactivate()
    model.rows = pyo.ConstraintList()
    for j in range(2, 5):
        model.rows.add(model.finish[j] - model.run_time[j] >= model.finish[j - 1])
    model.end = pyo.Var()
    model.rows.add(model.end >= model.finish[4])
    model.rows.add(model.delay >= model.end)
    result = mecopt.solve_model(model)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(mecopt.solve(FOUR).objective)


def test_lost_variables_sets_and_domains_are_refused(model):
    for name in ("arrival", "lanes"):
        damaged = model.clone()
        damaged.del_component(name)
        with pytest.raises(mecopt.InputError, match=name):
            mecopt.solve_model(damaged)
    model.assign["T2", 3].domain = pyo.UnitInterval
    with pytest.raises(mecopt.InputError, match=r"assign\[T2,3\].*Binary"):
        mecopt.solve_model(model)


def test_a_deleted_variable_is_refused_while_pint_is_loaded(model):
    import pint  # noqa: F401 (Units are checked only once it is.)

    model.del_component("finish")
    gc.collect()
    with pytest.raises(mecopt.UnsupportedError, match=r'"finish.*deleted'):
        mecopt.solve_model(model)


def test_a_model_without_its_scales_is_still_solved(model):
    model.del_component("scaling_factor")
    assert mecopt.solve_model(model).objective == pytest.approx(mecopt.solve(FOUR).objective)
    assert not hasattr(model, "scaling_factor")


def test_a_users_starting_values_are_not_taken_for_a_solution(model):
    model.bonus = pyo.Var(domain=pyo.Integers, bounds=(0, 2.7), initialize=2.5)
    model.unused = pyo.Var(bounds=(1, 2), initialize=0)
    model.objective.set_value(model.objective.expr - 1e-3 * model.bonus)
    expected = mecopt.solve(FOUR).objective - 2e-3
    assert mecopt.solve_model(model).objective == pytest.approx(expected, rel=2e-6)


def test_binaries_fixed_at_a_solvers_values(model):
    model.assign["T2", 1].fix(1 - 2e-6, skip_validation=True)
    model.assign["T3", 2].fix(1e-7, skip_validation=True)
    orders = [o for o in itertools.permutations(range(4)) if o[0] == 1 and o[1] != 2]
    best = min(mecopt.evaluate(FOUR, mecopt.best_powers(FOUR, o)).objective for o in orders)
    assert mecopt.solve_model(model).objective == pytest.approx(best, rel=1e-5)


def test_a_big_m_does_not_widen_the_check(model):
    model.on = pyo.Var(domain=pyo.Binary, bounds=(1, 1))
    model.budget = pyo.Constraint(expr=model.energy + 100 * model.on <= 100 + 14e-6)
    assert mecopt.solve_model(model).energy == pytest.approx(14e-6, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "limit",
    [
        {"time_limit": 1e-3},
        *({"solver_options": {f"limits/{x}": 1}} for x in ("solutions", "nodes")),
    ],
)
def test_a_limit_keeps_the_best_schedule(limit):
    problem = mecopt.generate(12, seed=1)
    result = mecopt.solve_model(mecopt.build_model(problem), **limit)
    assert result.objective <= mecopt.solve(problem, "johnson").objective
    assert "limit" in result.stopped


@pytest.mark.parametrize(
    "wrong",
    [{"model": FOUR}, {"model": None}, {"solver": 7}, {"convex": "no"}, {"solver_options": [1]}],
)
def test_an_argument_of_the_wrong_kind(model, wrong):
    with pytest.raises(mecopt.InputError, match=next(iter(wrong))):
        mecopt.solve_model(**{"model": model, **wrong})


def test_a_numpy_integer_is_a_yes_or_a_no(model):
    result = mecopt.solve_model(model, convex=np.int64(1))
    assert result.objective == pytest.approx(mecopt.solve(FOUR).objective, rel=1e-6)


@pytest.mark.parametrize("build", [mecopt.p2_model, mecopt.p3_model])
def test_the_power_models_can_be_pickled(build):
    model = pickle.loads(pickle.dumps(build(FOUR, [0, 1, 2, 3])))
    expected = mecopt.evaluate(FOUR, mecopt.best_powers(FOUR, [0, 1, 2, 3])).objective
    assert mecopt.solve_with_ipopt(model).objective == pytest.approx(expected)
