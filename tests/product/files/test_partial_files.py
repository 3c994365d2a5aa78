"""Divisible tasks and energy budgets in problem files, tables, graphs and schedules."""

import json
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from mixes import partial_mix
from reference import ROOT
from splits import split_result

import mecopt
from mecopt import Device, InputError, Problem

TASK = {"bits": 1000, "cycles": 1e6}
CPU = {"devices": [{"cpu_speed": 1e9}]}
EXAMPLE = ROOT / "examples" / "partial.toml"


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
def test_problems_and_results_come_back(tmp_path):
    for seed in range(20):
        problem, result = partial_mix(seed, most_tasks=6), split_result(seed)
        for name in ("p.json", "p.toml"):
            mecopt.save(problem, tmp_path / name)
            assert mecopt.load(tmp_path / name) == problem
        for name in ("r.json", "r.csv"):
            mecopt.save(result, tmp_path / name)
            schedule = mecopt.load_schedule(tmp_path / name, result.problem)
            again = mecopt.evaluate(result.problem, schedule)
            assert (again.timeline.fractions == result.timeline.fractions).all()
            assert again.objective == pytest.approx(result.objective, rel=1e-12)
            assert again.timeline.finish == pytest.approx(result.timeline.finish, rel=1e-12)


def test_a_task_overrides_the_file_and_false_needs_no_new_format():
    tasks = [TASK, TASK | {"divisible": False}, TASK | {"divisible": True}]
    for common in (False, True):
        problem = mecopt.load(CPU | {"divisible": common, "tasks": tasks})
        assert problem.divisible.tolist() == [common, False, True]
    assert mecopt.load(CPU | {"divisible": False, "tasks": tasks[:2]}).format == 1


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"format": 2, "divisible": True}, '"divisible" needs format 3'),
        ({"format": 2, "tasks": [TASK | {"divisible": True}]}, '"divisible" needs format 3'),
        ({"format": 2, "devices": [{"energy_budget": 1}]}, '"energy_budget" needs format 3'),
        ({"divisible": "true"}, "divisible: must be true or false, with no quotes"),
        ({"tasks": [TASK, TASK | {"divisible": 0.5}]}, "task 2, divisible: must be true or false"),
        ({"devices": [{"energy_budget": 0}]}, "device 1, energy_budget"),
        ({"devices": [{"energy_budget": "2 W"}]}, "device 1, energy_budget"),
        ({"devices": [{"energy_budget": "2 MJ"}]}, "device 1, energy_budget"),
    ],
)
def test_faults_in_a_file_are_named(document, message):
    with pytest.raises(InputError, match=re.escape(message)):
        mecopt.load({"tasks": [TASK]} | document)


@pytest.fixture
def flags(tmp_path):
    def flags(header, cells, *columns, **setting):
        rows = "".join(f"1000;1e6;{cell}\n" for cell in cells)
        (tmp_path / "t.csv").write_text(f"bits;cycles;{header}\n{rows}", "utf-8")
        problem = mecopt.load(tmp_path / "t.csv", columns=columns, setting=CPU | setting)
        return problem.divisible.tolist()

    return flags


def test_the_column_is_read_only_on_request(flags, caplog):
    assert flags("Splittable", ["yes", "no"], format=2) == [False, False]
    assert "add --column divisible" in caplog.text
    assert flags("Splittable", ["yes", "no"], format=3) == [True, False]
    assert flags("mode", ["1", "0"], "divisible=mode") == [True, False]
    assert flags("divisible", ["1", "1"], "divisible=", format=3) == [False, False]


def test_a_cell_in_any_usual_spelling_and_an_empty_one_takes_the_setting_s(flags):
    cells = ["TRUE", " y ", "1,0", "WAHR", "False", "0.0", "faux", ""]
    for common in (False, True):
        expected = [True] * 4 + [False] * 3 + [common]
        assert flags("divisible", cells, "divisible", divisible=common) == expected


@pytest.mark.parametrize("cell", ["0.5", "2", "-1", "x", "1.000", "maybe"])
def test_no_flag_is_guessed(flags, cell):
    with pytest.raises(InputError, match=f'line 3, column "divisible": .* false, not "{cell}"'):
        flags("divisible", ["yes", cell], format=3)


