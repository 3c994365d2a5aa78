"""What release c06520a wrote still opens, and what was written against it still runs."""

import csv
import json
import shutil

import pandas as pd
import pytest
import surface
from surface import STORED

import mecopt
from mecopt.cli.plotting import plot_kind_for

pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
PROBLEM_FILES = sorted(path.name for path in (STORED / "problems").iterdir())
RESULT_FILES = sorted(path.name for path in (STORED / "results").iterdir())


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text("utf-8"))


def old_problem(name):
    return mecopt.load(STORED / "problems" / f"{name}.json")


def lost(old, new):
    return [each for each in old if each not in new]


def broken_calls(old, new):
    """Why a call that fitted the old parameters might not mean the same with the new."""
    # A keyword may become positional too, and a required argument may gain a default.
    was, now = (
        [(*p.partition("=")[0].split(), p.partition("=")[2]) for p in ps] for ps in (old, new)
    )
    by_name = {name: (kind, default) for kind, name, default in now}
    faults = []
    for place, (kind, name, default) in enumerate(was):
        new_kind, new_default = by_name.get(name, (None, None))
        if kind.startswith("VAR"):
            kept = any(kind == other for other, *_ in now)
        else:
            kept = new_kind in (kind, "POSITIONAL_OR_KEYWORD") and default in ("", new_default)
        if not kept or (
            kind.startswith("POSITIONAL")
            and lost([name], [n for _, n, _ in now[place : place + 1]])
        ):
            faults.append(f"{name} is gone, moved or has another default")
    known = [name for _, name, _ in was]
    needed = [name for kind, name, default in now if not default and not kind.startswith("VAR")]
    return faults + [f"{name} is new and required" for name in lost(needed, known)]


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        (lambda a, b=1, *, c=2, **rest: 0, False),
        (lambda a=0, b=1, c=2, d=3, *, e=4, **others: 0, False),
        (lambda a, d=3, b=1, *, c=2, **rest: 0, True),
        (lambda a, *, b=1, c=2, **rest: 0, True),
        (lambda a, /, b=1, *, c=2, **rest: 0, True),
        (lambda x, b=1, *, c=2, **rest: 0, True),
        (lambda a, b=5, *, c=2, **rest: 0, True),
        (lambda a, b=1, *, c, **rest: 0, True),
        (lambda a, b=1, *, c=2, d, **rest: 0, True),
        (lambda a, b=1, *, c=2: 0, True),
    ],
)
def test_a_break_is_told_from_an_addition(now, breaks):
    was = surface.parameters(lambda a, b=1, *, c=2, **rest: 0)
    assert bool(broken_calls(was, surface.parameters(now))) == breaks


def test_old_calls_still_bind():
    old, new = stored("signatures"), surface.signatures()
    assert lost(old, new) == []
    assert {name: faults for name in old if (faults := broken_calls(old[name], new[name]))} == {}


def test_classes_keep_their_members():
    new = surface.classes()
    for name, old in stored("classes").items():
        assert new[name]["fields"][: len(old["fields"])] == old["fields"], name
        for part in ("bases", "attributes", "protocols", "methods"):
            assert lost(old[part], new[name][part]) == [], name
        for method, parameters in old["methods"].items():
            assert broken_calls(parameters, new[name]["methods"][method]) == [], (name, method)


def test_strategies_keep_their_options():
    new = surface.strategy_options()
    for name, old in stored("strategies").items():
        assert lost(old.items(), new[name].items()) == [], name


def test_commands_keep_their_flags():
    new = surface.commands()
    for name, old in stored("commands").items():
        flags = new[name]["flags"]
        assert len(new[name]["arguments"]) == len(old["arguments"]), name
        assert lost(old["flags"], flags) == [], name
        for flag, use in flags.items():
            was = old["flags"].get(flag, "optional")
            if flag == "--plot-kind":
                # Its default goes by the problem.
                use += f", default {plot_kind_for(mecopt.generate(3, devices=2), None)}"
            # A flag may stop being required, and may come to show a default.
            assert use == was or f"{use},".startswith(was.replace("required", "optional")), flag


def test_the_json_keeps_its_keys():
    new = surface.json_keys()
    for name, old in stored("keys")["json"].items():
        assert lost(old, new[name]) == [], name


