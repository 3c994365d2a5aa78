"""A row in the table of fields is all it takes to carry a field, and to have it refused."""

import dataclasses
import inspect
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from made_up import FEATURE, KEY, add_field, made_up  # noqa: F401
from reference import ROOT

import mecopt
from mecopt import Channel, Device, Problem, Server
from mecopt.files.saving import problem_text
from mecopt.models.formulations.fixed_plan.build import general_p3
from mecopt.models.formulations.general.build import build_general
from mecopt.models.formulations.general.horizon import limited
from mecopt.models.formulations.power import classic_p3
from mecopt.models.problem import features, fields
from mecopt.models.problem.families import FAMILIES
from mecopt.models.problem.origin import origin_of
from mecopt.models.quantities import units
from mecopt.models.schedule.evaluator import placement_of, simulate
from mecopt.models.schedule.flow_shops import play_flow_shops
from mecopt.studies.plan import read_plan

# ruff: noqa: F811
SCHEDULE = mecopt.Schedule([0, 1, 2], [0.1] * 3)
BY_NAME = f'"{FEATURE}" .set by {KEY}.'


def saved_and_loaded(problem, path, **keywords):
    mecopt.save(problem, path)
    return mecopt.load(path, **keywords)


def test_it_is_checked_and_switches_its_feature_on(made_up):
    problem, plain = made_up.problem("2 ms"), made_up.problem(0)
    assert set(made_up.values(problem)) == {0.002}
    assert (problem.features, problem.format) == ({"makespan", FEATURE}, 3)
    assert (problem.is_classic, problem.is_flow_shop) == (False, False)
    assert (plain.features, plain.format, plain.is_flow_shop) == ({"makespan"}, 1, True)
    for wrong in (-1, "2 kbit"):
        with pytest.raises(mecopt.InputError, match=KEY):
            made_up.problem(wrong)


def test_equality_and_copies_carry_it(made_up):
    problem = made_up.problem()
    assert made_up.problem(0.003) != problem != made_up.problem(0)
    assert made_up.problem(0) == Problem(problem.bits, problem.cycles_per_bit)
    parts = {
        key: [dataclasses.replace(each, name=each.name) for each in getattr(problem, key)]
        for key in ("devices", "servers")
    }
    for twin in (
        made_up.problem("2 ms"),
        pickle.loads(pickle.dumps(problem)),
        problem.replace(eta=1, server_speed=2e9, drop_penalty=1).replace(
            eta=100, server_speed=1e9, drop_penalty=None
        ),
        problem.replace(**parts),
    ):
        assert (twin, hash(twin), twin.features) == (problem, hash(problem), problem.features)
    late = origin_of(made_up.problem(arrival=5)).rebased
    assert made_up.values(late) == made_up.values(problem)


def test_some_of_the_tasks_keep_it(monkeypatch):
    work = add_field(monkeypatch, "task").problem([1, None, 3]).workload
    assert work.only(np.array([2, 1])).column(KEY).tolist() == [3, 0]
    assert not work.column(KEY).flags.writeable


@pytest.mark.parametrize("suffix", ["json", "toml"])
@pytest.mark.parametrize("owner", list(fields.TABLE))
def test_files_carry_it(owner, suffix, monkeypatch, tmp_path):
    problem = add_field(monkeypatch, owner).problem()
    assert FEATURE in problem.features
    assert saved_and_loaded(problem, tmp_path / f"p.{suffix}") == problem
    document = json.loads(problem_text(problem, ".json")) | {"format": 2}
    del document["keep_order"]
    with pytest.raises(mecopt.InputError, match=f'"{KEY}" needs format 3, and the file says 2'):
        mecopt.load(document)


@pytest.mark.parametrize("owner", list(fields.TABLE))
def test_files_that_do_not_use_it_stay_as_they_were(owner, monkeypatch):
    def texts():
        keywords = {"channel": Channel(), "devices": [Device()]}
        new = {"servers": [Server("hall")], "deadline": 1}
        problems = Problem([1e3], 5, **keywords), Problem([1e3], 5, **keywords, **new)
        return [problem_text(problem, ".toml") for problem in problems]

    before = texts()
    add_field(monkeypatch, owner)
    assert texts() == before


@pytest.mark.parametrize("kind", [units.TIME, units.SIZE, units.NUMBER], ids=lambda kind: kind.name)
def test_a_task_table_carries_it(kind, monkeypatch, tmp_path):
    problem, path = add_field(monkeypatch, "task", kind).problem([10, 0, 30]), tmp_path / "p.csv"
    with pytest.warns(mecopt.InputWarning, match=f"--column {KEY}"):
        assert saved_and_loaded(problem, path, columns=[KEY]) == problem
    assert mecopt.load(path, setting={"format": 3}) == problem
    assert FEATURE not in mecopt.load(path, setting={"format": 2}).features


