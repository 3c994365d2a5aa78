"""What each release wrote still opens, and what was written against it still runs."""

import csv
import json
import shutil

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import surface
from surface import STORED

import mecopt
from mecopt.cli.plotting import plot_kind_for

pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
each_release = pytest.mark.parametrize("release", sorted(STORED.iterdir()), ids=lambda p: p.name)
FORMAT_1, FORMAT_2 = STORED / "c06520a", STORED / "f9d66dc"


def each_file(pattern):
    paths = sorted(STORED.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parts[-3]}-{p.name}")


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def subject_of(path):
    """The release that wrote a problem or a result, and the problem's name."""
    return path.parents[1], path.name.split(".")[0]


def old_problem(release, name):
    return mecopt.load(release / "problems" / f"{name}.json")


def lost(old, new):
    return [each for each in old if each not in new]


def nearly(data):
    """The last digit of a logarithm depends on the processor."""
    if isinstance(data, dict):
        return {key: nearly(value) for key, value in data.items()}
    if isinstance(data, list):
        return list(map(nearly, data))
    return pytest.approx(data, rel=1e-14, abs=0) if isinstance(data, float) else data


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


@each_release
def test_old_calls_still_bind(release):
    old, new = stored(release, "signatures"), surface.signatures()
    assert lost(old, new) == []
    assert {name: faults for name in old if (faults := broken_calls(old[name], new[name]))} == {}


def test_the_manuals_imports_still_work():
    new = surface.imports()
    for route, old in stored(FORMAT_2, "imports").items():
        is_function = old[0].startswith("POSITIONAL")
        assert (broken_calls if is_function else lost)(old, new[route]) == [], route


@each_release
def test_classes_keep_their_members(release):
    new = surface.classes()
    for name, old in stored(release, "classes").items():
        assert new[name]["fields"][: len(old["fields"])] == old["fields"], name
        for part in ("bases", "attributes", "protocols", "methods"):
            assert lost(old[part], new[name][part]) == [], name
        for method, parameters in old["methods"].items():
            assert broken_calls(parameters, new[name]["methods"][method]) == [], (name, method)


@each_release
def test_strategies_keep_their_options(release):
    new = surface.strategy_options()
    for name, old in stored(release, "strategies").items():
        assert lost(old.items(), new[name].items()) == [], name


@each_release
def test_commands_keep_their_flags(release):
    new = surface.commands()
    for name, old in stored(release, "commands").items():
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


@each_release
def test_the_json_keeps_its_keys(release):
    new = surface.json_keys(release)
    for name, old in stored(release, "keys")["json"].items():
        assert lost(old, new[name]) == [], name


@each_file("problems/*.json")
def test_models_keep_their_components(path):
    release, name = subject_of(path)
    new = surface.components(old_problem(release, name))
    for model, old in stored(release, "components")[name].items():
        assert lost(old, new[model]) == [], model


@pytest.mark.parametrize(("name", "old"), stored(FORMAT_2, "times").items())
def test_a_models_times_keep_their_meaning(name, old):
    """They are on the clock, and 0 for a stage that a task does not have."""
    model = mecopt.build_model(old_problem(FORMAT_2, name))
    model.mine = pyo.Constraint(expr=model.finish[old["task"]] <= old["due"])
    assert mecopt.solve_model(model).objective == pytest.approx(old["objective"], rel=1e-6)
    for key in ("send_end", "finish"):
        assert model.component(key).extract_values() == pytest.approx(old[key], rel=1e-3)


@each_release
def test_generate_draws_the_same(release):
    for draw in stored(release, "draws")["generate"]:
        old = draw["values"] if release == FORMAT_1 else nearly(draw["values"])
        assert surface.values(mecopt.generate(**draw["call"])) == old, draw["call"]


@pytest.mark.parametrize(
    ("release", "drawn"), [(FORMAT_1, surface.study_draws), (FORMAT_2, surface.study_problems)]
)
def test_a_study_draws_the_same(release, drawn):
    for draw in stored(release, "draws")["study"]:
        assert drawn(draw["plan"]) == nearly(draw["draws"]), draw["plan"]


@each_file("problems/*")
def test_a_problem_opens_whole(path):
    release, name = subject_of(path)
    is_table = name == "table" and path.suffix in (".csv", ".tsv")
    problem = mecopt.load(path, columns=["arrival", "deadline", "drop_penalty"] * is_table)
    assert surface.values(problem) == stored(release, "values")[name]