@pytest.mark.parametrize("name", stored("components"))
def test_models_keep_their_components(name):
    new = surface.components(old_problem(name))
    for model, old in stored("components")[name].items():
        assert lost(old, new[model]) == [], model


@pytest.mark.parametrize("draw", stored("draws")["generate"])
def test_generate_draws_the_same(draw):
    assert surface.values(mecopt.generate(**draw["call"])) == draw["values"]


def test_a_study_draws_the_same():
    for draw in stored("draws")["study"]:
        assert surface.study_draws(draw["plan"]) == draw["draws"], draw["plan"]


@pytest.mark.parametrize("file", PROBLEM_FILES)
def test_a_problem_opens_whole(file):
    problem = mecopt.load(STORED / "problems" / file)
    assert surface.values(problem) == stored("values")[file.split(".")[0]]


@pytest.mark.parametrize("file", RESULT_FILES)
def test_a_result_opens_whole_and_scores_the_same(file, tmp_path):
    path, problem = STORED / "results" / file, old_problem(file.split(".")[0])
    old = stored(f"results/{path.stem}")
    result = mecopt.evaluate(problem, mecopt.load_schedule(path, problem))
    mecopt.save(result, tmp_path / file)
    new = result.to_dict()
    for key in ("objective", "delay", "energy"):
        assert new[key] == pytest.approx(old[key], rel=1e-9, abs=0)
    for now, was in zip(new["tasks"], old["tasks"], strict=True):
        for key, value in was.items():
            close = pytest.approx(value, rel=1e-9, abs=1e-15) if type(value) is float else value
            assert now[key] == close, (was["name"], key)
    assert lost(keys_in(path), keys_in(tmp_path / file)) == []


def keys_in(path):
    text = path.read_text("utf-8-sig")
    if path.suffix == ".json":
        return surface.key_paths(json.loads(text))
    header = next(csv.reader(text.splitlines(), delimiter="\t" if path.suffix == ".tsv" else ","))
    return list(enumerate(header))


def assert_as_good(new, old):
    """A proof stays, and anything else may improve. Schedules that tie may differ."""
    if old["status"] == "optimal":
        assert new["status"] == "optimal"
        assert new["objective"] == pytest.approx(old["objective"], rel=1e-6, abs=0)
    assert new["objective"] <= old["objective"] * (1 + 1e-6)
    if pd.notna(old["lower_bound"]):
        assert new["objective"] >= old["lower_bound"] * (1 - 1e-6)
        assert new["lower_bound"] <= old["objective"] * (1 + 1e-6)


@pytest.mark.parametrize("file", [file for file in RESULT_FILES if file.endswith(".json")])
def test_a_solve_is_as_good(file):
    name, strategy, _ = file.split(".")
    old = stored(f"results/{name}.{strategy}")
    new = mecopt.solve(old_problem(name), strategy, seed=3).to_dict()
    assert_as_good(new, old)
    if strategy == "random":
        assert [task["name"] for task in new["tasks"]] == [task["name"] for task in old["tasks"]]


def test_the_study_folder_resumes_with_nothing_lost(tmp_path):
    folder = shutil.copytree(STORED / "study", tmp_path / "study")
    (folder / "notes.txt").write_text("mine")
    files, old = list(folder.iterdir()), pd.read_csv(folder / "results.csv")
    longer = tmp_path / "study.toml"
    longer.write_text((STORED / "study.toml").read_text().replace("draws = 3", "draws = 4"))

    table = mecopt.study(longer, folder)

    assert lost(files, list(folder.iterdir())) == []
    assert (folder / "notes.txt").read_text() == "mine"
    for new in (table, pd.read_csv(folder / "results.csv")):
        assert list(new.columns[: len(old.columns)]) == stored("keys")["study"]
        assert len(new) == len(old) * 4 // 3
        rows = new[new.draw < 3].to_dict("records")
        for now, was in zip(rows, old.to_dict("records"), strict=True):
            assert all(now[key] == was[key] for key in ("problem.eta", "draw", "strategy"))
            assert_as_good(now, was)
            if was["strategy"] == "random":
                assert now["objective"] == pytest.approx(was["objective"], rel=1e-12, abs=0)
