import json
import math
from pathlib import Path

import pytest

import mecopt
from mecopt.solvers.contract.infeasibility import no_schedule_exists, no_schedule_found

# Each of the first two needs 2 ms of the server, and both are due at 3 ms.
TIGHT = mecopt.Problem(
    [2000, 2000, 100], 1000, names=["ant", "bee", "cat"], deadline=[3e-3, 3e-3, 9e-3]
)
PLUGIN = """
import mecopt

@mecopt.strategy("one-server")
def one_server(problem, options):
    problem.send_times(problem.max_powers)
    return mecopt.Schedule(range(len(problem)), problem.max_powers)

@mecopt.strategy("choosy", refuses=lambda problem, options: "it dislikes slices.")
def choosy(problem, options):
    raise AssertionError
"""


@pytest.fixture(autouse=True)
def _files_and_a_quitter(cli):
    mecopt.save(TIGHT, "tight.json")
    mecopt.save(mecopt.generate(3, family="cells"), "cells.json")

    @mecopt.strategy("quitter")
    def quitter(problem, options):
        raise no_schedule_found("time limit")


@pytest.mark.parametrize("command", ["solve", "compare", "tradeoff"])
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_proof_names_the_clash_and_the_cure(cli, command, flags):
    run = cli(command, "tight.json", "-s", "exhaustive", *flags)
    assert run.code == 1
    assert all(word in run.err for word in ("infeasible", '"ant"', '"bee"', "drop_penalty"))
    assert '"cat"' not in run.err


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_without_a_proof_nothing_is_called_infeasible(cli, command):
    run = cli(command, "tight.json", "-s", "quitter")
    assert run.code == 1
    assert "no schedule" in run.out + run.err
    assert "infeasible" not in run.out + run.err


def test_compare_tells_a_proof_from_a_failure_and_a_skip(cli):
    mecopt.strategy("shy", refuses=lambda problem, options: "too hard.")(lambda *_: None)
    names = ["exhaustive", "quitter", "shy"]
    comparison = mecopt.compare(TIGHT, names)
    assert [row.status for row in comparison] == ["infeasible", "error", "skipped"]
    assert comparison.best_bound == math.inf
    line = ["compare", "tight.json", *(f"--strategy={name}" for name in names)]
    shown = cli(*line, "--plot", "gaps.png").out
    assert all(
        any(x.split()[:2] == [r.strategy, r.status] for x in shown.splitlines()) for r in comparison
    )
    assert "bound" not in shown.splitlines()[-1]
    assert not Path("gaps.png").exists()
    assert [list(row)[1:] for row in json.loads(cli(*line, "--json").out)] == [
        ["error", "infeasible"],
        ["error"],
        ["skipped"],
    ]


def test_a_schedule_refutes_a_proof():
    @mecopt.strategy("gloomy")
    def gloomy(problem, options):
        raise no_schedule_exists(problem, problem.device)

    false, true = comparison = mecopt.compare(mecopt.generate(1), ["gloomy", "exhaustive"])
    assert (false.status, true.status) == ("error", "optimal")
    assert "another strategy found one" in false.error
    assert comparison.best_bound == pytest.approx(true.objective)


def test_plugins_that_cannot_take_a_problem_are_skipped_with_the_reason(cli):
    Path("mine.py").write_text(PLUGIN)
    line = ["compare", "cells.json", "--plugin", "mine.py", "-s", "one-server", "-s", "choosy"]
    run = cli(*line, "-s", "exhaustive", "--json")
    first, second, third = json.loads(run.out)
    assert (run.code, third["status"]) == (0, "optimal")
    assert "server" in first["skipped"]
    assert second["skipped"] == "it dislikes slices."
    alone = cli(*line)
    assert alone.code == 2
    assert "it dislikes slices." in alone.out