def assert_scores_the_same(problem, source, old):
    result = mecopt.evaluate(problem, mecopt.load_schedule(source, problem))
    new = result.to_dict()
    for key in old.keys() & {"objective", "delay", "energy", "makespan", "penalty"}:
        assert new[key] == pytest.approx(old[key], rel=1e-9, abs=0)
    for now, was in zip(new["tasks"], old["tasks"], strict=True):
        for key, value in was.items():
            close = pytest.approx(value, rel=1e-9, abs=1e-15) if type(value) is float else value
            assert now[key] == close, (was["name"], key)
    return result


@each_file("results/*")
def test_a_result_opens_whole_and_scores_the_same(path, tmp_path):
    old = stored(path.parent, path.stem)
    result = assert_scores_the_same(old_problem(*subject_of(path)), path, old)
    mecopt.save(result, tmp_path / path.name)
    assert lost(keys_in(path), keys_in(tmp_path / path.name)) == []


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


@each_file("results/*.json")
def test_a_solve_is_as_good(path):
    strategy, old = path.name.split(".")[1], stored(path.parent, path.stem)
    new = mecopt.solve(old_problem(*subject_of(path)), strategy, seed=3).to_dict()
    assert_as_good(new, old)
    if strategy == "random":
        assert [task["name"] for task in new["tasks"]] == [task["name"] for task in old["tasks"]]


@each_release
def test_the_study_folder_resumes_with_nothing_lost(release, tmp_path):
    folder = shutil.copytree(release / "study", tmp_path / "study")
    (folder / "notes.txt").write_text("mine")
    files, old = list(folder.iterdir()), pd.read_csv(folder / "results.csv")
    longer = tmp_path / "study.toml"
    longer.write_text((release / "study.toml").read_text().replace("draws = 3", "draws = 4"))

    table = mecopt.study(longer, folder)

    assert lost(files, list(folder.iterdir())) == []
    assert (folder / "notes.txt").read_text() == "mine"
    for new in (table, pd.read_csv(folder / "results.csv")):
        assert list(new.columns[: len(old.columns)]) == stored(release, "keys")["study"]
        assert len(new) == len(old) * 4 // 3
        rows = new[new.draw < 3].to_dict("records")
        for now, was in zip(rows, old.to_dict("records"), strict=True):
            assert all(now[key] == was[key] for key in (old.columns[0], "draw", "strategy"))
            assert_as_good(now, was)
            if was["strategy"] == "random":
                assert now["objective"] == pytest.approx(was["objective"], rel=1e-12, abs=0)


def test_the_study_folder_is_reported_with_its_rows_untouched(tmp_path):
    folder = shutil.copytree(FORMAT_2 / "study", tmp_path / "study")
    old = pd.read_csv(folder / "results.csv")
    pd.testing.assert_frame_equal(mecopt.report(folder), old, check_dtype=False)
    assert (folder / "results.csv").read_bytes() == (FORMAT_2 / "study/results.csv").read_bytes()
    assert "Optimum" in (folder / "table.tex").read_text()


def test_a_data_sets_lines_open_whole_and_are_drawn_again(tmp_path):
    mecopt.dataset(stored(FORMAT_2, "datasets/plan"), tmp_path / "new.jsonl")
    lines = (
        surface.data_set(p) for p in (FORMAT_2 / "datasets/stream.jsonl", tmp_path / "new.jsonl")
    )
    for old, new in zip(*lines, strict=True):
        assert_scores_the_same(mecopt.load(old["problem"]), old["result"], old["result"])
        assert new["problem"] == old["problem"]
        assert_as_good(new["result"], old["result"])


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_data_set_keeps_its_arrays(suffix, tmp_path):
    mecopt.dataset(stored(FORMAT_2, "datasets/plan"), tmp_path / f"new.{suffix}")
    old = surface.data_set(FORMAT_2 / "datasets" / f"stream.{suffix}")
    new = surface.data_set(tmp_path / f"new.{suffix}")
    assert lost(old, new) == []
    for key, was in old.items():
        assert (new[key].shape, new[key].dtype.kind) == (was.shape, was.dtype.kind), key
    for key in ("format", "point", "draw", "bits", "arrival", "deadline", "gain", "task_names"):
        np.testing.assert_array_equal(new[key], old[key], key)
    np.testing.assert_allclose(new["objective"], old["objective"], rtol=1e-6)
