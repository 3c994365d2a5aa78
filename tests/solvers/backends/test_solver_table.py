"""Every solver of the table, against brute force. Those that are not installed are skipped."""

import dataclasses
import json
import os
import subprocess
import sys
import warnings

import pyomo.environ as pyo
import pytest
from reference import ROOT
from small_models import by_name, near

import mecopt
from mecopt.solvers.backends import table
from mecopt.solvers.backends.availability import why_missing

MIXED_INTEGER = [name for name, row in table.BUILT_IN.items() if "integer" in row.takes]


def linear(count, deadlines=True):
    drawn = mecopt.generate(count, family="deadlines")
    return mecopt.Problem(
        drawn.bits,
        cycles=drawn.cycles,
        deadline=[None if due > 1 or not deadlines else 1.25 * due for due in drawn.deadline],
        devices=[mecopt.Device(rate="2 Mbit/s")],
        delay="task-sum",
    )


PROBLEMS = {
    "paper": mecopt.generate(4, seed=1),
    "linear": linear(5),
    "slices": mecopt.load(ROOT / "examples" / "slices.toml"),
    # Gurobi's own search, and Bonmin's outer approximation, end 1.1 % short on this one.
    "frame": mecopt.generate(5, family="charged"),
}


@pytest.fixture(params=MIXED_INTEGER)
def solver(request):
    if reason := why_missing(table.BUILT_IN[request.param]):
        pytest.skip(reason)
    return request.param


@pytest.fixture(autouse=True)
def no_added_rows(monkeypatch):
    monkeypatch.setattr(table, "_added", {})


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_solver_proves_the_optimum_in_silence(solver, name, capfd):
    problem = PROBLEMS[name]
    right = mecopt.solve(problem, "exhaustive").objective
    capfd.readouterr()
    result = mecopt.solve(problem, "minlp", solver=solver, time_limit=120)
    assert (result.status, result.stopped, result.engine) == ("optimal", "gap reached", solver)
    assert result.objective == near(right)
    assert (result.lower_bound or result.upper_bound) == near(right)
    assert capfd.readouterr().out == ""


def test_each_solver_takes_a_users_row(solver):
    problem = mecopt.generate(4, family="cell")
    model = mecopt.build_model(problem)
    model.keeps_one = pyo.Constraint(expr=sum(model.sent[i] for i in model.tasks) <= 1)
    result = mecopt.solve_model(model, solver, time_limit=120)
    assert result.status == "optimal"
    assert result.objective == near(mecopt.solve_model(model).objective)
    assert result.objective > 1.001 * mecopt.solve(problem).objective


def test_the_gap_reaches_each_solver(solver):
    """At the default gap, none of them proves twelve tasks in minutes."""
    problem = linear(12, deadlines=False)
    right = mecopt.solve(problem).objective
    result = mecopt.solve(problem, "minlp", solver=solver, gap=0.9, time_limit=60)
    assert (result.status, result.stopped) == ("optimal", "gap reached")
    assert 0 < result.lower_bound < 0.99 * right


def test_a_time_limit_keeps_the_schedule(solver):
    problem = linear(11, deadlines=False)
    result = mecopt.solve(problem, "minlp", solver=solver, time_limit=1)
    right = mecopt.solve(problem).objective
    assert result.stopped == ("time limit" if result.status == "feasible" else "gap reached")
    assert (result.lower_bound or 0) <= right * (1 + 1e-7) <= result.objective * (1 + 2e-6)


def test_each_solver_proves_that_deadlines_clash(solver):
    tight = mecopt.Problem([2000, 2000], 1000, names=["a", "b"], deadline="3 ms")
    with pytest.raises(mecopt.InfeasibleError):
        mecopt.solve(tight, "minlp", solver=solver)


def test_a_maximum_with_a_constant_gets_its_bound_from_above(solver):
    model = pyo.ConcreteModel()
    z = model.z = pyo.Var(range(3), domain=pyo.Binary)
    model.fits = pyo.Constraint(expr=3 * z[0] + 4 * z[1] + 5 * z[2] <= 8)
    model.worth = pyo.Objective(expr=100 + 4 * z[0] + 5 * z[1] + 7 * z[2], sense=pyo.maximize)
    outcome = by_name(solver, model)
    assert (outcome.objective, outcome.bound) == (near(111), near(111))


def test_a_nonconvex_row_is_refused_by_name():
    model = mecopt.build_model(PROBLEMS["paper"], formulation="big-m")
    model.odd = pyo.Constraint(expr=model.finish["T1"] * model.finish["T2"] <= 1e-5)
    with pytest.raises(mecopt.UnsupportedError, match='"odd" is not linear'):
        mecopt.solve_model(model, "highs")
    with pytest.raises(mecopt.UnsupportedError, match="split under slices"):
        mecopt.solve_model(mecopt.build_model(mecopt.generate(2, family="partial-cell")), "highs")