def test_workbooks_frames_and_graphs_hold_it(tmp_path):
    frame = pd.DataFrame({"name": list("abc"), **TASK, "divisible": [True, None, False]})
    book = openpyxl.Workbook()
    for row in (frame.columns, *frame.to_numpy()):
        book.active.append(list(row))
    book.save(tmp_path / "t.xlsx")
    dot = "digraph { node [bits=1000, cycles=1000000] a [divisible=true] b c [divisible=0] }"
    (tmp_path / "t.gv").write_text(dot)
    keys = "".join(
        f'<key id="{key}" for="node" attr.name="{key}"><default>{value}</default></key>'
        for key, value in (TASK | {"divisible": "false"}).items()
    )
    nodes = '<node id="a"><data key="divisible">true</data></node><node id="b"/><node id="c"/>'
    (tmp_path / "t.graphml").write_text(
        f'<graphml>{keys}<graph edgedefault="directed">{nodes}</graph></graphml>'
    )
    frames = [frame, frame.convert_dtypes(), frame.assign(divisible=[1, None, 0])]
    for source in (*frames, *(tmp_path / f"t.{end}" for end in ("xlsx", "gv", "graphml"))):
        problem = mecopt.load(source, setting=CPU | {"format": 3})
        assert problem.divisible.tolist() == [True, False, False]


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
def test_a_saved_table_keeps_it(tmp_path):
    problem = Problem([900] * 2, 800, divisible=[False, True])
    mecopt.save(problem, tmp_path / "t.csv")
    assert mecopt.load(tmp_path / "t.csv", columns=["divisible"]) == problem


PAIR = Problem([900] * 2, 800, divisible=True, devices=[Device(cpu_speed=1e9)])


def schedule_in(tmp_path, text, problem=PAIR):
    (tmp_path / "s.csv").write_text(text)
    return mecopt.load_schedule(tmp_path / "s.csv", problem)


def test_a_schedule_in_a_paper_s_words(tmp_path):
    text = "task,power (mW),Offloading ratio (%),local speed (MHz)\nT2,50,40,500\nT1,,0,250"
    line = mecopt.evaluate(PAIR, schedule_in(tmp_path, text)).timeline
    assert line.fractions.tolist() == [0, 0.4]
    assert line.local_runs.end == pytest.approx([0.864e-3 + 2.88e-3, 0.864e-3])


def test_a_fraction_is_not_passed_over_where_no_task_may_be_split(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .* the task is not divisible"):
        schedule_in(tmp_path, "name,power,sent_fraction\nT1,0.1,0.5", Problem([900], 800))


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("sent_fraction", "40", 'Write a fraction like 0.4, or "40 %"'),
        ("sent_fraction,local", "0.4,true", "is 0.4, but it is local or dropped"),
        ("sent_fraction,local_frequency", "0.4,0", "at a local_frequency of 0 it never ends"),
        ("sent_fraction,frequency", "0.4,5e8", 'local part under "local_frequency"'),
    ],
)
def test_faults_in_a_schedule_are_named(tmp_path, columns, cells, message):
    with pytest.raises(InputError, match=f"line 2: .*{re.escape(message)}"):
        schedule_in(tmp_path, f"name,power,{columns}\nT1,0.1,{cells}\nT2,0.1")


def test_the_command_scores_a_split_and_its_flag_overrides_the_file(cli):
    rows = "frame,0.05,0.8,4e8\nsign,0.05,{}\naudio,0.1,1,"
    head = "name,power,sent_fraction,local_frequency\n"
    Path("s.csv").write_text(head + rows.format("1,"))
    Path("all.csv").write_text(head + rows.format("0.5,1e8"))

    def evaluate(*arguments):
        return cli("evaluate", EXAMPLE, *arguments, "--time-limit", 0.01)

    out = evaluate("s.csv").out
    assert re.search(r"frame +camera +80.00 .* 400.00 +0.000 to 1.500 ", out)
    assert re.search(r"budget of camera +60 µJ; spent 2\d.\d+ µJ \(4\d.\d %\)", out)
    assert "not divisible" in evaluate("s.csv", "--no-divisible").err
    assert "not divisible" in evaluate("all.csv").err
    tasks = json.loads(evaluate("all.csv", "--divisible", "--json").out)["tasks"]
    assert [task["sent_fraction"] for task in tasks] == [0.8, 0.5, 1]
