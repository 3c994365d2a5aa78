"""Models as maths, and as files for other solvers."""

import pickle
import re

import pyomo.environ as pyo
import pyscipopt
import pytest
import tex
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mixes import mix, random_plan, wider_mix
from reference import ANY_KIND, CASES, OPTIMA, ROOT, case, general_case, problems, wider_case

import mecopt
from mecopt.display.symbols import MATHS
from mecopt.formulas.reading import sections_of
from mecopt.formulas.typesetting import latex_maths
from mecopt.models.formulations.notation import symbols

QUOTED = re.compile(r"\\text\{\S|[?]")
HOSTILE = r"$\end{document} 100% <b>&#_x^^2_a_b}{ | `ε` 名"


def check_complete(model):
    sections = sections_of(model)
    lines = [line for part in sections.values() for line in part]
    rows = {
        row.parent_component().name for row in model.component_data_objects(pyo.Constraint, True)
    }
    assert {line.name for line in sections.get("subject to", [])} == rows
    assert [line.name for line in lines if not line.formula] == []
    legend = sections.get("where", []) + sections.get("variables", []) + sections.get("data", [])
    explained = {symbols(re.sub(r"^[^≤<]*[≤<](?=.*[≤<])", "", line.formula))[0] for line in legend}
    assert {symbol for line in lines for symbol in symbols(line.formula)} - explained == set()
    assert [line.formula for line in lines if QUOTED.search(latex_maths(line.formula))] == []


@settings(max_examples=80)
@given(st.integers(0, 10**6))
def test_every_general_row_has_maths_and_every_symbol_a_meaning(seed):
    problem = mix(seed)
    plan = random_plan(problem, seed)
    assume(plan)
    check_complete(mecopt.p3_model(problem, **plan))
    check_complete(mecopt.build_model(problem))


def test_results_arcs_and_a_kept_order_have_their_maths():
    for seed in range(40):
        problem = wider_mix(seed)
        check_complete(mecopt.build_model(problem))
        if plan := random_plan(problem, seed):
            check_complete(mecopt.p3_model(problem, **plan))


def test_returns_are_shown_only_where_there_are_some():
    assert "C_k − δ_k ≥ C_i − δ_i + r_ks" in line_of(wider_case("graph-kept"), "runs_in_turn")
    model = mecopt.build_model(wider_case("kept-order"))
    model.slack = pyo.Var(doc="δ_i: a symbol of my own")
    assert "C_k ≥ C_i + r_ks" in line_of(model, "runs_in_turn")
    assert line_of(model, "keeps_its_order") == "keeps_its_order y_ik = 1 ∀ i < k"


@settings(max_examples=30)
@given(problems(3, **ANY_KIND), st.integers(0, 99))
def test_every_row_of_the_papers_models_has_maths(problem, seed):
    plan = random_plan(problem, seed)
    check_complete(mecopt.build_model(problem, relax=seed < 20))
    for build in (mecopt.p2_model, mecopt.p3_model):
        check_complete(build(problem, plan["order"], plan["local"]))


def test_no_rule_in_the_source_lacks_its_formula():
    """The draws above might miss a rare row."""
    rule = re.compile(r"def (\w+)\(m: Model[^\n]*-> Relation:\n(?! +\"\"\".*[=≥≤])")
    sources = [path.read_text("utf-8") for path in (ROOT / "models").rglob("*.py")]
    assert sum(source.count("-> Relation:") for source in sources) > 50
    assert [name for source in sources for name in rule.findall(source)] == []


def test_only_what_a_problem_has_is_shown(cli):
    paper = " ".join(cli("model", CASES / "small-n5.json").out.split())
    assert "placed_once Σ_j x_ij = 1 ∀ i" in paper
    assert "l_i" not in paper
    with_cpus = " ".join(cli("model", CASES / "local-tdma-n5.json").out.split())
    assert "placed_once Σ_j x_ij + l_i = 1 ∀ i" in with_cpus
    assert "holds_one_task" not in with_cpus


