"""Nothing takes a feature that it has not declared."""

import numpy as np
import pytest
from made_up import made_up  # noqa: F401  (a fixture)

import mecopt
from mecopt import InputError, Schedule, UnsupportedError
from mecopt.models.problem.features import GENERAL


def in_turn(problem, options):
    return Schedule(np.arange(len(problem)), problem.max_powers)


def named(field):
    return f'the feature "{field.feature}" .set by {field.key}.'


@pytest.mark.parametrize("name", mecopt.strategies())
def test_every_strategy_refuses_a_made_up_field_by_name(made_up, name):  # noqa: F811
    assert mecopt.solve(made_up.problem(0.0), "johnson").objective > 0
    with pytest.raises(UnsupportedError, match=f"{name} cannot take.*{named(made_up)}"):
        mecopt.solve(made_up.problem(), name)


@pytest.mark.parametrize(
    "call",
    [
        mecopt.lower_bound,
        mecopt.tradeoff,
        lambda problem: mecopt.best_powers(problem, [0, 1, 2]),
        lambda problem: mecopt.best_powers(problem, [0, 1, 2], power_solver="ipopt"),
        lambda problem: mecopt.evaluate(problem, [0, 1, 2], 0.1),
        lambda problem: mecopt.evaluate_many(problem, [[0, 1, 2]]),
        lambda problem: mecopt.evaluate_many(problem, [[0, 1, 2]], [0.1] * 3),
    ],
)
def test_so_do_the_bounds_and_the_batches(made_up, call):  # noqa: F811
    with pytest.raises(UnsupportedError, match=named(made_up)):
        call(made_up.problem())


def test_a_batch_solves_the_others_and_names_it(made_up):  # noqa: F811
    plain, other = mecopt.solve_many([made_up.problem(0.0), made_up.problem()])
    assert plain.status == "optimal"
    assert made_up.key in other.skipped


def test_a_users_strategy_gets_no_newer_feature_unless_it_asks(made_up):  # noqa: F811
    seen = []

    def witness(problem, options):
        seen.append(problem)
        return in_turn(problem, options)

    mecopt.strategy("old")(witness)
    mecopt.strategy("new", supports=GENERAL | {made_up.feature})(witness)
    with pytest.raises(UnsupportedError, match=f"{named(made_up)}.*supports="):
        mecopt.solve(made_up.problem(), "old")
    assert not seen
    with pytest.raises(UnsupportedError, match="evaluator"):
        mecopt.solve(made_up.problem(), "new")
    assert seen


def test_a_users_strategy_may_declare_less():
    mecopt.strategy("plain", supports={"makespan"})(in_turn)
    assert mecopt.solve(mecopt.generate(3), "plain").engine is None
    with pytest.raises(UnsupportedError, match='"deadlines"'):
        mecopt.solve(mecopt.generate(3, family="deadlines"), "plain")


@pytest.mark.parametrize(
    ("supports", "message"),
    [
        ({"deadline"}, "deadlines"),
        ("makespan", "must be a set"),
        (3, "must be a list"),
        ([[]], "unknown"),
    ],
)
def test_a_wrong_declaration_is_an_error(supports, message):
    with pytest.raises(InputError, match=f"supports.*{message}"):
        mecopt.strategy("wrong", supports=supports)


def test_the_list_of_strategies_shows_what_each_supports(cli):
    mecopt.strategy("plain", supports={"makespan", "local"})(in_turn)
    lines = {line.split()[0]: line for line in cli("strategies").out.splitlines() if line}
    assert lines["branch-and-bound"].split()[-1] == "all"
    assert "fdma, local, makespan, weights" in lines["johnson"]
    assert "local, makespan" in lines["plain"]
