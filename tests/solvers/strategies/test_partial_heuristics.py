"""The heuristics, the baselines, `best_powers` and the batches, with fractions and budgets."""

import math

import numpy as np
import pytest
from honesty import optimum
from mixes import partial_mix, random_plan
from reference import PARTIAL_OPTIMA, wider_case
from scipy.optimize import minimize_scalar

import mecopt
from mecopt import InfeasibleError, InputError, SolverError, UnsupportedError

HEURISTICS = [
    "alternating:power_solver=closed-form",
    "random",
    "greedy",
    "heft",
    "all-local",
    "all-offload",
    "annealing:evaluations=30",
]


@pytest.mark.parametrize("seed", range(12))
def test_each_keeps_to_the_budgets_and_none_beats_the_optimum(seed):
    problem = partial_mix(seed)
    floor = optimum(problem)[1]
    for name in HEURISTICS:
        try:
            assert mecopt.solve(problem, name).objective >= floor * (1 - 1e-8)
        except UnsupportedError:
            assert name.startswith("all-")
        except SolverError as error:
            assert "though one may exist" in str(error)  # noqa: PT017


@pytest.mark.parametrize("name", ["alternating", "greedy", "annealing:evaluations=20"])
@pytest.mark.parametrize("case", ["split-one", "budget-split"])
def test_those_that_search_split(case, name):
    result = mecopt.solve(wider_case(case), name)
    assert result.objective == pytest.approx(PARTIAL_OPTIMA[case], rel=1e-6)


@pytest.mark.parametrize("name", ["all-offload", "all-local", "heft"])
def test_the_fixed_rules_keep_tasks_whole(name):
    assert set(mecopt.solve(wider_case("split-slices"), name).timeline.fractions) <= {0, 1}


def test_brute_force_by_ipopt_says_that_it_cannot_choose_fractions():
    with pytest.raises(UnsupportedError, match="takes the fractions as given"):
        mecopt.solve(wider_case("split-one"), "exhaustive:power_solver=ipopt")


def cost(problem, **plan):
    try:
        return mecopt.evaluate(problem, mecopt.best_powers(problem, **plan)).objective
    except InfeasibleError:
        return math.inf


@pytest.mark.parametrize("sharing", ["queue", "slices"])
def test_the_best_fraction_is_that_of_a_scalar_search(sharing):
    problem = mecopt.generate(1, 3, family="partial-cell", sharing=sharing)
    found = minimize_scalar(lambda x: cost(problem, order=[0], fractions=x), bounds=(0.01, 0.99))
    schedule = mecopt.best_powers(problem, [0], fractions="best")
    assert schedule.fractions[0] == pytest.approx(found.x, abs=1e-3)
    assert mecopt.evaluate(problem, schedule).objective == pytest.approx(found.fun, rel=1e-6)


def plans(seed):
    problem, random = partial_mix(seed), np.random.default_rng(seed)
    found = [plan for k in range(5) if (plan := random_plan(problem, [seed, k]))]
    for plan in found:
        sent = np.isin(np.arange(len(problem)), plan["order"])
        plan["fractions"] = sent * np.where(
            problem.may_split, random.uniform(0.05, 0.95, len(sent)), 1
        )
    return problem, found


@pytest.mark.parametrize("seed", range(25))
def test_a_batch_gives_what_each_row_gives_alone(seed):
    problem, rows = plans(seed)
    if not rows:
        return

    def column(key):
        return [row[key] for row in rows]

    places = {key: column(key) for key in ("local", "servers", "dropped")}
    alone = [cost(problem, **row) for row in rows]
    batch = mecopt.evaluate_many(problem, column("order"), **places, fractions=column("fractions"))
    assert batch == pytest.approx(alone, rel=1e-7)
    best = mecopt.evaluate_many(problem, column("order"), **places, fractions="best")
    assert (best <= mecopt.evaluate_many(problem, column("order"), **places)).all()
    for row, objective in zip(rows, alone, strict=True):
        if objective < math.inf:
            given = vars(mecopt.best_powers(problem, **row))
            keys = ("local", "servers", "dropped", "fractions", "shares", "speeds", "local_speeds")
            for count in (4, 7):
                some = {key: [given[key]] for key in keys[:count] if given[key] is not None}
                found = mecopt.evaluate_many(problem, [given["order"]], [given["powers"]], **some)
                assert found == pytest.approx([objective], rel=1e-6)


def test_arrays_of_fractions_need_no_list_of_local_tasks():
    problem, random = wider_case("split-tdma"), np.random.default_rng(0)
    orders = random.permuted(np.tile(np.arange(3), (40, 1)), axis=1)
    fractions = random.choice([0, 0.3, 0.6, 1], orders.shape)
    speeds = problem.hardware.cpu_speed[problem.device] * (fractions < 1)
    split, powers = fractions > 0, 0.1 * (fractions > 0)
    given = {"speeds": speeds * ~split, "local_speeds": speeds * split, "fractions": fractions}
    batch = mecopt.evaluate_many(problem, orders, powers, **given)
    assert np.isfinite(batch).sum() > 5
    for row in np.flatnonzero(np.isfinite(batch)):
        own = {key: values[row] for key, values in given.items()}
        assert batch[row] == pytest.approx(
            mecopt.evaluate(problem, orders[row], powers[row], **own).objective
        )


def test_a_row_that_overspends_scores_infinity():
    problem = wider_case("budget-one")
    best = mecopt.solve(problem).schedule
    costs = mecopt.evaluate_many(problem, [best.order] * 2, [best.powers, best.powers * 1.001])
    assert costs.tolist() == [pytest.approx(PARTIAL_OPTIMA["budget-one"]), math.inf]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"fractions": [[1, 1, 1], [1, 1.5, 1]]}, "row 1.*1.5"),
        ({"fractions": [[1, 1, 1]] * 3}, "3 rows, for 2"),
        ({"fractions": "best", "powers": 0.1}, "chooses the powers too"),
        ({"fractions": [0.5] * 3, "local_speeds": 1e8}, "go with powers"),
    ],
)
def test_bad_fractions_are_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        mecopt.evaluate_many(wider_case("split-tdma"), [[0, 1, 2]] * 2, **keywords)


def test_best_powers_names_a_budget_that_its_plan_cannot_keep():
    with pytest.raises(InfeasibleError, match=r'device "D1" needs at least 11\.2\d µJ'):
        mecopt.best_powers(wider_case("budget-infeasible"), [0, 1])