def extended():
    model = mecopt.build_model(case("small-n2"))

    @model.Constraint(model.positions)
    def is_early(m, j):
        """C_j ≤ 1: a second"""
        return m.finish[j] <= 1

    model.signs = pyo.Constraint(expr=model.delay <= 2, doc=f"{''.join(MATHS)}: {''.join(MATHS)}")
    model.budget = pyo.Constraint(expr=model.energy <= 1)
    model.silent = pyo.Constraint(model.positions, rule=lambda m, j: m.finish[j] >= 0)
    model.add_component(HOSTILE, pyo.Var(doc=f"{HOSTILE}: {HOSTILE}"))
    return model


def test_no_row_of_a_user_is_left_out():
    formulation = mecopt.Formulation(extended())
    text = " ".join(str(formulation).split())
    assert "is_early C_j ≤ 1 ∀ j (a second)" in text
    assert "budget energy <= 1" in text
    assert "silent not written out" in text
    markdown = formulation._repr_markdown_()
    assert "<b>" not in markdown
    assert {line.count("|") for line in markdown.splitlines()[2:]} == {4}


def test_latex_by_hand():
    assert latex_maths("E_u ≥ κ_u c_u³ / T²") == r"E_{u} \ge \kappa _{u} c_{u}^{3} / T^{2}"
    assert latex_maths("Σ_{i of u} p_u^max²") == (
        r"\sum _{i \text{ of } u} p_{u}^{\mathrm{max}}{}^{2}"
    )


def test_the_latex_compiles_and_fits_its_page(tmp_path):
    tex.require(r"\documentclass{article}\usepackage{geometry,amsmath,array,longtable}", tmp_path)
    everything = general_case("servers-everything")
    slices = mecopt.load(ROOT / "examples" / "slices.toml")
    for subject in (extended(), everything, slices, wider_case("graph-drops")):
        log = tex.compiles(mecopt.Formulation(subject).latex(), tmp_path)
        assert log
        assert "Overfull" not in log or isinstance(subject, pyo.ConcreteModel)


def solved_by_scip_alone(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParam("limits/time", 120)
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return scip


def test_another_solver_reaches_the_optimum_in_seconds(cli):
    assert cli("model", CASES / "small-n5.json", "-o", "p1.nl").err == "wrote p1.nl and p1.col\n"
    scip = solved_by_scip_alone("p1.nl")
    assert scip.getObjVal() == pytest.approx(OPTIMA["small-n5"], rel=1e-5)
    [delay] = (v for v in scip.getVars() if v.name.startswith("delay/"))
    seconds = scip.getVal(delay) * float(delay.name.partition("/")[2])
    assert seconds == pytest.approx(mecopt.solve(case("small-n5")).delay, rel=1e-2)


@pytest.mark.parametrize(
    "file",
    ["examples/slices.toml", *(f"tests/wider-cases/graph-{x}.json" for x in ("drops", "kept"))],
)
def test_the_general_model_is_exported_too(file, tmp_path):
    problem = mecopt.load(ROOT / file)
    mecopt.Formulation(problem).save(tmp_path / "p1.nl")
    optimum = mecopt.solve(problem, "exhaustive").objective
    assert solved_by_scip_alone(tmp_path / "p1.nl").getObjVal() == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["-o", "p1.gms"], "p1.gms: unknown suffix"), (["-o", "no/p1.nl"], "folder does not exist")],
)
def test_a_bad_destination_is_named(cli, arguments, message):
    finished = cli("model", CASES / "small-n2.json", *arguments)
    assert finished.code == 2
    assert message in finished.err


def repickled(model):
    return pickle.loads(pickle.dumps(model))


def line_of(model, name):
    lines = [" ".join(line.split()) for line in repr(mecopt.Formulation(model)).splitlines()]
    return next(line for line in lines if line.startswith(f"{name} "))


def _add_to_objective(model):
    model.objective.expr += model.finish[1]