def test_a_misspelt_option_is_named(solver):
    model = mecopt.build_model(PROBLEMS["linear"])
    with warnings.catch_warnings():
        warnings.simplefilter("error", mecopt.InputWarning)
        with pytest.raises((mecopt.MecoptError, mecopt.InputWarning), match="bogus"):
            mecopt.solve_model(model, solver, solver_options={"bogus": 1})


@pytest.mark.skipif(sys.platform == "win32", reason="it has no process groups")
def test_ctrl_c_keeps_the_schedule(solver):
    """The signal comes two seconds into a search that would take minutes."""
    script = f"""
import os, signal, mecopt
from mecopt.solvers.backends import by_name, scip

def signalled(usual):
    def start(*arguments):
        os.system(f"(sleep 2; kill -INT -{{os.getpgrp()}}) > /dev/null 2>&1 &")
        return usual(*arguments)
    return start

signal.signal(signal.SIGINT, signal.default_int_handler)
by_name._run, scip._solve = signalled(by_name._run), signalled(scip._solve)
drawn, device = mecopt.generate(14), mecopt.Device(rate="2 Mbit/s")
problem = mecopt.Problem(drawn.bits, cycles=drawn.cycles, devices=[device], delay="task-sum")
print(mecopt.solve(problem, "minlp", solver="{solver}", time_limit=100).stopped)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], start_new_session=True)
    assert printed.split()[-1] == b"interrupted"


def test_what_cannot_run_is_skipped_with_the_reason():
    mecopt.add_solver(mecopt.Solver("absent", install="ask the department"))
    specs = ["minlp:solver=ipopt", "minlp:solver=absent", "minlp:formulation=positional"]
    reasons = [row.skipped for row in mecopt.compare(PROBLEMS["linear"], specs)]
    assert "no integer variables" in reasons[0]
    assert "ask the department" in reasons[1]
    assert '"deadlines"' in reasons[2]
    with pytest.raises(mecopt.InputError, match='Did you mean "highs"'):
        mecopt.solve(PROBLEMS["linear"], "minlp:solver=hihgs")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "a b"}, "needs a name"),
        ({"name": "highs"}, "is taken"),
        ({"name": "mine", "takes": "integer"}, "takes: must be a set"),
        ({"name": "mine", "takes": {"integers"}}, 'Did you mean "integer"'),
        ({"name": "mine", "bound": "best bound"}, "with a group"),
        ({"name": "mine", "gap": 0.01}, "the name of an option"),
    ],
)
def test_a_faulty_row_is_refused(arguments, message):
    with pytest.raises(mecopt.InputError, match=message):
        mecopt.add_solver(mecopt.Solver(**arguments))


PLUGIN = """
import mecopt

mecopt.add_solver(mecopt.Solver("mine", interface="highs", gap="mip_rel_gap", install="[b]old"))
mecopt.add_solver(mecopt.Solver("absent", install="[b]old"))
"""


def test_a_row_from_a_plugin_is_listed_and_runs(cli, tmp_path):
    (tmp_path / "rows.py").write_text(PLUGIN)
    lines = cli("solvers", "--plugin", "rows.py").out.splitlines()
    assert ["mine", "yes", "integer"] in [line.split() for line in lines]
    assert ["absent", "no", "integer", "[b]old"] in [line.split() for line in lines]
    mecopt.save(PROBLEMS["linear"], tmp_path / "p.toml")
    solved = cli("solve", "p.toml", "--plugin", "rows.py", "-s", "minlp:solver=mine", "--json")
    assert json.loads(solved.out)["status"] == "optimal"


def test_a_row_reaches_a_studys_workers_and_its_keys(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        'format = 3\ndraws = 2\nstrategies = ["minlp"]\n[tasks]\ncount = 3\n'
        '[sweep]\n"strategies.minlp.solver" = ["scip", "mine"]\n'
    )
    row = dataclasses.replace(table.HIGHS, name="mine")
    mecopt.add_solver(row)
    rows = mecopt.study(study, out=tmp_path / "out", workers=2)
    assert set(rows["strategies.minlp.solver"]) == {"scip", "mine"}
    assert set(rows["status"]) == {"optimal"}
    mecopt.add_solver(dataclasses.replace(row, takes=()))
    rows = mecopt.study(study, out=tmp_path / "out", workers=2)
    assert set(rows["status"]) == {"optimal", "skipped"}


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_a_program_that_ignores_its_time_limit_costs_no_schedule(tmp_path, monkeypatch):
    program = tmp_path / "sleeper"
    program.write_text('#!/bin/sh\n[ "$1" = -v ] && echo "1.0 ASL(1)" || exec sleep 600\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    mecopt.add_solver(mecopt.Solver("sleeper"))
    result = mecopt.solve(PROBLEMS["linear"], "minlp:solver=sleeper", time_limit=1)
    assert (result.status, result.stopped, result.lower_bound) == ("feasible", "time limit", None)