def test_a_column_of_sizes_may_not_be_bits_or_bytes(monkeypatch):
    add_field(monkeypatch, "task", units.SIZE)
    table = pd.DataFrame({"bits": [800], "cycles_per_bit": [5], "Warm up (kb)": [1]})
    with pytest.raises(mecopt.InputError, match="kilobits or kilobytes"):
        mecopt.load(table, columns=[KEY])


def test_a_task_table_takes_it_from_a_setting_and_never_loses_it(made_up, tmp_path):
    problem, owner = made_up.problem(), made_up.owner
    table = pd.DataFrame({"bits": problem.bits, "cycles_per_bit": problem.cycles_per_bit})
    if owner == "task":
        assert mecopt.load(table.assign(w=2), columns={KEY: "w:ms"}) == problem
        return
    assert mecopt.load(table, setting={f"{owner}s": [{KEY: "2 ms"}]}) == problem
    with pytest.raises(mecopt.InputError, match="would lose the rest"):
        mecopt.save(problem, tmp_path / "p.csv")


def test_a_setting_may_give_it_for_all_tasks(monkeypatch, tmp_path):
    made_up = add_field(monkeypatch, "task", for_all=True)
    problem = made_up.problem(0).replace(**{KEY: "2 ms"})
    assert problem == made_up.problem() == saved_and_loaded(problem, tmp_path / "p.json")
    assert problem.replace(**{KEY: None}) == made_up.problem(0)
    setting, tasks = {KEY: 2}, [{"bits": 800, "cycles": 900, **own} for own in ({}, {KEY: 1})]
    assert made_up.values(mecopt.load(setting | {"tasks": tasks})) == [2, 1]
    [point] = read_plan({"strategies": ["random"], "problem": setting}).points
    assert set(made_up.values(point.draw(0, 0)[0])) == {2}


@pytest.mark.parametrize("owner", ["task", "problem"])
def test_generate_takes_it(owner, monkeypatch):
    made_up = add_field(monkeypatch, owner)
    problem = mecopt.generate(4, **{KEY: "2 ms"})
    assert set(made_up.values(problem)) == {0.002}
    assert (problem.bits == mecopt.generate(4).bits).all()


def study_of(**sections):
    return {"strategies": ["johnson"], "draws": 2, "tasks": {"count": 3}} | sections


def test_a_study_fixes_it_or_draws_it(made_up):
    def point(value):
        section = {f"{made_up.owner}s": {"count": 3, KEY: value}}
        return read_plan(study_of(**section)).points[0]

    assert made_up.values(point("2 ms").draw(0, 0)[0]) == [0.002] * 3
    drawn = made_up.values(point(["1 ms", "2 ms"]).draw(0, 0)[0])
    assert len(set(drawn)) == 3
    assert all(0.001 < value < 0.002 for value in drawn)
    assert len({point(value).identity() for value in (0, 1, 2, [1, 2], [1, 3])}) == 5


def test_a_study_sweeps_it(made_up, tmp_path):
    key, seen = f"{made_up.owner}s.{KEY}", []

    @mecopt.strategy("witness")
    def witness(problem, options):
        seen.append(made_up.values(problem)[0])
        return SCHEDULE

    study = study_of(strategies=["witness"], sweep={key: [0, "2 ms"]}, time_limit=0.1)
    assert [made_up.values(p.draw(0, 0)[0])[0] for p in read_plan(study).points] == [0, 0.002]
    table = mecopt.study(study, tmp_path if made_up.owner == "task" else None)
    assert seen[:2] == [0, 0]
    assert table[key].tolist() == [0, 0, 0.002, 0.002]
    assert table.status.tolist() == ["feasible"] * 2 + ["skipped"] * 2
    assert re.search(BY_NAME, table.note.iloc[-1])
    if made_up.owner == "task":
        assert "Warm up (ms)" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(mecopt.InputError, match=f"{key} needs format 3"):
        read_plan(study | {"format": 2})


def test_data_sets_carry_it(made_up, tmp_path):
    mecopt.strategy("in-turn")(lambda problem, options: SCHEDULE)
    study = study_of(strategies=["in-turn"], sweep={f"{made_up.owner}s.{KEY}": [0, 0.002]})
    for name in ("set.jsonl", "set.npz"):
        assert mecopt.dataset(study, tmp_path / name) == {"feasible": 2, "skipped": 2}
    lines = map(json.loads, (tmp_path / "set.jsonl").read_text().splitlines())
    problems = [mecopt.load(line["problem"]) for line in lines]
    assert [FEATURE in each.features for each in problems] == [False, False, True, True]
    with np.load(tmp_path / "set.npz") as arrays:
        column = arrays[KEY if made_up.owner == "task" else f"{made_up.owner}_{KEY}"]
    assert column.tolist() == list(map(made_up.values, problems))


def plain_limits(problem):
    return dataclasses.replace(limited(Problem(problem.bits, 1)), problem=problem)