@pytest.mark.parametrize("copy", [lambda model: model, pyo.ConcreteModel.clone, repickled])
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("objective", lambda m: m.objective.set_value(m.delay)),
        ("objective", _add_to_objective),
        ("sums_energy", lambda m: m.sums_energy.set_value(m.energy >= 0)),
        ("placed_once", lambda m: m.placed_once["T1"].deactivate()),
        ("placed_once", lambda m: m.placed_once.__delitem__("T2")),
        ("placed_once", lambda m: m.placed_once["T1"].set_value(m.assign["T1", 1] == 1)),
        ("device_energy", lambda m: next(iter(m.device_energy.values())).set_value(m.delay)),
        ("delay", lambda m: m.delay.setlb(-1)),
        ("assign", lambda m: m.assign["T1", 1].fix(1)),
    ],
)
def test_a_changed_part_loses_its_formula_and_no_other_does(name, change, copy):
    model = copy(mecopt.build_model(case("small-n2")))
    assert "changed" not in repr(mecopt.Formulation(model))
    before = line_of(model, name)
    change(model)
    assert before not in line_of(model, name)
    assert "changed" in line_of(model, name)
    assert repr(mecopt.Formulation(copy(model))).count("changed") == 1


def test_a_changed_part_shows_the_formula_that_its_user_gives_it():
    model = mecopt.build_model(case("small-n2"))
    model.objective.expr, model.objective.doc = model.delay, "T"
    assert line_of(model, "objective") == "objective T"


@pytest.mark.parametrize(
    ("written", "in_latex"),
    [
        ("C_1 ∈ [0, D]", r"C_{1} \in [0, D]"),
        ("E[l_i] ≤ Δ", r"E[l_{i}] \le \Delta"),
        ("|{i: C_i > D}| ≤ 1", r"\lbrace i: C_{i} \gt D\rbrace"),
        ("⌈x₁⌉ ≈ y^* λ_Ω", r"\lceil x_{1}\rceil \approx y^{\ast} \lambda _{\Omega}"),
        ("C_1 ≤ 5 %", r"5 \text{\%}"),
    ],
)
def test_a_users_brackets_and_symbols_survive(written, in_latex):
    model = mecopt.build_model(case("small-n2"))
    model.mine = pyo.Constraint(expr=model.finish[1] <= 1, doc=written)
    assert line_of(model, "mine") == f"mine {written}"
    assert in_latex in mecopt.Formulation(model).latex()


def test_parts_with_no_value_yet_and_symbols_that_are_taken_are_listed():
    model = mecopt.build_model(case("small-n2"))
    model.budget = pyo.Param(mutable=True, doc="Q: the energy budget")
    model.period = pyo.Var(bounds=(0, model.budget), doc="T: my period")
    model.later = pyo.Expression(doc="Z = Q T")
    assert line_of(model, "budget") == "budget Q the energy budget"
    assert "my period" in line_of(model, "period")
    assert line_of(model, "delay").startswith("delay T")
    assert line_of(model, "later") == "later Z = Q T"


def test_another_model_gets_none_of_our_legend():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1], doc="x_i: bread")
    model.cost = pyo.Objective(expr=model.x[1], doc="Σ_i d_i x_i")
    assert "task" not in repr(mecopt.Formulation(model))


def test_a_model_with_nothing_free_is_exported(tmp_path):
    model = pyo.ConcreteModel()
    model.power = pyo.Var(initialize=0.5)
    model.cost = pyo.Objective(expr=4 * model.power, sense=pyo.maximize)
    model.power.fix()
    mecopt.Formulation(model).save(tmp_path / "m.nl")
    assert solved_by_scip_alone(tmp_path / "m.nl").getObjVal() == 2


def test_an_export_that_a_solver_would_misread_is_refused(tmp_path):
    model = pyo.ConcreteModel()
    model.b, model.wait = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(1e-3, None))
    model.link = pyo.Constraint(expr=model.wait <= 1e6 * (1 - model.b))
    model.cost = pyo.Objective(expr=-model.b)
    with pytest.raises(mecopt.UnsupportedError, match='"link" gives "b" a coefficient'):
        mecopt.Formulation(model).save(tmp_path / "m.nl")
    assert not list(tmp_path.iterdir())


