"""Linear models as .lp and .mps files, read back by other solvers as docs/maths.md advises."""

import re
import shutil
import subprocess

import pyomo.environ as pyo
import pyscipopt
import pytest
from linear import linear_mix
from reference import CASES

import mecopt


def scip_on(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return scip


def by_scip(path):
    return scip_on(path).getObjVal()


def by_highs(path):
    highspy = pytest.importorskip("highspy")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def by_gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    settings = {"OutputFlag": 0, "MIPGap": 0}
    with gurobipy.Env(params=settings) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        assert model.Status == gurobipy.GRB.OPTIMAL
        return model.ObjVal


def output_of(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"needs {program}, which pip cannot install")
    return subprocess.check_output([program, *map(str, arguments)], text=True)


def by_cbc(path):
    log = output_of("cbc", path, "-increment", 0, "-solve", "-solution", f"{path}.out")
    assert not re.search("[Ii]nvalid|rror(?!s)", log), log
    with open(f"{path}.out") as solution:
        return float(re.match(r"Optimal - objective value (\S+)", solution.read())[1])


def by_glpk(path):
    output_of("glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, "-o", f"{path}.out")
    with open(f"{path}.out") as solution:
        return float(re.search(r"OPTIMAL\nObjective: +objective = (\S+)", solution.read())[1])


READERS = pytest.mark.parametrize("solved", [by_scip, by_highs, by_gurobi, by_cbc, by_glpk])
FORMATS = pytest.mark.parametrize("suffix", [".lp", ".mps"])


def saved(subject, folder, suffix=".lp", **keywords):
    return mecopt.Formulation(subject, **keywords).save(folder / f"p1{suffix}")[0]


@READERS
@FORMATS
def test_another_solver_reaches_the_optimum_in_seconds(solved, suffix, tmp_path):
    late = linear_mix(0, arrival=[50, 50.001, 50.002])
    for problem in (mecopt.generate(5, family="workflow"), late, *map(linear_mix, range(1, 6))):
        optimum = mecopt.solve(problem, "exhaustive").objective
        within = 1e-5 * (optimum - problem.arrival.min())
        assert solved(saved(problem, tmp_path, suffix)) == pytest.approx(optimum, abs=within)


@READERS
@FORMATS
def test_any_names_are_read_and_kept_apart(solved, suffix, tmp_path):
    names = ["a b", "a_b", "名: é <= 1e5 \\ +[x]'", "n" * 90 + "1", "n" * 90 + "2"]
    problem = linear_mix(0, 5, names=names)
    optimum = mecopt.solve(problem).objective
    assert solved(saved(problem, tmp_path, suffix)) == pytest.approx(optimum, rel=1e-5)


def a_users_model():
    """Its optimum is 7 + 3 + 2 + 5 + 1.5 + 1, under names that mean something to a reader."""
    model = pyo.ConcreteModel()
    model.end = pyo.Var(domain=pyo.Integers, bounds=(0, 3.5))
    model.free, model.inflow = pyo.Var(), pyo.Var(bounds=(None, -5))
    model.e1, model.one = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    model.bounds = pyo.Constraint(expr=pyo.inequality(-2, model.free, 4))
    model.st = pyo.Constraint(expr=2 * model.e1 <= 3)
    gain = 7 + model.end - model.free + model.inflow + 10 + model.e1 + model.one
    model.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    return model


@READERS
def test_a_maximum_keeps_its_constant_and_is_negated_only_in_mps(solved, tmp_path):
    assert solved(saved(a_users_model(), tmp_path)) == pytest.approx(19.5)
    with pytest.warns(mecopt.InputWarning, match="negative"):
        path = saved(a_users_model(), tmp_path, ".mps")
    assert solved(path) == pytest.approx(-19.5)


@READERS
@FORMATS
def test_a_model_with_nothing_free_is_written(solved, suffix, tmp_path):
    model = pyo.ConcreteModel()
    model.cost = pyo.Objective(expr=2)
    assert solved(saved(model, tmp_path, suffix)) == 2


def test_the_col_file_gives_each_variable_and_its_unit(cli):
    problem = mecopt.generate(4, family="workflow")
    mecopt.save(problem, "flow.json")
    assert cli("model", "flow.json", "-o", "p1.lp").err == "wrote p1.lp and p1.lp.col\n"
    with open("p1.lp.col") as lines:
        columns = dict(line.rstrip("\n").split("\t") for line in lines)
    scip = scip_on("p1.lp")
    values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
    assert set(values) == set(columns)
    assert columns["finish(T1)"].startswith("finish[T1]/")
    seconds = values["delay"] * float(columns["delay"].rpartition("/")[2])
    assert seconds == pytest.approx(mecopt.solve(problem).delay, rel=1e-6)


def test_a_relaxation_has_no_integers_and_a_lower_optimum(tmp_path):
    problem = linear_mix(0)
    scip = scip_on(saved(problem, tmp_path, relax=True))
    assert {variable.vtype() for variable in scip.getVars()} == {"CONTINUOUS"}
    assert 0 < scip.getObjVal() < 0.99 * mecopt.solve(problem).objective


@FORMATS
def test_a_nonlinear_model_is_refused_by_its_row(cli, suffix, tmp_path):
    finished = cli("model", CASES / "small-n2.json", "-o", f"p1{suffix}")
    assert finished.code
    assert re.search(r'"pays_for_sending\[.*not linear.*\.nl', " ".join(finished.err.split()))
    assert not list(tmp_path.glob("p1*"))


def test_an_sos_is_refused_by_name(tmp_path):
    model = a_users_model()
    model.pick = pyo.Var([1, 2], bounds=(0, 1))
    model.either = pyo.SOSConstraint(var=model.pick, sos=1)
    with pytest.raises(mecopt.UnsupportedError, match='"either" is an SOS'):
        saved(model, tmp_path)