METHODS = {
    "simulate": lambda p: simulate(p, SCHEDULE),
    "play_flow_shops": lambda p: play_flow_shops([p], [SCHEDULE]),
    "flow_shop_graph": lambda p: mecopt.flow_shop_graph(p, SCHEDULE),
    "build_model": mecopt.build_model,
    "limited": limited,
    "build_general": lambda p: build_general(plain_limits(p)),
    "p2_model": lambda p: mecopt.p2_model(p, [0, 1, 2]),
    "p3_model": lambda p: mecopt.p3_model(p, [0, 1, 2]),
    "classic_p3": lambda p: classic_p3(p, SCHEDULE.order, SCHEDULE.local),
    "general_p3": lambda p: general_p3(p, placement_of(p, SCHEDULE)),
}


@pytest.mark.parametrize("method", METHODS)
def test_the_evaluator_and_every_formulation_refuse_it_by_name(method, made_up):
    METHODS[method](made_up.problem(0))
    for keywords in ({}, {"deadline": 9, "arrival": 1}):
        with pytest.raises(mecopt.UnsupportedError, match=BY_NAME) as refused:
            METHODS[method](made_up.problem(**keywords))
        assert "Use p3_model" not in str(refused.value)


def test_p2_points_to_the_model_that_has_the_feature():
    with pytest.raises(mecopt.UnsupportedError, match=r"deadline or max_delay.*Use p3_model"):
        mecopt.p2_model(Problem([800], 900, max_delay=1), [0])


@pytest.mark.parametrize(
    ("build", "meant"),
    [
        (lambda: Problem([1], 1, dedline=1), "deadline"),
        (lambda: Problem([1], 1, name=["a"]), "names"),
        (lambda: Device(max_powr=1), "max_power"),
        (lambda: Server(sped=1), "speed"),
        (lambda: Channel(bandwith=1), "bandwidth"),
    ],
)
def test_a_wrong_keyword_is_a_type_error_with_a_cure(build, meant):
    with pytest.raises(TypeError, match=f'Did you mean "{meant}"') as refused:
        build()
    assert isinstance(refused.value, mecopt.InputError)


def test_none_is_not_the_measure_called_none():
    with pytest.raises(mecopt.InputError, match="unknown delay None"):
        Problem([800], 900, deadline=1, delay=None)


def test_a_study_of_an_older_format_has_no_such_key_for_its_channel(monkeypatch):
    add_field(monkeypatch, "channel")
    study = study_of(sweep={f"problem.channel.{KEY}": ["2 ms"]})
    assert getattr(read_plan(study).points[0].draw(0, 0)[0].channel, KEY) == 0.002
    with pytest.raises(mecopt.InputError, match=f"channel.{KEY} needs format 3"):
        read_plan(study | {"format": 2})


@pytest.mark.parametrize("kind", [Channel, Device, Server, Problem])
def test_the_signatures_have_the_tables_defaults(kind):
    rows = fields.fields_of(kind.__name__.lower())
    for name, parameter in inspect.signature(kind).parameters.items():
        if name in rows:
            assert rows[name].read(parameter.default) == rows[name].default, name
    if kind is not Problem:
        assert {each.name for each in dataclasses.fields(kind)} <= rows.keys()


TWO = {"devices": [Device("a"), Device("b")], "device": 0}


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
@pytest.mark.parametrize(
    ("keywords", "added", "lowest"),
    [
        ({"channel": Channel(access="fdma")}, "", 1),
        ({"channel": Channel(access="fdma"), **TWO}, "fdma", 1),
        ({"channel": Channel(access="fdma"), "sharing": "slices", **TWO}, "slices", 2),
        ({"servers": [Server("hall")]}, "", 2),
        ({"servers": [Server(max_devices=1)]}, "", 2),
        ({"servers": [Server(max_devices=1)], **TWO}, "max-devices", 2),
        (
            {"servers": [Server(), Server("b", max_devices=0)]},
            "servers max-devices out-of-reach",
            2,
        ),
        ({"devices": [Device(gain={"server": 1e-12})]}, "", 2),
        ({"devices": [Device(gain={}, cpu_speed=1e9)]}, "local out-of-reach", 2),
        ({"devices": [Device(weight=2)]}, "weights", 2),
        ({"weight": 1}, "weights", 2),
        ({"arrival": 0, "deadline": np.inf}, "", 1),
        ({"arrival": 1, "max_delay": 1, "drop_penalty": 0}, "arrivals deadlines drops", 2),
    ],
)
def test_when_a_feature_is_on(keywords, added, lowest):
    problem = Problem([800], 900, **keywords)
    assert (problem.features, problem.format) == ({"makespan", *added.split()}, lowest)


def test_every_feature_has_its_keys_and_its_line_in_the_manual():
    found = {field.feature for field in fields.all_fields()} - {None}
    found = found.union(*(mecopt.generate(8, family=name).features for name in FAMILIES))
    manual = (ROOT / "docs" / "problem.md").read_text("utf-8").partition("## Features")[2]
    assert [f for f in found | features.GENERAL if not features.keys_of(f)] == []
    assert [f for f in found | features.GENERAL if f"`{f}`" not in manual] == []