def test_chosen_rows_by_hand():
    rows = mecopt.Formulation(case("small-n2")).rows("objective", "placed_once", "holds_one_task")
    assert rows.splitlines() == [
        r"\begin{align*}",
        r"  \min \quad & T + \sum _{u} \eta _{u} e_{u} \\",
        r"  \text{s.t.} \quad & \sum _{j} x_{ij} = 1 && \forall\, i \\",
        r"  & \sum _{i} x_{ij} = 1 && \forall\, j",
        r"\end{align*}",
    ]
    assert rows._repr_latex_() == repr(rows) == rows


def test_rows_fit_across_a_slide_with_amsmath_alone(tmp_path):
    # Beamer's size of type and width of text.
    preamble = r"\documentclass[11pt]{article}\usepackage{amsmath}\setlength\textwidth{108mm}"
    tex.require(preamble, tmp_path)
    problems = [
        case("local-fdma-n5"),
        general_case("servers-everything"),
        wider_case("graph-drops"),
    ]
    problems += [
        mecopt.load(ROOT / "examples" / f"{x}.toml") for x in ("slices", "partial", "frame")
    ]
    frames = []
    for formulation in map(mecopt.Formulation, [*problems, mecopt.p3_model(problems[0], range(5))]):
        names = [line.name for line in sections_of(formulation._model)["subject to"]]
        for k in range(0, len(names), 3):
            frames.append(formulation.rows("objective", *names[k : k + 3]) + r"\newpage")
    document = "\n".join([preamble, r"\begin{document}", *frames, r"\end{document}"])
    log = tex.compiles(document, tmp_path)
    assert log
    assert "Overfull" not in log


def test_a_users_signs_compile_in_a_fragment(tmp_path):
    preamble = r"\documentclass{article}\usepackage{amsmath}"
    tex.require(preamble, tmp_path)
    rows = mecopt.Formulation(extended()).rows("is_early", "signs", "runs_after_previous", "assign")
    assert tex.compiles(rf"{preamble}\begin{{document}}{rows}\end{{document}}", tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [("placed_one", 'Did you mean "placed_once"'), ("silent", "no formula"), (["a"], "one by one")],
)
def test_a_row_that_cannot_be_shown_is_named(name, message):
    with pytest.raises(mecopt.InputError, match=message):
        mecopt.Formulation(extended()).rows(name)


def test_the_command_takes_a_formulation_a_relaxation_and_rows(cli, tmp_path):
    command = ("model", CASES / "small-n5.json", "--formulation", "big-m")
    assert "y_ik ∈ {0, 1}" in cli(*command).out
    assert "y_ik ∈ [0, 1]" in cli(*command, "--relax").out
    rows = cli(*command, "--row", "one_comes_first").out
    assert r"y_{ik} + y_{ki} = 1 && \forall\, i < k" in rows
    cli(*command, "--row", "one_comes_first", "-o", "rows.tex")
    assert (tmp_path / "rows.tex").read_text() == rows
    assert ".tex" in cli(*command, "--row", "objective", "-o", "rows.nl").err
    assert 'Did you mean "big-m"' in cli(*command[:3], "bigm").err


@pytest.mark.parametrize("keywords", [{"formulation": "big-m"}, {"relax": True}])
def test_a_built_model_takes_no_choice_of_formulation(keywords):
    with pytest.raises(mecopt.InputError, match="build_model"):
        mecopt.Formulation(extended(), **keywords)


@pytest.mark.parametrize("formulation", ["positional", "big-m"])
def test_either_formulation_and_its_relaxation_are_exported(formulation, tmp_path):
    problem, path = case("small-n2"), tmp_path / "p1.nl"
    mecopt.Formulation(problem, formulation=formulation).save(path)
    assert ("before[" in path.with_suffix(".col").read_text()) == (formulation == "big-m")
    assert solved_by_scip_alone(path).getObjVal() == pytest.approx(OPTIMA["small-n2"], rel=1e-5)
    mecopt.Formulation(problem, formulation=formulation, relax=True).save(path)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    assert {variable.vtype() for variable in scip.getVars()} == {"CONTINUOUS"}
